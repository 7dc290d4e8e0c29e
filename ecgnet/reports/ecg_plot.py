"""Plots a signal on ECG paper, with its waves shaded."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ecgnet.core.files import atomic_path
from ecgnet.core.lead_names import standard_order
from ecgnet.core.record import MILLIVOLTS_PER_UNIT, LeadChoice, Source, lead_indices
from ecgnet.core.waves import WAVE_POINTS, WAVES, LeadWaves
from ecgnet.dsp.amplitude import values_at
from ecgnet.errors import InputError
from ecgnet.reports.page import save_figure
from ecgnet.reports.times import label_times, time_name
from ecgnet.reports.wording import headline
from ecgnet.results.delineation import Delineation
from ecgnet.writers import refuse_overwrite

COLOURS = {"P": "#1b9e77", "QRS": "#3b6fd4", "T": "#e69f00"}
TYPE_COLOURS = {"N": "#3b6fd4", "S": "#a23bd4", "V": "#d62728", "Q": "#888888"}
INK = "#15181d"
MM_PER_S = 25.0
GAINS_MM_PER_MV = (10.0, 5.0, 2.5)
_TALLEST_STRIP_MM = 40.0
UNCALIBRATED_MM = 16.0
_TYPES_MM = 5.0  # Above the leads.
_LONGEST_PLOT_S = 120.0


def source_of(result: Delineation) -> Source:
    """Return the result's signal, or raise if it was loaded without one."""
    if result.source is None:
        raise InputError("this result has no signal to draw; give ecgnet.load its recording too")
    return result.source


def check_start(result: Delineation, start_s: float, duration_s: float = 10.0) -> None:
    if not (0 <= start_s * result.fs < result.samples and 0 < duration_s <= _LONGEST_PLOT_S):
        raise InputError(
            f"cannot draw {duration_s:g} s from {start_s:g} s on; start within the recording's "
            f"{result.samples / result.fs:.1f} s, and draw at most {_LONGEST_PLOT_S:g} s"
        )


def shade_waves(
    axis: Any, waves: LeadWaves, x: np.ndarray, y: np.ndarray, first: int, band: tuple[float, float]
) -> None:
    """Shade each wave over `band`, dot its peak, and draw a bar for each bound's uncertainty.

    `x` and `y` start at sample `first`.
    """
    for name in WAVES:
        rows = waves.wave(name) - first
        rows = rows[(np.nanmax(rows, axis=1) >= 0) & (np.nanmin(rows, axis=1) < len(x))]
        peaks = rows[(rows[:, 1] >= 0) & (rows[:, 1] < len(x)), 1]
        ends = values_at(x, np.column_stack([np.nanmin(rows, axis=1), np.nanmax(rows, axis=1)]))
        boxes = [[(a, band[0]), (a, band[1]), (b, band[1]), (b, band[0])] for a, b in ends]
        axis.add_collection(PolyCollection(boxes, facecolors=COLOURS[name], alpha=0.28, lw=0))
        bars = [
            [(at - reach, band[0] + 0.8), (at + reach, band[0] + 0.8)]
            for bound in WAVE_POINTS[name][::2]
            for at, reach in zip(waves[bound] - first, waves.uncertainty_of(bound), strict=True)
            if 0 <= at < len(x) and reach > 0
        ]
        if bars and len(x) > 1:
            lines = np.array(bars) * (x[1] - x[0], 1) + (x[0], 0)
            axis.add_collection(LineCollection(list(lines), colors=COLOURS[name], lw=1.6))
        axis.plot(
            values_at(x, peaks), values_at(y, peaks), "o", color=COLOURS[name], ms=3, zorder=4
        )


def _in_millimetres(block: np.ndarray, units: list[str | None]) -> tuple[np.ndarray, str]:
    """Scale the leads to millimetres of paper, and return them with the gain in words."""
    masked = np.ma.masked_invalid(block)
    masked = masked - np.ma.median(masked, axis=0)
    heights = np.maximum(masked.ptp(axis=0).filled(0), 1e-300)
    if None not in units:
        millivolts = np.array([MILLIVOLTS_PER_UNIT[str(unit)] for unit in units])
        for gain in GAINS_MM_PER_MV:
            if 1 <= (heights * millivolts).max() * gain <= _TALLEST_STRIP_MM:
                return masked.filled(np.nan) * millivolts * gain, f"{gain:g} mm/mV"
    return masked.filled(np.nan) / heights * UNCALIBRATED_MM, "each lead scaled to fit"


def _paper(axis: Any, start_s: float, stop_s: float, depth_mm: float, mm_per_s: float) -> None:
    for step, colour, width in ((1, "#fbe3e3", 0.4), (5, "#f2b8b8", 0.6)):
        if (stop_s - start_s) * mm_per_s / step <= 400:
            lines = {"colors": colour, "lw": width, "zorder": 0}
            axis.vlines(np.arange(start_s, stop_s, step / mm_per_s), -depth_mm, 0, **lines)
            axis.hlines(-np.arange(0, depth_mm, step), start_s, stop_s, **lines)
    axis.set(xlim=(start_s, stop_s), ylim=(-depth_mm, 0), aspect=1 / mm_per_s)
    axis.spines[:].set_color("#f2b8b8")


def _name_heartbeats(axis: Any, result: Delineation, first: int, last: int) -> None:
    shown = result.heartbeats.between(first, last)
    traits, times_s = result.heartbeats.traits[shown], result.heartbeats.waves["r_peak"][shown]
    for at, kind, paced, quality in zip(
        times_s / result.fs, traits.beat_type, traits.paced, traits.quality, strict=True
    ):
        if kind != "Q" or not np.isnan(quality):
            text = f"{kind} paced" if paced == 1 else kind
            colour = TYPE_COLOURS[kind]
            axis.text(at, -_TYPES_MM + 1, text, size=8, color=colour, ha="center", clip_on=True)


def draw_on_paper(
    axis: Any, result: Delineation, leads: list[str], first: int, length: int, pace: float = 1.0
) -> str:
    """Draw `length` samples under the types of their heartbeats, and return the scale in words.

    The axis is in seconds and millimetres. The paper runs `pace` times as fast as usual.
    """
    source, fs = source_of(result), result.fs
    columns = [source.leads.index(name) for name in leads]
    last = min(first + length + 1, result.samples)
    units = [source.units[column] for column in columns]
    traces, scale = _in_millimetres(source.piece(first, last)[:, columns], units)
    time_s, top, baselines = np.arange(first, last) / fs, -_TYPES_MM, []
    for name, trace in zip(leads, traces.T, strict=True):
        above, below = (max(np.nan_to_num(side).max(), 3) + 1 for side in (trace, -trace))
        baselines.append(top - above)
        band, top = (top - above - below, top), top - above - below - 1.5
        axis.plot(time_s, trace + baselines[-1], color=INK, lw=0.8, zorder=3)
        shade_waves(axis, result.by_lead[name].waves, time_s, trace + baselines[-1], first, band)
        for start, stop, reason in result.by_lead[name].unusable:
            if stop > first and start < last:
                colour = TYPE_COLOURS["V"] if reason == "vf" else "grey"
                axis.fill_between([start / fs, stop / fs], *band, color=colour, alpha=0.2, lw=0)
    _name_heartbeats(axis, result, first, last)
    _paper(axis, first / fs, (first + length) / fs, 0.5 - top, MM_PER_S * pace)
    axis.set_yticks(baselines, leads, parse_math=False)
    return f"{MM_PER_S * pace:g} mm/s, {scale}"


def plot_delineation(
    result: Delineation,
    leads: LeadChoice = None,
    start_s: float = 0.0,
    duration_s: float = 10.0,
    figure: Figure | None = None,
) -> Figure:
    """Draw the leads into `figure`, or into a new pyplot figure that `pyplot.show()` shows."""
    source_of(result)
    check_start(result, start_s, duration_s)
    order = standard_order(result.leads) if leads is None else lead_indices(result.leads, leads)
    first = int(start_s * result.fs)
    length = max(min(int(duration_s * result.fs), result.samples - 1 - first), int(2 * result.fs))
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    figure.set_layout_engine("constrained")
    axis = figure.add_subplot()
    scale = draw_on_paper(axis, result, [result.leads[index] for index in order], first, length)
    axis.set_xlabel(f"{time_name(result) if result.start else 'seconds'} ({scale})")
    if result.start:
        label_times(axis, result, int(np.clip(length / result.fs, 2, 10)))
    patches: list[Any] = [
        Patch(color=colour, alpha=0.5, lw=0, label=wave) for wave, colour in COLOURS.items()
    ]
    if any(np.isfinite(lead.waves.uncertainty).any() for lead in result.by_lead.values()):
        patches.append(Line2D([], [], color="grey", lw=1.6, label="uncertainty"))
    axis.legend(handles=patches, ncols=4, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    width_mm = length / result.fs * MM_PER_S
    inches_per_mm = min(11 / width_mm, 0.07)
    figure.set_size_inches(1 + inches_per_mm * width_mm, 1.1 - inches_per_mm * axis.get_ylim()[0])
    return figure


def check_picture_name(path: Path) -> None:
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot tell how to draw {path.name}; end it in .png, .svg or .pdf")


def save_plot(
    result: Delineation,
    path: Path,
    start_s: float = 0.0,
    duration_s: float = 10.0,
    title: str | None = None,
) -> None:
    """Save a plot. Ten seconds of six or more standard leads are drawn as a resting ECG."""
    from ecgnet.reports.sheet import has_sheet, resting_sheet

    check_picture_name(path)
    refuse_overwrite(path, source_of(result).files)
    if has_sheet(result) and duration_s == 10:
        figure = resting_sheet(result, start_s, title)
    else:
        figure = plot_delineation(result, None, start_s, duration_s, Figure())
        intervals = "    ".join(f"{name} {value}" for name, value in headline(result)[0][:4])
        heading = f"{title}\n{intervals}" if title else intervals
        figure.axes[0].set_title(heading, loc="left", size=10, parse_math=False)
    with atomic_path(path) as partial:
        save_figure(figure, partial, dpi=130)
