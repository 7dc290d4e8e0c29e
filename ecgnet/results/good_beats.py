"""Which beats measurements rest on: good ones of the dominant family that are not premature."""

import numpy as np

from ecgnet.dsp.medians import running_median
from ecgnet.traits import Traits

GOOD_QUALITY = 0.5
_PREMATURE = 0.8  # Of the usual RR interval.
_NEARBY_BEATS = 9


def usual_intervals(rr: np.ndarray) -> np.ndarray:
    """The median of the known intervals around each."""
    (known,) = (~np.isnan(rr)).nonzero()
    if len(known) == 0:
        return rr
    return np.interp(np.arange(len(rr)), known, running_median(rr[known], _NEARBY_BEATS))


def readable(traits: Traits) -> np.ndarray:
    """Beats that were not assessed have the benefit of the doubt."""
    return ~(traits.quality < GOOD_QUALITY)


def good_beats(traits: Traits, rr: np.ndarray) -> np.ndarray:
    """A paced or ventricular rhythm has its own dominant beat, so V counts where it is the rule."""
    dominant, types = (
        readable(traits) & ~(traits.family != 0) | np.isnan(traits.quality),
        traits.beat_type,
    )
    ventricular = types == "V"
    dominant &= ventricular == (2 * (dominant & ventricular).sum() > dominant.sum())
    premature = (types == "S") | (
        (rr < _PREMATURE * usual_intervals(rr)) & ~(traits.fibrillation > 0)
    )
    return dominant & ~premature if (dominant & ~premature).any() else dominant
