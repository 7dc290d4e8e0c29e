"""A few seconds of signal around chosen moments: extremes, episodes and doubtful beats."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ecgnet.reports.ecg_plot import INK, shade_waves, source_of
from ecgnet.reports.page import panels
from ecgnet.reports.wording import clock
from ecgnet.results.delineation import Delineation

DOUBTFUL = 0.8
_PARTS = ("P wave", "QRS", "T wave", "signal")
_MOST_DOUBTFUL = 8


class Moment(NamedTuple):
    """Samples `start` to `stop` are to be seen, in `lead` or else in the best one."""

    title: str
    start: float
    stop: float
    lead: str | None = None


def best_lead(result: Delineation) -> str:
    return max(
        result.leads,
        key=lambda lead: np.nan_to_num(result.by_lead[lead].quality(result.samples), nan=1),
    )


def _strip(axis: Any, result: Delineation, moment: Moment, shortest_s: float) -> None:
    lead, source, fs = moment.lead or best_lead(result), source_of(result), result.slowed_fs
    length = int(
        np.clip(
            moment.stop - moment.start + 2 * fs * (moment.stop > moment.start),
            shortest_s * fs,
            14 * fs,
        )
    )
    first = (
        (moment.start + moment.stop - length) / 2
        if moment.stop - moment.start < length
        else moment.start - 4 * fs
    )
    first = int(np.clip(first, 0, max(result.samples - length, 0)))
    samples = source.piece(first, min(first + length, result.samples))[:, source.leads.index(lead)]
    time_s, found = (first + np.arange(len(samples))) / result.fs, result.by_lead[lead]
    axis.plot(time_s, samples, color=INK, lw=0.7)
    low, high = axis.get_ylim()
    r_peaks = found.waves["r_peak"]
    shown = found.select(
        slice(*r_peaks.searchsorted([first, first + len(samples)])), first, first + len(samples)
    )
    shade_waves(axis, shown.waves, time_s, samples, first, (low, high))
    for at, kind in zip(shown.waves["r_peak"], shown.traits.beat_type, strict=True):
        if kind in "SV":
            axis.text(at / result.fs, high, kind, size=8, color="#d62728", ha="center", va="bottom")
    for start, stop, _ in shown.unusable:
        axis.axvspan(start / result.fs, stop / result.fs, color="grey", alpha=0.2, lw=0)
    axis.set(xlim=(time_s[0], time_s[-1] + 1 / result.fs), ylim=(low, high + 0.15 * (high - low)))
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.set_title(
        f"{moment.title}; {lead} at {clock(moment.start / result.fs)}",
        size=8.5,
        loc="left",
        parse_math=False,
    )


def strips(
    result: Delineation, moments: Sequence[Moment], columns: int, shortest_s: float
) -> Figure:
    figure, axes = panels(len(moments), columns, 1.7)
    for axis, moment in zip(axes, moments, strict=True):
        _strip(axis, result, moment, shortest_s)
    return figure


def doubtful_beats(result: Delineation) -> list[Moment]:
    """The least sure beats, each with the part of it that is in doubt."""
    found = []
    for name, lead in result.by_lead.items():
        sureness = np.nan_to_num(
            np.column_stack([lead.waves.confidence, lead.traits.quality]), nan=1
        )
        for beat in np.argsort(sureness.min(axis=1))[:_MOST_DOUBTFUL]:
            if (least := sureness[beat].min()) < DOUBTFUL:
                at, part = lead.waves["r_peak"][beat], _PARTS[sureness[beat].argmin()]
                found.append((least, Moment(f"{part} {least:.2f}", at, at, name)))
    return [moment for _, moment in sorted(found)[:_MOST_DOUBTFUL]]
