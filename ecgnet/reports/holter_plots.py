"""The plots of a long recording."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ecgnet.core.lead_names import standard_order
from ecgnet.core.traits import MOST_FAMILIES
from ecgnet.dsp.medians import running_median
from ecgnet.reports.ecg_plot import INK, TYPE_COLOURS
from ecgnet.reports.holter import NOT_ASSESSED, assessed_kinds, sound_intervals
from ecgnet.reports.page import heading_of, panels
from ecgnet.reports.times import label_times, time_name
from ecgnet.reports.wording import EPISODE_NAMES
from ecgnet.results.delineation import Delineation
from ecgnet.results.dominant import dominant_beat
from ecgnet.results.good_beats import readable
from ecgnet.results.measure import timing

_TRENDS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qtc_fridericia_ms")
_ROW_COLOURS = {
    "pause": "#e69f00",
    "vf": INK,
    "ventricular_run": TYPE_COLOURS["V"],
    "supraventricular_run": TYPE_COLOURS["S"],
    "av_block": "#1b9e77",
    "af": TYPE_COLOURS["S"],
}
_BINS = 400
_MOST_DOTS = 20_000
_MOST_TIMELINE_LEADS = 12
_MOST_SHOWN_FAMILIES = 8
_BEATS_OF_A_FAMILY = 40


def _show_note(axis: Any, why: str) -> None:
    axis.text(
        0.5, 0.5, why, ha="center", va="center", size=9, color="#566070", transform=axis.transAxes
    )
    axis.set_yticks([])


def _thinned(count: int) -> slice:
    return slice(None, None, max(count // _MOST_DOTS, 1))


def _quality_rows(result: Delineation, leads: list[str], edges: np.ndarray) -> np.ndarray:
    """Return each lead's mean quality in each time bin. Unusable time counts as 0."""
    rows, middles = [], (edges[:-1] + edges[1:]) / 2
    for lead in (result.by_lead[name] for name in leads):
        r_peaks, quality = lead.waves["r_peak"], np.nan_to_num(lead.traits.quality, nan=1)
        counts, sums = (np.histogram(r_peaks, edges, weights=w)[0] for w in (None, quality))
        near = np.interp(middles, r_peaks, quality) if len(r_peaks) else np.zeros_like(middles)
        ends = np.ravel([s[:2] for s in lead.unusable if s.reason != "vf"] or [(0, 0)])
        lost = np.interp(
            edges, ends, np.cumsum(np.diff(ends, prepend=ends[0]) * (np.arange(len(ends)) % 2))
        )
        rows.append(
            np.where(counts, sums / np.maximum(counts, 1), near)
            * (1 - np.diff(lost) / np.diff(edges))
        )
    return np.array(rows)


def timeline(result: Delineation) -> Figure:
    leads = [result.leads[k] for k in standard_order(result.leads)][:_MOST_TIMELINE_LEADS]
    end, beats, assessed = result.samples / result.fs, result.heartbeats, assessed_kinds(result)
    types, r_peaks = beats.traits.beat_type, beats.waves["r_peak"]
    rows = {
        EPISODE_NAMES[kind]: ([e[:2] for e in result.found_episodes if e.kind == kind], kind)
        for kind in _ROW_COLOURS
    }
    for letter, kind in (("S", "supraventricular_run"), ("V", "ventricular_run")):
        rows[f"{letter} beats"] = [(at, at) for at in r_peaks[types == letter]], kind
    figure, [axis] = panels(1, 1, 0.7 + 0.24 * (len(leads) + len(rows)))
    edges = np.linspace(0, result.samples, _BINS + 1)
    picture = axis.imshow(
        _quality_rows(result, leads, edges),
        "viridis",
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="nearest",
        extent=(0, end, len(leads) - 0.5, -0.5),
    )
    figure.colorbar(picture, label="quality", pad=0.01, aspect=12).ax.tick_params(labelsize=8)
    for row, (spans, kind) in enumerate(rows.values(), len(leads)):
        bars = {(round(a / result.samples, 3), round(b / result.samples, 3)) for a, b in spans}
        axis.broken_barh(
            [(a * end, max(b - a, 0.0012) * end) for a, b in bars],
            (row - 0.35, 0.7),
            color=_ROW_COLOURS[kind],
            lw=0,
        )
        if not bars:
            why = "none found" if kind in assessed else NOT_ASSESSED
            axis.text(0.005 * end, row, why, size=7, color="#566070", va="center")
    axis.set_yticks(range(len(leads) + len(rows)), [*leads, *rows], parse_math=False)
    axis.set(xlim=(0, end), ylim=(len(leads) + len(rows) - 0.5, -0.5), xlabel=time_name(result))
    label_times(axis, result, 7)
    return figure


def _why_empty(result: Delineation, column: str, beats: int) -> str:
    if beats == 0:
        return "No beat is of sufficient quality."
    if column == "pr_ms":
        fibrillating = result.fibrillating.mean() > 0.5
        return (
            "No PR in atrial fibrillation or flutter."
            if fibrillating
            else "No P onsets were found."
        )
    return f"{result.method} gave no fiducial points for this interval."


def _add_fast_episodes(axis: Any, result: Delineation) -> None:
    """Draw runs and `vf` as bars, since the thinned dots can miss a run and `vf` has no beats."""
    table = result.episodes.dropna(subset="rate_bpm")
    for kind in ("vf", "ventricular_run", "supraventricular_run"):
        own = table[table["kind"] == kind]
        starts, stops, rates = own[["start", "stop", "rate_bpm"]].to_numpy(float).T
        if len(own):
            stops = np.maximum(stops, starts + result.samples / _BINS)
            colour = TYPE_COLOURS["S" if kind == "supraventricular_run" else "V"]
            axis.hlines(rates, starts / result.fs, stops / result.fs, colour, lw=2.5, zorder=3)
            axis.set_ylim(top=max(axis.get_ylim()[1], 1.08 * rates.max()))


def trends(result: Delineation) -> Figure:
    """Return the rate of all heartbeats, and the intervals of the good normal ones."""
    beats, end = result.heartbeats, result.samples / result.fs
    columns, types = timing(beats.waves, result.fs, beats.blind), beats.traits.beat_type
    normal = readable(beats.traits) & ~np.isin(types, ["S", "V"]) & ~(beats.traits.family > 0)
    after_normal = np.append(False, ~np.isin(types, ["S", "V"])[:-1])[: len(normal)]
    figure, axes = panels(len(_TRENDS), 2, 2.0)
    for axis, column in zip(axes, _TRENDS, strict=True):
        measured = {
            "heart_rate_bpm": True,
            "pr_ms": normal & ~result.fibrillating,
            "qrs_ms": normal,
            "qtc_fridericia_ms": normal & after_normal,
        }
        kept = measured[column] & np.isfinite(columns[column])
        time, values = beats.waves["r_peak"][kept] / result.fs, columns[column][kept]
        axis.set(ylabel=heading_of(column), xlabel=time_name(result), xlim=(0, end))
        label_times(axis, result, 4)
        if len(values) == 0:
            _show_note(axis, _why_empty(result, column, normal.sum()))
            continue
        dots = _thinned(len(values))
        time, values = time[dots], values[dots]
        axis.plot(time, values, ".", ms=4 if len(values) < 500 else 1.2, color="#8fb0ea")
        # The median of a bigeminy would jump between its two values.
        pairs = (values + np.append(values[:1], values[:-1])) / 2
        running = running_median(pairs, int(np.clip(len(values) // 40, 5, 61)) | 1)
        running[1:][np.diff(time) > 0.03 * end + 3] = np.nan
        axis.plot(time, running, color=INK, lw=0.9)
        low, high = np.percentile(values, [0.5, 99.5])
        axis.set_ylim(low - 0.25 * (high - low) - 3, high + 0.25 * (high - low) + 3)
    _add_fast_episodes(axes[0], result)
    return figure


def _poincare(axis: Any, result: Delineation) -> None:
    rr_ms, types = (
        sound_intervals(result) * 1000 / result.fs,
        result.heartbeats.traits.beat_type,
    )
    axis.set(xlabel="RR before the beat, ms", ylabel="RR after it, ms")
    if not np.isfinite(rr_ms[:-1] + rr_ms[1:]).any():
        return _show_note(axis, "No three good beats in a row.")
    for kind, colour in TYPE_COLOURS.items():
        own = np.flatnonzero(types[:-1] == kind)
        if len(own := own[_thinned(len(own))]):
            axis.plot(
                rr_ms[own],
                rr_ms[own + 1],
                ".",
                ms=4 if len(rr_ms) < 500 else 1.5,
                color=colour,
                alpha=0.6,
                label=kind,
            )
    low, high = np.nanpercentile(rr_ms, [0.1, 99.9]) * [0.85, 1.1]
    axis.set(xlim=(low, high), ylim=(low, high), aspect=1)
    axis.legend(fontsize=8, frameon=False, markerscale=3)


def poincare_and_families(result: Delineation, lead: str) -> Figure:
    figure = Figure((11, 4.0), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[2, 3.6])
    left, right = (figure.add_subfigure(place) for place in (grid[0], grid[1]))
    _poincare(left.add_subplot(), result)
    found = result.by_lead[lead]
    family, is_readable = found.traits.family, readable(found.traits)
    numbers = [n for n in range(MOST_FAMILIES - 1) if (is_readable & (family == n)).any()][
        :_MOST_SHOWN_FAMILIES
    ]
    if not numbers:
        axis = right.add_subplot(xticks=[])
        _show_note(
            axis,
            "Beats were not assessed, so they have no families."
            if np.isnan(family).any()
            else "No beat is of sufficient quality.",
        )
    shown = np.arange(round(-0.3 * result.slowed_fs), round(0.5 * result.slowed_fs))
    for place, number in enumerate(numbers):
        times = found.waves.select(is_readable & (family == number), 0, 0).exactly("r_peak")
        beat = dominant_beat(
            {lead: found},
            times,
            result.source,
            result.slowed_fs,
            result.samples,
            True,
            _BEATS_OF_A_FAMILY,
        )
        kinds, counts = np.unique(found.traits[family == number].beat_type, return_counts=True)
        axis = right.add_subplot(2, 4, place + 1, sharey=right.axes[0] if place else None)
        assert beat.signal is not None
        axis.plot(
            shown * 1000 / result.fs,
            beat.signal[beat.centre + shown],
            color=TYPE_COLOURS[kinds[counts.argmax()]],
            lw=1,
        )
        axis.set_title(f"{number}: {counts.sum():,} beat(s), {kinds[counts.argmax()]}", size=8.5)
    for axis in figure.get_axes():
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=7)
    return figure
