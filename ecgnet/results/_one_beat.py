"""Bringing one beat's values up to date after it was corrected."""

import numpy as np

from ecgnet.core.record import Source
from ecgnet.core.waves import BOUNDS, POINTS, WAVES
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import AMPLITUDES, Columns, amplitudes


def settle_mark(lead: LeadResult, beat: int, point: str) -> None:
    """Make a corrected point exact and certain, and clear the amplitudes that depend on it."""
    wave = {"p": "P", "t": "T"}.get(point.partition("_")[0], "QRS")
    assert lead.waves.remainders is not None
    lead.waves.remainders[beat, POINTS.index(point)] = 0
    lead.waves.confidence[beat, WAVES.index(wave)] = 1
    if point in BOUNDS:  # The network's uncertainty says nothing of a person's mark.
        lead.waves.uncertainty[beat, BOUNDS.index(point)] = np.nan
    for name in {"P": ["p_mv"], "T": ["t_mv"]}.get(wave, AMPLITUDES):
        lead.amplitudes[name][beat] = np.nan


def beat_amplitudes(result: Delineation, source: Source, name: str, beat: int) -> Columns:
    """Measure one beat of lead `name` again, reading only the signal around it."""
    waves, column = result.by_lead[name].waves, source.leads.index(name)
    at, reach = int(waves["r_peak"][beat]), round(result.slowed_fs)
    first = max(at - reach, 0)
    samples = source.piece(first, min(at + 2 * reach, source.samples))[:, column]
    own = waves.select(slice(beat, beat + 1), 0, 0).mapped(shift=-first)
    return amplitudes(own, samples, result.slowed_fs, source.units[column])
