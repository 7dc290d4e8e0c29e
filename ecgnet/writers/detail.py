"""The values that a JSON result stores, beyond its tables, so that it can be rebuilt."""

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.results.delineation import Delineation

DETAIL = "detail"


def details(result: Delineation) -> list[list[float | None]]:
    """Return a row of values for each beat that no table shows.

    They are the sub-sample remainder of each fiducial point; the probabilities of N, S and V; the
    log-odds of AF, AV block and pacing; and the delay of the R peak after its heartbeat.
    """
    leads = result.by_lead.values()
    traits = Traits.joined([lead.traits for lead in leads])
    remainders = np.vstack([lead.waves.exact - lead.waves.points for lead in leads])
    rhythm = (traits.fibrillation, traits.av_block, traits.pacing, traits.lag_s)
    rows = np.column_stack([remainders, traits.chances, *rhythm])
    return np.where(np.isnan(rows), None, rows.round(3)).tolist()  # type: ignore[call-overload]
