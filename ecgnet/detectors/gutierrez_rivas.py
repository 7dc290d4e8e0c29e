"""Gutiérrez-Rivas et al. (2015): Algorithm 1 of the stress test."""

import numpy as np

from ecgnet.dsp.compiled import moving_mean
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import indices_at, resample

_FS = 360.0
_N = round(3 * _FS / 128)
_DECAY = float(np.exp(-(0.7 * _FS / 128 + 4.7) / _FS))
_SEARCH = round(0.26 * _FS)
_WAIT = round(0.2 * _FS)


@compiled
def _three_states(feature: np.ndarray, threshold: float) -> np.ndarray:
    beats = np.empty(len(feature) // _WAIT + 1, dtype=np.int64)
    count, total, at = 0, 0.0, 0
    while at < len(feature):
        if feature[at] <= threshold:
            threshold, at = threshold * _DECAY if count else threshold, at + 1
            continue
        peak = at + int(np.argmax(feature[at : at + _SEARCH]))
        beats[count], count, total = peak, count + 1, total + feature[peak]
        threshold, at = total / count, max(peak + _WAIT, at + _SEARCH)
    return beats[:count]


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """Difference, mean and square, under a threshold that decays from the mean beat height.

    The constants come from secondary sources, and none was tuned. Departures: it runs at 360 Hz, as
    the decay would otherwise change with the rate; the filters' delay is removed; and the first
    threshold is a quarter of the largest value in two seconds, not zero, which invents a beat.
    The mark lies on the steepest slope of the QRS, as published, and not on R.
    """
    if len(signal) * _FS / fs < _SEARCH:
        return np.empty(0, dtype=np.int64)
    held = np.pad(resample(signal, fs, _FS), (_N // 2, (_N - 1) // 2), mode="edge")
    feature = moving_mean(held[_N - 1 :] - held[: 1 - _N], _N) ** 2
    beats = _three_states(feature, feature[: round(2 * _FS)].max() / 4)
    return indices_at(beats, _FS, fs, len(signal))
