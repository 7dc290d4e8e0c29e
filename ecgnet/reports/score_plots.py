"""The figures of an evaluation report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgnet.core.waves import POINTS
from ecgnet.datasets.databases import Entry
from ecgnet.evaluation.metrics import interval_pairs
from ecgnet.reports.page import panels

_WORST_BEATS = 9
_LONGEST_NAME = 32
_LEGEND = {"label_ms": "annotation", "found_ms": "detection"}


def _short(method: str) -> str:
    """Shorten a method's name for a legend, keeping the end of a model's path."""
    return (method if len(method) <= _LONGEST_NAME else f"…{method[1 - _LONGEST_NAME :]}").replace(
        "$", r"\$"
    )


def error_distributions(pairs: pd.DataFrame) -> Figure:
    points = [point for point in POINTS if point in set(pairs["point"])]
    figure, axes = panels(len(points), 3, 1.9)
    for axis, point in zip(axes, points, strict=True):
        for colour, (method, rows) in enumerate(pairs.groupby("method")):
            errors = rows.loc[rows["point"] == point, "error_ms"].dropna()
            share = np.histogram(errors, np.arange(-81, 80, 4))[0] * 100 / max(len(errors), 1)
            axis.stairs(share, np.arange(-81, 80, 4), color=f"C{colour}", label=_short(method))
        axis.set_title(point, fontsize=9)
    axes[0].legend(fontsize=7, frameon=False)
    figure.supxlabel("detection minus annotation, ms", fontsize=9)
    figure.supylabel("% of detections", fontsize=9)
    return figure


def tolerance_and_calibration(tolerance: pd.DataFrame, calibration: pd.DataFrame | None) -> Figure:
    figure, axes = panels(1 if calibration is None else 2, 2, 3.2)
    for colour, (method, rows) in enumerate(tolerance.groupby("method")):
        axes[0].plot(
            rows["tolerance_ms"], rows["f1"], ".-", color=f"C{colour}", label=_short(method)
        )
        if calibration is not None:
            own = calibration[calibration["method"] == method]
            axes[1].plot(own["confidence"], own["real"], "o-", color=f"C{colour}")
            for row in own.itertuples():
                axes[1].annotate(
                    row.waves,
                    (row.confidence, row.real),
                    (3, -11),
                    textcoords="offset points",
                    size=7,
                )
    axes[0].set(xlabel="tolerance, ms", ylabel="F1, %")
    axes[0].legend(fontsize=8, frameon=False)
    if calibration is not None:
        axes[1].plot([0.5, 1], [0.5, 1], ":", color="grey")
        axes[1].set(
            xlabel="confidence (with the number of waves)", ylabel="fraction of true positives"
        )
    return figure


def bland_altman(pairs: pd.DataFrame) -> Figure | None:
    groups = list(interval_pairs(pairs).groupby(["method", "interval"]))
    figure, axes = panels(len(groups), 3, 2.6)
    for axis, ((method, interval), rows) in zip(axes, groups, strict=True):
        error = rows["found_ms"] - rows["label_ms"]
        axis.plot((rows["found_ms"] + rows["label_ms"]) / 2, error, ".", ms=2, alpha=0.25)
        for spreads, style in ((0, "-"), (-1.96, "--"), (1.96, "--")):
            axis.axhline(
                error.mean() + spreads * error.std(ddof=0), color="#15181d", ls=style, lw=0.8
            )
        axis.set_title(f"{_short(method)}: {interval}", fontsize=9)
        axis.set(xlabel="mean of both, ms", ylabel="detected minus annotated, ms")
    return figure if groups else None


def subgroup_errors(scores: pd.DataFrame) -> Figure:
    """Draw Hssayeni's Fig. 4 from one method's scores by subgroup."""
    figure, [axis] = panels(1, 1, 4.0)
    table = scores.pivot_table("poe", ["database", "subgroup"], "point", sort=False)
    for place, point in enumerate(table):
        offset = (place + 0.5) * 0.8 / table.shape[1] - 0.4
        axis.bar(np.arange(len(table)) + offset, table[point], 0.8 / table.shape[1], label=point)
    names = [f"{database}: {subgroup}" for database, subgroup in table.index]
    axis.set_xticks(range(len(table)), names, rotation=30, ha="right", parse_math=False)
    axis.set_ylabel("PoE, % of the RR interval")
    axis.legend(fontsize=8, frameon=False, ncols=4)
    return figure


def worst_beats(pairs: pd.DataFrame, entries: Mapping[str, Entry]) -> Figure:
    """Draw the beat with the largest total error in each of one method's worst records."""
    lead_keys = ["database", "record", "lead"]
    sizes = pairs[pairs["beat"] >= 0].assign(size=pairs["error_ms"].abs().fillna(150))
    totals = sizes.groupby([*lead_keys, "beat"])["size"].sum().sort_values(ascending=False)
    worst = totals.reset_index().drop_duplicates(["database", "record"]).head(_WORST_BEATS)
    figure, axes = panels(len(worst), 3, 2.2)
    for axis, beat in zip(axes, worst.itertuples(), strict=True):
        rows = pairs[(pairs[lead_keys] == [beat.database, beat.record, beat.lead]).all(axis=1)]
        record = entries[f"{beat.database}/{beat.record}"].read()
        marks_ms = rows.loc[rows["beat"] == beat.beat, "label_ms"]
        time_ms = np.arange(record.samples) * 1000 / record.fs
        shown = (time_ms > marks_ms.min() - 350) & (time_ms < marks_ms.max() + 350)
        time_ms, samples = time_ms[shown], record.signal[shown, beat.lead]
        axis.plot(time_ms / 1000, samples, color="#15181d", lw=0.8)
        for column, marker, colour, lift in (
            ("label_ms", "v", "C2", 1),
            ("found_ms", "^", "C3", -1),
        ):
            at = rows.loc[rows[column].between(time_ms[0], time_ms[-1]), column]
            height = np.interp(at, time_ms, samples) + lift * 0.06 * np.ptp(samples)
            axis.plot(at / 1000, height, marker, color=colour, ms=4, label=_LEGEND[column])
        own = rows[rows["beat"] == beat.beat]
        wrong = own.iloc[own["error_ms"].abs().fillna(np.inf).argmax()]
        fault = "missed" if np.isnan(wrong["error_ms"]) else f"{wrong['error_ms']:+.0f} ms"
        axis.axvline(wrong["label_ms"] / 1000, color="C2", lw=0.7, ls=":")
        title = (
            f"{beat.database}/{beat.record}, {record.leads[beat.lead]}: {wrong['point']} {fault}"
        )
        axis.set_title(title, fontsize=9, parse_math=False)
    if axes:
        axes[0].legend(fontsize=7, frameon=False)
    return figure
