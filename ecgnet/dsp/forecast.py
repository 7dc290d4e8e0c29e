"""Padding the end of a live lead with what is likely to come.

A network takes a lead that simply stops for one that goes flat, and marks its last beats otherwise
than it will once they have a future.
"""

import numpy as np

from ecgnet.dsp.jit import vectorised

_COMPARED_S = 1.0
_SLOPE_S = 0.02  # Slopes over this long are blind to the baseline and to hum.
_GRID_S = 0.008
_JOIN_S = 0.1


@vectorised
def _most_alike(slopes: np.ndarray, width: int, least_lag: int) -> int:
    """How far back the last `width` values have their closest copy."""
    latest, best, best_lag = slopes[len(slopes) - width :], 0.0, 0
    for lag in range(least_lag, len(slopes) - width + 1):
        earlier, apart = slopes[len(slopes) - width - lag :], 0.0
        for k in range(width):
            apart += (latest[k] - earlier[k]) ** 2
        if best_lag == 0 or apart < best:
            best, best_lag = apart, lag
    return best_lag


def forecast(lead: np.ndarray, fs: float, samples: int) -> np.ndarray:
    """What followed the earlier second that is most like the last. NaN without enough of a past."""
    step, reach, width = max(int(_GRID_S * fs), 1), round(_SLOPE_S * fs), round(_COMPARED_S * fs)
    (lost,) = (~np.isfinite(lead)).nonzero()
    lead = lead[lost[-1] + 1 :] if len(lost) else lead
    slopes = (lead[reach:] - lead[:-reach])[::-step][::-1].copy()
    lag = step * _most_alike(slopes, width // step, -(-samples // step)) if len(lead) > width else 0
    if lag == 0:
        return np.full(samples, np.nan)
    shift = (lead[-width:].sum() - lead[-width - lag : -lag].sum()) / width
    jump = lead[-1] - lead[-1 - lag] - shift
    return (
        lead[-lag:][:samples] + shift + jump * np.exp(np.arange(1, samples + 1) / (-_JOIN_S * fs))
    )
