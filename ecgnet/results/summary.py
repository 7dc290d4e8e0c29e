"""A row for each lead, with the median intervals of its good beats."""

from typing import TYPE_CHECKING

import numpy as np

from ecgnet.dsp.matching import match
from ecgnet.results.good_beats import good_beats, readable
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import INTERVALS, timing
from ecgnet.results.multilead import median_of_leads

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

MEDIANS = tuple(name for name in INTERVALS if name != "rr_ms")
_SAME_BEAT_S = 0.1


def lead_medians(result: "Delineation", lead: LeadResult) -> np.ndarray:
    """`MEDIANS`. The rate is of all readable beats, as a premature one also takes its time."""
    columns, heartbeats = timing(lead.waves, result.fs, lead.unusable), result.heartbeats
    good, r_peaks = good_beats(lead.traits, columns["rr_ms"]), lead.waves["r_peak"]
    # The other leads may show that a beat is ectopic, or that its P wave is one of fibrillation.
    partner = match(r_peaks, heartbeats.waves["r_peak"], _SAME_BEAT_S * result.slowed_fs)
    agreed = good & np.append(result.good_heartbeats, True)[partner]
    table = np.array([columns[name] for name in MEDIANS])
    table[1:, ~(agreed if agreed.any() else good)] = np.nan
    table[0, ~readable(lead.traits)] = np.nan
    table[1:3, np.append(result.fibrillating, False)[partner]] = np.nan
    return median_of_leads(table)[:, 0]
