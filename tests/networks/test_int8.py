"""The shipped int8 U-Net, and when it is used."""

import shutil

import numpy as np
import onnx
import pytest
from onnx import numpy_helper

import ecgnet
from ecgnet.datasets.splits import TEST_SUBJECTS
from ecgnet.dsp.resample import _resampled, resample
from ecgnet.networks import precision
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import WEIGHTS_DIR, load_model, open_model

FLOAT, INT8 = WEIGHTS_DIR / "unet.onnx", WEIGHTS_DIR / "unet.int8.onnx"


def test_it_is_made_from_the_shipped_float_model():
    small = open_model(INT8)
    assert small.metadata["float_sha256"] == precision.checksum(FLOAT), (
        "run python -m ecgnet.training.export.shipped_int8"
    )
    assert small.seen_subjects == open_model(FLOAT).seen_subjects
    assert not small.seen_subjects & TEST_SUBJECTS
    assert INT8.stat().st_size < 0.6 * FLOAT.stat().st_size


def test_no_pair_of_products_can_saturate_16_bits():
    stored = map(numpy_helper.to_array, onnx.load(INT8).graph.initializer)
    largest = [np.abs(weights.astype(int)).max() for weights in stored if weights.dtype == np.int8]
    assert len(largest) > 10 and 2 * 255 * max(largest) < 2**15


def test_its_marks_are_those_of_the_float_model(minute):
    ours, theirs = (find_waves(*minute, open_model(path)).points for path in (INT8, FLOAT))
    assert np.mean(np.isnan(ours) != np.isnan(theirs)) < 0.01
    assert np.nanmean(np.abs(ours - theirs)) < 0.3 and np.mean(np.abs(ours - theirs) > 2) < 0.01


def test_chunks_threads_and_pieces_change_no_mark(real_ecg, monkeypatch):
    (signal, fs), model = real_ecg, open_model(INT8)
    whole = find_waves(signal, fs, model, chunk_samples=10**6)
    monkeypatch.setenv("ECGNET_THREADS", "3")
    np.testing.assert_allclose(find_waves(signal, fs, model, 7777).points, whole.points, atol=1e-3)
    start = 5 * 1152  # It lies on the network's stride.
    piece = find_waves(signal[start:] + 3.3, fs, model).mapped(shift=start)
    ours, theirs = (waves.between(2 * start, np.inf).points for waves in (piece, whole))
    np.testing.assert_allclose(ours, theirs, atol=1e-3)


@pytest.mark.parametrize("fs", [50, 128, 257, 360, 500, 513.625, 1000, 8000, 199.9])
def test_a_long_lead_is_resampled_as_if_in_one_block(fs):
    lead = np.random.default_rng(0).standard_normal(200_001)
    np.testing.assert_allclose(resample(lead, fs, 250), _resampled([lead], fs, 250)[0], atol=1e-7)


@pytest.mark.parametrize("fs", [128, 130, 257, 360])
def test_a_piece_is_resampled_as_the_whole_lead_is(fs):
    lead = np.random.default_rng(0).standard_normal(30 * fs).cumsum()
    whole, piece = resample(lead, fs, 250), resample(lead[10 * fs :], fs, 250)
    np.testing.assert_allclose(piece[500:], whole[3000:], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("features", "setting", "path"),
    [
        ({"AVX2", "AVX512VNNI"}, "", INT8),
        ({"ASIMDDP"}, "", INT8),
        ({"AVX2"}, "", INT8),
        ({"SSE42", "AVX"}, "", FLOAT),
        ({"ASIMD"}, "int8", INT8),
        ({"AVX2"}, "float32", FLOAT),
    ],
)
def test_the_processor_or_the_user_chooses(features, setting, path, monkeypatch):
    monkeypatch.setattr(precision, "_processor_features", lambda: features)
    monkeypatch.setenv("ECGNET_PRECISION", setting)
    assert precision.model_for_inference(None, "unet").path == path
    assert load_model(None, "unet").path == FLOAT


def test_an_unknown_precision_is_refused(minute, monkeypatch):
    monkeypatch.setenv("ECGNET_PRECISION", "half")
    with pytest.raises(ecgnet.EcgnetError, match="int8 or float32"):
        ecgnet.delineate(*minute, assess=False)


def test_a_copy_of_other_weights_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("ECGNET_PRECISION", "int8")
    shutil.copy(INT8, tmp_path)
    changed = onnx.load(FLOAT)
    changed.doc_string = "trained again"
    onnx.save(changed, tmp_path / FLOAT.name)
    assert precision.fastest_in(tmp_path, "unet").path == tmp_path / FLOAT.name
