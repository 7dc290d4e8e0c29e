"""Compiled loops that the rule-based methods share."""

import numpy as np

from ecgnet.dsp.jit import compiled


@compiled
def moving_mean(signal: np.ndarray, width: int) -> np.ndarray:
    """Centred, with the ends held. An even width looks half a sample ahead."""
    last, ahead = len(signal) - 1, width // 2
    out = np.empty(len(signal))
    total, share = 0.0, 1.0 / width
    for k in range(ahead - width, ahead if last >= 0 else -width):
        total += signal[min(max(k, 0), last)]
    for k in range(len(signal)):
        total += signal[min(k + ahead, last)] - signal[max(k + ahead - width, 0)]
        out[k] = total * share
    return out


@compiled
def isolated_maxima(feature: np.ndarray, reach: int) -> np.ndarray:
    """Local maxima above zero, thinned so that of two within `reach` the higher stays."""
    found = np.empty(len(feature) // (reach + 1) + 1, dtype=np.int64)
    count, best = 0, -1
    for k in range(1, len(feature) - 1):
        if best >= 0 and k - best > reach:
            found[count], count, best = best, count + 1, -1
        to_beat = feature[best] if best >= 0 else 0.0
        if feature[k] > to_beat and feature[k - 1] < feature[k] >= feature[k + 1]:
            best = k
    if best >= 0:
        found[count], count = best, count + 1
    return found[:count]


@compiled
def highest_between(signal: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The position of the maximum from each start to its stop; NaN if nothing lies between."""
    found = np.full(len(starts), np.nan)
    for row in range(len(starts)):
        if starts[row] <= stops[row] and stops[row] >= 0 and starts[row] <= len(signal) - 1:
            first = int(max(starts[row], 0))
            found[row] = first + np.argmax(signal[first : int(stops[row]) + 1])
    return found


@compiled
def first_below(
    signal: np.ndarray, starts: np.ndarray, stops: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Walk from each start towards its stop until the signal is at or under that row's level."""
    found = np.full(len(starts), np.nan)
    for row in range(len(starts)):
        if 0 <= starts[row] < len(signal) and not np.isnan(stops[row]):
            at, stop = int(starts[row]), int(min(max(stops[row], 0), len(signal) - 1))
            while at != stop and signal[at] > levels[row]:
                at += 1 if stop > at else -1
            found[row] = at
    return found


@compiled
def largest_near(signal: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
    """The largest magnitude within `reach` of each centre."""
    found = np.zeros(len(centres))
    for row, centre in enumerate(centres):
        for k in range(max(centre - reach, 0), min(centre + reach + 1, len(signal))):
            found[row] = max(found[row], abs(signal[k]))
    return found


@compiled
def onto_main_deflection(signal: np.ndarray, fs: float, near: np.ndarray) -> np.ndarray:
    """Move each mark to the R peak: the point within 75 ms that is farthest from the level.

    A lead's usual direction is favoured, so that marks do not jump between R and an S as deep.
    """
    reach, usual = max(int(0.075 * fs), 1), 0.0
    tops, heights = np.empty((len(near), 2), dtype=np.int64), np.empty((len(near), 2))
    for row, at in enumerate(near):
        level = signal[max(at - 2 * reach, 0) : at + 2 * reach + 1].mean()
        first = min(max(at - reach, 0), len(signal) - 1)
        qrs = signal[first : at + reach + 1]
        tops[row, 0], tops[row, 1] = first + np.argmax(qrs), first + np.argmin(qrs)
        heights[row, 0], heights[row, 1] = (
            signal[tops[row, 0]] - level,
            level - signal[tops[row, 1]],
        )
        usual += np.sign(heights[row, 0] - heights[row, 1])
    favour = 1.5 if usual >= 0 else 1 / 1.5
    return np.unique(np.where(favour * heights[:, 0] >= heights[:, 1], tops[:, 0], tops[:, 1]))
