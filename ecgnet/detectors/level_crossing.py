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
def _peaks(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each turn of the converter's output: its sample, and how long the events around it take."""
    tops, durations = np.empty(len(levels), dtype=np.int64), np.full(len(levels), np.inf)
    times, turns = np.full(_EVENTS, -np.inf), np.full(_EVENTS, -1)  # The latest events, in a ring.
    count, events, top = 0, 0, 0
    level, rising = np.floor(levels[0]), 1.0
    for at in range(1, len(levels)):
        turn, first = -1, level + rising
        if rising * (level - levels[at]) >= _HYSTERESIS:
            tops[count], turn = top, count
            count += 1
            rising, first, top = -rising, level - rising * _HYSTERESIS, at
        elif rising * levels[at] > rising * levels[top]:
            top = at
        crossed = np.floor(rising * (levels[at] - first)) + 1
        if crossed < 1:
            continue
        level = first + rising * (crossed - 1)
        rise = rising * max(abs(levels[at] - levels[at - 1]), 1e-9)
        # Only the events nearest to a turn matter, so a steep edge costs no more than a mild one.
        for step in range(int(min(crossed, _EVENTS))):
            skipped = max(crossed - _EVENTS, 0) if step > _EVENTS // 2 else 0
            early = (levels[at] - first - rising * (step + skipped)) / rise
            slot = events % _EVENTS
            times[slot], turns[slot] = at - early, turn
            events, turn = events + 1, -1
            middle = turns[(slot - _EVENTS // 2) % _EVENTS]
            if middle >= 0:
                durations[middle] = times[slot] - times[events % _EVENTS]
    return tops[:count], durations[:count] / _FS


@numba.njit(cache=True)
def _beats(tops: np.ndarray, durations_s: np.ndarray) -> np.ndarray:
    is_beat = np.zeros(len(tops), dtype=np.bool_)
    beat_s, other_s, period_s, last_s = _FIRST_BEAT_S, _FIRST_OTHER_S, _FIRST_PERIOD_S, -np.inf
    for k in range(len(tops)):
        duration_s, since_s = min(durations_s[k], _LONGEST_S), tops[k] / _FS - last_s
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
    return indices_at(_beats(*_peaks(levels)), _FS, fs, len(signal))
