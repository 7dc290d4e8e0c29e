"""Reading what a training run has stored, which needs no PyTorch."""

from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet._released.moved import current_path
from ecgnet.core.files import read_stored
from ecgnet.errors import InputError

RUN_FORMAT = 1

Config = dict[str, Any]
# These say where and how fast a run goes, not what it learns, and may change on a resume.
_OPERATIONAL = (
    *("name", "run_dir", "logger", "threads", "workers", "progress", "fold", "data.root"),
    "optimized_metric",
)


def split_seed(config: Config) -> int:
    """Return the seed that chooses the folds and the validation subjects."""
    return config["seed"] if config.get("split_seed") is None else config["split_seed"]


def _flat(config: Config, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in config.items():
        value = current_path(value) if key == "_target_" and isinstance(value, str) else value
        if (name := f"{prefix}{key}") not in _OPERATIONAL and value is not None:
            flat |= _flat(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return flat


def recipe(config: Config) -> dict[str, Any]:
    """Return the values that decide what a run learns, by their dotted keys."""
    return _flat(config | {"split_seed": split_seed(config)})


def load_run(folder: Path) -> dict[str, Any]:
    """Return the contents of a folder's `run.json`."""
    run = read_stored(folder / "run.json", RUN_FORMAT)
    config, subjects = run.get("config"), run.get("subjects")
    if not (isinstance(config, dict) and isinstance(subjects, dict) and "seed" in config):
        raise InputError(f"{folder / 'run.json'} is damaged: it lacks the config or the subjects")
    return run


def _pairs_in(file: Path) -> pd.DataFrame:
    names = dict.fromkeys(("method", "database", "subgroup", "subject", "record"), str)
    try:
        return pd.read_csv(file, dtype=names, keep_default_na=False, na_values=[""])
    except (ValueError, EOFError, OSError) as error:
        raise InputError(
            f"{file} is missing or damaged; remove the scores.json beside it, and run the "
            "cross-validation again"
        ) from error


def read_pairs(run_dir: Path) -> pd.DataFrame:
    """Return the pairs of every finished fold."""
    marks = ("scores.json", "pairs.csv.gz")
    folds = sorted({file.parent for mark in marks for file in run_dir.glob(f"fold*/{mark}")})
    return pd.concat([_pairs_in(fold / "pairs.csv.gz") for fold in folds], ignore_index=True)
