"""`ecgnet train`: from a config to a checkpoint and an ONNX file."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.splits import TEST_SUBJECTS, Split
from ecgnet.delineators import DELINEATORS
from ecgnet.errors import warn
from ecgnet.evaluation.metrics import scorable, summary
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import evaluate
from ecgnet.networks.model import open_model, streaming_path
from ecgnet.training.corpus import Corpus
from ecgnet.training.export import export
from ecgnet.training.job.fit import build, fit
from ecgnet.training.job.run_folder import Config, load_checkpoint, save_checkpoint
from ecgnet.training.job.warm_start import starting_model, warm_start, with_layers_of_init

_TELLING_F1_PERCENT = 5.0  # A larger change of F1 outweighs that of the MAE of the marks found.
_TELLING_MAE_MS = 0.05


def train_on_split(config: Config, split: Split, folder: Path) -> Path | None:
    """The exported model, or None in DDP's other processes."""
    if not fit(with_layers_of_init(config), split, folder):
        return None
    model = folder / "model.onnx"
    if not model.exists():
        export(folder, model)
    return model


def _is_worse(before: pd.Series, after: pd.Series) -> bool:
    if abs(after["f1"] - before["f1"]) > _TELLING_F1_PERCENT:
        return after["f1"] < before["f1"]
    return after["mae_ms"] > before["mae_ms"] + _TELLING_MAE_MS


def _go_back_to_start(config: Config, model: Path) -> Path:
    """Give the run's checkpoint and model the starting weights, and return the tuned model."""
    checkpoint, tuned = load_checkpoint(model.parent), model.with_name("tuned.onnx")
    network = build(checkpoint["config"]["model"])
    warm_start(network, config["init"])
    start = starting_model(config["init"], network.method)
    checkpoint["decoding"] = start.metadata.get("decoding", {})
    model.replace(tuned)
    if streaming_path(model).exists():
        streaming_path(model).replace(streaming_path(tuned))
    save_checkpoint(model.with_name("model.ckpt"), checkpoint, dict(network.state_dict()))
    export(model.parent, model)
    return tuned


def _keep_the_better(config: Config, entries: Sequence[Entry], model: Path) -> None:
    """Compare both models' own marks on the validation subjects, which also chose the epoch."""
    method = open_model(model).method
    if method not in DELINEATORS or not entries:
        return
    paths = {"before": starting_model(config["init"], method).path, "after": model}
    predictors = [
        replace(from_delineator(None, path, name=name), seen_subjects=frozenset())
        for name, path in paths.items()
    ]
    scores = summary(scorable(evaluate(predictors, entries))).set_index("method")
    for name, row in scores.loc[list(paths)].iterrows():
        figures = f"F1 {row['f1']:.2f} %, MAE {row['mae_ms']:.1f} ms"
        print(f"{name}: {figures} on {row['subjects']} validation subject(s)", file=sys.stderr)
    before, after = (scores.loc[name] for name in paths)
    if _is_worse(before, after):
        tuned = _go_back_to_start(config, model)
        warn(
            f"fine-tuning made the model worse (MAE {before['mae_ms']:.1f} to "
            f"{after['mae_ms']:.1f} ms, F1 {before['f1']:.1f} to {after['f1']:.1f} %), so {model} "
            f"keeps the starting weights and the new ones are in {tuned.name}; check the labels, "
            "add subjects, or lower the learning rate"
        )


def train(config: Config) -> Path | None:
    """Train on everyone but the test subjects, and print where the model is."""
    corpus: Corpus = build(config["data"])
    held_out = TEST_SUBJECTS & {entry.subject for entry in corpus.entries}
    split = corpus.split(held_out, corpus.validation_subjects, config["seed"])
    model = train_on_split(config, split, Path(config["run_dir"]))
    if model and config["init"]:
        marked = [e for e in corpus.main_entries if e.subject in split.validation]
        _keep_the_better(config, marked, model)
    if model:
        print(model)
    return model
