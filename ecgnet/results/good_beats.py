"""Which beats measurements rest on: good ones of the dominant family that are not premature."""

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.dsp.medians import running_median

GOOD_QUALITY = 0.5
FEWEST_BEATS = 3  # In noise or among many, fewer good ones may be chance.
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
    """The readable beats, narrowed by each of the criteria that leaves enough of them.

    A paced or ventricular rhythm has its own dominant beat, so V counts where it is the rule.
    """
    good, types = readable(traits), traits.beat_type
    ventricular, dominant = types == "V", ~(traits.family > 0)
    mostly_ventricular = 2 * (good & dominant & ventricular).sum() > (good & dominant).sum()
    early = (rr < _PREMATURE * usual_intervals(rr)) & ~(traits.fibrillation > 0)
    for criterion in (ventricular == mostly_ventricular, dominant, ~early & (types != "S")):
        if (good & criterion).sum() >= min(FEWEST_BEATS, good.sum() / 2):
            good = good & criterion
    return good
