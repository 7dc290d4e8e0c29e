"""Ravanshad et al. (2014): Algorithm 3 of the stress test, on a level-crossing converter."""

import numpy as np

from ecgnet.dsp.amplitude import typical_height
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import indices_at, resample

_FS = 360.0
_LEVELS_PER_BEAT = 20.0
_HYSTERESIS = 4
_EVENTS = 9
_FIRST_BEAT_S, _FIRST_OTHER_S, _LONGEST_S = 0.04, 0.3, 0.4
_FIRST_PERIOD_S, _LONGEST_PERIOD_S = 0.6, 0.8


@compiled
def _convert(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many events there have been by each sample, and the samples at which they turn."""
    events, turns = np.zeros(len(levels)), np.empty(len(levels), dtype=np.int64)
    count, level, rising = 0, np.floor(levels[0]), 1.0
    for at in range(1, len(levels)):
        # Without branches, which noise would make the processor guess wrongly.
        beyond = rising * (levels[at] - level)
        turned = beyond <= -_HYSTERESIS
        onwards, back = max(np.floor(beyond), 0.0), np.floor(-beyond) * turned
        events[at] = events[at - 1] + onwards + back - (_HYSTERESIS - 1) * turned
        level, rising = level + rising * (onwards - back), rising * (1 - 2 * turned)
        turns[count], count = at, count + turned
    return events, turns[:count]


@compiled
def _time_of(event: float, levels: np.ndarray, events: np.ndarray, at: int) -> float:
    """Where an event near sample `at` falls between its two samples."""
    while events[at] < event:
        at += 1
    while events[at - 1] >= event:
        at -= 1
    rise = levels[at] - levels[at - 1]
    ahead = np.sign(rise) * levels[at]
    return at - (ahead - np.floor(ahead) + events[at] - event) / max(abs(rise), 1e-9)


@compiled
def _beats(levels: np.ndarray, events: np.ndarray, turns: np.ndarray) -> np.ndarray:
    beats, count = np.empty(len(turns), dtype=np.int64), 0
    beat_s, other_s, period_s, last_s = _FIRST_BEAT_S, _FIRST_OTHER_S, _FIRST_PERIOD_S, -np.inf
    for k in range(len(turns)):
        at, longest_s, wait_s = turns[k], beat_s + 0.25 * (other_s - beat_s), max(period_s / 2, 0.2)
        first, last = events[at - 1] + 1 - _EVENTS // 2, events[at - 1] + 1 + _EVENTS // 2
        reach = int(longest_s * _FS / 2)
        surely_short = (
            events[max(at - reach, 0)] < first and events[min(at + reach, len(events) - 1)] >= last
        )
        if surely_short and at / _FS - last_s < wait_s:
            continue
        duration_s = _LONGEST_S
        if first >= 1 and last <= events[-1]:
            samples = _time_of(last, levels, events, at) - _time_of(first, levels, events, at)
            duration_s = min(samples / _FS, _LONGEST_S)
        if duration_s > longest_s:
            other_s += 0.25 * (duration_s - other_s)
            continue
        start = turns[k - 1] if k else 0
        top = start + np.argmax(levels[start:at] * (-1 if k % 2 else 1))
        if top / _FS - last_s >= wait_s:
            beat_s += 0.25 * (duration_s - beat_s)
            period_s += 0.125 * (min(top / _FS - last_s, _LONGEST_PERIOD_S) - period_s)
            beats[count], count, last_s = top, count + 1, top / _FS
    return beats[:count]


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """A beat is a peak whose nine level crossings come fast, at least half a period after the last.

    The constants come from secondary sources. Departures: the step is a twentieth of the lead's
    typical height, not 0.08 mV, so that units do not matter; the mark is the peak's own sample, not
    the crossing that reveals it; and durations and the period are capped, so that a pause does not
    stretch them. The step and the caps were set by judgement, and not tuned.
    """
    if len(signal) < 0.2 * fs or (height := typical_height(signal, fs)) == 0:
        return np.empty(0, dtype=np.int64)
    levels = resample((signal - signal[0]) * (_LEVELS_PER_BEAT / height), fs, _FS)
    return indices_at(_beats(levels, *_convert(levels)), _FS, fs, len(signal))
