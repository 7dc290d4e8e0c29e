"""Pauses, ventricular rhythms, block, pacing and exercise, real or made of real beats."""

import numpy as np
import pytest
from findings import count, share_in, spans_s

import ecgnet
from ecgnet.api import pieces
from ecgnet.datasets.labels import within
from ecgnet.dsp.matching import match
from ecgnet.io import open_recording

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")


def replayed(signal, r_peaks, intervals_s, fs=360):
    """Real beats at new intervals. The QRS keeps its width, and the rest of each beat gives way."""
    new, half = fs + np.r_[0, np.cumsum(intervals_s)] * fs, 0.07 * fs
    old = r_peaks[: len(new)]
    knots = [np.ravel([at - half, at + half], order="F") for at in (new, old)]
    at = np.arange(new[0] - half, new[-1] + half)
    return np.interp(np.interp(at, *knots), np.arange(len(signal)), signal)


def test_a_smoothly_rising_rate_is_no_ectopy(mitdb):
    record, labels = mitdb("112", 600)
    signal = replayed(record.signal[:, 0], labels.r_peaks[2:], 60 / np.linspace(85, 185, 500))
    result = ecgnet.delineate(signal, 360)
    assert count(result, "N") >= 495 and count(result, "S") <= 2 and result.episodes.empty


@pytest.mark.parametrize("name", ["122", "117", "121"])
def test_a_steady_rate_without_p_waves_is_no_run(name, mitdb):
    record, labels = mitdb(name, 900)
    signal, r_peaks = record.signal[:, 0].copy(), labels.r_peaks[2:].astype(int)
    for r_peak in r_peaks[150:]:
        part = slice(r_peak - 105, r_peak - 22)
        signal[part] = np.linspace(signal[part.start], signal[part.stop], part.stop - part.start)
    bpm = np.interp(np.arange(700), [150, 600], [85, 157])
    result = ecgnet.delineate(replayed(signal, r_peaks, 60 / bpm), 360)
    assert count(result, "S") <= 3 and share_in(result, 0, 400, "supraventricular_run") == 0


def test_deep_sinus_arrhythmia_is_no_ectopy(mitdb):
    record, labels = mitdb("103", 10)
    r_peak, intervals_s = int(labels.r_peaks[4]), 1 + 0.2 * np.sin(1.5 * np.arange(120))
    beat = record.signal[r_peak - 100 : r_peak + 180, 0]
    beat, signal = beat - np.linspace(beat[0], beat[-1], len(beat)), np.zeros(360 * 121)
    for start in (np.cumsum(intervals_s) * 360).round().astype(int) - 200:
        signal[start : start + len(beat)] += beat
    result = ecgnet.delineate(signal + np.random.default_rng(0).normal(0, 0.005, len(signal)), 360)
    assert count(result, "S") == 0 and result.episodes.empty
    assert result.overall["sdnn_ms"][0] == pytest.approx(142, abs=3)


def test_spikes_that_do_not_capture_are_a_pause(mitdb):
    record, labels = mitdb("100", 60)
    signal, r_peaks = record.signal[:, 0].copy(), labels.r_peaks.astype(int)
    start, stop = r_peaks[30] + 180, r_peaks[38] - 90
    signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start)
    signal[start:stop] += np.random.default_rng(0).normal(0, 0.01, stop - start)
    signal[r_peaks[31:38] - 15] += 2
    result = ecgnet.delineate(signal, 360)
    np.testing.assert_allclose(spans_s(result, "pause"), [r_peaks[[30, 38]] / 360], atol=0.05)


def test_a_spike_with_a_tail_is_no_beat(mitdb):
    record, labels = mitdb("103", 60)
    since = np.arange(record.samples) % 309
    spikes = np.where(since == 0, 5, -0.75 * np.exp(-(since - 1) / (0.022 * 360)))
    result = ecgnet.delineate(record.signal[:, 0] + spikes, 360)
    assert len(result.beats) == len(labels.r_peaks) == 70 and count(result, "V") == 0


def test_a_very_wide_qrs(mitdb):
    record, labels = mitdb("109", 660)
    found = ecgnet.detect_beats(record.signal[600 * 360 :, 0], 225)
    truth = labels.r_peaks[labels.r_peaks >= 600 * 360] - 600 * 360
    assert (match(truth, found, 54) >= 0).all() and len(found) == len(truth)


def test_a_heartbeat_has_one_type_in_every_lead(mitdb):
    result = ecgnet.delineate(mitdb("203")[0])
    heartbeats = result.consensus
    for _, beats in result.beats.groupby("lead"):
        partner = match(beats["r_peak"].to_numpy(float), heartbeats["r_peak"].to_numpy(float), 54)
        assert (partner >= 0).all()
        for column in ("beat_type", "paced"):
            assert beats[column].tolist() == heartbeats[column].iloc[partner].tolist()
    assert result.episodes.query("kind == 'ventricular_run'")["beats"].max() >= 7


def test_paced_beats(mitdb, tmp_path):
    record, labels = mitdb("217")
    result = ecgnet.delineate(record)
    partner = match(labels.r_peaks, result.consensus["r_peak"].to_numpy(float), 54)
    paced = np.append(result.consensus["paced"].to_numpy(bool), False)[partner]
    assert paced[labels.beat_types == "/"].mean() > 0.95
    assert paced[np.isin(labels.beat_types, ["N", "V"])].mean() < 0.05
    assert 68 < result.overall["paced_percent"][0] < 83
    assert "% of the heartbeats are paced" in result.report(tmp_path / "a.html").read_text("utf-8")


def test_two_to_one_block(mitdb):
    record, labels = mitdb("231")
    grid = np.arange(0, record.samples, 36.0)
    truth = within(grid, labels.spans_of(["BII"]))
    found = within(grid / 360, spans_s(ecgnet.delineate(record), "av_block"))
    assert found[truth].mean() > 0.9 and found[~truth].mean() < 0.05


def test_an_abrupt_supraventricular_run(mitdb):
    record, labels = mitdb("209")
    result = ecgnet.delineate(record)
    start, stop = max(labels.spans_of(["SVTA"]), key=lambda span: span[1] - span[0]) / 360
    assert share_in(result, start, min(stop, start + 8), "supraventricular_run") > 0.8


@pytest.mark.parametrize("seconds", [50, 300])
def test_a_pause_of_any_length_is_the_same_in_pieces(
    seconds, mitdb, write_wfdb, tmp_path, monkeypatch
):
    signal = mitdb("101", 60)[0].signal[:, 0]
    rest = signal[-1] + np.random.default_rng(0).normal(0, 0.01, 360 * seconds)
    header = write_wfdb(tmp_path, "a", np.r_[signal, rest, signal - signal[0] + signal[-1]], 360)
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_S", 1.0)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 15_000)
    for source in (ecgnet.read(header), open_recording(header)):
        result = ecgnet.delineate(source)
        np.testing.assert_allclose(spans_s(result, "pause"), [[60, 60 + seconds]], atol=1.2)
        assert result.episodes["beats"].tolist() == [0] and result.unusable.empty


def test_beats_that_another_method_misses_are_no_pause(mitdb):
    record, labels = mitdb("101", 60)
    some = np.delete(labels.r_peaks, range(20, 30))[5:-5]
    result = ecgnet.delineate(record, leads=0, method="prominence", r_peaks=some)
    assert result.episodes.empty and result.unusable.empty and result.nn["nn_ms"].max() < 1200


def test_a_copy_of_a_lead_and_the_order_of_the_leads_change_nothing(mitdb):
    signal = mitdb("208", 60)[0].signal

    def types(columns):
        return ecgnet.delineate(signal[:, columns], 360).consensus["beat_type"].tolist()

    assert types([0]) == types([0, 0, 0]) and types([0, 1]) == types([1, 0]) and "V" in types([0])


def test_a_train_of_calibration_pulses_has_no_beats(mitdb):
    pulses = 1.0 * (np.arange(360 * 60) % 360 < 36)
    result = ecgnet.delineate(np.r_[pulses, mitdb("101", 30)[0].signal[:, 0]], 360)
    assert result.beats["time_s"].min() > 59 and len(result.beats) > 30 and result.episodes.empty
