"""Every table of an evaluation, and the file that keeps them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet import __version__
from ecgnet.core.files import read_stored, write_text
from ecgnet.evaluation import bootstrap, metrics
from ecgnet.writers import records_of

SCORES_FORMAT = 3
_TOLERANCES_MS = (5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150)
TABLES = (
    *("summary", "bootstrap", "shared_summary", "shared_bootstrap", "differences", "points"),
    *("intervals", "by_database", "points_by_database", "by_subgroup", "by_fold", "tolerance"),
    *("calibration", "uncertainty"),
)

Tables = dict[str, pd.DataFrame]


def score_tables(pairs: pd.DataFrame) -> Tables:
    """`pairs` have been through `metrics.scorable`."""
    shared = metrics.on_shared_points(pairs)
    unequal = not shared.index.equals(metrics.headline_pairs(pairs).index)
    tables = {
        "summary": metrics.summary(pairs),
        "bootstrap": bootstrap.intervals(pairs),
        "shared_summary": metrics.summary(shared) if unequal else pd.DataFrame(),
        "shared_bootstrap": bootstrap.intervals(shared) if unequal else pd.DataFrame(),
        "differences": bootstrap.differences(pairs),
        "points": metrics.point_scores(pairs),
        "intervals": metrics.interval_scores(pairs),
        "by_database": metrics.summary_by(pairs, ["database"]),
        "points_by_database": metrics.point_scores(pairs, ["database"]),
        "by_subgroup": metrics.summary_by(pairs, ["database", "subgroup"]),
        "by_fold": metrics.summary_by(pairs, ["fold"]) if "fold" in pairs else pd.DataFrame(),
        "tolerance": metrics.f1_by_tolerance(shared, _TOLERANCES_MS),
        "calibration": metrics.calibration(pairs),
        "uncertainty": metrics.uncertainty_scores(pairs),
    }
    return {name: table for name, table in tables.items() if len(table)}


def save_scores(path: Path, tables: Mapping[str, pd.DataFrame], about: Mapping[str, Any]) -> None:
    """JSON with a line for each row, so that two runs can be compared as text."""
    head = {"format_version": SCORES_FORMAT, "ecgnet_version": __version__, "about": about}
    bodies = [
        f"{json.dumps(name)}: [\n" + ",\n".join(map(json.dumps, records_of(table))) + "\n]"
        for name, table in tables.items()
    ]
    write_text(path, json.dumps(head)[:-1] + ', "tables": {\n' + ",\n".join(bodies) + "\n}}\n")


def load_scores(path: str | Path) -> tuple[Tables, dict[str, Any]]:
    """The tables and the `about` of `save_scores`."""
    stored = read_stored(Path(path), SCORES_FORMAT)
    return {name: pd.DataFrame(rows) for name, rows in stored["tables"].items()}, stored["about"]
