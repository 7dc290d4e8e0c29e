"""The parts of a JSON result from which `ecgnet.load` builds it again."""

import numpy as np

from ecgnet.results.delineation import Delineation

DETAIL = "detail"


def details(result: Delineation) -> list[list[float | None]]:
    """For each beat what no column shows: 11 remainders of rounding, 3 chances, and AF's odds."""
    leads = result.by_lead.values()
    rows = np.vstack(
        [np.hstack([r.waves.exact - r.waves.points, r.traits.rows[:, :4]]) for r in leads]
    )
    return np.where(np.isnan(rows), None, rows.round(3)).tolist()  # type: ignore[call-overload]
