"""Draws a resting ECG on one A4 sheet: 3 × 4 leads and a rhythm strip, at 25 mm/s."""

import textwrap
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ecgnet.core.lead_names import STANDARD_LEADS, standard_name
from ecgnet.core.leads import millivolts_per_unit, with_limb_leads
from ecgnet.core.waves import WAVE_POINTS, LeadWaves
from ecgnet.reports.ecg_plot import (
    COLOURS,
    GAINS_MM_PER_MV,
    INK,
    MM_PER_S,
    UNCALIBRATED_MM,
    check_start,
    source_of,
)
from ecgnet.reports.page import cell_text, heading_of
from ecgnet.reports.times import time_text
from ecgnet.reports.wording import findings, headline
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult

_PAGE_MM = (297.0, 210.0)
_PAPER_MM = (16.0, 74.0, 265.0, 110.0)  # Left, bottom, width and height.
_PULSE_MM = 12.0
_STRIP_MM = 250.0
_ROW_MM = 27.5
_TALLEST_LEAD_MM = 42.0
_FEWEST_LEADS = 6
_AMPLITUDE_COLUMNS = (
    "lead",
    "pattern",
    "p_mv",
    "q_mv",
    "r_mv",
    "s_mv",
    "r_prime_mv",
    "s_prime_mv",
    "st_mv",
    "t_mv",
)
_DURATION_COLUMNS = ("q_ms", "r_ms", "s_ms")


def has_sheet(result: Delineation) -> bool:
    return len(set(map(standard_name, result.leads)) - {None}) >= _FEWEST_LEADS


def with_derived_leads(result: Delineation) -> Delineation:
    """Add the limb leads that can be derived. They get median beats, but no fiducial points."""
    stored = source_of(result)
    source, nothing = with_limb_leads(stored), LeadResult(LeadWaves.empty(), {}, [])
    derived = {lead: nothing for lead in source.leads if lead not in stored.leads}
    if not derived:
        return result
    twelve = replace(result, by_lead={**result.by_lead, **derived}, source=source)
    twelve.__dict__["heartbeats"] = result.heartbeats
    return twelve


def _axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Any:
    return figure.add_axes(tuple(np.array([left, bottom, width, height]) / np.tile(_PAGE_MM, 2)))


def _traces(
    result: Delineation, first: int, last: int
) -> tuple[dict[str, np.ndarray], float | None]:
    """Return each standard lead in mm, derived ones too, and their gain if it is known."""
    source = with_limb_leads(source_of(result))
    columns = {name: k for k, lead in enumerate(source.leads) if (name := standard_name(lead))}
    leads = list(columns.values())
    block = np.ma.masked_invalid(
        source.piece(first, last)[:, leads] * millivolts_per_unit(source, leads)
    )
    block = block - np.ma.median(block, axis=0)
    heights, gain = np.maximum(block.ptp(axis=0).filled(0), 1e-300), None
    if all(source.units[lead] for lead in leads):
        tall = np.percentile(heights, 85)
        gain = next((g for g in GAINS_MM_PER_MV if 1 <= tall * g <= _TALLEST_LEAD_MM), None)
    block = block * (gain or UNCALIBRATED_MM / heights)
    return dict(zip(columns, block.filled(np.nan).T, strict=True)), gain


def _paper(axis: Any, result: Delineation, first: int) -> float | None:
    width, height = _PAPER_MM[2:]
    for step, colour, weight in ((1, "#fbe3e3", 0.3), (5, "#f2b8b8", 0.5)):
        axis.vlines(np.arange(0, width + 1, step), 0, height, colors=colour, lw=weight, zorder=0)
        axis.hlines(np.arange(0, height + 1, step), 0, width, colors=colour, lw=weight, zorder=0)
    axis.set(xlim=(0, width), ylim=(0, height))
    axis.axis("off")
    per_sample = MM_PER_S / result.slowed_fs
    last = min(first + round(_STRIP_MM / per_sample), result.samples)
    traces, gain = _traces(result, first, last)
    x = _PULSE_MM + np.arange(last - first) * per_sample
    levels = height - 15 - _ROW_MM * np.arange(4)
    quarter = (x[-1] - _PULSE_MM) / 4
    if quarter < 25:  # Too short to share out: each lead shows all of it.
        quarter = _STRIP_MM / 4
    rhythm = next(
        (name for name in ("II", *traces) if name in traces and np.isfinite(traces[name]).any()), ""
    )
    places = [(name, k % 3, k // 3 * quarter, quarter) for k, name in enumerate(STANDARD_LEADS)]
    for name, row, left, length in [*places, (rhythm, 3, 0, _STRIP_MM)]:
        if name in traces:
            offset = left if x[-1] - _PULSE_MM < 100 else 0
            along_mm, gap_mm = x + offset, (0.6 if left else 0.0)
            shown = (along_mm >= _PULSE_MM + left + gap_mm) & (along_mm < _PULSE_MM + left + length)
            trace = np.ma.masked_invalid(traces[name][shown])
            axis.plot(
                x[shown] + offset,
                levels[row] + trace - np.ma.median(trace),
                color=INK,
                lw=0.65,
                clip_on=False,
            )
            axis.text(
                _PULSE_MM + left + 1, levels[row] + 8, name, size=9, weight="bold", color="#1558a6"
            )
    for level in levels if gain else ():
        axis.plot(
            [2, 4, 4, 9, 9, 11], level + np.array([0, 0, 1, 1, 0, 0]) * gain, color=INK, lw=0.65
        )
    beats = result.consensus[result.consensus["r_peak"].between(first, last - 1)]
    for at, kind in beats.loc[
        beats["beat_type"].isin(["S", "V"]), ["r_peak", "beat_type"]
    ].to_numpy():
        axis.text(x[at - first], 1.5, kind, size=8, color="#d62728", ha="center", weight="bold")
    return gain


def overlay(axis: Any, result: Delineation) -> None:
    """Draw the median beats over each other, and shade the global P, QRS and T waves."""
    table, beat = result.median_beats.astype(float), result.dominant
    axis.spines[["top", "right"]].set_visible(False)
    axis.tick_params(labelsize=7)
    if beat is None or table.empty:
        axis.text(
            0.5,
            0.5,
            "No median beat: too few beats of good quality.",
            ha="center",
            size=8,
            transform=axis.transAxes,
        )
        axis.set(xticks=[], yticks=[])
        return
    leads = list(table)[1 : len(STANDARD_LEADS) + 1]
    colours = [INK, *colormaps["tab10"](range(10)), "#1a3c8c"]
    lines = [
        axis.plot(table["time_ms"], table[lead], color=colour, lw=0.8)[0]
        for lead, colour in zip(leads, colours, strict=False)
    ]
    style = {"fontsize": 6.5, "handlelength": 1, "columnspacing": 0.8, "labelspacing": 0.2}
    legend = axis.legend(lines, leads, ncols=-(-len(leads) // 4), loc="upper right", **style)
    for text in legend.get_texts():
        text.set_parse_math(False)
    for wave, (onset, _, offset) in WAVE_POINTS.items():
        ends = [(beat[point] - beat.centre) * 1000 / result.fs for point in (onset, offset)]
        if np.isfinite(ends).all():
            axis.axvspan(*ends, color=COLOURS[wave], alpha=0.25, lw=0)
    axis.set_xlabel("median beats; ms from the R peak", size=7, labelpad=1)
    axis.set_ylabel("mV" if all(result.units.values()) else "unit unknown", size=7, labelpad=1)
    axis.margins(x=0)


def _table(axis: Any, result: Delineation) -> None:
    axis.axis("off")
    # The derived leads have a median beat with other bounds, which must not change the lead's own.
    table = with_derived_leads(result).measurements.set_index("lead")
    table.loc[list(result.leads)] = result.measurements.set_index("lead")
    table = table.reset_index()[[*_AMPLITUDE_COLUMNS, *_DURATION_COLUMNS]].head(len(STANDARD_LEADS))
    places = [2 if column.endswith("_mv") else 0 for column in table]
    cells = [list(map(cell_text, row, places)) for row in table.astype(object).to_numpy()]
    axis.set(xlim=(-0.7, len(places) - 0.6), ylim=(len(STANDARD_LEADS) + 0.5, -0.5))
    axis.axhline(0.5, color=INK, lw=0.6)
    for row, texts in enumerate([list(map(heading_of, table.columns)), *cells]):
        for column, text in enumerate(texts):
            align = (
                {"ha": "left", "x": column - 0.65}
                if column < 2
                else {"ha": "right", "x": column + 0.35}
            )
            axis.text(y=row, s=text[:9], size=7, va="center", parse_math=False, **align)


def resting_sheet(result: Delineation, start_s: float = 0.0, title: str | None = None) -> Figure:
    check_start(result, start_s)
    figure = Figure((_PAGE_MM[0] / 25.4, _PAGE_MM[1] / 25.4))
    gain = _paper(_axes(figure, *_PAPER_MM), result, int(start_s * result.fs))
    overlay(_axes(figure, 28, 15, 92, 52), result)
    _table(_axes(figure, 126, 9, 155, 60), result)
    intervals, others = (
        "     ".join(f"{name} {value}" for name, value in line) for line in headline(result)
    )
    speed = MM_PER_S * result.fs / result.slowed_fs
    scale = f"{speed:g} mm/s, " + (f"{gain:g} mm/mV" if gain else "each lead scaled to fit")
    notes = textwrap.fill(" ".join(findings(result)), 185)
    start = f"{start_s:g} s"
    if result.start:
        start = f"{result.start:%Y-%m-%d} {time_text(result, start_s)}"
    for x, y, text, style in (
        (16, 198.5, intervals, {"size": 11, "weight": "bold"}),
        (16, 194, others.replace(" deg", "°"), {"size": 9}),
        (16, 192.6, notes, {"size": 7.5, "color": "#566070", "va": "top", "linespacing": 1.05}),
        (16, 203.5, (title or "")[:110], {"size": 11}),
        (
            281,
            70.5,
            f"From {start}; {scale}. For research use; not a medical device.",
            {"size": 7, "ha": "right"},
        ),
    ):
        figure.text(x / _PAGE_MM[0], y / _PAGE_MM[1], text, parse_math=False, **style)
    return figure
