"""The figures of an evaluation report."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecgnet.core.waves import POINTS, WAVE_POINTS
from ecgnet.datasets.databases import Entry
from ecgnet.evaluation.metrics import false_waves, interval_pairs
from ecgnet.evaluation.run import record_to_score
from ecgnet.reports._score_tables import POINT_NAMES
from ecgnet.reports.page import panels

_WORST_BEATS, _FALSE_WAVES = 9, 3
_LONGEST_NAME = 32
_LEAD = ["database", "record", "lead"]
_COLOURS = {"P": "C0", "QRS": "C3", "T": "C2"}
_MARKERS = {"onset": ">", "peak": "o", "offset": "<"}
_CONTEXT_MS = 350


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
        axis.set_title(POINT_NAMES[point], fontsize=9)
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
        axis.bar(
            np.arange(len(table)) + offset,
            table[point],
            0.8 / table.shape[1],
            label=POINT_NAMES[point],
        )
    names = [f"{database}: {subgroup}" for database, subgroup in table.index]
    axis.set_xticks(range(len(table)), names, rotation=30, ha="right", parse_math=False)
    axis.set_ylabel("PoE, % of the RR interval")
    axis.legend(fontsize=8, frameon=False, ncols=4)
    return figure


def _draw_marks(
    axis: Axes, pairs: pd.DataFrame, entry: Entry, fault: pd.Series, shown_ms: tuple[float, float]
) -> None:
    """Draw the lead of the pair `fault`, with its annotations above and its detections below."""
    record, rows = record_to_score(entry), pairs[(pairs[_LEAD] == fault[_LEAD]).all(axis=1)]
    time_ms = np.arange(record.samples) * 1000 / record.fs
    shown = (time_ms > shown_ms[0] - _CONTEXT_MS) & (time_ms < shown_ms[1] + _CONTEXT_MS)
    time_ms, samples = time_ms[shown], record.signal[shown, fault["lead"]]
    axis.plot(time_ms / 1000, samples, color="#15181d", lw=0.8)
    low, high = np.nanmin(samples, initial=np.inf), np.nanmax(samples, initial=-np.inf)
    for column, height in (
        ("label_ms", 1.1 * high - 0.1 * low),
        ("found_ms", 1.1 * low - 0.1 * high),
    ):
        inside = rows[rows[column].between(time_ms[0], time_ms[-1])]
        for wave, points in WAVE_POINTS.items():
            for point, marker in zip(points, _MARKERS.values(), strict=True):
                at = inside.loc[inside["point"] == point, column] / 1000
                axis.plot(at, 0 * at + height, marker, color=_COLOURS[wave], ms=4)
    for at_ms, part in ((fault["label_ms"], (0.3, 1)), (fault["found_ms"], (0, 0.7))):
        if not np.isnan(at_ms):
            axis.axvline(at_ms / 1000, *part, color="grey", lw=0.7, ls=":")
    axis.set_title(
        f"{entry.key}, {record.leads[fault['lead']]}: {fault['text']}", fontsize=9, parse_math=False
    )


def _largest_errors(pairs: pd.DataFrame) -> Iterator[tuple[pd.Series, tuple[float, float]]]:
    """Yield the worst pair of each of the worst beats, and the time that the beat spans."""
    sizes = pairs[pairs["beat"] >= 0].assign(size=pairs["error_ms"].abs().fillna(150))
    beats = sizes.groupby([*_LEAD, "beat"])
    totals = beats["size"].sum().sort_values(ascending=False).reset_index()
    for key in totals.drop_duplicates(_LEAD[:2]).head(_WORST_BEATS).itertuples(index=False):
        own = beats.get_group(key[:-1])
        fault = own.iloc[own["error_ms"].abs().fillna(np.inf).argmax()].copy()
        error = "missed" if np.isnan(fault["error_ms"]) else f"{fault['error_ms']:+.0f} ms"
        fault["text"] = f"{POINT_NAMES[fault['point']]} {error}"
        yield fault, (own["label_ms"].min(), own["label_ms"].max())


def _false_detections(pairs: pd.DataFrame) -> Iterator[tuple[pd.Series, tuple[float, float]]]:
    """Yield a false wave of each of the records that have the most."""
    false = false_waves(pairs)
    false = false.assign(number=false.groupby([*_LEAD[:2], "wave"])["wave"].transform("size"))
    ranked = false.sort_values(["number", "confidence"], ascending=False)
    for _, fault in ranked.drop_duplicates(_LEAD[:2]).head(_FALSE_WAVES).iterrows():
        fault["text"] = f"false {fault['wave']} wave, one of {fault['number']}"
        yield fault, (fault["found_ms"] - _CONTEXT_MS, fault["found_ms"] + _CONTEXT_MS)


def worst_beats(pairs: pd.DataFrame, entries: Mapping[str, Entry]) -> Figure:
    """Draw one method's largest errors and its false waves, each in another record."""
    faults = [*_largest_errors(pairs), *_false_detections(pairs)]
    figure, axes = panels(len(faults), 3, 2.2)
    for axis, (fault, shown_ms) in zip(axes, faults, strict=True):
        _draw_marks(axis, pairs, entries[f"{fault['database']}/{fault['record']}"], fault, shown_ms)
    key = [Line2D([], [], ls="", marker="s", c=c, label=wave) for wave, c in _COLOURS.items()]
    key += [Line2D([], [], ls="", marker=m, c="grey", label=mark) for mark, m in _MARKERS.items()]
    figure.legend(handles=key, loc="outside upper center", ncols=6, fontsize=8, frameon=False)
    return figure
