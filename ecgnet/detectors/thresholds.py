"""Pan and Tompkins's decision rules, over candidate peaks. Other detectors use them too."""

import numpy as np

from ecgnet.dsp.jit import compiled

_LEARNING_S = 2.0
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_RR_LOW, _RR_HIGH, _RR_MISSED = 0.92, 1.16, 1.66
_SILENCE_S = 2.5
_LARGEST_RISE = 4.0


@compiled
def _above(heights: np.ndarray, signal: np.ndarray, noise: np.ndarray, share: float) -> bool:
    for k in range(len(heights)):
        if heights[k] <= share * (noise[k] + 0.25 * (signal[k] - noise[k])):
            return False
    return True


@compiled
def _follow(level: np.ndarray, heights: np.ndarray, step: float, ceiling: np.ndarray) -> None:
    for k in range(len(heights)):
        level[k] += step * (min(heights[k], _LARGEST_RISE * ceiling[k]) - level[k])


@compiled
def pick_beats(
    times_s: np.ndarray, heights: np.ndarray, slopes: np.ndarray, end_s: float
) -> np.ndarray:
    """The indices of the candidates that are beats.

    Each column of `heights` has its own signal level, noise level and two thresholds, and a beat
    must pass in all. A peak soon after a beat, with under half of its slope, is a T wave.

    Two departures keep one artefact or a fall in gain from ending detection for good: a peak counts
    for at most four times the signal level, and the levels halve with each second of a silence.
    """
    beats, count = np.empty(len(times_s), dtype=np.int64), 0
    if len(times_s) == 0:
        return beats
    learning = heights[: np.searchsorted(times_s, times_s[0] + _LEARNING_S)]
    signal = 0.7 * learning[np.argmax(learning[:, 0])]
    noise = 0.1 * signal
    recent, regular = np.full(8, 1.0), np.full(8, 1.0)
    regular_count, irregular_run = 0, 0
    last_s, last_slope, halved_s = 0.0, 0.0, 0.0
    runner_up, index = -1, 0

    while index <= len(times_s):
        now_s = times_s[index] if index < len(times_s) else end_s
        share = 0.5 if irregular_run else 1.0
        overdue = now_s - last_s > _RR_MISSED * regular.mean()
        if overdue and runner_up >= 0 and _above(heights[runner_up], signal, noise, 0.5 * share):
            index, step = runner_up, 0.25
        elif index == len(times_s):
            break
        else:
            if now_s - max(last_s + _SILENCE_S - 1, halved_s) > 1:
                signal, noise, halved_s = signal / 2, noise / 2, now_s
            since_s = now_s - last_s if count else np.inf
            t_wave = since_s < _T_WAVE_S and slopes[index] < 0.5 * last_slope
            if since_s < _REFRACTORY_S:
                index += 1
                continue
            if t_wave or not _above(heights[index], signal, noise, share):
                _follow(noise, heights[index], 0.125, signal)
                if not t_wave and (runner_up < 0 or heights[index, 0] > heights[runner_up, 0]):
                    runner_up = index
                index += 1
                continue
            step = 0.125

        _follow(signal, heights[index], step, signal)
        if count:
            rr_s = times_s[index] - last_s
            recent[count % 8] = rr_s
            if count == 1:
                recent[:], regular[:] = rr_s, rr_s
            if _RR_LOW * regular.mean() <= rr_s <= _RR_HIGH * regular.mean():
                regular[regular_count % 8], regular_count, irregular_run = (
                    rr_s,
                    regular_count + 1,
                    0,
                )
            else:
                irregular_run += 1
                if irregular_run >= 8:  # The rate has changed, or has no rule.
                    regular[:] = recent
        beats[count], count = index, count + 1
        last_s, last_slope, runner_up = times_s[index], slopes[index], -1
        index += 1
    return beats[:count]
