import pickle

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.api import pieces
from ecgnet.core.waves import POINTS
from ecgnet.dsp.matching import match
from ecgnet.errors import InputError
from ecgnet.io import wfdb_record
from ecgnet.results.measure import as_floats


def streamed(signal, fs, sizes, method=None):
    live, parts, at = ecgnet.Stream(fs, method), [], 0
    while at < len(signal):
        size = next(sizes)
        beats, at = live.push(signal[at : at + size]), at + size
        if len(beats):
            parts.append(beats.assign(pushed=at))
    return pd.concat([*parts, live.flush().assign(pushed=len(signal))], ignore_index=True)


@pytest.mark.parametrize("method", ["unet", "prominence"])
def test_a_stream_gives_the_beats_of_delineate_in_time(method, minute):
    signal, fs = minute
    found = streamed(signal, fs, iter(np.random.default_rng(0).integers(0, 12, 10**5)), method)
    whole = ecgnet.delineate(signal, fs, method).beats
    assert len(found) == len(whole)
    assert (found["pushed"] - found["r_peak"]).max() <= 2 * fs
    ours, theirs = (as_floats(beats[list(POINTS)]) for beats in (found, whole))
    assert np.mean((np.abs(ours - theirs) <= 0.008 * fs)[~np.isnan(theirs)]) >= 0.945
    if method == "unet":
        assert (found["pushed"] - found["r_peak"]).median() <= 1.25 * fs
    if method == "prominence":
        assert (found["pushed"][:-1].to_numpy() - found["r_peak"][1:].to_numpy()).max() <= 0.7 * fs


def test_one_huge_chunk_with_a_gap_and_a_pause(real_ecg):
    signal, fs = real_ecg[0].copy(), real_ecg[1]
    signal[20_000:30_000] = np.nan
    signal[60_000:70_000] = signal[60_000] + np.random.default_rng(0).normal(0, 0.01, 10_000)
    found, whole = streamed(signal, fs, iter([10**6])), ecgnet.delineate(signal, fs).beats
    np.testing.assert_allclose(as_floats(found["rr_ms"]), as_floats(whole["rr_ms"]), atol=6)


def test_memory_is_constant(real_ecg):
    signal, fs = real_ecg
    live, sizes = ecgnet.Stream(fs), []
    for chunk in np.split(np.r_[signal, np.full(len(signal), np.nan), signal], 180):
        live.push(chunk)
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes[20:]) <= 1.05 * max(sizes[:20])


def pushed(live, signal, size):
    chunks = [signal[at : at + size] for at in range(0, len(signal), size)]
    return pd.concat([*map(live.push, chunks), live.flush()], ignore_index=True)


def test_several_leads_give_live_what_they_give_whole(data_dir):
    signal = ecgnet.read(data_dir / "mitdb/101").signal[:14_400].copy()
    signal[5000:6500, 1] = np.nan
    both = pushed(ecgnet.Stream(360, leads=["II", "V1"], units="mV"), signal, 36)
    whole = ecgnet.delineate(signal, 360).beats
    for name, lead in (("II", "0"), ("V1", "1")):
        own, expected = both[both["lead"] == name], whole[whole["lead"] == lead]
        partner = match(as_floats(expected["r_peak"]), as_floats(own["r_peak"]), 1)
        assert abs(len(own) - len(expected)) <= 1 and len(own) > 35 and (partner >= 0).mean() >= 0.9
        assert own["r_mv"].notna().mean() > 0.8
    with pytest.raises(InputError, match=r"\(samples, 2\), not \(2, 36\)"):
        ecgnet.Stream(360, leads=2).push(signal[:36].T)


def test_no_beat_of_the_forecast_comes_out_when_the_heart_stops(minute):
    signal, fs = minute
    last, lost = ecgnet.detect_beats(signal, fs)[29:31]
    stop = lost - round(0.1 * fs)  # No part of the next QRS is left.
    rest = signal[stop] + np.random.default_rng(0).normal(0, 0.005, round(10 * fs))
    found = pushed(ecgnet.Stream(fs), np.r_[signal[:stop], rest], 9)
    assert len(found) == 30 and abs(found["r_peak"].iloc[-1] - last) <= 2


def test_noise_gives_no_beats():
    assert pushed(ecgnet.Stream(250), np.random.default_rng(0).normal(size=15_000), 25).empty


def test_what_a_caller_adds_to_an_empty_table_does_not_come_back():
    live = ecgnet.Stream(250)
    live.push([0.0])["mine"] = 1
    grown = live.push([0.0])
    assert "mine" not in grown
    grown.loc[0, "r_peak"] = 1
    assert live.push([0.0]).empty


def test_misuse_is_refused():
    live = ecgnet.Stream(250)
    with pytest.raises(InputError, match="one lead"):
        live.push(np.zeros((100, 2)))
    assert live.flush().empty
    with pytest.raises(InputError, match="flushed"):
        live.push([0.0])


@pytest.mark.parametrize("method", ["unet", "unet_live", "pan_tompkins", "prominence"])
def test_a_file_in_pieces_loses_no_beat_at_a_seam(
    method, real_ecg, write_wfdb, tmp_path, monkeypatch
):
    signal, fs = real_ecg[0].copy(), real_ecg[1]
    signal[43_000:44_000] = np.nan
    header = write_wfdb(tmp_path, "a", signal, fs, fmt="212")
    whole = ecgnet.delineate(ecgnet.read(header), method=method)
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_S", 1.0)
    # The first seam falls on an R peak.
    monkeypatch.setattr(pieces, "PIECE_VALUES", int(whole.beats["r_peak"][19]))
    found = ecgnet.delineate(wfdb_record.open_file(header, None, None), method=method)
    np.testing.assert_allclose(found.lead_waves().points, whole.lead_waves().points, atol=1)
    pd.testing.assert_frame_equal(found.unusable, whole.unusable)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.__setitem__("r_peak", "mine"),
        lambda table: table.pop("lead"),
        lambda table: table.attrs.update(mine=1),
        lambda table: setattr(table.index, "name", "mine"),
    ],
)
def test_empty_tables_are_independent(change):
    live = ecgnet.Stream(250)
    blank, held = live.push([0.0]).copy(), [live.push([0.0]) for _ in range(3)]
    change(held.pop())
    change(live.push([0.0]))
    for table in (*held, *(live.push([0.0]) for _ in range(3))):
        pd.testing.assert_frame_equal(table, blank)
        assert not table.attrs
