"""`ecgnet train`: from a config to a checkpoint and an ONNX file."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.splits import TEST_SUBJECTS, Split
from ecgnet.delineators import DELINEATORS
from ecgnet.evaluation.metrics import scorable, summary
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import evaluate
from ecgnet.networks.model import open_model
from ecgnet.training.corpus import Corpus
from ecgnet.training.export import export
from ecgnet.training.job.fit import build, fit
from ecgnet.training.job.run_folder import Config
from ecgnet.training.job.warm_start import starting_model


def train_on_split(config: Config, split: Split, folder: Path) -> Path | None:
    """The exported model, or None in DDP's other processes."""
    if not fit(config, split, folder):
        return None
    model = folder / "model.onnx"
    if not model.exists():
        export(folder, model)
    return model


def _say_whether_it_helped(config: Config, entries: Sequence[Entry], model: Path) -> None:
    """Both models' own marks on the validation subjects, which also chose the epoch."""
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


def train(config: Config) -> Path | None:
    """Train on everyone but the test subjects, and print where the model is."""
    corpus: Corpus = build(config["data"])
    held_out = TEST_SUBJECTS & {entry.subject for entry in corpus.entries}
    split = corpus.split(held_out, corpus.validation_subjects, config["seed"])
    model = train_on_split(config, split, Path(config["run_dir"]))
    if model and config["init"]:
        marked = [e for e in corpus.main_entries if e.subject in split.validation]
        _say_whether_it_helped(config, marked, model)
    if model:
        print(model)
    return model
