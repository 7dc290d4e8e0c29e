"""Sweeps, loggers and `ecgnet compare`, each read back by its own consumer where it has one."""

import json
import os
import shutil
import signal
import time
from pathlib import Path

import forked
import numpy as np
import pandas as pd
import pytest
import user_code
import yaml

from ecgnet.errors import InputError
from ecgnet.evaluation.scores import load_scores
from ecgnet.networks.model import open_model
from ecgnet.training.job.config import compose, launch
from ecgnet.training.job.crossval import crossval, fold_splits
from ecgnet.training.job.fit import build
from ecgnet.training.job.train import train

TWO_STAGES = [
    *("experiment=smoke", "threads=1", "trainer.log_every_n_steps=1", "stages.finetune.epochs=1"),
    *("stages.finetune.epoch_examples=128", "stages.pretrain.epoch_examples=128"),
]
OWN = [
    *("experiment=regressor", "model.network._target_=my_file.Points", "threads=1"),
    *("stages.train.epochs=1", "stages.train.epoch_examples=640"),
]


@pytest.fixture
def workplace(tmp_path):
    """A working folder with a network in it, which is on no path."""
    shutil.copy(user_code.__file__, tmp_path / "my_file.py")
    return tmp_path


def test_optuna_gets_each_trials_validation_error(cli, workplace):
    search = "hparams_search=optuna", "hydra.sweeper.n_trials=3", "seed=choice(1,2)"
    done = cli("train", *OWN, "folder=simulated", *search, cwd=workplace)
    files = sorted(workplace.glob("runs/regressor/trial*/validation.json"))
    errors = [json.loads(file.read_text())["val_error"] for file in files]
    [found] = workplace.glob("runs/.hydra/*/optimization_results.yaml")
    assert len(set(errors)) == 3 and yaml.safe_load(found.read_text())["best_value"] == min(errors)
    assert "Warning" not in done.stderr


@pytest.fixture(scope="module")
def sweep(cli, tmp_path_factory, table_folder):
    """Two rates by two seeds, from a sweep that a file of the user's describes."""
    folder = tmp_path_factory.mktemp("sweep")
    shutil.copy(user_code.__file__, folder / "my_file.py")
    (folder / "conf/experiment").mkdir(parents=True)
    params = {"stages.train.optimizer.lr": "0.003,0.0", "seed": "0,1"}
    mine = {"defaults": ["regressor"], "folds": 2, "split_seed": 0}
    mine["hydra"] = {"mode": "MULTIRUN", "sweeper": {"params": params}}
    (folder / "conf/experiment/mine.yaml").write_text(f"# @package _global_\n{yaml.dump(mine)}")
    given = "--config-dir", "conf", "experiment=mine", *OWN[1:], f"folder={table_folder(count=6)}"
    cli("crossval", *given, cwd=folder)
    return folder / "runs/regressor-crossval"


def test_compare_groups_seeds_and_pairs_subjects(sweep, cli, tmp_path):
    printed = cli("compare", sweep, "-o", tmp_path, "--protocol", "hssayeni").stdout
    assert "regressor lr=0.003 minus regressor lr=0.0 " in printed and "MAE, ms" in printed
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("method")
    for rate in ("0.003", "0.0"):
        runs = [load_scores(file)[0]["summary"] for file in sweep.glob(f"*lr={rate}/scores.json")]
        errors = pd.concat(runs).query("protocol == 'hssayeni'")["mae_ms"]
        found = summary.loc[f"regressor lr={rate}", ["seeds", "mae_ms", "mae_ms_sd"]]
        assert found.tolist() == pytest.approx([2, errors.mean(), errors.std()], abs=0.002)
    rows = pd.read_csv(tmp_path / "differences.csv").query("figure == 'mae_ms'").set_index("point")
    assert list(rows.index) == ["p_peak", "qrs_onset", "qrs_offset", "t_peak", "mean"]
    low, value, high = rows.loc["mean", ["low", "value", "high"]]
    assert low < value < high < 0 and value == pytest.approx(summary["mae_ms"].diff().iloc[1], 0.01)
    latex = (tmp_path / "tables.tex").read_text(encoding="ascii")
    assert latex.count(r"\toprule") == 4 and r"F1, \%" in latex and r"$\pm$" in latex
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_compare_finds_a_known_difference_and_a_lost_wave(sweep, cli, tmp_path):
    first = next(sweep.glob("seed=0_*=0.003"))
    second = shutil.copytree(first, tmp_path / "late")
    stored = json.loads((second / "run.json").read_text())
    stored["config"]["name"] = "late_1"
    (second / "run.json").write_text(json.dumps(stored))
    for file in second.glob("fold*/pairs.csv.gz"):
        pairs = pd.read_csv(file, dtype={"record": str})
        error = pairs["found_ms"] - pairs["label_ms"]
        pairs.loc[pairs["point"] == "t_peak", "found_ms"] += np.where(error < 0, -5, 5)[
            pairs["point"] == "t_peak"
        ]
        pairs.loc[pairs["point"] == "p_peak", "found_ms"] = np.nan
        pairs.dropna(subset=["label_ms", "found_ms"], how="all").to_csv(file, index=False)
    done = cli("compare", first, second, "-o", tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out/differences.csv").set_index(["figure", "point"])
    limits = rows[["value", "low", "high"]]
    assert limits.loc["mae_ms", "t_peak"].tolist() == pytest.approx([5] * 3, abs=0.3)
    assert limits.loc["mae_ms", "qrs_onset"].tolist() == [0, 0, 0]
    assert limits.loc[("f1", "p_peak"), "value"] < -70 and "one seed" in done.stderr
    assert r"late\_1 minus" in (tmp_path / "out/tables.tex").read_text()

    (second / "fold1/scores.json").unlink()
    assert "lacks fold1" in cli("compare", first, second, "-o", tmp_path / "out", code=2).stderr
    assert "would be lost" in cli("compare", sweep, "-o", first, code=2).stderr


def test_compare_opens_a_released_run_and_refuses_other_labels(sweep, released_dir, cli, tmp_path):
    old = released_dir / "0.3.0/runs/smoke-crossval"
    cli("compare", old, "-o", tmp_path)
    stored = load_scores(old / "scores.json")[0]["summary"].query("protocol == 'strict'")
    found = pd.read_csv(tmp_path / "summary.csv")
    assert found["mae_ms"].tolist() == pytest.approx(stored["mae_ms"].tolist(), abs=0.002)
    assert "share no record" in cli("compare", old, sweep, "-o", tmp_path, code=2).stderr


def test_split_seed_chooses_the_folds_and_follows_seed():
    def splits(*overrides):
        config = compose("crossval", ["experiment=smoke", *overrides])
        return fold_splits(config, build(config["data"]))[1]

    assert (
        splits("seed=1") == splits("split_seed=1") != splits("seed=1", "split_seed=0") == splits()
    )


def test_the_advice_for_too_few_subjects_works(annotated_folder):
    given = ["experiment=finetune", f"folder={annotated_folder}", "folds=2"]
    with pytest.raises(InputError, match=r"as in validation_subjects=0\.2") as raised:
        crossval(compose("crossval", given))
    config = compose("crossval", [*given, str(raised.value).split()[-1]])
    assert [len(s.validation) for s in fold_splits(config, build(config["data"]))[1]] == [1, 1]


def test_tensorboard_has_one_run_with_its_config_and_rate(tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    train(compose("train", [*TWO_STAGES, "logger=tensorboard", f"run_dir={tmp_path}"]))
    [folder] = {file.parent for file in tmp_path.rglob("events.out.*")}
    assert yaml.safe_load((folder / "hparams.yaml").read_text())["model"]["hidden"] == 64
    rates = EventAccumulator(str(folder)).Reload().Scalars("lr")
    assert [rate.step for rate in rates] == [0, 1, 2, 3] and 0 < rates[0].value <= 0.001


def test_mlflow_has_one_named_run_for_each_job(cli, tmp_path):
    from mlflow import MlflowClient

    cli("train", *TWO_STAGES, "logger=mlflow", "--multirun", "seed=0,1", cwd=tmp_path)
    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("ecgnet").experiment_id])
    named = {run.info.run_name: (run.data.params["seed"], run.info.status) for run in runs}
    assert named == {"smoke/seed=0": ("0", "FINISHED"), "smoke/seed=1": ("1", "FINISHED")}
    history = client.get_metric_history(runs[0].info.run_id, "lr")
    assert len(runs) == 2 and [metric.step for metric in history] == [0, 1, 2, 3]


def test_wandb_has_one_named_run_for_each_job(cli, tmp_path):
    offline = "logger=wandb", "logger.offline=true"
    cli("train", *TWO_STAGES, *offline, "--multirun", "seed=0,1", cwd=tmp_path)
    for seed in (0, 1):
        [file] = tmp_path.glob(f"runs/smoke/seed={seed}/wandb/offline-run-*/*.wandb")
        stored = file.read_bytes()
        assert (
            f"smoke/seed={seed}".encode() in stored and b"smoke/seed=%d" % (1 - seed) not in stored
        )
        assert all(word in stored for word in (b"epoch_examples", b"val_error", b"lr"))


def test_a_mistyped_argument_of_the_trainer_blocks_nothing(tmp_path):
    given = [*TWO_STAGES, "~stages.pretrain", f"run_dir={tmp_path}"]
    with pytest.raises(InputError, match=r"did you mean trainer\.gradient_clip_val"):
        launch(train, "train", [*given, "+trainer.gradient_clip=1"])
    with pytest.raises(InputError, match=r"trainer.*gradient_clip_val"):
        launch(train, "train", [*given, "+trainer.gradient_clip_val=much"])
    launch(
        train,
        "train",
        [*given, "+trainer.callbacks=[]", "scheduler=plateau", "callbacks=early_stopping"],
    )
    assert (tmp_path / "model.onnx").is_file()


def test_ctrl_c_says_how_to_resume(tmp_path):
    given = ["train", *TWO_STAGES, "stages.pretrain.epochs=200", f"run_dir={tmp_path}/run"]
    run = forked.start(given, tmp_path)
    while not (tmp_path / "run/pretrain/last.ckpt").exists() and run.is_alive():
        time.sleep(0.01)
    os.kill(run.pid, signal.SIGINT)
    run.join()
    assert run.exitcode == 130 and "same command again to resume" in (tmp_path / "2").read_text()


def test_ddp_takes_a_users_config_and_a_stage_with_frozen_layers(cli, tmp_path):
    short = {"epochs": 1, "epoch_examples": 16, "batch_size": 4}
    data = {"sources": ["simulated"], "extra_sources": [], "recorded_noise": []}
    mine = {"defaults": ["unet_live"], "data": data | {"validation_subjects": 2}}
    mine["stages"] = {"polish": short, "flag": short}
    Path(tmp_path, "conf/experiment").mkdir(parents=True)
    Path(tmp_path, "conf/experiment/mine.yaml").write_text(
        f"# @package _global_\n{yaml.dump(mine)}"
    )
    given = "--config-dir", "conf", "experiment=mine", "~stages.teach", "~stages.train", "threads=1"
    loopback = os.environ | {"GLOO_SOCKET_IFNAME": "lo"}
    cli("train", *given, "trainer=ddp", "trainer.accelerator=cpu", cwd=tmp_path, env=loopback)
    assert open_model(tmp_path / "runs/unet_live").method == "unet_live"
