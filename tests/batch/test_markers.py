"""A recording of a folder is done again if anything that its result depends on has changed."""

import json
import shutil

import pytest

from ecgnet.batch.jobs import Settings, plan
from ecgnet.networks.model import WEIGHTS_DIR


@pytest.fixture
def planned(minute, write_wfdb, tmp_path):
    write_wfdb(tmp_path / "in", "r0", *minute)
    return lambda **options: plan(tmp_path / "in", tmp_path / "out", Settings(**options))[0]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], bytes.upper])
def test_a_damaged_result_is_made_again(damage, planned):
    job = planned()
    assert job.run() == job.finished()
    whole = job.target.read_bytes()
    job.target.write_bytes(damage(whole))
    assert job.finished() is None
    assert job.run() == job.finished() and job.target.read_bytes() == whole


def test_a_damaged_marker_counts_as_none(planned):
    job = planned()
    job.run()
    marker = json.loads(job.marker.read_text())
    without_rows = (json.dumps(marker | {"rows": rows}) for rows in ([], [1], [{}], "a"))
    for text in ("", "[]", "null", "7", "{}", "[" * 10**5, *without_rows):
        job.marker.write_text(text)
        assert job.finished() is None


def test_a_folder_does_not_resume_across_precisions(planned, monkeypatch):
    monkeypatch.setenv("ECGNET_PRECISION", "int8")
    in_int8 = planned()
    monkeypatch.setenv("ECGNET_PRECISION", "float32")  # A worker's own setting does not count.
    assert in_int8.run() == in_int8.finished()
    assert json.loads(in_int8.marker.read_text())["provenance"]["precision"] == "int8"
    assert planned().finished() is None


def test_a_folder_does_not_resume_across_weights(planned, tmp_path):
    model = shutil.copy(WEIGHTS_DIR / "unet_live.onnx", tmp_path / "model.onnx")
    job = planned(model=str(model))
    assert job.run() == job.finished()
    shutil.copy(WEIGHTS_DIR / "unet_live.onnx", model)
    assert job.finished()
    shutil.copy(WEIGHTS_DIR / "cnn.onnx", model)
    assert job.finished() is None
