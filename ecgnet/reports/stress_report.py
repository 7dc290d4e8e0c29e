"""Writes the report of the stress test as HTML, JSON and CSV."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgnet.core.files import atomic_path
from ecgnet.evaluation.scores import Tables, save_scores
from ecgnet.evaluation.stress import NOISE_DB, TOLERANCE_SAMPLES, stress_tables
from ecgnet.reports.page import Section, panels, write_page
from ecgnet.writers import write_csv

_FACTORS = {
    "tolerance": "tolerance in samples at 360 Hz",
    "beat_type": "beat type",
    "noise": "muscle noise",
}


def by_method(table: pd.DataFrame, rows: str | list[str], text: pd.Series) -> pd.DataFrame:
    """Pivot `text`, which has a value for each row of `table`, to a column for each method."""
    wide = table.assign(text=text).pivot_table("text", rows, "method", "first", sort=False)
    return wide.reset_index()


def _cells_figure(cells: pd.DataFrame) -> Figure:
    types = list(cells.groupby("beat_type", sort=False))
    figure, axes = panels(len(types), len(types), 2.4)
    for axis, (beat_type, rows) in zip(axes, types, strict=True):
        for place, (level, marker) in enumerate(zip(NOISE_DB, "osD^", strict=True)):
            at = np.arange(len(TOLERANCE_SAMPLES)) + 0.12 * (place - 1.5)
            axis.plot(at, rows.loc[rows["noise"] == level, "se"], marker, ms=3.5, label=level)
        axis.set_xticks(range(len(TOLERANCE_SAMPLES)), TOLERANCE_SAMPLES)
        axis.set(title=beat_type, ylim=(-3, 103))
    axes[0].set_ylabel("sensitivity, %")
    axes[0].legend(fontsize=7, frameon=False, loc="lower right")
    return figure


def write_stress_report(counts: pd.DataFrame, folder: Path, about: Mapping[str, Any]) -> Tables:
    """Write `report.html`, `scores.json` and, for each record, `scores.csv`."""
    tables = stress_tables(counts)
    save_scores(folder / "scores.json", tables, about)
    with atomic_path(folder / "scores.csv") as partial:
        write_csv(counts, partial)
    summary = Section("Sensitivity").text(
        "Sensitivity is the share of beats detected (the paper's TP/TB). Each value is the "
        "mean ± SD over the other two factors."
    )
    for factor, name in _FACTORS.items():
        table = tables[f"by_{factor}"]
        text = table["mean"].map("{:.2f}".format) + " ± " + table["sd"].map("{:.2f}".format)
        summary.text(f"Sensitivity, %, by {name}", subheading=True).table(
            by_method(table, factor, text)
        )
    overall = tables["predictivity"]
    predictivity = Section("Positive predictive value").text("In %, over beats of every type.")
    predictivity.table(by_method(overall, ["tolerance", "noise"], overall["ppv"]))
    plots = Section("Each detector")
    for method, cells in tables["cells"].groupby("method", sort=False):
        plots.text(method, subheading=True)
        plots.figure(
            _cells_figure(cells), "By beat type, against the tolerance in samples at 360 Hz."
        )
    intro = f"The method of Reklewski et al., on {counts['record'].nunique()} MIT-BIH records."
    sections = [summary, predictivity, plots]
    write_page(
        folder / "report.html", "QRS stress test", intro, sections, about.get("warnings", ())
    )
    return tables
