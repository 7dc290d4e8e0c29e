"""Changing the sampling rate."""

import numpy as np
import soxr


def resample(signal: np.ndarray, fs: float, target_fs: float) -> np.ndarray:
    """One lead at `target_fs`, with no delay: sample k lies at input `k * fs / target_fs`."""
    if fs == target_fs or len(signal) == 0:
        return signal
    # soxr takes the signal to be zero beyond its ends. Starting at zero and holding the last value
    # spares it a step at either end, and keeps a large offset out of its single precision.
    tail = int(np.ceil(64 * max(1.0, fs / target_fs)))
    held = np.empty(len(signal) + tail, dtype=np.float32)
    np.subtract(signal, signal[0], out=held[: len(signal)], casting="unsafe")
    held[len(signal) :] = held[len(signal) - 1]
    length = int((len(signal) - 1) * target_fs / fs) + 1
    return soxr.resample(held, fs, target_fs, quality="HQ")[:length] + np.float64(signal[0])


def indices_at(positions: np.ndarray, fs: float, target_fs: float, samples: int) -> np.ndarray:
    """Positions at `fs` as distinct indices into a signal of `samples` at `target_fs`."""
    return np.unique(np.round(positions * (target_fs / fs)).clip(0, samples - 1).astype(np.int64))
