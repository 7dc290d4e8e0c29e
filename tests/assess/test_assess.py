"""Noise, fibrillation, pauses, families, beat types and species."""

import warnings

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgnet
from ecgnet.api import pieces
from ecgnet.assess.assessor import NETWORKS
from ecgnet.assess.bands import PADDING, bands_of
from ecgnet.datasets.artefacts import pulse_wave
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.labels import within
from ecgnet.datasets.noise import add_standard_noise, load_noise
from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.splits import TEST_SUBJECTS, is_test_record
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.io import wfdb_record
from ecgnet.networks.model import load_model

INTERVALS = ["heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms"]


def hiss(samples, seed=0):
    return np.random.default_rng(seed).standard_normal(samples)


def f1(truth, found, reach):
    return 2 * (match(truth, found, reach) >= 0).sum() / (len(truth) + len(found))


def test_the_networks_are_small_and_never_saw_a_test_subject():
    models = [load_model(None, name) for name in NETWORKS]
    assert sum(model.path.stat().st_size for model in models) <= 1_500_000
    assert not any(model.seen_subjects & TEST_SUBJECTS for model in models)
    trained = {name for model in models for name in model.metadata["training_subjects"]}
    assert not any(trained & set(model.metadata["validation_subjects"]) for model in models)


def test_the_bands_are_the_filters_that_they_stand_for():
    from scipy import signal as sps

    samples = hiss(3000).cumsum()
    smooth = np.convolve(samples, sps.firwin(53, 40, window=("kaiser", 5.7), fs=250), "same")
    for band, width in zip(bands_of(samples)[:2], (151, 7), strict=True):
        expected = smooth - np.convolve(smooth, sps.windows.triang(2 * width - 1) / width, "same")
        np.testing.assert_allclose(band[PADDING:-PADDING][200:-200], expected[200:-200], atol=1e-3)


@pytest.fixture(params=["off the body", "motion", "hiss", "pulse"])
def no_ecg(request):
    if request.param == "off the body":
        record = ecgnet.read(request.getfixturevalue("recordings_dir") / "faros_no_ecg.edf")
        return record.signal[:, 0], record.fs
    if request.param == "motion":
        return load_noise("em", 360.0, "test", request.getfixturevalue("data_dir"))[:43_200], 360
    rng = np.random.default_rng(0)
    return hiss(30_000) if request.param == "hiss" else pulse_wave(30_000, 250, rng), 250


@pytest.mark.parametrize("method", ["unet", "prominence"])
def test_a_signal_that_is_no_ecg_gives_a_warning_and_no_intervals(no_ecg, method):
    with pytest.warns(ecgnet.EcgnetWarning, match="noise.*mostly unusable"):
        result = ecgnet.delineate(*no_ecg, method)
    assert result.summary["usable_percent"][0] <= 10 and result.summary["quality"][0] < 0.1
    assert "vf" not in set(result.unusable["reason"]) and result.episodes.empty
    assert result.overall[INTERVALS].isna().all(axis=None)
    assert result.summary[INTERVALS].isna().all(axis=None) and result.median_beats.empty


def test_ventricular_flutter_is_no_pause(mitdb):
    record, labels = mitdb("207")
    result = ecgnet.delineate(record)
    named = result.unusable.query("lead == 'MLII' and reason == 'vf'")[["start", "stop"]]
    grid = np.arange(0, record.samples, 36.0)
    truth, found = within(grid, labels.flutter), within(grid, named.to_numpy(float))
    assert found[truth].mean() > 0.9 and found[~truth].mean() < 0.01
    assert result.beats["rr_ms"].max() < 5000
    assert "ventricular_run" in set(result.episodes["kind"])


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
@pytest.mark.parametrize("beating_leads", [1, 3])
def test_no_lead_fibrillates_while_another_beats(beating_leads, mitdb):
    flutter, (record, labels) = mitdb("207")[0].signal[560_000:567_200, 0], mitdb("101", 20)
    result = ecgnet.delineate(
        np.column_stack([flutter, *[record.signal[:, 0]] * beating_leads]), 360
    )
    assert set(result.unusable["reason"]) == {"noise"} and set(result.unusable["lead"]) == {"0"}
    assert f1(labels.r_peaks, result.heartbeats.waves["r_peak"], 54) == 1


@pytest.mark.parametrize("seconds", [3, 8, 20])
def test_a_true_pause_stays_a_pause(seconds, mitdb):
    signal = mitdb("101", 60)[0].signal[:, 0]
    at = int(ecgnet.delineate(signal, 360).beats["t_offset"].iloc[30]) + 30
    paused = np.r_[signal[:at], signal[at] + 0.01 * hiss(360 * seconds), signal[at:]]
    result = ecgnet.delineate(paused, 360)
    [(start, stop, kind, *_)] = result.episodes.itertuples(index=False)
    assert kind == "pause" and (stop - start) / 360 == pytest.approx(seconds + 0.9, abs=0.2)
    assert result.unusable.empty


@pytest.mark.parametrize("reason", ["flat", "noise"])
def test_a_lead_that_came_off_is_no_pause(reason, mitdb):
    signal, hum = mitdb("101", 60)[0].signal[:, 0], np.sin(np.arange(360 * 50) * 2 * np.pi / 7.2)
    off = signal[-1] + (reason == "noise") * (hum + 0.02 * hiss(len(hum)))
    result = ecgnet.delineate(np.r_[signal, off, signal], 360)
    assert reason in set(result.unusable["reason"]) and result.episodes.empty
    assert result.overall["usable_percent"][0] == pytest.approx(100 * 120 / 170, abs=2)


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
@pytest.mark.parametrize("name", ["100", "103", "117", "212"])
@pytest.mark.parametrize("bursts_hz", [9.4, 12])
def test_beats_are_found_beside_a_scanner(name, bursts_hz, mitdb):
    record, labels = mitdb(name, 60)
    signal, since_s = (
        resample(record.signal[:, 0], 360, 1000),
        np.arange(59_998) / 1000 % (1 / bursts_hz),
    )
    height = np.median(np.abs(record.signal[labels.r_peaks.astype(int), 0] - np.median(signal)))
    signal = signal[:59_998] + 2 * height * np.sin(2 * np.pi * 60 * since_s) * np.exp(
        -since_s / 0.01
    )
    result = ecgnet.delineate(signal, 1000)
    truth = labels.r_peaks / 0.36
    truth = truth[~within(truth, result.unusable[["start", "stop"]].to_numpy(float))]
    assert (
        len(truth) > len(labels.r_peaks) / 2
        and f1(truth, result.lead_waves()["r_peak"], 150) > 0.97
    )


@pytest.fixture(scope="module")
def ludb_lead_ii(data_dir):
    entries = filter(is_test_record, catalogue("ludb", data_dir))
    return [(entry.read().signal[:, 1], entry.labels()[1]) for entry in entries]


def test_a_pacing_spike_hides_hardly_a_beat(ludb_lead_ii):
    found = []
    for signal, labels in ludb_lead_ii:
        spiked, onsets = signal.copy(), labels.waves["QRS"][:, 0]
        spiked[onsets[np.isfinite(onsets)].astype(int)] += 10 * np.ptp(signal)
        found += list(match(labels.r_peaks, ecgnet.detect_beats(spiked, 500), 75) >= 0)
    assert len(found) > 350 and np.mean(found) >= 0.99


def test_p_waves_at_180_a_minute(ludb_lead_ii):
    found = []
    for signal, labels in ludb_lead_ii:
        fs = 3 * np.median(np.diff(labels.r_peaks))
        p_peaks = ecgnet.delineate(signal, fs).lead_waves().wave("P")[:, 1]
        found += list(match(labels.waves["P"][:, 1], p_peaks, 0.05 * fs) >= 0)
    assert len(found) > 250 and np.mean(found) >= 0.85


def test_a_mouse(mitdb):
    record, labels = mitdb("100", 120)
    signal, fs = record.signal[:, 0], 360 * 600 / 74
    with pytest.warns(ecgnet.EcgnetWarning) as caught:
        ecgnet.delineate(signal, fs)
    assert any("fs" in str(w.message) and "species" in str(w.message) for w in caught)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ecgnet.EcgnetWarning)
        result = ecgnet.delineate(signal, fs, species="mouse")
        live = ecgnet.Stream(fs, species="mouse")
        assert len(live.push(signal)) + len(live.flush()) == len(labels.r_peaks)
    assert f1(labels.r_peaks, ecgnet.detect_beats(signal, fs, species="mouse"), 20) == 1
    assert result.overall["heart_rate_bpm"][0] == pytest.approx(600, abs=10)
    with pytest.raises(InputError, match="rabbit"):
        ecgnet.delineate(signal, fs, species="cat")


def test_a_convincing_result_gets_no_warning_of_its_rate(mitdb, monkeypatch):
    from ecgnet.api import rate_check

    monkeypatch.setattr(rate_check, "_listen", lambda *_: (1.0, 360 * 60 / 14))
    with warnings.catch_warnings():
        warnings.simplefilter("error", ecgnet.EcgnetWarning)
        assert len(ecgnet.delineate(mitdb("101", 10)[0]).consensus) > 8


@pytest.mark.parametrize("method", list(DELINEATORS))
def test_every_method_gets_types_families_and_quality(method):
    record, labels = simulate(40, rhythm="ectopy", bpm=70, seed=3)
    beats = ecgnet.delineate(record, method=method).beats
    partner = match(labels.r_peaks, beats["r_peak"].to_numpy(float), 30)[1:-1]
    beats, truth = beats.iloc[partner[partner >= 0]], labels.beat_types[1:-1][partner >= 0]
    assert len(beats) > 35 and (beats["beat_type"] == truth).all()
    assert (beats["family"] == (truth == "V")).all() and beats["quality"].min() > 0.9
    alone = ecgnet.delineate(record, method=method, assess=False).beats
    assert set(alone["beat_type"]) == {"Q"} and alone[["family", "quality"]].isna().all(axis=None)


def test_a_family_follows_slow_change():
    one, other = (
        simulate(600, bpm=70, wide=wide, seed=1)[0].signal[:, 0] for wide in (False, True)
    )
    share = np.linspace(0, 1, len(one))
    beats = ecgnet.delineate((1 - share) * one + 3 * share * other, 250).beats
    assert len(beats) > 690 and (beats["family"] == 0).mean() > 0.99


def test_traits_are_the_same_in_pieces_and_live(real_ecg, write_wfdb, tmp_path, monkeypatch):
    signal, fs = real_ecg
    header = write_wfdb(tmp_path, "a", signal, fs)
    whole = ecgnet.delineate(ecgnet.read(header)).beats
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_S", 1.0)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 15_000)
    parts = ecgnet.delineate(wfdb_record.open_file(header, None, None)).beats
    assert (parts[["beat_type", "family"]] == whole[["beat_type", "family"]]).mean().min() > 0.98
    stream = ecgnet.Stream(fs)
    live = pd.concat([*map(stream.push, np.split(signal, 300)), stream.flush()])
    partner = match(whole["r_peak"].to_numpy(float), live["r_peak"].to_numpy(float), 30)
    live, whole = live.iloc[partner[partner >= 0]].reset_index(), whole[partner >= 0].reset_index()
    assert len(live) > 490 and (live["beat_type"] == whole["beat_type"]).mean() > 0.96
    assert ((live["family"] == 0) == (whole["family"] == 0)).mean() > 0.93


def test_episodes_of_fibrillation():
    parts = [
        simulate(60, rhythm=name, seed=2)[0].signal[:, 0] for name in ("sinus", "fibrillation")
    ]
    result = ecgnet.delineate(np.concatenate([*parts, parts[0]]), 250)
    [(start, stop, *_)] = result.episodes.query("kind == 'af'").itertuples(index=False)
    assert (start / 250, stop / 250) == pytest.approx((60, 120), abs=5)
    assert result.overall["af_percent"][0] == pytest.approx(33, abs=5)
    assert pd.isna(ecgnet.delineate(parts[1], 250).overall["pr_ms"][0])


def test_types_in_wfdb_annotations(minute, tmp_path):
    result = ecgnet.delineate(*minute)
    result.save(tmp_path / "a.ann")
    symbols = [s for s in wfdb.rdann(str(tmp_path / "a"), "ann").symbol if s in "NSVQ"]
    assert symbols == result.beats["beat_type"].tolist() and "V" in symbols


def test_standard_noise_is_as_the_stress_test_defines_it():
    signal, r_peaks = np.zeros(360 * 720), np.arange(180, 360 * 720, 360)
    signal[r_peaks] = 2.0
    added = add_standard_noise(signal, r_peaks, 5 * hiss(len(signal)), 360, 6) - signal
    sds = added.reshape(-1, 360 * 60).std(axis=1)
    np.testing.assert_allclose(sds[[5, 6, 9, 10]], np.sqrt(2**2 / 8 / 10**0.6), rtol=0.02)
    np.testing.assert_allclose(sds[[0, 1, 2, 3, 4, 7, 8, 11]], 0, atol=1e-9)
    assert added[360 * 420] == added[360 * 420 - 1]
