"""The lobes of a median beat's P and T waves, and what QT and P-wave studies measure of them."""

import numpy as np

from ecgnet.results.dominant import DominantBeat

QT_PARTS = ("qt_tangent_ms", "j_tpeak_ms", "tpeak_tend_ms")
_P_SMOOTHING_S, _T_SMOOTHING_S = 0.002, 0.008  # The SD of a Gaussian.
# A further lobe is this high against the highest, and stands out by this much on either side.
_LEAST_HEIGHT, _LEAST_PROMINENCE = 0.15, 0.08
_T_AFTER_QRS_S, _RETURN_REACH_S = 0.04, 0.024
# The steepest descent is sought this far beyond the T offset, and its tangent must meet the
# baseline within the second time. Otherwise the wave never returns to the PR level.
_DESCENT_REACH_S, _TANGENT_REACH_S = 0.02, 0.1


def _smoothed(lead: np.ndarray, sd: float) -> np.ndarray:
    bell = np.exp(-0.5 * (np.arange(-int(4 * sd), int(4 * sd) + 1) / sd) ** 2)
    return np.convolve(lead, bell / bell.sum(), "same")


def _prominence(sizes: np.ndarray, top: int) -> float:
    """Return how far `sizes` falls from `top`, on its shallower side, before it is higher."""
    sides = (sizes[top::-1], sizes[top:])
    return sizes[top] - max(side[np.maximum.accumulate(side) <= side[0]].min() for side in sides)


def _lobes(lead: np.ndarray, start: float, stop: float, smallest: float, fs: float) -> list[int]:
    """Return the sample at which each lobe between two bounds turns, in order of time.

    Annotators often end a wave in its last trough, so the return from that is sought beyond `stop`.
    """
    if not 0 <= start < stop - 2 < len(lead) - 3:
        return []
    sizes = np.abs(lead[int(start) : int(stop + _RETURN_REACH_S * fs)])
    tops = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
    tops = tops[tops <= stop - start + 1]
    highest = sizes[tops].max(initial=0)
    return [
        int(start) + top
        for top in tops[sizes[tops] >= max(smallest, _LEAST_HEIGHT * highest)].tolist()
        if sizes[top] == highest or _prominence(sizes, top) >= _LEAST_PROMINENCE * highest
    ]


def _opposite_height(lead: np.ndarray, lobes: list[int], main_height: float) -> float:
    """Return the height of the highest lobe on the other side of the baseline, or NaN."""
    heights = [lead[top] for top in lobes]
    opposite = [height for height in heights if height * main_height < 0]
    return max(opposite, key=abs) if 0 < len(opposite) < len(heights) else np.nan


def _vertex(values: np.ndarray, top: int) -> float:
    before, middle, after = values[top - 1 : top + 2]
    return top + (before - after) / (2 * (before - 2 * middle + after) or np.inf)


def _tangent_end(lead: np.ndarray, last_lobe: int, offset: float, fs: float) -> float:
    """Return where the tangent to the last lobe's steepest descent meets the baseline."""
    limb = lead[last_lobe : round(offset + _DESCENT_REACH_S * fs) + 2] * np.sign(lead[last_lobe])
    slopes = np.nan_to_num(np.diff(limb))
    steepest = slopes.argmin()
    if slopes[steepest] >= 0:
        return np.nan
    end = last_lobe + steepest - limb[steepest] / slopes[steepest]
    return end if end <= offset + _TANGENT_REACH_S * fs else np.nan


def measure_t_wave(
    beat: DominantBeat, lead: np.ndarray, height: float, smallest: float, fs: float, ms: float
) -> dict[str, float]:
    """Return `QT_PARTS` and `t_prime_mv` of one levelled lead, whose `t_mv` is `height`.

    The T wave ends at its tangent, so that QRS, J–Tpeak and Tpeak–Tend add up to the tangent QT.
    """
    lead, j_point = _smoothed(lead, _T_SMOOTHING_S * fs), beat["qrs_offset"]
    start = np.fmax(beat["t_onset"], j_point + _T_AFTER_QRS_S * fs)
    if not (lobes := _lobes(lead, start, beat["t_offset"], smallest, fs)):
        return dict.fromkeys((*QT_PARTS, "t_prime_mv"), np.nan)
    peak = _vertex(lead, max(lobes, key=lambda top: abs(lead[top])))
    end = _tangent_end(lead, lobes[-1], beat["t_offset"], fs)
    return {
        "qt_tangent_ms": (end - beat["qrs_onset"]) * ms,
        "j_tpeak_ms": (peak - j_point) * ms,
        "tpeak_tend_ms": (end - peak) * ms,
        "t_prime_mv": _opposite_height(lead, lobes, height),
    }


def measure_p_wave(
    beat: DominantBeat, lead: np.ndarray, height: float, smallest: float, fs: float, ms: float
) -> dict[str, float]:
    """Return `p_prime_mv` and the terminal force of one lead, levelled at its P onset."""
    onset, offset = beat["p_onset"], beat["p_offset"]
    smooth = _smoothed(lead, _P_SMOOTHING_S * fs)
    lobes, force = _lobes(smooth, onset, offset, smallest, fs), np.nan
    if lobes and smooth[lobes[-1]] < 0:
        first = int(onset)
        above = first + np.flatnonzero(smooth[first : int(offset) + 2] >= 0)
        before, after = above[above < lobes[-1]], above[above > lobes[-1]]
        start = _crossing(smooth, before[-1]) if len(before) else onset
        stop = min(_crossing(smooth, after[0] - 1), offset) if len(after) else offset
        force = -smooth[int(start) : int(stop) + 1].min() * (stop - start) * ms
    return {
        "p_prime_mv": _opposite_height(smooth, lobes, height),
        "p_terminal_force_mv_ms": force,
    }


def _crossing(lead: np.ndarray, before: int) -> float:
    return before + lead[before] / (lead[before] - lead[before + 1])
