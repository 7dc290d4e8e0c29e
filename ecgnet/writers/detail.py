"""The parts of a JSON result from which `ecgnet.load` builds it again."""

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.results.delineation import Delineation

DETAIL = "detail"


def details(result: Delineation) -> list[list[float | None]]:
    """For each beat what no column shows.

    That is 11 remainders of rounding, the probabilities of N, S and V, the log-odds of AF, of AV
    block and of pacing, and the lag of the R peak behind its heartbeat.
    """
    leads = result.by_lead.values()
    traits = Traits.joined([lead.traits for lead in leads])
    remainders = np.vstack([lead.waves.exact - lead.waves.points for lead in leads])
    rhythm = (traits.fibrillation, traits.av_block, traits.pacing, traits.lag_s)
    rows = np.column_stack([remainders, traits.chances, *rhythm])
    return np.where(np.isnan(rows), None, rows.round(3)).tolist()  # type: ignore[call-overload]
