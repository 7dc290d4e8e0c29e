"""What earlier releases stored. `tests/released` holds the code to their names and flags."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError
from ecgnet.evaluation.scores import load_scores
from ecgnet.networks.model import open_model
from ecgnet.training.export import export
from ecgnet.training.job.config import compose
from ecgnet.training.job.crossval import crossval
from ecgnet.training.job.train import train
from ecgnet.writers import records_of

RUNS = ["runs/smoke", "runs/unet_tiny"]
LIVE_RUN, CROSSVAL = "0.3.0/runs/finetune_live", "0.3.0/runs/smoke-crossval"


def writable_copy(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / folder.name, copy_function=shutil.copyfile)
    for each in (copy, *copy.glob("*/")):
        each.chmod(0o755)
    return copy


@pytest.mark.parametrize("name", [*RUNS, "0.2.0/runs/finetune", LIVE_RUN, f"{CROSSVAL}/fold1"])
def test_models_run_and_checkpoints_export_the_same(name, released_dir, minute, tmp_path):
    assert export(released_dir / name, tmp_path / "a.onnx") < 5e-3
    old, new = (
        ecgnet.delineate(*minute, model=m).beats for m in (released_dir / name, tmp_path / "a.onnx")
    )
    assert len(old) > 50
    pd.testing.assert_frame_equal(old, new, atol=0.1)


@pytest.mark.parametrize("name", ["model.onnx", "model.ckpt"])
def test_a_model_fine_tunes_with_its_own_layers(name, released_dir, annotated_folder, tmp_path):
    start = released_dir / "runs/unet_tiny"
    overrides = ["stages.train.epochs=1", "stages.train.epoch_examples=64", "threads=1"]
    overrides += [f"init={start / name}", f"folder={annotated_folder}", f"run_dir={tmp_path}"]
    model = train(compose("train", ["experiment=finetune", *overrides]))
    assert open_model(start).seen_subjects < open_model(model).seen_subjects
    old, new = (json.loads((run / "run.json").read_text())["config"] for run in (start, tmp_path))
    assert all(new["model"][key] == old["model"][key] for key in ("widths", "dilations"))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_is_known_by_its_old_config(name, released_dir, tmp_path):
    run = writable_copy(released_dir / name, tmp_path)
    config = json.loads((run / "run.json").read_text())["config"]
    config["data"]["root"] = None
    assert train(config | {"run_dir": str(run)}) == run / "model.onnx"


def test_a_live_run_streams_what_it_finds_in_the_whole(released_dir, minute):
    options = {"model": released_dir / LIVE_RUN, "assess": False}
    stream, whole = ecgnet.Stream(minute[1], **options), ecgnet.delineate(*minute, **options)
    beats = pd.concat([*map(stream.push, np.split(minute[0], 60)), stream.flush()])
    assert len(beats) > 50
    assert beats["r_peak"].tolist() == pytest.approx(whole.beats["r_peak"].tolist(), abs=1)


def test_a_cross_validation_resumes_with_the_command_that_began_it(released_dir, tmp_path):
    run = writable_copy(released_dir / CROSSVAL, tmp_path)
    model, stored = (run / "fold1/model.onnx").read_bytes(), load_scores(run / "scores.json")[0]
    for name in ("scores.json", "fold1/scores.json"):
        (run / name).unlink()
    crossval(compose("crossval", ["experiment=smoke", "folds=2", f"run_dir={run}"]))
    assert (run / "fold1/model.onnx").read_bytes() == model and (run / "report.html").exists()
    scores = load_scores(run / "scores.json")[0]
    for column in ("f1", "mae_ms"):
        assert scores["summary"][column][0] == pytest.approx(stored["summary"][column][0], abs=0.1)


@pytest.mark.parametrize("name", ["result.json", "result.parquet"])
@pytest.mark.parametrize("has_recording", [False, True])
def test_every_table_of_a_result_opens(name, has_recording, released_dir, recordings_dir, tmp_path):
    stored = json.loads((released_dir / "0.3.0/result.json").read_text())
    recording = recordings_dir / "polar_h10.txt" if has_recording else None
    result = ecgnet.load(released_dir / "0.3.0" / name, recording)
    again = json.loads(result.save(tmp_path / "a.json").read_text())
    # A Parquet file holds the beats, and not what was measured on the signal's median beat.
    measured = ["overall", "measurements", "median_beats"] * (
        has_recording or name.endswith("json")
    )
    for table in ("beats", "waves", "summary", *measured):
        for row, old in zip(again[table], stored[table], strict=True):
            assert {key: row[key] for key in old} == pytest.approx(old, abs=0.01)
    old = pd.read_csv(released_dir / "0.3.0/result.csv")
    new = pd.read_csv(result.save(tmp_path / "a.csv")).iloc[:, : old.shape[1]]
    pd.testing.assert_frame_equal(new, old, atol=0.01)


def test_corrected_episodes_open_as_their_release_opened_them(released_dir, mitdb, tmp_path):
    path = released_dir / "0.3.0/corrected.json"
    result = ecgnet.load(path, mitdb("207")[0])
    for opened in (result, ecgnet.load(path), ecgnet.load(result.save(tmp_path / "a.json"))):
        assert records_of(opened.changes) == json.loads(path.read_text())["changes"]
        episodes = opened.episodes[["kind", "start", "stop"]].to_numpy().tolist()
        assert ["vf", 15120, 17640] in episodes and ["af", 216896, 219646] in episodes
        assert [start for kind, start, _ in episodes if kind == "ventricular_run"] == [13981]
        assert opened.beats["beat_type"].value_counts().to_dict() == {"N": 3066, "V": 438, "S": 220}
        sums = opened.beats[["p_onset", "r_peak", "t_offset"]].sum().tolist()
        assert sums == [946769632, 1180542585, 1169469017]
    with pytest.raises(InputError, match="another recording"):
        ecgnet.load(path, mitdb("208")[0])


def test_results_and_scores_open_whole(released_dir, recordings_dir, tmp_path):
    stored = json.loads((released_dir / "result.json").read_text())
    result = ecgnet.load(released_dir / "result.json", recordings_dir / "polar_h10.txt")
    again = json.loads(result.save(tmp_path / "a.json").read_text())
    for name in ("summary", "unusable", "beats", "waves"):
        assert [
            {key: row[key] for key in old}
            for row, old in zip(again[name], stored[name], strict=True)
        ] == stored[name]
    assert result.overall["qt_ms"][0] == pytest.approx(stored["summary"][0]["qt_ms"], abs=5)
    assert len(load_scores(released_dir / "scores.json")[0]["summary"])


def test_released_corrections_open_whole_with_their_recording_alone(released_dir, mitdb, tmp_path):
    path = released_dir / "0.2.0/corrected.json"
    stored, result = json.loads(path.read_text()), ecgnet.load(path, mitdb("217")[0])
    kept = ["lead", *POINTS, "beat_type"]
    assert records_of(result.beats[kept]) == [{k: row[k] for k in kept} for row in stored["beats"]]
    for name in ("changes", "reviewed", "unusable"):
        assert records_of(getattr(result, name)) == stored[name]
    assert ecgnet.load([path, result.save(tmp_path / "a.parquet")]).changes.equals(result.changes)
    other = mitdb("232")[0]
    for signal in (other, replace(other, units=(None, None))):
        with pytest.raises(InputError, match="another recording"):
            ecgnet.load(path, signal)


@pytest.mark.filterwarnings("ignore:.*holds beats alone")
@pytest.mark.parametrize("name", ["result.parquet", "0.2.0/result.parquet"])
def test_released_parquet_files_open(name, released_dir, recordings_dir):
    old = pd.read_parquet(released_dir / name)
    result = ecgnet.load(released_dir / name, recordings_dir / "polar_h10.txt")
    pd.testing.assert_frame_equal(result.beats[list(old)], old)
    assert result.overall["qt_ms"][0] == pytest.approx(410, abs=8) and result.episodes.empty


@pytest.mark.filterwarnings("ignore:.*holds beats alone")
def test_a_break_in_a_released_parquet_file_is_no_pause(released_dir, tmp_path):
    beats = pd.read_parquet(released_dir / "0.2.0/result.parquet").drop(index=range(5, 10))
    beats.loc[10, "rr_ms"] = None
    beats.to_parquet(tmp_path / "a.parquet", index=False)
    result = ecgnet.load(tmp_path / "a.parquet")
    assert result.episodes.empty and result.unusable["reason"].tolist() == ["omitted"]


def test_old_columns_come_first_and_keep_their_meaning(released_dir, recordings_dir):
    old = pd.read_parquet(released_dir / "result.parquet")
    result = ecgnet.delineate(ecgnet.read(recordings_dir / "polar_h10.txt"))
    kept = result.beats.iloc[:, : old.shape[1]]
    pd.testing.assert_series_equal(kept.dtypes, old.dtypes)
    for column, within in (("r_peak", 1), ("qt_ms", 12), ("r_mv", 0.1)):
        assert (kept[column] - old[column]).abs().median() <= within
    [summary] = json.loads((released_dir / "result.json").read_text())["summary"]
    assert list(result.summary)[: len(summary)] == list(summary)


def test_a_marker_of_format_1_has_its_recording_done_again(minute, write_wfdb, tmp_path):
    from ecgnet.batch.jobs import Settings, plan

    write_wfdb(tmp_path / "in", "a", *minute)
    [job] = plan(tmp_path / "in", tmp_path / "out", Settings())
    assert job.run() == job.finished()
    job.marker.write_text(json.dumps({"format_version": 1, "identity": ["0.1.0"], "rows": []}))
    assert job.finished() is None
