import json
import os
import re
import time

import forked
import numpy as np
import pandas as pd
import pytest
import torch

import ecgnet
from ecgnet.assess.assessor import NETWORKS, Assessor, Span
from ecgnet.assess.memory import Memory
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.datasets.splits import TEST_SUBJECTS, make_split
from ecgnet.errors import InputError
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import evaluate
from ecgnet.evaluation.scores import load_scores
from ecgnet.networks.model import load_model, open_model
from ecgnet.training import corpus as corpus_module
from ecgnet.training.cnn import corpus as window_corpus
from ecgnet.training.job.config import CONFIG_DIR, compose, launch
from ecgnet.training.job.crossval import crossval
from ecgnet.training.job.fit import build
from ecgnet.training.job.learner import _BatchNumbers
from ecgnet.training.job.run_folder import load_checkpoint
from ecgnet.training.job.train import train

SMOKE = ["experiment=smoke", "threads=1"]
TINY = [
    *SMOKE,
    "stages.finetune.epochs=1",
    "stages.finetune.epoch_examples=128",
    "stages.pretrain.epoch_examples=128",
]


@pytest.fixture(scope="module")
def smoke_run(tmp_path_factory):
    return train(compose("train", [*SMOKE, f"run_dir={tmp_path_factory.mktemp('smoke')}"])).parent


@pytest.mark.parametrize("name", sorted(path.stem for path in CONFIG_DIR.glob("experiment/*.yaml")))
def test_every_experiment_builds(name):
    needed = ["folder=x"] * ("finetune" in name)
    needed += ["model.network._target_=torch.nn.PReLU"] * (name in ("segmenter", "regressor"))
    config = compose("crossval", [f"experiment={name}", *needed])
    network = build(config["model"])
    assert callable(build(config["augment"])) and network.method in ("cnn", "unet_live", *NETWORKS)
    for stage in config["stages"].values():
        assert build(stage["optimizer"])(list(network.parameters())).param_groups


def test_the_paper_experiment_holds_the_published_values():
    config = compose("train", ["experiment=paper"])
    network = build(config["model"])
    assert sum(isinstance(layer, torch.nn.Conv2d) for layer in network.modules()) == 7
    assert round(sum(weights.numel() for weights in network.parameters()), -3) == 802_000
    assert (config["model"]["dropout"], config["model"]["huber_samples"]) == (0.1, None)
    for stage, epochs in zip(config["stages"].values(), (200, 100), strict=True):
        assert (stage["epochs"], stage["patience"], stage["batch_size"]) == (epochs, 20, 64)
        assert (stage["optimizer"]["lr"], stage["optimizer"]["weight_decay"]) == (1e-4, 1e-5)


@pytest.mark.parametrize("labels", ["automatic", "manual"])
def test_no_test_or_validation_subject_enters_a_stage(labels, data_dir):
    config = compose("train", ["experiment=paper_cpu", f"data.root={data_dir}"])
    corpus = build(config["data"])
    corpus.entries = corpus.entries[:40:2] + corpus.entries[105:125]
    split = make_split(corpus.entries, TEST_SUBJECTS, 5, seed=0)
    drawn, _ = corpus.examples(labels, split, lambda example, rng: example).draw(
        3000, np.random.default_rng(0)
    )
    owners = {
        window.tobytes(): entry.subject
        for entry in corpus.entries
        for window in window_corpus._windows(entry, labels, corpus.windowing)[0]
    }
    assert set(owners.values()) & split.test and set(owners.values()) & split.validation
    assert {owners[window.tobytes()] for window in drawn} <= split.train


def test_the_unet_reads_only_training_subjects(data_dir, monkeypatch):
    from ecgnet.training.unet import _leads

    config = compose("train", ["experiment=unet", f"data.root={data_dir}", "data.extra_sources=[]"])
    corpus, read = build(config["data"]), set()
    corpus.entries = [
        e
        for e in corpus.main_entries
        if e.name in ("1", "2", "3", "5", "sel100", "100", "201", "101")
    ]
    split = make_split(corpus.entries, TEST_SUBJECTS, 1, seed=0)
    _leads.leads_of.cache_clear()
    monkeypatch.setattr(
        _leads, "signals_of", lambda e: read.add(e.subject) or corpus_module.signals_of(e)
    )
    signals, *_ = corpus.examples("manual", split, build(config["augment"])).draw(
        64, np.random.default_rng(0)
    )
    assert read == split.train and len(read) == 4 and np.isfinite(signals).all()


def test_no_batch_is_drawn_twice_by_any_epoch_or_process():
    numbers = [_BatchNumbers(5, rank, 2, epoch) for rank in range(2) for epoch in range(3)]
    assert sorted(number for own in numbers for number in own) == list(range(30))


def test_a_run_records_itself_and_exports(smoke_run, cli, tmp_path):
    checkpoint = torch.load(smoke_run / "model.ckpt", weights_only=True)
    assert checkpoint["format_version"] == 2 and checkpoint["config"]["name"] == "smoke"
    assert "commit" in json.loads((smoke_run / "run.json").read_text())
    errors = pd.read_csv(next(smoke_run.glob("finetune/logs/*/metrics.csv")))["val_error"].dropna()
    assert len(errors) == 3 and errors.min() < 25
    assert "differs from torch" in cli("export", smoke_run, "-o", tmp_path / "a.onnx").stdout
    model = open_model(tmp_path / "a.onnx")
    assert set() < set(model.metadata["training_subjects"]) <= set(checkpoint["subjects"]["train"])
    assert model.metadata["preprocessing"]["high_hz"] == 40
    assert [model.run(np.zeros((n, 300), np.float32))[0].shape for n in (1, 9)] == [(1, 4), (9, 4)]


@pytest.mark.parametrize(("stop", "workers"), [("kill", 0), ("terminate", 2)])
def test_a_stopped_run_fails_and_resumes_to_the_same_weights(
    stop, workers, smoke_run, cli, tmp_path, tmp_path_factory
):
    arguments = ["train", *SMOKE, f"run_dir={tmp_path}", "logger=tensorboard", f"workers={workers}"]
    run = forked.start(arguments, tmp_path_factory.mktemp("printed"))
    while not (tmp_path / "finetune/last.ckpt").exists() and run.is_alive():
        time.sleep(0.005)
    getattr(run, stop)()
    run.join()
    assert run.exitcode != 0
    assert not (tmp_path / "model.ckpt").exists()
    progress = cli(*arguments).stderr
    assert (
        "resuming" in progress
        and "finetune epoch 3/3" in progress
        and "pretrain" not in progress
        and "epoch 1/3" not in progress
    )
    torch.testing.assert_close(
        load_checkpoint(tmp_path)["weights"], load_checkpoint(smoke_run)["weights"]
    )
    assert list(tmp_path.rglob("events.out.tfevents.*"))
    assert "seed" in cli(*arguments, "seed=1", code=2).stderr


@pytest.mark.parametrize("processes", [1, 2])
def test_each_job_of_a_sweep_has_its_own_folder_with_or_without_ddp(processes, cli, tmp_path):
    trainer = ["trainer=ddp", "trainer.accelerator=cpu"] if processes == 2 else []
    arguments = [*TINY, "~stages.pretrain", *trainer, "--multirun", "seed=0,1"]
    done = cli("train", *arguments, cwd=tmp_path, env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"})
    assert done.stdout.count("model.onnx") == 2
    for seed in (0, 1):
        run = tmp_path / f"runs/smoke/seed={seed}"
        assert open_model(run).metadata["seed"] == seed
        # The processes share the epoch's two batches.
        steps = torch.load(run / "finetune/last.ckpt", weights_only=True)["global_step"]
        assert steps == 2 / processes


@pytest.mark.parametrize("override", ["epochs=3", "+epochs=3", "+trainer.max_epochs=3"])
def test_a_key_that_nothing_reads_is_refused(override):
    with pytest.raises(InputError, match=r"stages\.pretrain\.epochs or stages\.finetune\.epochs"):
        launch(train, "train", [*SMOKE, override])


@pytest.mark.parametrize("name", NETWORKS[1:])
def test_the_small_networks_train_and_take_the_shipped_ones_place(name, minute, tmp_path):
    data = ["sources=[simulated]", "extra_sources=[]", "validation_subjects=4", "recorded_noise=[]"]
    data += ["excerpts=40"]
    overrides = [
        f"experiment={name}",
        f"run_dir={tmp_path}",
        "threads=1",
        *(f"data.{o}" for o in data),
    ]
    model = train(
        compose("train", [*overrides, "stages.train.epochs=1", "stages.train.epoch_examples=64"])
    )
    for own in NETWORKS:
        (tmp_path / f"{own}.onnx").symlink_to(model if own == name else load_model(None, own).path)
    signal, fs = minute
    [found] = Assessor(tmp_path)([Span(signal, Memory())], fs)
    assert len(found.waves) == len(found.traits) and (
        len(found.waves) or found.unusable or name == "sift"
    )
    assert open_model(model).seen_subjects >= set(
        load_model(None, "unet").metadata["training_subjects"]
    )


def test_fine_tuning_learns_the_users_convention(annotated_folder, tmp_path, minute, capsys):
    schedule = ["stages.train.epochs=2", "stages.train.epoch_examples=1600", "threads=1"]
    overrides = [
        "experiment=finetune",
        f"folder={annotated_folder}",
        f"run_dir={tmp_path}",
        *schedule,
    ]
    model = train(compose("train", overrides))
    assert re.search(r"before: F1 .*\nafter: F1 .* on 2 validation", capsys.readouterr().err)
    metadata = open_model(model).metadata
    assert load_model(None, "unet").seen_subjects < set(metadata["training_subjects"])
    unseen = [
        e
        for e in folder_catalogue(annotated_folder)
        if e.subject in metadata["validation_subjects"]
    ]
    with pytest.warns(ecgnet.EcgnetWarning):
        pairs = evaluate(
            [from_delineator("unet"), from_delineator(None, model, name="tuned")], unseen
        )
    ends = pairs.query("point == 't_offset'").eval("error = abs(found_ms - label_ms)")
    error = ends.groupby("method")["error"].mean()
    assert error["tuned"] < error["unet"] / 2
    assert len(ecgnet.delineate(*minute, model=model).beats) > 90


@pytest.mark.parametrize("method", ["unet", "cnn"])
def test_int8_is_smaller_and_nearly_as_good(method, cli, tmp_path):
    printed = cli(
        "export", method, "--int8", "--data", "simulated", cwd=tmp_path
    ).stdout.splitlines()
    change = dict(zip(printed[0].split(), printed[3].split(), strict=True))
    assert float(change["f1"]) >= -0.2 and float(change["mae_ms"]) <= 0.5
    small = open_model(tmp_path / f"{method}.int8.onnx")
    assert small.path.stat().st_size < 0.6 * load_model(None, method).path.stat().st_size


def test_crossval_keeps_folds_and_merges_separate_jobs(cli, tmp_path):
    overrides = [*TINY, "folds=3", "validation_subjects=3", f"run_dir={tmp_path}/cv"]
    crossval(compose("crossval", [*overrides, "fold=0"]))
    kept = (tmp_path / "cv/fold0/scores.json").stat().st_mtime_ns
    assert not (tmp_path / "cv/report.html").exists()
    with pytest.raises(InputError, match="another config"):
        crossval(compose("crossval", [*overrides, "model.dropout=0.5"]))
    jobs = ["--multirun", "hydra/launcher=local", "hydra.launcher.n_jobs=2", "fold=range(3)"]
    cli("crossval", *overrides, *jobs, cwd=tmp_path)

    assert (tmp_path / "cv/fold0/scores.json").stat().st_mtime_ns == kept
    tables, _ = load_scores(tmp_path / "cv/scores.json")
    assert tables["summary"]["subjects"].max() == 24 and set(tables["by_fold"]["fold"]) == {
        0,
        1,
        2,
    }
    for fold in tmp_path.glob("cv/fold*"):
        predicted = set(pd.read_csv(fold / "predictions.csv.gz")["record"])
        assert len(predicted) == 8 and not predicted & open_model(fold).seen_subjects


def test_the_slurm_launcher_composes(cli):
    printed = cli(
        "crossval", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher"
    ).stdout
    assert "SlurmLauncher" in printed and "timeout_min: 240" in printed


def test_a_checkpoint_that_holds_code_is_refused(tmp_path):
    torch.save({"weights": print, "format_version": 1}, tmp_path / "model.ckpt")
    with pytest.raises(InputError, match="plain weights"):
        load_checkpoint(tmp_path)
