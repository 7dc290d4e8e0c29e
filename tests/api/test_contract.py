"""What every method of both registries promises."""

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.datasets.simulator import simulate
from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.results.measure import BEAT_COLUMNS, as_floats

METHODS = [("delineate", name) for name in DELINEATORS] + [("detect", name) for name in DETECTORS]
every_method = pytest.mark.parametrize("method", METHODS, ids="-".join)


def points(method, signal, fs):
    """Rows of `POINTS`; a detector fills only the R peak."""
    kind, name = method
    if kind == "delineate":
        return as_floats(ecgnet.delineate(signal, fs, name).beats[list(POINTS)])
    peaks = ecgnet.detect_beats(signal, fs, name)
    assert peaks.dtype == np.int64
    return np.where(np.array(POINTS) == "r_peak", peaks[:, None], np.nan)


def beats_s(method, signal, fs):
    return points(method, signal, fs)[:, POINTS.index("r_peak")] / fs


def differences(a, b, within_s=0.1):
    return len(a) + len(b) - 2 * (match(a, b, within_s) >= 0).sum()


@every_method
def test_positions_are_in_range_and_in_order(method, real_ecg):
    signal, fs = real_ecg
    found = points(method, signal, fs)
    assert 470 < len(found) < 540
    assert np.nanmin(found) >= 0 and np.nanmax(found) < len(signal)
    assert (np.diff(found[:, POINTS.index("r_peak")]) > 0).all()
    assert all((np.diff(row[~np.isnan(row)]) >= 0).all() for row in found)


@every_method
@pytest.mark.parametrize("rates", [(128, 1000), (513.625, 8000)], ids=str)
def test_same_beats_at_any_rate(method, rates, minute):
    signal, fs = minute
    low, high = (beats_s(method, resample(signal, fs, rate), rate) for rate in rates)
    assert len(low) > 90 and differences(low, high, 0.15) <= 2


@every_method
def test_fifty_hertz_is_enough_for_beats(method, minute):
    signal, fs = minute
    slow = beats_s(method, resample(signal, fs, 50), 50)
    assert differences(slow, beats_s(method, signal, fs), 0.15) <= 6


@every_method
@pytest.mark.parametrize(
    "signal", [[], [1.0], [0.0, 1.0, 0.0], np.zeros(3600), np.full(3600, 7.3)], ids=len
)
def test_no_beat_in_empty_short_or_flat_input(method, signal):
    assert len(points(method, signal, 360)) == 0
    registry = DELINEATORS if method[0] == "delineate" else DETECTORS
    assert len(registry[method[1]](np.array(signal, dtype=float), 360.0)) == 0


@every_method
def test_units_offset_and_polarity_do_not_matter(method, minute):
    signal, fs = minute
    usual = points(method, signal, fs)
    counts = np.round(signal * 200 + 1024).astype(np.int16)
    for changed in (signal * 1e-3, signal * 1e3 + 3e5, counts, -signal):
        found = points(method, changed, fs)
        assert differences(found[:, 5] / fs, usual[:, 5] / fs) <= 1
        if len(found) == len(usual):
            assert np.mean(np.abs(found - usual) > 2) < 0.02


@every_method
@pytest.mark.parametrize("reason", ["gap", "flat", "saturated"])
def test_an_unusable_stretch_has_no_waves_and_spares_the_rest(method, reason, minute):
    signal, fs = minute
    start, stop, damaged = int(20 * fs), int(26 * fs), signal.copy()
    damaged[start:stop] = {"gap": np.nan, "flat": signal[start], "saturated": 10.0}[reason]
    found = points(method, damaged, fs)
    assert not ((found >= start) & (found < stop)).any()
    ours, usual = (t[(t < 19) | (t > 27)] for t in (found[:, 5] / fs, beats_s(method, signal, fs)))
    assert differences(ours, usual) <= 2
    if method[0] == "delineate":
        result = ecgnet.delineate(damaged, fs, method[1])
        [listed] = result.unusable.itertuples()
        assert listed.reason == reason and abs(listed.start - start) + abs(listed.stop - stop) <= 3
        assert pd.isna(result.beats.query("r_peak > @stop")["rr_ms"].iloc[0])
        assert result.summary["usable_percent"][0] == pytest.approx(90, abs=0.1)


@every_method
def test_a_start_up_transient_is_passed_over(method, minute):
    signal, fs = minute
    settling = signal + 80 * np.exp(-np.arange(len(signal)) / (0.3 * fs))
    ours, usual = beats_s(method, settling, fs), beats_s(method, signal, fs)
    assert ours[0] > 0.5 and differences(ours[ours > 3], usual[usual > 3]) <= 2
    if method[0] == "delineate":
        assert list(ecgnet.delineate(settling, fs, method[1]).unusable["reason"]) == ["transient"]


@every_method
def test_two_seconds_are_enough(method, minute):
    signal, fs = minute
    usual = ecgnet.detect_beats(signal, fs)
    start = usual[10] - int(0.25 * fs)
    expected = (usual[(usual > start) & (usual < start + 1.85 * fs)] - start) / fs
    found = beats_s(method, signal[start : start + int(2 * fs)], fs)
    assert len(expected) >= 3 and differences(found[found < 1.85], expected) == 0


@pytest.mark.parametrize("method", list(DELINEATORS))
def test_a_wave_cut_off_by_an_end_has_no_bound_there(method, minute):
    signal, fs = minute
    usual = ecgnet.delineate(signal, fs).beats.dropna(subset="t_peak")
    cut = signal[usual["r_peak"].iloc[10] - 4 : usual["t_peak"].iloc[20]]
    found = points(("delineate", method), cut, fs)
    assert np.nanmin(found) > 0 and np.nanmax(found) < len(cut) - 1
    assert not found[-1, POINTS.index("t_offset")] < len(cut) - 0.05 * fs or method != "unet"


@every_method
def test_t_taller_than_r(method, real_ecg):
    signal, fs = real_ecg
    beats = ecgnet.delineate(signal, fs).beats.query("qrs_ms < 110 and t_confidence > 0.9")
    normal = beats["r_peak"].to_numpy(int)[2:-2]
    beat = np.median([signal[r - 90 : r + 198] for r in normal], axis=0)
    beat -= np.linspace(beat[0], beat[-1], len(beat))
    beat += 1.2 * beat.max() * np.exp(-0.5 * ((np.arange(len(beat)) - 190) / (0.055 * fs)) ** 2)
    tall = np.tile(beat, 25) + np.random.default_rng(0).normal(0, 0.005, 25 * len(beat))
    assert differences(beats_s(method, tall, fs), (90 + 288 * np.arange(25)) / fs) <= 1


@every_method
@pytest.mark.parametrize("bpm", [15, 400])
def test_an_impossible_rate_is_warned_of(method, bpm, minute):
    signal, fs = minute
    with pytest.warns(ecgnet.EcgnetWarning, match="fs"):
        points(method, signal[: int(20 * fs)], fs * bpm / 105)


@pytest.mark.parametrize("method", list(DELINEATORS))
def test_leads_may_be_rows_or_columns(method, minute):
    signal, fs = minute
    leads = np.column_stack([signal[:3600], signal[3600:7200]])
    beats = ecgnet.delineate(leads, fs, method).beats
    pd.testing.assert_frame_equal(beats, ecgnet.delineate(leads.T, fs, method).beats)
    assert tuple(beats.columns) == BEAT_COLUMNS and set(beats["lead"]) == {"0", "1"}


@pytest.mark.parametrize("method", [name for name in DELINEATORS if name != "unet"])
def test_another_detector_or_own_peaks(method):
    record, labels = simulate(10, 500, seed=3)
    own = np.round(labels.r_peaks[1:-1:2]).astype(int)
    beats = ecgnet.delineate(record, method=method, r_peaks=own).beats
    assert beats["r_peak"].tolist() == own.tolist() and beats["qrs_onset"].notna().all()
    found = ecgnet.delineate(record, method=method, detector="reklewski").beats["r_peak"]
    assert found.tolist() == ecgnet.detect_beats(record, method="reklewski").tolist()


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"fs": None}, "fs"),
        ({"fs": 0}, "fs"),
        ({"method": "best"}, "prominence"),
        ({"leads": "V9"}, "V9"),
        ({"detector": "reklewski"}, "own beats"),
        ({"method": "ecgdeli", "r_peaks": [-1]}, "r_peaks"),
        ({"method": "ecgdeli", "model": "x.onnx"}, "model"),
        ({"correction": "vote"}, "emrich"),
        ({"signal": ["a", "b"]}, "numbers"),
        ({"signal": np.zeros((300, 300))}, "256 leads"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, named):
    with pytest.raises(InputError, match=named):
        ecgnet.delineate(**{"signal": np.zeros(1000), "fs": 250, **arguments})
