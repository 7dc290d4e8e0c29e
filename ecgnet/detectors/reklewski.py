"""Reklewski et al. (2020): Algorithm 2 of the stress test."""

import numpy as np

from ecgnet.dsp.compiled import moving_mean
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import indices_at, resample

_FS = 360.0
_SHORT, _LONG = round(0.055 * _FS) | 1, round(0.278 * _FS) | 1
_WINDOW = _REFRACTORY = round(0.2 * _FS)
_MEMORY, _SHARE = 0.97, 0.46


def _rectified_high_pass(signal: np.ndarray, width: int) -> np.ndarray:
    """Each sample less the mean of those up to it."""
    delayed = np.pad(signal, (width // 2, 0), mode="edge")
    return np.abs(signal - moving_mean(delayed, width)[: len(signal)])


@compiled
def _three_states(short: np.ndarray, long: np.ndarray) -> np.ndarray:
    beats = np.empty(len(short) // _REFRACTORY + 1, dtype=np.int64)
    threshold = _SHARE * short[: int(_FS)].max()
    count, at = 0, 0
    while at < len(short):
        if short[at] <= threshold:
            at += 1
            continue
        beats[count] = at + np.argmax(long[at : at + _WINDOW])
        threshold += (1 - _MEMORY) * (_SHARE * short[at : at + _WINDOW].max() - threshold)
        count, at = count + 1, max(beats[count] + _REFRACTORY, at + _WINDOW)
    return beats[:count]


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """Two rectified high-pass paths: the fast one opens a window, and the slow one finds R in it.

    The constants come from secondary sources, and none was tuned. Departure: it runs at 360 Hz.
    As published, the threshold moves only when a beat is found, so a
    sudden fall in gain to under half ends detection.
    """
    if len(signal) * _FS / fs < _WINDOW:
        return np.empty(0, dtype=np.int64)
    samples = resample(signal - signal[0], fs, _FS)
    short, long = (_rectified_high_pass(samples, width) for width in (_SHORT, _LONG))
    return indices_at(_three_states(short, long), _FS, fs, len(signal))
