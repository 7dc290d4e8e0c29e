"""The live network: its two ONNX forms, its flag for no ECG, and a `Stream` that runs it."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.datasets.noise import load_noise
from ecgnet.datasets.splits import TEST_SUBJECTS
from ecgnet.dsp import jit
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError, MissingDataError
from ecgnet.networks.live_input import LiveInput, stored_input
from ecgnet.networks.live_whole import mark_lead
from ecgnet.networks.model import Model, open_model, streaming_form
from ecgnet.networks.no_ecg import FlagRules, NoEcgFlag
from ecgnet.results.measure import as_floats

ALONE = {"model": "unet_live", "assess": False}


@pytest.fixture(scope="module")
def lead(mitdb):
    return mitdb("101", 40)[0].signal[:, 0]


def streamed(stream, signal, size):
    parts = []
    for stop in range(size, len(signal) + size, size):
        if len(beats := stream.push(signal[stop - size : stop])):
            parts.append(beats.assign(pushed=stop))
    return pd.concat([*parts, stream.flush().assign(pushed=len(signal))], ignore_index=True)


def share_within_one_sample(found, whole):
    ours, theirs = (as_floats(beats[list(POINTS)]) for beats in (found, whole))
    assert len(ours) == len(theirs) > 10
    return np.isclose(ours, theirs, rtol=0, atol=1, equal_nan=True).mean()


def noise_s(result):
    noise = result.unusable.query("reason == 'noise'")
    return (noise["stop"] - noise["start"]).sum() / result.fs


def test_it_has_seen_no_test_subject():
    seen = open_model("unet_live").seen_subjects
    assert len(seen) > 200 and not seen & TEST_SUBJECTS


def test_the_streaming_form_gives_the_outputs_of_the_whole_signal(lead):
    model = open_model("unet_live")
    form, delay = streaming_form(model), model.metadata["preprocessing"]["delay_samples"]
    signal = (resample(lead, 360, 250)[None, :6400] + 3).astype(np.float32)
    held, parts = np.pad(signal, ((0, 0), (0, delay)), "edge"), []
    state = np.zeros((1, form.metadata["state_size"]), np.float32)
    for chunk in np.split(held, 32 * np.array([1, 2, 3, 10, 11, 90]), axis=1):
        *outputs, state = form.step(chunk, state)
        parts.append(outputs)
    for late, whole in zip(zip(*parts, strict=True), model.run(signal), strict=True):
        np.testing.assert_allclose(np.hstack(late)[:, -whole.shape[1] :], whole, atol=1e-3)


def test_chunks_of_a_long_lead_leave_no_seam(real_ecg):
    (one, noise), (many, same) = (
        mark_lead(*real_ecg, open_model("unet_live"), size) for size in (10**6, 5000)
    )
    np.testing.assert_allclose(many.points, one.points, atol=0.01)
    assert len(one) > 400 and noise == same


@pytest.mark.parametrize("fs", [128, 250, 360, 1000])
def test_a_stream_gives_the_beats_of_delineate_in_time(fs, lead):
    signal = resample(lead, 360, fs)
    found = streamed(ecgnet.Stream(fs, units="mV", **ALONE), signal, fs // 40)
    whole = ecgnet.delineate(signal, fs, units="mV", **ALONE).beats
    assert share_within_one_sample(found, whole) >= 0.99
    assert found.dtypes[:-1].equals(whole.dtypes)
    for column, slack in (("rr_ms", 1), ("r_mv", 0.05), ("qrs_confidence", 0.01)):
        np.testing.assert_allclose(as_floats(found[column]), as_floats(whole[column]), atol=slack)
    delays_s = (found["pushed"] - found["r_peak"]) / fs
    assert delays_s.median() <= 1.4 and delays_s.max() <= 2


@pytest.mark.parametrize("compile_setting", ["0", "1"], ids=["plain", "compiled"])
@pytest.mark.parametrize("fs", [128, 250, 360, 513.625, 1000])
def test_live_and_stored_leads_are_resampled_alike_and_rightly(fs, compile_setting, monkeypatch):
    def wave(rate):
        return np.sin(2 * np.pi * 31 * np.arange(round(4 * rate)) / rate)

    monkeypatch.setattr(jit, "_tier", jit.Tier(compile_setting))
    live, parts = LiveInput(fs, 250), []
    for chunk in np.array_split(7 + wave(fs), 23):
        live.add(chunk)
        parts.append(live.take(32))
    streamed, stored = np.concatenate(parts), stored_input(7 + wave(fs), fs / 250, 0, 960)
    np.testing.assert_allclose(streamed[:960], stored, atol=1e-6)
    np.testing.assert_allclose(stored[20:], wave(250)[20:960], atol=0.01)


def test_sure_beats_need_no_other_network_and_a_wrong_rate_is_still_noticed(lead, monkeypatch):
    with pytest.warns(ecgnet.EcgnetWarning) as caught:
        ecgnet.delineate(lead, 360 * 6, **ALONE)
    assert any("check the sampling rate" in str(warning.message) for warning in caught)
    methods, run = set(), Model.run
    monkeypatch.setattr(Model, "run", lambda *a: methods.add(a[0].method) or run(*a))
    ecgnet.delineate(lead, 360, **ALONE)
    assert methods == {"unet_live"}


def test_a_stream_computes_no_sample_twice(lead, monkeypatch):
    sizes, step = [], Model.step
    monkeypatch.setattr(Model, "step", lambda *a: sizes.append(a[1].size) or step(*a))
    streamed(ecgnet.Stream(360, **ALONE), lead, 9)
    assert 10_000 + 192 <= sum(sizes) <= 10_000 + 192 + 64


def test_an_assessed_stream_gives_types_too(mitdb):
    signal = mitdb("119", 20)[0].signal[:, 0]
    found = streamed(ecgnet.Stream(360, model="unet_live"), signal, 90)
    whole = ecgnet.delineate(signal, 360, model="unet_live").beats
    assert share_within_one_sample(found, whole) >= 0.99 and "V" in set(found["beat_type"])
    assert (found["beat_type"] == whole["beat_type"]).mean() > 0.9


def test_a_stream_of_two_leads_with_a_gap(lead):
    signal = np.column_stack([lead, -lead])
    signal[5000:6500, 1] = np.nan
    found = streamed(ecgnet.Stream(360, leads=2, **ALONE), signal, 36)
    whole = ecgnet.delineate(signal, 360, **ALONE).beats
    for name, own in found.groupby("lead"):
        expected = whole[whole["lead"] == name]
        assert share_within_one_sample(own, expected) >= 0.95
        assert own["rr_ms"].isna().tolist() == expected["rr_ms"].isna().tolist()


def test_a_stream_stays_small_and_can_be_pickled(lead):
    stream, sizes, beats = ecgnet.Stream(360, **ALONE), [], []
    for chunk in np.split(np.r_[lead, np.full(len(lead), np.nan), lead], 60):
        beats += stream.push(chunk)["r_peak"].tolist()
        sizes.append(len(saved := pickle.dumps(stream)))
        stream = pickle.loads(saved)
    assert max(sizes[20:]) <= 1.05 * max(sizes[:20])
    assert len(set(beats)) == len(beats) > 80


def test_noise_is_flagged_and_gives_no_beats(lead, data_dir):
    noise = load_noise("ma", 360, "test")[:7200]
    signal = np.r_[lead[:7200], lead[7200] + 0.5 * (noise - noise[0]) / noise.std(), lead[7200:]]
    result = ecgnet.delineate(signal, 360, **ALONE)
    assert 17 < noise_s(result) < 23
    for beats in (result.beats, streamed(ecgnet.Stream(360, **ALONE), signal, 36)):
        assert not beats["r_peak"].between(7600, 14_000).any() and len(beats) > 40


def test_a_recorder_off_the_body_is_flagged(recordings_dir):
    with pytest.warns(ecgnet.EcgnetWarning):
        result = ecgnet.delineate(ecgnet.read(recordings_dir / "faros_no_ecg.edf"), **ALONE)
    assert result.summary["usable_percent"][0] < 50


@pytest.mark.parametrize(("tall_frames", "is_noise"), [(4, True), (60, False)])
def test_only_many_tall_beats_make_a_pause_of_the_noise_after_them(tall_frames, is_noise):
    swing = np.r_[np.ones(20), np.full(tall_frames, 100), np.ones(50)]
    has_qrs = np.arange(len(swing)) < 20 + tall_frames
    flags = NoEcgFlag(FlagRules())(np.where(has_qrs, -5.0, 5.0), swing, has_qrs)
    assert not flags[has_qrs].any() and (flags[~has_qrs] == is_noise).all()


def test_a_pause_of_a_minute_is_not_flagged(lead):
    stop = ecgnet.delineate(lead, 360, **ALONE).beats["r_peak"][20] + 200
    hiss = np.random.default_rng(0).normal(0, 0.01, 60 * 360)
    result = ecgnet.delineate(np.r_[lead[:stop], lead[stop] + hiss], 360, **ALONE)
    assert len(result.beats) == 21 and result.unusable.empty
    with pytest.warns(ecgnet.EcgnetWarning):
        assert noise_s(ecgnet.delineate(hiss, 360, **ALONE)) > 58


def test_the_escape_beat_after_a_long_asystole_is_kept(data_dir):
    record = ecgnet.read(next(data_dir.glob("cinc2015/**/a161l.hea")))
    result = ecgnet.delineate(record.signal[:, 0], record.fs, **ALONE)
    assert result.beats["time_s"].between(144, 145).sum() == 1 and noise_s(result) == 0


def test_a_missing_or_misplaced_streaming_form_is_named(tmp_path):
    model = open_model("unet_live")
    with pytest.raises(MissingDataError, match=r"mine\.stream\.onnx is missing"):
        ecgnet.Stream(250, model=shutil.copy(model.path, tmp_path / "mine.onnx"))
    with pytest.raises(InputError, match="is a streaming form"):
        ecgnet.delineate(np.zeros(1000), 250, model=streaming_form(model).path)
