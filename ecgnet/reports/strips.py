"""A few seconds of signal around chosen moments: extremes, episodes and doubtful beats."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ecgnet.core.lead_names import standard_order
from ecgnet.dsp.unusable import inside
from ecgnet.reports.ecg_plot import MM_PER_S, draw_on_paper
from ecgnet.reports.times import label_times, time_text
from ecgnet.results.delineation import Delineation

DOUBTFUL = 0.8
STRIP_S = 10.0
_RATED_PARTS = ("P wave", "QRS", "T wave", "signal")
_MOST_DOUBTFUL = 8
_MOST_STRIP_LEADS = 3
_BEFORE_EPISODE_S = 2.0  # Before an episode that is too long for its strip.
_LEFT_MM, _ABOVE_MM, _BELOW_MM, _RIGHT_MM = 15.0, 7.0, 8.0, 8.0


class Moment(NamedTuple):
    """A span of samples to show as a strip, in `lead` or else in the three best leads."""

    title: str
    start: float
    stop: float
    lead: str | None = None


def best_leads(result: Delineation, at: float | None = None) -> list[str]:
    """Return up to three leads, the best first. One that is unusable `at` that sample is last."""

    def merit(name: str) -> tuple[bool, float]:
        lead = result.by_lead[name]
        unreadable = [stretch for stretch in lead.unusable if stretch.reason != "vf"]
        usable = at is None or not inside(np.array([at]), unreadable)[0]
        return usable, round(np.nan_to_num(lead.quality(result.samples), nan=1), 2)

    leads = [result.leads[k] for k in standard_order(result.leads)]
    return sorted(leads, key=merit, reverse=True)[:_MOST_STRIP_LEADS]


def best_lead(result: Delineation) -> str:
    return best_leads(result)[0]


def _first_sample(result: Delineation, moment: Moment, length: int) -> int:
    room = length - (moment.stop - moment.start)
    first = moment.start - (room / 2 if room >= 0 else _BEFORE_EPISODE_S * result.slowed_fs)
    return int(np.clip(first, 0, max(result.samples - length, 0)))


def strips(
    result: Delineation, moments: Sequence[Moment], columns: int, shortest_s: float
) -> Figure:
    """Return a strip of `shortest_s` for each moment, all on ECG paper of one speed."""
    figure, length = Figure(), round(shortest_s * result.slowed_fs)
    width_mm, top_mm, boxes = shortest_s * MM_PER_S, 0.0, []
    cell_mm = _LEFT_MM + width_mm + _RIGHT_MM / columns
    in_order = [result.leads[k] for k in standard_order(result.leads)]
    for row in range(0, len(moments), columns):
        depths = []
        for column, moment in enumerate(moments[row : row + columns]):
            chosen = [moment.lead] if moment.lead else best_leads(result, sum(moment[1:3]) / 2)
            leads = [name for name in in_order if name in chosen]
            axis, first = figure.add_axes((0, 0, 1, 1)), _first_sample(result, moment, length)
            scale = draw_on_paper(axis, result, leads, first, length, result.fs / result.slowed_fs)
            label_times(axis, result, int(shortest_s))
            axis.tick_params(labelsize=8)
            title = f"{moment.title}, at {time_text(result, moment.start / result.fs)}"
            axis.set_title(title, size=9 if columns == 1 else 8, loc="left", parse_math=False)
            if columns == 1:
                axis.set_title(scale, size=8, loc="right", color="#566070")
            depths.append(-axis.get_ylim()[0])
            boxes.append((column * cell_mm + _LEFT_MM, top_mm + _ABOVE_MM + depths[-1], depths[-1]))
        top_mm += _ABOVE_MM + max(depths) + _BELOW_MM
    size_mm = np.array([columns * cell_mm, top_mm])
    figure.set_size_inches(*(size_mm / 25.4))
    for axis, (left, bottom, depth) in zip(figure.axes, boxes, strict=True):
        axis.set_position(tuple([left, top_mm - bottom, width_mm, depth] / np.tile(size_mm, 2)))
    return figure


def doubtful_beats(result: Delineation) -> list[Moment]:
    """Return the beats of lowest confidence or quality, each with the part that is in doubt."""
    found = []
    for name, lead in result.by_lead.items():
        confidences = np.nan_to_num(
            np.column_stack([lead.waves.confidence, lead.traits.quality]), nan=1
        )
        for beat in np.argsort(confidences.min(axis=1))[:_MOST_DOUBTFUL]:
            if (least := confidences[beat].min()) < DOUBTFUL:
                at, part = lead.waves["r_peak"][beat], _RATED_PARTS[confidences[beat].argmin()]
                found.append((least, Moment(f"{part} {least:.2f}", at, at, name)))
    return [moment for _, moment in sorted(found)[:_MOST_DOUBTFUL]]
