"""Pauses, ventricular rhythms, block, pacing and exercise, real or made of real beats."""

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.api import pieces
from ecgnet.datasets.labels import within
from ecgnet.dsp.matching import match
from ecgnet.io import open_recording

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")


@pytest.fixture(scope="module")
def delineated(data_dir):
    return lambda name, **options: ecgnet.delineate(
        ecgnet.read(data_dir / f"{name}.hea"), **options
    )


def ptbxl(number):
    return f"ptbxl/records100/{number // 1000 * 1000:05}/{number:05}_lr"


def spans_s(result, *kinds):
    rows = result.episodes[result.episodes["kind"].isin(kinds)]
    return rows[["start", "stop"]].to_numpy(float) / result.fs


def share_in(result, start_s, stop_s, *kinds):
    return within(np.arange(start_s, stop_s, 0.05), spans_s(result, *kinds)).mean()


def count(result, beat_type):
    return (result.consensus["beat_type"] == beat_type).sum()


def replayed(signal, r_peaks, intervals_s, fs=360):
    """Real beats at new intervals. The QRS keeps its width, and the rest of each beat gives way."""
    new, half = fs + np.r_[0, np.cumsum(intervals_s)] * fs, 0.07 * fs
    old = r_peaks[: len(new)]
    knots = [np.ravel([at - half, at + half], order="F") for at in (new, old)]
    at = np.arange(new[0] - half, new[-1] + half)
    return np.interp(np.interp(at, *knots), np.arange(len(signal)), signal)


@pytest.mark.parametrize(
    ("name", "start_s", "stop_s"),
    [
        ("a161l", 114.5, 122),
        ("a443l", 106, 122),
        ("a203l", 108, 115),
        ("a345l", 115.5, 121.5),
        ("a172s", 109.5, 120),
    ],
)
def test_asystole_in_intensive_care_is_one_pause(name, start_s, stop_s, delineated):
    pauses = spans_s(delineated(f"cinc2015/{name}"), "pause")
    assert ((pauses[:, 0] <= start_s) & (pauses[:, 1] >= stop_s)).any(), pauses


@pytest.mark.parametrize(
    ("name", "times_s"), [("a203l", [107.6, 115.1, 118.3]), ("a345l", [112.6, 114.9, 121.9])]
)
def test_isolated_beats_are_kept(name, times_s, delineated):
    found = delineated(f"cinc2015/{name}").consensus["time_s"].to_numpy(float)
    assert (match(np.array(times_s), found, 0.2) >= 0).all()


@pytest.mark.parametrize("name", ["a123l", "a382s", "a645l", "a778s"])
def test_leads_that_are_off_are_no_pause(name, delineated):
    assert share_in(delineated(f"cinc2015/{name}"), 104, 120, "pause") == 0


@pytest.mark.parametrize("name", ["v143l", "v188s", "f545l"])
def test_sustained_ventricular_rhythms_are_named(name, delineated):
    assert share_in(delineated(f"cinc2015/{name}"), 112, 120, "vf", "ventricular_run") > 0.75


@pytest.mark.parametrize("fs", [250, 200])
def test_a_sine_like_tachycardia_is_named_at_any_rate(fs, data_dir):
    signal = ecgnet.read(data_dir / "vfdb/420.hea").signal[1430 * 250 : 1550 * 250]
    result = ecgnet.delineate(signal, fs)
    assert share_in(result, 0, len(signal) / fs, "vf", "ventricular_run") > 0.85
    assert (result.episodes["rate_bpm"] > 90 * fs / 250).all()


@pytest.mark.parametrize(("name", "at_s"), [("v199l", 116.8), ("v290s", 117.3)])
def test_a_short_ventricular_run(name, at_s, delineated):
    episodes = delineated(f"cinc2015/{name}").episodes
    [run] = episodes.query(f"start < {at_s * 250} < stop and kind != 'af'").itertuples()
    assert run.kind == "ventricular_run" and run.beats >= 4 and run.rate_bpm > 100


def test_artefact_in_one_lead_is_noise_there(delineated):
    result = delineated("cinc2015/f304s")
    late = result.unusable.query(f"stop > {112 * 250}")
    assert set(zip(late["lead"], late["reason"], strict=True)) <= {
        ("V", "noise"),
        ("V", "saturated"),
    }
    assert len(late) and result.episodes.empty


def test_an_amplifier_driven_from_rail_to_rail_is_noise(delineated):
    result = delineated("wearable/04_01_run")
    assert result.episodes.empty and result.overall["usable_percent"][0] < 30
    assert delineated("wearable/04_01_rest").overall["usable_percent"][0] > 90


@pytest.mark.parametrize("name", ["09_01_run", "09_02_run"])
def test_a_runner_has_normal_beats(name, delineated):
    result = delineated(f"wearable/{name}")
    assert count(result, "N") > 130 and count(result, "S") + count(result, "V") <= 2
    assert result.overall["heart_rate_bpm"][0] == pytest.approx(150, abs=6)


def test_a_smoothly_rising_rate_is_no_ectopy(mitdb):
    record, labels = mitdb("112", 600)
    signal = replayed(record.signal[:, 0], labels.r_peaks[2:], 60 / np.linspace(85, 185, 500))
    result = ecgnet.delineate(signal, 360)
    assert count(result, "N") >= 495 and count(result, "S") <= 2 and result.episodes.empty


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


def test_a_dogs_sinus_arrhythmia_is_no_ectopy(delineated):
    result = delineated("zoo/Dog_01", species="dog")
    assert count(result, "N") > 440 and count(result, "S") <= 5


def test_a_regular_tachycardia_has_a_rate_and_intervals(delineated):
    overall = delineated(ptbxl(336)).overall.iloc[0]
    assert overall["heart_rate_bpm"] > 120 and overall[["qrs_ms", "qt_ms"]].notna().all()


def test_wenckebach_block_is_no_fibrillation(delineated):
    assert set(delineated(ptbxl(1222)).episodes["kind"]) == {"av_block"}


def test_atrial_premature_beats_are_no_fibrillation(delineated):
    result = delineated(ptbxl(1171))
    assert count(result, "S") >= 1 and "af" not in set(result.episodes["kind"])


@pytest.mark.parametrize("number", [23, 34])
def test_flutter_with_two_to_one_conduction(number, delineated):
    overall = delineated(ptbxl(number)).overall.iloc[0]
    assert overall["af_percent"] > 90 and pd.isna(overall["pr_ms"])


def test_a_beat_that_the_end_cuts_off_is_not_ventricular(delineated):
    assert set(delineated(ptbxl(660)).beats["beat_type"]) <= {"N", "Q"}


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
