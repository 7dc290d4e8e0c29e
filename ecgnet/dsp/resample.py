"""Changing the sampling rate."""

import math
from collections.abc import Sequence

import numpy as np
import soxr


def _resampled(leads: Sequence[np.ndarray], fs: float, target_fs: float) -> list[np.ndarray]:
    """Resample leads of one length in one call, as setting up a filter costs as much as a lead."""
    # soxr takes the signal to be zero beyond its ends. Starting at zero and holding the last value
    # spares it a step at either end.
    samples, tail = len(leads[0]), math.ceil(64 * max(1.0, fs / target_fs))
    held = np.empty((len(leads), samples + tail))
    for row, lead in zip(held, leads, strict=True):
        np.subtract(lead, lead[0], out=row[:samples], dtype=float)
    held[:, samples:] = held[:, samples - 1 : samples]
    length = int((samples - 1) * target_fs / fs) + 1
    # Only this quality is in double precision, with which a piece agrees with the whole.
    done = soxr.resample(held.T, fs, target_fs, quality="VHQ")[:length].T
    return [row + lead[0] for row, lead in zip(done, leads, strict=True)]


def resample(signal: np.ndarray, fs: float, target_fs: float) -> np.ndarray:
    """One lead at `target_fs`, with no delay: sample k lies at input `k * fs / target_fs`."""
    if fs == target_fs or len(signal) == 0:
        return signal
    return _resampled([signal], fs, target_fs)[0]


def resample_each(leads: Sequence[np.ndarray], fs: float, target_fs: float) -> list[np.ndarray]:
    if fs != target_fs and len(set(map(len, leads))) == 1 and len(leads[0]):
        return _resampled(leads, fs, target_fs)
    return [resample(lead, fs, target_fs) for lead in leads]


def indices_at(positions: np.ndarray, fs: float, target_fs: float, samples: int) -> np.ndarray:
    """Positions at `fs` as distinct indices into a signal of `samples` at `target_fs`."""
    return np.unique(np.round(positions * (target_fs / fs)).clip(0, samples - 1).astype(np.int64))
