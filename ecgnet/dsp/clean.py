"""ECGdeli's preprocessing (Pilia, 2.1), a step at a time. Its band-pass is `filters.bandpass`."""

import numpy as np
from scipy import signal as sps
from scipy.interpolate import PchipInterpolator

from ecgnet.dsp.filters import bandpass

__all__ = ["bandpass", "correct_isoline", "notch", "remove_baseline"]


def remove_baseline(signal: np.ndarray, fs: float, window_s: float = 1.0) -> np.ndarray:
    """Subtract a smooth curve through the medians of half-overlapping windows."""
    half = max(round(window_s * fs / 2), 1)
    if len(signal) <= 3 * half:
        return signal - np.median(signal) if len(signal) else signal
    windows = np.lib.stride_tricks.sliding_window_view(signal, 2 * half + 1)[::half]
    centres = half * np.arange(1, len(windows) + 1)
    baseline = PchipInterpolator(centres, np.median(windows, axis=1))
    return signal - baseline(np.arange(len(signal)).clip(centres[0], centres[-1]))


def notch(
    signal: np.ndarray, fs: float, mains_hz: float = 50.0, width_hz: float = 2.0
) -> np.ndarray:
    """Remove mains hum and its harmonics, up to the fourth, without delay."""
    harmonics = [k * mains_hz for k in range(1, 5) if k * mains_hz < 0.49 * fs]
    if not harmonics or len(signal) < 2:
        return signal
    sections = np.array([np.r_[sps.iirnotch(hz, hz / width_hz, fs)] for hz in harmonics])
    return sps.sosfiltfilt(sections, signal, padlen=min(len(signal) - 1, round(fs)))


def correct_isoline(signal: np.ndarray) -> np.ndarray:
    """Subtract the most frequent level, which is the one between the waves."""
    if len(signal) == 0:
        return signal
    low, high = np.percentile(signal, [5, 95])
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return signal - low
    counts, edges = np.histogram(signal, 64, (low, high))
    return signal - edges[np.argmax(counts) :][:2].mean()
