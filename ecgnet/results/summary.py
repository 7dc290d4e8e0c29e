"""A row for each lead, with the median intervals of its good beats."""

from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S
from ecgnet.dsp.matching import match
from ecgnet.dsp.medians import median_along
from ecgnet.results.good_beats import good_beats, readable
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import INTERVALS, Columns, timing_of_leads

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

MEDIANS = tuple(name for name in INTERVALS if name != "rr_ms" and not name.startswith("qtc"))
_MOST_BEATS_TOGETHER = 10_000


def _of_lead(result: "Delineation", lead: LeadResult, columns: Columns) -> np.ndarray:
    good, r_peaks = good_beats(lead.traits, columns["rr_ms"]), lead.waves["r_peak"]
    # The other leads may show that a beat is ectopic, or that its P wave is one of fibrillation.
    partner = match(r_peaks, result.heartbeats.waves["r_peak"], SAME_BEAT_S * result.slowed_fs)
    alone = partner < 0
    agreed, fibrillating = good.copy(), np.zeros(len(good), dtype=bool)
    agreed[~alone] &= result.good_heartbeats[partner[~alone]]
    fibrillating[~alone] = result.fibrillating[partner[~alone]]
    kept = agreed if agreed.any() else good
    rows = [readable(lead.traits), *[kept & ~fibrillating] * 2, *[kept] * (len(MEDIANS) - 3)]
    chosen = (np.where(row, columns[name], np.nan) for name, row in zip(MEDIANS, rows, strict=True))
    if len(kept) > _MOST_BEATS_TOGETHER:
        return np.array([median_along(values, 0) for values in chosen])
    return median_along(np.array(list(chosen)), 1)


def lead_medians(result: "Delineation") -> np.ndarray:
    """`MEDIANS` of each lead. The rate is of all readable beats, as a premature one takes time."""
    leads, medians = list(result.by_lead.values()), []
    beats = sum(len(lead.waves) for lead in leads)
    for group in [leads] if beats <= _MOST_BEATS_TOGETHER else [[lead] for lead in leads]:
        columns = timing_of_leads([(lead.waves, lead.unusable) for lead in group], result.fs)
        edges = pairwise(accumulate((len(lead.waves) for lead in group), initial=0))
        for lead, (start, stop) in zip(group, edges, strict=True):
            own = {name: columns[name][start:stop] for name in INTERVALS}
            medians.append(_of_lead(result, lead, own))
    return np.array(medians)
