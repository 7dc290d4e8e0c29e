"""A run's scores on its validation subjects, one of which a sweep optimises."""

import json
from pathlib import Path

import numpy as np

from ecgnet.core.files import read_stored, write_text
from ecgnet.training.job.run_folder import Config

VALIDATION_FORMAT = 1
METRICS = ("val_error", "val_loss")
_FILE = "validation.json"


def save_validation(folder: Path, scores: dict[str, float]) -> None:
    write_text(folder / _FILE, json.dumps({"format_version": VALIDATION_FORMAT, **scores}))


def optimized_metric(config: Config) -> float | None:
    """Return the run's score, or the mean over its folds. No test subject has a say in it."""
    folder = Path(config["run_dir"])
    if "folds" not in config:
        folders = [folder]
    else:
        folds = range(config["folds"]) if config["fold"] is None else [config["fold"]]
        folders = [folder / f"fold{fold}" for fold in folds]
    if not all((each / _FILE).is_file() for each in folders):
        return None
    name = config.get("optimized_metric", METRICS[0])
    scores = [read_stored(each / _FILE, VALIDATION_FORMAT).get(name) for each in folders]
    return None if None in scores else float(np.mean(np.array(scores, dtype=float)))
