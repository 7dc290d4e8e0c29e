"""A row for each lead, with the median intervals of its good beats."""

from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ecgnet.dsp.matching import match
from ecgnet.dsp.medians import median_along
from ecgnet.results.good_beats import good_beats, readable
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import INTERVALS, timing_of_leads

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

MEDIANS = tuple(name for name in INTERVALS if name != "rr_ms")
_SAME_BEAT_S = 0.1


def _of_lead(
    result: "Delineation", lead: LeadResult, rr_ms: np.ndarray, table: np.ndarray
) -> np.ndarray:
    good, r_peaks = good_beats(lead.traits, rr_ms), lead.waves["r_peak"]
    # The other leads may show that a beat is ectopic, or that its P wave is one of fibrillation.
    partner = match(r_peaks, result.heartbeats.waves["r_peak"], _SAME_BEAT_S * result.slowed_fs)
    alone = partner < 0
    agreed, fibrillating = good.copy(), np.zeros(len(good), dtype=bool)
    agreed[~alone] &= result.good_heartbeats[partner[~alone]]
    fibrillating[~alone] = result.fibrillating[partner[~alone]]
    table[~(agreed if agreed.any() else good), 1:] = np.nan
    table[~readable(lead.traits), 0] = np.nan
    table[fibrillating, 1:3] = np.nan
    return median_along(table, 0)


def lead_medians(result: "Delineation") -> np.ndarray:
    """`MEDIANS` of each lead. The rate is of all readable beats, as a premature one takes time."""
    leads = result.by_lead.values()
    columns = timing_of_leads([(lead.waves, lead.unusable) for lead in leads], result.fs)
    table = np.column_stack([columns[name] for name in MEDIANS])
    edges = pairwise(accumulate((len(lead.waves) for lead in leads), initial=0))
    return np.array(
        [
            _of_lead(result, lead, columns["rr_ms"][start:stop], table[start:stop])
            for lead, (start, stop) in zip(leads, edges, strict=True)
        ]
    )
