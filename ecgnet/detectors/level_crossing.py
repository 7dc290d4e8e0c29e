"""Ravanshad et al. (2014): Algorithm 3 of the stress test, on a level-crossing converter."""

import numba
import numpy as np

from ecgnet.dsp.amplitude import typical_height
from ecgnet.dsp.resample import indices_at, resample

_FS = 360.0
_LEVELS_PER_BEAT = 20.0
_HYSTERESIS = 4
_EVENTS = 9
_FIRST_BEAT_S, _FIRST_OTHER_S, _LONGEST_S = 0.04, 0.3, 0.4
_FIRST_PERIOD_S, _LONGEST_PERIOD_S = 0.6, 0.8


@numba.njit(cache=True)
def _convert(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The events up to each sample; and for each turn, its top sample and its first event."""
    events = np.zeros(len(levels))
    tops, turns = np.empty(len(levels), dtype=np.int64), np.empty(len(levels))
    count, top, level, rising = 0, 0, np.floor(levels[0]), 1.0
    for at in range(1, len(levels)):
        if rising * (level - levels[at]) >= _HYSTERESIS:
            tops[count], turns[count] = top, events[at - 1] + 1
            count, top, level, rising = count + 1, at, level - rising * (_HYSTERESIS - 1), -rising
        top = at if rising * levels[at] > rising * levels[top] else top
        crossed = max(np.floor(rising * (levels[at] - level)), 0.0)
        level, events[at] = level + rising * crossed, events[at - 1] + crossed
    return events, tops[:count], turns[:count]


@numba.njit(cache=True)
def _times_s(levels: np.ndarray, events: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """When each of the `wanted` events, which are sorted, falls between its two samples."""
    times, at = np.full(len(wanted), np.nan), 1
    for k in range(len(wanted)):
        if 1 <= wanted[k] <= events[-1]:
            while events[at] < wanted[k]:
                at += 1
            rise = levels[at] - levels[at - 1]
            ahead = np.sign(rise) * levels[at]
            times[k] = at - (ahead - np.floor(ahead) + events[at] - wanted[k]) / max(
                abs(rise), 1e-9
            )
    return times / _FS


@numba.njit(cache=True)
def _beats(tops: np.ndarray, durations_s: np.ndarray) -> np.ndarray:
    is_beat = np.zeros(len(tops), dtype=np.bool_)
    beat_s, other_s, period_s, last_s = _FIRST_BEAT_S, _FIRST_OTHER_S, _FIRST_PERIOD_S, -np.inf
    for k in range(len(tops)):
        duration_s, since_s = durations_s[k], tops[k] / _FS - last_s
        if duration_s > beat_s + 0.25 * (other_s - beat_s):
            other_s += 0.25 * (duration_s - other_s)
        elif since_s >= max(period_s / 2, 0.2):
            beat_s += 0.25 * (duration_s - beat_s)
            period_s += 0.125 * (min(since_s, _LONGEST_PERIOD_S) - period_s)
            is_beat[k], last_s = True, tops[k] / _FS
    return tops[is_beat]


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """A beat is a peak whose nine level crossings come fast, at least half a period after the last.

    The constants come from secondary sources. Departures: the step is a twentieth of the lead's
    typical height, not 0.08 mV, so that units do not matter; the mark is the peak's own sample, not
    the crossing that reveals it; and durations and the period are capped, so that a pause does not
    stretch them. The step and the caps were chosen on MIT-BIH outside the test subjects.
    """
    if len(signal) < 0.2 * fs or (height := typical_height(signal, fs)) == 0:
        return np.empty(0, dtype=np.int64)
    levels = resample((signal - signal[0]) * (_LEVELS_PER_BEAT / height), fs, _FS)
    events, tops, turns = _convert(levels)
    first, last = (_times_s(levels, events, turns + side * (_EVENTS // 2)) for side in (-1, 1))
    return indices_at(_beats(tops, np.fmin(last - first, _LONGEST_S)), _FS, fs, len(signal))
