"""Writes the comparison of cross-validations as HTML, CSV, LaTeX and JSON."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgnet.core.files import atomic_path, write_text
from ecgnet.evaluation.protocols import PROTOCOLS
from ecgnet.evaluation.scores import Tables, save_scores
from ecgnet.reports._score_tables import as_latex, difference_table, with_point_names, with_spreads
from ecgnet.reports.page import Section, heading_of, panels, write_page
from ecgnet.writers import write_csv

_TEXTS = {
    "summary": (
        "Summary",
        "Mean ± SD over seeds. Each figure is averaged over the onsets and offsets that all "
        "methods give, or under the hssayeni protocol over that paper's four points.",
    ),
    "differences": (
        "Paired differences",
        "Differences with 95 % confidence intervals, from a bootstrap over subjects and seeds. "
        "MAE is compared on the labels that both methods found in every run.",
    ),
    "points": ("By fiducial point", "Mean ± SD over seeds, for each fiducial point."),
    "runs": ("Runs", "Each cross-validation, with all its folds pooled."),
}


def readable(tables: Tables) -> Tables:
    """Return the tables as they are shown."""
    return {
        name: difference_table(table) if name == "differences" else with_spreads(table)
        for name, table in tables.items()
    }


def _forest_plot(differences: pd.DataFrame) -> Figure:
    rows = with_point_names(differences)
    points, methods = list(rows["point"].unique()), list(rows["method"].unique())
    figure, axes = panels(2, 2, 1.6 + len(points) * (0.12 + 0.08 * len(methods)))
    for axis, (name, better) in zip(axes, (("f1", "right"), ("mae_ms", "left")), strict=True):
        for number, method in enumerate(methods):
            own = rows[(rows["method"] == method) & (rows["figure"] == name)]
            offset = 0.7 * ((number + 0.5) / len(methods) - 0.5)
            heights = np.array([points.index(point) for point in own["point"]]) + offset
            axis.hlines(heights, own["low"], own["high"], f"C{number}")
            axis.plot(
                own["value"], heights, "o", ms=4, c=f"C{number}", label=method.replace("$", "")
            )
        axis.axvline(0, color="grey", ls=":")
        axis.set_yticks(range(len(points)), points)
        axis.set(ylim=(len(points) - 0.5, -0.5), xlabel=f"{heading_of(name)} ({better} is better)")
    handles, labels = axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=3, fontsize=8, frameon=False)
    return figure


def write_comparison(tables: Tables, protocol: str, folder: Path, warnings: Sequence[str]) -> None:
    """Write `report.html`, `tables.tex`, `scores.json`, and each table as CSV."""
    sections, latex = [], [r"% These tables need \usepackage{booktabs}."]
    for name, table in readable(tables).items():
        title, text = _TEXTS[name]
        sections.append(section := Section(title).text(text))
        if name == "differences":
            caption = f"Each method minus {tables[name]['reference'].iloc[0]}."
            section.figure(_forest_plot(tables[name]), caption)
        section.table(table)
        latex.append(as_latex(table, f"{text} Protocol: {protocol}.", name))
        with atomic_path(folder / f"{name}.csv") as partial:
            write_csv(tables[name], partial)
    write_text(folder / "tables.tex", "\n".join(latex))
    save_scores(folder / "scores.json", tables, {"protocol": protocol, "warnings": list(warnings)})
    intro = f"Protocol: {protocol}. {PROTOCOLS[protocol]}"
    write_page(folder / "report.html", "Comparison of cross-validations", intro, sections, warnings)
