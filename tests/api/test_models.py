"""The same weights give the same result however they are named, and each network runs once."""

import json
import shutil
from collections import Counter

import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import helper, numpy_helper

import ecgnet
from ecgnet.api import pieces
from ecgnet.datasets.simulator import simulate
from ecgnet.errors import InputError
from ecgnet.io import wfdb_record
from ecgnet.networks.model import WEIGHTS_DIR, Model
from ecgnet.networks.precision import checksum

FLOAT, INT8 = WEIGHTS_DIR / "unet.onnx", WEIGHTS_DIR / "unet.int8.onnx"


def rewritten(path, change=lambda graph: None, source=FLOAT, **entries):
    """Write a copy of a shipped model, with other metadata or a changed graph."""
    model = onnx.load(source)
    change(model.graph)
    metadata = json.loads(model.metadata_props[0].value) | entries
    helper.set_model_props(model, {"ecgnet": json.dumps(metadata)})
    onnx.save(model, path)
    return path


def nudge_a_weight(graph):
    tensor = next(tensor for tensor in graph.initializer if tensor.name == "signed.weight")
    tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor) * 1.01, tensor.name))


def add_a_ramp_of_1024_samples(graph):
    """Make the logits depend on where the input starts, as a network with that stride does."""
    for node in graph.node:
        node.output[:] = ["plain" if name == "logits" else name for name in node.output]
    constants = {"zero": 0, "one": 1, "stride": 1024, "axes": [1], "slope": np.float32(2 / 1024)}
    graph.initializer.extend(numpy_helper.from_array(np.array(v), k) for k, v in constants.items())
    graph.node.extend(
        [
            helper.make_node("Shape", ["plain"], ["shape"]),
            helper.make_node("Gather", ["shape", "one"], ["length"]),
            helper.make_node("Range", ["zero", "length", "one"], ["position"]),
            helper.make_node("Mod", ["position", "stride"], ["phase"]),
            helper.make_node("Cast", ["phase"], ["real_phase"], to=onnx.TensorProto.FLOAT),
            helper.make_node("Unsqueeze", ["real_phase", "axes"], ["column"]),
            helper.make_node("Mul", ["column", "slope"], ["ramp"]),
            helper.make_node("Sub", ["plain", "ramp"], ["logits"]),
        ]
    )


@pytest.fixture(scope="module")
def segmenter(tmp_path_factory):
    preprocessing = {"fs": 250.0, "stride_samples": 1024, "reach_samples": 3072}
    path = tmp_path_factory.mktemp("segmenter") / "model.onnx"
    return rewritten(
        path, add_a_ramp_of_1024_samples, network="my_file.MyNet", preprocessing=preprocessing
    )


@pytest.fixture
def samples_run(monkeypatch):
    """Counts the samples that go through each U-Net, by the name of its file."""
    counts, run = Counter(), Model.run

    def counted(model, batch):
        if model.method == "unet":
            counts[model.path.name] += batch.size
        return run(model, batch)

    monkeypatch.setattr(Model, "run", counted)
    monkeypatch.setattr(ecgnet.api, "warn_if_rate_is_wrong", lambda *_: None)
    monkeypatch.setenv("ECGNET_PRECISION", "float32")
    return counts


@pytest.mark.parametrize("precision", ["int8", "float32"])
def test_the_shipped_weights_give_the_default_by_any_name(
    precision, real_ecg, tmp_path, monkeypatch
):
    monkeypatch.setenv("ECGNET_PRECISION", precision)
    signal, fs = real_ecg[0][:21_600], real_ecg[1]
    default = ecgnet.delineate(signal, fs)
    shutil.copy(FLOAT, tmp_path / "model.onnx")
    exported_again = rewritten(tmp_path / "again.onnx", experiment="finetune")
    for model in ["unet", FLOAT, tmp_path, exported_again] + [INT8] * (precision == "int8"):
        result = ecgnet.delineate(signal, fs, model=model)
        pd.testing.assert_frame_equal(result.beats, default.beats, check_exact=True)
        assert result.provenance == default.provenance
        r_peaks = ecgnet.detect_beats(signal, fs, model=model)
        assert r_peaks.tolist() == default.beats["r_peak"].tolist()


def test_a_stream_takes_the_shipped_weights_by_path_too(minute):
    signal, fs = minute
    default, by_path = (ecgnet.Stream(fs, model=m).push(signal[:7200]) for m in (None, FLOAT))
    assert len(default) > 20 and by_path.equals(default)


@pytest.mark.parametrize(
    "options",
    [{}, {"model": FLOAT}, {"method": "prominence"}, {"method": "cnn", "detector": "unet"}],
    ids=str,
)
def test_the_unet_sees_each_sample_once(options, minute, samples_run):
    assert len(ecgnet.delineate(*minute, **options).beats) > 90
    assert samples_run == {"unet.onnx": 60 * 250}


def test_the_unet_as_a_detector_gives_its_own_beats(minute):
    detected = ecgnet.detectors.DETECTORS["unet"](*minute)
    for assess in (True, False):
        result = ecgnet.delineate(*minute, "pan_tompkins", detector="unet", assess=assess)
        assert result.beats["r_peak"].tolist() == detected.tolist()


def test_other_weights_only_mark_the_waves(minute, samples_run, tmp_path):
    tuned = rewritten(tmp_path / "tuned.onnx", nudge_a_weight)
    result = ecgnet.delineate(*minute, model=tuned)
    assert samples_run == {"tuned.onnx": 60 * 250, "unet.onnx": 60 * 250}
    alone = ecgnet.delineate(*minute, model=tuned, assess=False)
    np.testing.assert_array_equal(result.lead_waves().points, alone.lead_waves().points)
    assert result.beats["beat_type"].equals(ecgnet.delineate(*minute).beats["beat_type"])
    weights = result.provenance.weights
    assert (weights["delineator"], weights["unet"]) == (checksum(tuned), checksum(FLOAT))
    assert ecgnet.detect_beats(*minute, model=tuned).tolist() == result.beats["r_peak"].tolist()


def test_a_network_of_ones_own_is_a_segmenter(segmenter, minute, samples_run, tmp_path):
    noisy = np.r_[minute[0], np.random.default_rng(0).normal(0, 1, 3600)]
    result = ecgnet.delineate(noisy, minute[1], model=segmenter)
    assert result.method == "segmenter" and set(samples_run) == {"model.onnx", "unet.onnx"}
    assert result.beats.equals(ecgnet.delineate(noisy, minute[1], "segmenter", segmenter).beats)
    assert "noise" in set(result.unusable["reason"])
    assert "delineated by segmenter" in result.report(tmp_path / "a.html").read_text()
    with pytest.raises(InputError, match="no segmenter is shipped"):
        ecgnet.delineate(*minute, "segmenter")


def test_pieces_start_on_a_segmenters_stride(
    segmenter, real_ecg, write_wfdb, tmp_path, monkeypatch
):
    header = write_wfdb(tmp_path, "a", real_ecg[0][:60_000], 250)
    whole = ecgnet.delineate(ecgnet.read(header), model=segmenter)
    monkeypatch.setattr(pieces, "_SHORTEST_PIECE_S", 1.0)
    monkeypatch.setattr(pieces, "PIECE_VALUES", 20_000)
    found = ecgnet.delineate(wfdb_record.open_file(header, None, None), model=segmenter)
    np.testing.assert_allclose(found.lead_waves().exact, whole.lead_waves().exact, atol=0.01)


def test_a_stream_keeps_to_a_segmenters_stride(segmenter):
    signal = simulate(60, 250, bpm=70, seed=1)[0].signal[:, 0]
    stream = ecgnet.Stream(250, model=segmenter, assess=False)
    live = pd.concat([*map(stream.push, np.array_split(signal, 40)), stream.flush()])
    whole = ecgnet.delineate(signal, 250, model=segmenter, assess=False).beats
    both = live.merge(whole, on="r_peak")
    assert len(both) > 65 and (both["qrs_ms_x"] - both["qrs_ms_y"]).abs().median() < 0.2


@pytest.mark.parametrize(
    "entries",
    [
        {"format_version": "one"},
        {"method": None},
        {"preprocessing": []},
        {"preprocessing": {"fs": 250.0}},
        {"preprocessing": {"fs": 0, "stride_samples": 32, "reach_samples": 2368}},
        {"decoding": {"colour": 1}},
        {"decoding": {"calibration": [1, 2]}},
        {"decoding": {"bridge_samples": "3"}},
        {"training_subjects": 5},
    ],
    ids=str,
)
def test_damaged_entries_of_the_metadata_are_named(entries, minute, tmp_path):
    with pytest.raises(InputError, match=r"metadata of .*a\.onnx is damaged"):
        ecgnet.delineate(*minute, model=rewritten(tmp_path / "a.onnx", **entries))


@pytest.mark.parametrize(
    "text", ["", '{"format_version": 1, "met', "[]", "{}", "[" * 10**5], ids=len
)
def test_metadata_that_is_no_table_is_refused(text, minute, tmp_path):
    model = onnx.load(FLOAT)
    helper.set_model_props(model, {"ecgnet": text})
    onnx.save(model, tmp_path / "a.onnx")
    with pytest.raises(InputError, match="is damaged"):
        ecgnet.delineate(*minute, model=tmp_path / "a.onnx")


def test_progress_must_be_a_function(minute):
    with pytest.raises(InputError, match="progress is True; give a function"):
        ecgnet.delineate(*minute, progress=True)


def test_a_model_that_the_runtime_refuses_is_not_called_no_model(minute, tmp_path):
    model = onnx.load(FLOAT)
    model.graph.node[-1].op_type = "FromTheFuture"
    onnx.save(model, path := tmp_path / "a.onnx")
    with pytest.raises(InputError, match=r"ONNX Runtime \S+ cannot load .*FromTheFuture.*upgrade"):
        ecgnet.delineate(*minute, model=path)
    path.write_text("no model")
    with pytest.raises(InputError, match="is not an ONNX model"):
        ecgnet.delineate(*minute, model=path)
