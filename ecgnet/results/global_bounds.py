"""Where each wave begins and ends in all leads together.

A wave starts in some leads before others, but the outermost lead is often just the most wrong. So a
bound is a mean over the outer half of the leads, by their height, without the outermost tenth.
With six leads or more it then moves towards where the median beats' heart vector comes to rest. The
constants were chosen against two GE machines, on the training subjects of Chapman and PF12RED.
"""

from typing import NamedTuple

import numpy as np

from ecgnet.core.waves import POINTS, WAVE_POINTS
from ecgnet.dsp.medians import median_along
from ecgnet.results.multilead import median_of_leads

_OUTER_SHARES = np.linspace(0.5, 0.9, 5)
_P_DIRECTIONS = 2
_WIDEST_SPIKE_S, _BEFORE_QRS_S = 0.006, 0.4
_FEWEST_FOR_SPEED = 6  # Leads. With fewer, the heart vector may move unseen.
_DESCENT_REACH = 0.4  # Of the time from the T peak to its offset: a broad wave is sought farther.


class _Rest(NamedTuple):
    """How a bound is also sought where the heart vector comes to rest.

    Attributes:
        share: Of the wave's top speed, under which the vector rests.
        back_s: How far into the wave that top is sought.
        reach_s: How far the rest may lie from the leads' own marks.
        weight: Of that place, against those marks.
    """

    smoothing_s: float
    share: float
    back_s: float
    reach_s: float
    weight: float


_BY_SPEED = {
    "p_onset": _Rest(0.012, 0.4, 0.09, 0.04, 0.6),
    "qrs_onset": _Rest(0.006, 0.035, 0.1, 0.02, 0.7),
    "qrs_offset": _Rest(0.006, 0.07, 0.12, 0.02, 0.5),
    "t_offset": _Rest(0.014, 0.18, 0.1, 0.03, 0.6),
}


def _outer(positions: np.ndarray, weights: np.ndarray) -> float:
    """The weighted mean of the later half of the positions, without the latest tenth."""
    known = np.isfinite(positions) & (weights > 0)
    if not known.any():
        return np.nan
    order = np.argsort(positions[known])
    positions, weights = positions[known][order], weights[known][order]
    return float(
        np.interp(_OUTER_SHARES, (weights.cumsum() - weights / 2) / weights.sum(), positions).mean()
    )


def _heights(signal: np.ndarray | None, start: float, stop: float, leads: int) -> np.ndarray:
    if signal is None or not 0 <= start < stop - 2 < len(signal) - 3:
        return np.ones(leads)
    wave = signal[int(start) : int(stop) + 2]
    return np.nan_to_num(np.ptp(wave - np.linspace(wave[0], wave[-1], len(wave)), axis=0)) + 1e-30


def _without_spikes(signal: np.ndarray, qrs_onset: float, fs: float) -> np.ndarray:
    """Take a running median before the QRS, where a pacing spike would be the fastest thing."""
    reach, cleaned = max(round(_WIDEST_SPIKE_S * fs), 1), signal.copy()
    if not reach < qrs_onset < len(signal) - reach:
        return signal
    start, stop = max(int(qrs_onset - _BEFORE_QRS_S * fs), reach), int(qrs_onset)
    around = np.arange(start, stop)[:, None] + np.arange(-reach, reach + 1)
    cleaned[start:stop] = median_along(signal[around], 1)
    return cleaned


def _smooth_slopes(signal: np.ndarray, sd: float, room: int) -> np.ndarray:
    """Return each lead's slope under a Gaussian of `sd` samples, without `room` at either end."""
    reach = int(4 * sd + 0.5)
    lags = np.arange(-reach, reach + 1)
    bell = np.exp(-0.5 * (lags / sd) ** 2)
    inner = signal[room - reach : len(signal) - room + reach]
    windows = np.lib.stride_tricks.sliding_window_view(inner, len(lags), axis=0)
    return windows @ (lags * bell / (sd**2 * bell.sum()))


def _by_speed(signal: np.ndarray, point: str, at: float, fs: float, least_reach: float) -> float:
    """Where the heart vector comes to rest, near `at`. It is sought for `least_reach` or more."""
    smoothing_s, share, back_s, reach_s, _ = _BY_SPEED[point]
    side, reach, back = (
        -1 if point.endswith("onset") else 1,
        round(max(reach_s * fs, least_reach)),
        round(max(back_s * fs, least_reach)),
    )
    room = round(4 * smoothing_s * fs) + 1
    outwards = round(at) + side * np.arange(-back - room, reach + room + 1)
    if outwards.min() < 0 or outwards.max() >= len(signal):
        return at
    slopes = np.nan_to_num(_smooth_slopes(signal[outwards], smoothing_s * fs, room))
    if point == "p_onset":  # So small a wave drowns in the noise of the directions that it lacks.
        slopes = slopes @ np.linalg.svd(slopes[:back], full_matrices=False)[2][:_P_DIRECTIONS].T
    speed = np.sqrt((slopes**2).sum(axis=1))
    level = share * speed[: back + 1].max()
    resting = np.flatnonzero(speed[back - reach :] <= level) + back - reach
    if point != "t_offset":  # A QRS may slow down in its middle, and go on.
        resting = resting[resting > np.flatnonzero(speed > level).max(initial=0)]
    else:
        resting = resting[resting > speed[: back + 1].argmax()]
    if len(resting) == 0:
        return at if point == "t_offset" else at + side * reach / 2
    above, below = speed[resting[0] - 1], speed[resting[0]]
    fraction = (level - below) / (above - below) if above > level else 0.0
    return round(at) + side * (resting[0] - fraction - back)


def global_bounds(marks: np.ndarray, signal: np.ndarray | None, fs: float) -> np.ndarray:
    """`POINTS` from each lead's, shape (leads, 11), in samples of the median beats in `signal`."""
    points = median_of_leads(marks[None])[0, 0]
    marked = np.isfinite(marks[:, POINTS.index("r_peak")])
    for names in WAVE_POINTS.values():
        onset, peak, offset = map(POINTS.index, names)
        if 3 * np.isfinite(marks[:, peak]).sum() < marked.sum():
            points[[onset, peak, offset]] = np.nan
            continue
        weights = _heights(signal, points[onset], points[offset], len(marks))
        points[onset], points[offset] = (
            -_outer(-marks[:, onset], weights),
            _outer(marks[:, offset], weights),
        )
    t_peak, t_offset = POINTS.index("t_peak"), POINTS.index("t_offset")
    if signal is not None and marked.sum() >= _FEWEST_FOR_SPEED:
        descent = np.nan_to_num(points[t_offset] - points[t_peak])
        beats = _without_spikes(signal[:, marked], points[POINTS.index("qrs_onset")], fs)
        for name, rest in _BY_SPEED.items():
            if np.isfinite(at := points[POINTS.index(name)]):
                reach = _DESCENT_REACH * descent if name == "t_offset" else 0.0
                found = _by_speed(beats, name, at, fs, reach)
                points[POINTS.index(name)] += rest.weight * (found - at)
    points[[POINTS.index("q_peak"), POINTS.index("s_peak")]] = np.nan  # Each lead has its own.
    return points
