"""Steadying a beat's marks by the beats of its family."""

import numpy as np

from ecgnet.assess.evidence import Evidence
from ecgnet.core.waves import POINTS
from ecgnet.dsp.jit import tiered
from ecgnet.networks.chunks import STEP
from ecgnet.networks.decode import OFFSET, ONSET, PEAK, Q_PEAK, S_PEAK, Decoding, q_and_s

_R = POINTS.index("r_peak")
_BOUNDS = tuple(k for k, point in enumerate(POINTS) if not point.endswith("peak"))
_NEIGHBOURS = 4  # On either side.
_LIKE_RR = 0.25
_SAME_PEAK_SAMPLES = 1.5
# The share of the way to their median, against the noise beside the QRS as `log_ratio` gives it.
_CALM, _NOISY, _LARGEST_SHARE = -1.55, -0.7, 0.8


@tiered
def steadied(points: np.ndarray, family: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Move the onsets and offsets of noisy beats towards their neighbours'. Clean ones stay."""
    moved, lags = points.copy(), np.empty(2 * _NEIGHBOURS + 1)
    rr = np.full(len(points), np.nan)
    for beat in range(1, len(points)):
        rr[beat] = points[beat, _R] - points[beat - 1, _R]
    for beat in range(len(points)):
        share = _LARGEST_SHARE * min((np.float64(noise[beat]) - _CALM) / (_NOISY - _CALM), 1.0)
        if share <= 0 or family[beat] < 0:
            continue
        first, stop = max(beat - _NEIGHBOURS, 0), min(beat + _NEIGHBOURS + 1, len(points))
        for column in _BOUNDS:
            count = 0
            for other in range(first, stop):
                lag = points[other, column] - points[other, _R]
                if (
                    family[other] != family[beat]
                    or np.isnan(lag)
                    or abs(rr[other] - rr[beat]) > _LIKE_RR * rr[beat]
                ):
                    continue
                place, count = count, count + 1
                while place and lags[place - 1] > lag:
                    lags[place], place = lags[place - 1], place - 1
                lags[place] = lag
            if count >= 3:
                median = points[beat, _R] + (lags[(count - 1) // 2] + lags[count // 2]) / 2
                moved[beat, column] += share * (median - points[beat, column])
    return moved


@tiered
def _move_peaks(
    qrs: np.ndarray, peaks: np.ndarray, steps: np.ndarray, farthest: float, reach: int, depth: float
) -> None:
    clean = np.empty(0, dtype=np.float32)
    for beat, row in enumerate(qrs):
        peak, apart = peaks[beat], abs(peaks[beat] - row[PEAK])
        if peak <= row[ONSET] or peak >= row[OFFSET] or not apart < farthest:
            continue
        row[PEAK] = peak
        if apart > _SAME_PEAK_SAMPLES:
            clean = clean if len(clean) else steps[:, :STEP].copy().reshape(-1)
            row[Q_PEAK], row[S_PEAK] = q_and_s(clean, qrs[beat : beat + 1], reach, depth)[0]


def on_family_peaks(lead: Evidence, chosen: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Return the chosen rows of `qrs`, with R where its family has it, and Q and S to match."""
    qrs, peaks = lead.qrs[chosen], lead.likeness.r_peak[chosen]
    limits = decoding.refractory_samples / 2, decoding.q_s_reach_samples, decoding.q_s_min_depth
    _move_peaks(qrs, peaks, lead.steps, *limits)
    return qrs
