import warnings

import numpy as np
import pytest

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.splits import TEST_SUBJECTS
from ecgnet.dsp.matching import match
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import load_model
from ecgnet.results.measure import as_floats


@pytest.mark.parametrize("method", ["unet", "cnn"])
def test_shipped_models_never_saw_a_test_subject(method):
    model = load_model(None, method)
    assert len(model.seen_subjects) > 200 and not model.seen_subjects & TEST_SUBJECTS
    assert method == "cnn" or model.path.stat().st_size <= 1_000_000


@pytest.mark.parametrize(
    "kind",
    [
        {"bpm": 30},
        {"bpm": 220},
        {"t_wave": "inverted"},
        {"t_wave": "biphasic"},
        {"wide": True},
        {"rhythm": "ectopy"},
    ],
    ids=str,
)
def test_simulated_waves_are_found_where_they_are(kind):
    record, labels = simulate(30, 500, seed=5, **kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = ecgnet.delineate(record).lead_waves()
    assert abs(len(found) - len(labels.r_peaks)) <= 1
    for wave in ("QRS", "T"):
        for bound in (0, 2):
            truth, ours = labels.waves[wave][1:-1, bound], found.wave(wave)[:, bound]
            assert (match(truth, ours[~np.isnan(ours)], 20) >= 0).mean() > 0.95


def test_fibrillation_has_no_p_waves():
    beats = ecgnet.delineate(simulate(60, rhythm="fibrillation", seed=2)[0]).beats
    assert len(beats) > 50 and beats["p_peak"].notna().mean() < 0.05


def test_a_blocked_p_wave_is_a_row_without_a_beat():
    record, labels = simulate(30, rhythm="second_degree_block", seed=4)
    result = ecgnet.delineate(record)
    lone = result.waves[result.waves["beat"].isna()]
    assert set(lone["wave"]) == {"P"}
    assert abs(len(lone) - len(labels.as_beats(250).lone_p)) <= 1 < len(lone)
    qrs = result.waves.query("wave == 'QRS'")
    assert result.beats.loc[qrs["beat"], "r_peak"].tolist() == qrs["peak"].tolist()


@pytest.mark.parametrize("colour", ["white", "brown", "hum"])
def test_noise_has_no_beats(colour):
    white = np.random.default_rng(0).standard_normal(30_000)
    noise = {"white": white, "brown": white.cumsum(), "hum": np.sin(np.arange(30_000) * 1.2566)}
    assert len(ecgnet.detect_beats(noise[colour], 250)) == 0


def test_a_long_pause_has_no_beats(minute):
    signal, fs = minute
    at = int(ecgnet.delineate(signal, fs).beats["t_offset"].dropna().iloc[30]) + 10
    pause = signal[at] + np.random.default_rng(0).normal(0, 0.01, int(20 * fs))
    peaks = ecgnet.detect_beats(np.r_[signal[:at], pause, signal[at:]], fs)
    assert len(peaks) == len(ecgnet.detect_beats(signal, fs))
    assert not ((peaks > at) & (peaks < at + len(pause))).any()


@pytest.mark.parametrize("change", ["50 Hz", "60 Hz", "gain up", "gain down"])
def test_hum_and_a_change_of_gain_do_no_harm(change, minute):
    signal, fs = minute
    time_s, centred = np.arange(len(signal)) / fs, signal - np.median(signal)
    if "Hz" in change:
        changed = signal + 2 * np.ptp(signal) * np.sin(2 * np.pi * int(change[:2]) * time_s)
    else:
        changed = centred * np.where(time_s < 30.2, 1, 10 if "up" in change else 0.1)
    usual, found = (ecgnet.delineate(x, fs).lead_waves() for x in (signal, changed))
    assert abs(len(found) - len(usual)) <= 1
    for point in ("qrs_onset", "t_offset"):
        a, b = (waves[point][~np.isnan(waves[point])] for waves in (usual, found))
        assert (match(a, b, 0.012 * fs) >= 0).mean() > 0.93


def test_chunks_and_threads_do_not_change_the_result(real_ecg, monkeypatch):
    model = load_model(None, "unet")
    whole = find_waves(*real_ecg, model, chunk_samples=10**6)
    for threads, size in (("1", 3000), ("3", 7777)):
        monkeypatch.setenv("ECGNET_THREADS", threads)
        np.testing.assert_allclose(
            find_waves(*real_ecg, model, size).points, whole.points, atol=0.02
        )


def test_intervals_and_amplitudes_of_a_known_beat():
    record, labels = simulate(20, 500, bpm=60, noise_mv=0.002, seed=1)
    truth = labels.as_beats(500)
    medians = ecgnet.delineate(record).beats.median(numeric_only=True)
    for name, first, last in (("pr", "p_onset", "qrs_onset"), ("qt", "qrs_onset", "t_offset")):
        assert medians[f"{name}_ms"] == pytest.approx(
            2 * np.nanmedian(truth[last] - truth[first]), abs=12
        )
    assert medians["heart_rate_bpm"] == pytest.approx(60, abs=1.5)
    assert medians["r_mv"] == pytest.approx(record.signal.max(), abs=0.06)
    assert abs(medians["st_mv"]) < 0.04

    microvolts = ecgnet.delineate(record.signal * 1000, 500, units="uV").beats
    assert microvolts["r_mv"].median() == pytest.approx(medians["r_mv"], abs=1e-3)
    beat = microvolts.iloc[5]
    assert beat["qtc_bazett_ms"] == pytest.approx(beat["qt_ms"] / (beat["rr_ms"] / 1000) ** 0.5)
    assert beat["qtc_fridericia_ms"] == pytest.approx(
        beat["qt_ms"] / (beat["rr_ms"] / 1000) ** (1 / 3)
    )
    assert ecgnet.delineate(record.signal, 500).beats["r_mv"].isna().all()
    assert not np.isnan(as_floats(microvolts[list(POINTS)])[1:-1]).any()
