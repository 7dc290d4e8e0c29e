"""Writes the report of an evaluation or a cross-validation as HTML, JSON and CSV."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet.core.files import atomic_path
from ecgnet.datasets.databases import Entry
from ecgnet.evaluation import metrics
from ecgnet.evaluation.protocols import PROTOCOLS
from ecgnet.evaluation.rhythm import MEASURES, rhythm_scores
from ecgnet.evaluation.scores import Tables, save_scores, score_tables
from ecgnet.reports import score_plots
from ecgnet.reports._score_tables import difference_table, with_intervals, with_point_names
from ecgnet.reports.page import Section, write_page
from ecgnet.writers import write_csv

_WORST_RECORDS = 3
_ON_SHARED_POINTS = (
    "Scores are on the points that all methods give. False waves are counted for all that a method "
    "marks."
)
# The heading of each table, and what a reader needs to know of it.
_CAPTIONS = {
    "differences": (
        "Paired differences",
        "With 95 % confidence intervals, on the points that both methods give. MAE is over the "
        "annotations that both detected.",
    ),
    "points": ("By fiducial point", ""),
    "intervals": ("Intervals", ""),
    "uncertainty": (
        "Uncertainty",
        "Coverage is the share of errors that lie within their uncertainty, and should be 90 %. "
        "AUROC is how well the uncertainty picks out errors over 40 ms.",
    ),
    "by_fold": ("By fold", _ON_SHARED_POINTS),
    "by_database": ("By database", _ON_SHARED_POINTS),
    "by_subgroup": ("By subgroup", _ON_SHARED_POINTS),
}


def _with_ranges(summary: pd.DataFrame, limits: pd.DataFrame) -> pd.DataFrame:
    ranges = with_intervals(limits, metrics.SETTING)
    return summary.drop(columns=["f1", "mae_ms"]).merge(ranges, "left")[summary.columns]


def _summary(tables: Tables) -> Section:
    section = Section("Summary").text(
        "Each figure is the mean over the onsets and offsets. Under the hssayeni protocol it is "
        "over that paper's four points, and for beat annotations it is for the R peak. In brackets "
        "are 95 % confidence intervals, from a bootstrap over subjects. An error is the detected "
        "time minus the annotated time."
    )
    if "shared_summary" in tables:
        section.text("On the points that all methods give", subheading=True)
        section.table(_with_ranges(tables["shared_summary"], tables["shared_bootstrap"]))
        section.text("Each method on all its own points (not comparable)", subheading=True)
    return section.table(_with_ranges(tables["summary"], tables["bootstrap"]))


def _protocol(protocol: str, tables: Tables, pairs: pd.DataFrame) -> Section:
    section = Section(f"Protocol: {protocol}").text(PROTOCOLS[protocol])
    for name, (heading, note) in _CAPTIONS.items():
        if name in tables and len(rows := tables[name].query("protocol == @protocol")):
            rows = (
                difference_table(rows, "less")
                if name == "differences"
                else rows.drop(columns="protocol")
            )
            section.text(heading, subheading=True)
            if note and (name == "uncertainty" or pairs["method"].nunique() > 1):
                section.text(note)
            section.table(with_point_names(rows.dropna(axis="columns", how="all")))
    if protocol == "hssayeni":
        for method, rows in pairs.groupby("method"):
            scores = metrics.point_scores(rows, ["database", "subgroup"])
            section.figure(
                score_plots.subgroup_errors(scores), f"{method}, as in Hssayeni's Fig. 4."
            )
    return section


def _figures(tables: Tables, pairs: pd.DataFrame, entries: Sequence[Entry]) -> Iterator[Section]:
    protocol = next(name for name in PROTOCOLS if name in set(pairs["protocol"]))
    pairs, tolerance = (t[t["protocol"] == protocol] for t in (pairs, tables["tolerance"]))
    curves = score_plots.tolerance_and_calibration(tolerance, tables.get("calibration"))
    errors = Section("Errors").text(f"Under the {protocol} protocol.")
    errors.figure(score_plots.error_distributions(pairs), "Errors of each point, in bins of 4 ms.")
    errors.figure(curves, "F1 against tolerance and, for a method with confidences, calibration.")
    if agreement := score_plots.bland_altman(pairs):
        errors.figure(agreement, "Bland–Altman plots, with the mean and 95 % limits of agreement.")
    yield errors
    worst = Section("Worst beats")
    for method, rows in pairs.groupby("method"):
        figure = score_plots.worst_beats(rows, {entry.key: entry for entry in entries})
        if figure.axes:
            worst.figure(
                figure,
                f"{method}: the beats with the largest errors, and false waves in the records "
                "that have the most. Annotations are above the trace and detections below it. "
                "Time is in seconds.",
            )
    if worst.blocks:
        yield worst


def _rhythm(scores: pd.DataFrame, counts: pd.DataFrame) -> Section:
    section = Section("Beat types, episodes and quality").text("Pooled over the records.")
    shown = scores.assign(auroc=scores["auroc"].map("{:.3f}".format, na_action="ignore"))
    section.table(shown.dropna(axis="columns", how="all"))
    for measure, meaning in MEASURES.items():
        if measure in set(scores["measure"]):
            section.text(f"{measure[0].upper()}{measure[1:]}: {meaning[0].lower()}{meaning[1:]}")
    keys = ["method", "database", "measure"]
    counted = counts.merge(scores[keys]).query("measure not in ['N beats', 'good beats']")
    wrong = counted.assign(wrong=counted["missed"] + counted["false"]).query("wrong > 0")
    if len(worst := wrong.sort_values("wrong", ascending=False).groupby(keys).head(_WORST_RECORDS)):
        columns = [*keys, "record", "hits", "missed", "false"]
        section.text("Records with the most errors", subheading=True)
        section.table(worst.sort_values(keys, kind="stable")[columns], 0)
    return section


def write_score_report(
    pairs: pd.DataFrame | None,
    entries: Sequence[Entry],
    folder: Path,
    title: str,
    about: Mapping[str, Any],
    rhythm_counts: pd.DataFrame | None = None,
) -> Tables:
    """Write `report.html`, `scores.json` and `scores.csv`. `about` may list "warnings"."""
    tables: Tables = {}
    sections = []
    if pairs is not None:
        pairs = metrics.scorable(pairs)
        tables = score_tables(pairs)
        sections.append(_summary(tables))
    if rhythm_counts is not None and len(rhythms := rhythm_scores(rhythm_counts)):
        tables["rhythm"] = rhythms
        sections.append(_rhythm(rhythms, rhythm_counts))
    if pairs is not None:
        for name, rows in pairs.groupby("protocol", sort=False):
            sections.append(_protocol(name, tables, rows))
        sections += _figures(tables, pairs, entries)
    save_scores(folder / "scores.json", tables, about)
    with atomic_path(folder / "scores.csv") as partial:
        write_csv(tables.get("points", tables.get("rhythm", pd.DataFrame())), partial)
    facts = "; ".join(
        f"{key}: {value}"
        for key, value in about.items()
        if value not in (None, "") and key != "warnings"
    )
    write_page(folder / "report.html", title, f"{facts}.", sections, about.get("warnings", ()))
    return tables
