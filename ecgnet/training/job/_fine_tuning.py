"""Checking that fine-tuning has done no harm, and going back to the start if it has."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.core.waves import WAVES
from ecgnet.datasets.databases import Entry
from ecgnet.delineators import DELINEATORS
from ecgnet.errors import warn
from ecgnet.evaluation.metrics import scorable, summary
from ecgnet.evaluation.predictors import Predictor, from_file_alone
from ecgnet.evaluation.run import evaluate
from ecgnet.networks.model import open_model, streaming_path
from ecgnet.training.export import export
from ecgnet.training.job.run_folder import Config, load_network, save_checkpoint
from ecgnet.training.job.warm_start import starting_decoding, starting_model, warm_start

_TELLING_F1_PERCENT = 5.0  # A larger change of F1 outweighs that of the MAE of the marks found.
_TELLING_MAE_MS = 0.05
_TELLING_CHANGE_OF_COUNT = 0.1


def _is_worse(before: pd.Series, after: pd.Series) -> bool:
    if abs(after["f1"] - before["f1"]) > _TELLING_F1_PERCENT:
        return after["f1"] < before["f1"]
    return after["mae_ms"] > before["mae_ms"] + _TELLING_MAE_MS


def _unlabelled_counts(predictor: Predictor, entries: Sequence[Entry]) -> np.ndarray:
    """Return how many of each wave it marks in the leads whose labels say nothing of that wave."""
    counts = np.zeros(len(WAVES), dtype=int)
    for entry in entries:
        if leads := {lead: own for lead, own in entry.labels().items() if own.unscored_waves}:
            found = predictor.predict(entry, entry.read(), list(leads), None)
            for labels, waves in zip(leads.values(), found, strict=True):
                counts += [len(waves.wave(w)) * (w in labels.unscored_waves) for w in WAVES]
    return counts


def _harm(start: Path, tuned: Path, entries: Sequence[Entry]) -> str | None:
    """Print both models' scores, and return what has become worse, if anything has."""
    predictors = [from_file_alone(start, "before"), from_file_alone(tuned, "after")]
    scores = summary(scorable(evaluate(predictors, entries))).set_index("method")
    for name, row in scores.loc[["before", "after"]].iterrows():
        figures = f"F1 {row['f1']:.2f} %, MAE {row['mae_ms']:.1f} ms"
        print(f"{name}: {figures} on {row['subjects']} validation subject(s)", file=sys.stderr)
    harms = []
    for wave, old, new in zip(
        WAVES, *(_unlabelled_counts(each, entries) for each in predictors), strict=True
    ):
        if old or new:
            print(f"{wave} waves, which have no labels: {old} before, {new} after", file=sys.stderr)
        if abs(new - old) > _TELLING_CHANGE_OF_COUNT * old + 1:
            harms.append(f"it marks {new} {wave} waves for the {old} before")
    before, after = scores.loc["before"], scores.loc["after"]
    if _is_worse(before, after):
        harms.append(
            f"MAE {before['mae_ms']:.1f} to {after['mae_ms']:.1f} ms, "
            f"F1 {before['f1']:.1f} to {after['f1']:.1f} %"
        )
    return "; ".join(harms) or None


def _go_back_to_start(init: str, model: Path) -> Path:
    """Give the run's checkpoint and model the starting weights, and return the tuned model."""
    (network, checkpoint), tuned = load_network(model.parent), model.with_name("tuned.onnx")
    warm_start(network, init)
    checkpoint["decoding"] = starting_decoding(init, network.method)
    model.replace(tuned)
    if streaming_path(model).exists():
        streaming_path(model).replace(streaming_path(tuned))
    save_checkpoint(model.with_name("model.ckpt"), checkpoint, dict(network.state_dict()))
    export(model.parent, model)
    return tuned


def keep_the_better(config: Config, entries: Sequence[Entry], model: Path) -> None:
    """Compare both models' own marks on the validation subjects, which also chose the epoch."""
    method = open_model(model).method
    if method not in DELINEATORS or not entries:
        return
    if harm := _harm(starting_model(config["init"], method).path, model, entries):
        tuned = _go_back_to_start(config["init"], model)
        warn(
            f"fine-tuning made the model worse ({harm}), so {model} keeps the starting weights and "
            f"the new ones are in {tuned.name}; check the labels, add subjects, or lower the "
            "learning rate"
        )
