"""The families of a recording's heartbeats, each with a template and examples, for the editor."""

from typing import Any

import numpy as np

from ecgnet.core.traits import MOST_FAMILIES
from ecgnet.dsp.medians import median_along
from ecgnet.reports.ecg_plot import source_of
from ecgnet.reports.number_text import as_text
from ecgnet.reports.strips import best_leads
from ecgnet.results.delineation import Delineation

_TEMPLATE_TIMES_S = np.arange(-0.25, 0.45, 0.005)  # From the R peak.
_TEMPLATE_BEATS, _EXAMPLES = 40, 10
_TEMPLATE_LEVELS = 100  # Over the height of a lead's tallest template.


def _beats(result: Delineation, leads: list[str], times: np.ndarray) -> np.ndarray:
    """Return shape (beats, leads, samples) for some of `times`, spread over all of them."""
    source, beats = source_of(result), []
    columns = [source.leads.index(lead) for lead in leads]
    for time in times[np.unique(np.linspace(0, len(times) - 1, _TEMPLATE_BEATS).astype(int))]:
        at = (
            np.round(time + _TEMPLATE_TIMES_S * result.slowed_fs)
            .astype(int)
            .clip(0, result.samples - 1)
        )
        beat = source.piece(at[0], at[-1] + 1)[at - at[0]][:, columns]
        beats.append((beat - median_along(beat, 0)).T)
    return np.array(beats)


def families(
    result: Delineation, members: dict[str, np.ndarray]
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return each heartbeat's family, and what to draw of each family.

    Each lead has its own families, so the best lead's are taken. A heartbeat that has none there
    is of family -1.
    """
    leads = best_leads(result)
    lead, own = result.by_lead[leads[0]], members[leads[0]]
    family_of = np.nan_to_num(np.append(lead.traits.family, -1)[own], nan=-1)
    times = np.where(
        own >= 0, np.append(lead.waves["r_peak"], 0)[own], result.heartbeats.waves["r_peak"]
    )
    numbers = sorted(np.unique(family_of).astype(int).tolist(), key=lambda n: (n < 0, n))
    beats = {number: _beats(result, leads, times[family_of == number]) for number in numbers}
    templates = {number: median_along(rows, 0) for number, rows in beats.items()}
    heights = np.nan_to_num(
        np.abs([np.zeros((len(leads), len(_TEMPLATE_TIMES_S))), *templates.values()])
    )
    scales = _TEMPLATE_LEVELS / np.maximum(heights.max(axis=(0, 2)), 1e-30)[:, None]
    names = {-1: "No family", MOST_FAMILIES - 1: "Rare or noisy shapes"}
    shapes = []
    for number, rows in beats.items():
        curves = np.array([templates[number], *rows[:: -(-len(rows) // _EXAMPLES)]]) * scales
        curves = curves.round().clip(-2 * _TEMPLATE_LEVELS, 2 * _TEMPLATE_LEVELS).swapaxes(0, 1)
        texts = [[as_text(curve) for curve in of_lead] for of_lead in curves]
        name = names.get(number, f"Family {number}")
        shapes.append({"number": number, "name": name, "curves": texts})
    return family_of, {"leads": leads, "shapes": shapes}
