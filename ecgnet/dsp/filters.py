"""Zero-phase Butterworth filters."""

from functools import lru_cache

import numpy as np
from scipy import signal as sps


@lru_cache(maxsize=64)
def _sections(fs: float, low_hz: float | None, high_hz: float | None, order: int) -> np.ndarray:
    if high_hz is None:
        return sps.butter(order, low_hz, "highpass", fs=fs, output="sos")
    if low_hz is None:
        return sps.butter(order, high_hz, "lowpass", fs=fs, output="sos")
    return sps.butter(order, [low_hz, high_hz], "bandpass", fs=fs, output="sos")


def bandpass(
    signal: np.ndarray, fs: float, low_hz: float | None, high_hz: float | None, order: int = 2
) -> np.ndarray:
    """Filter forwards and backwards. An edge of None, or near the Nyquist rate, is left open."""
    if high_hz is not None and high_hz >= 0.49 * fs:
        high_hz = None
    if len(signal) < 2 or (low_hz is None and high_hz is None):
        return np.array(signal, dtype=float)
    # A mirror keeps the level at each end even when the signal stops in the middle of a QRS.
    padding = min(len(signal) - 1, round(fs / (low_hz or high_hz or 1.0)))
    sections = _sections(fs, low_hz, high_hz, order)
    return sps.sosfiltfilt(sections, signal, padtype="even", padlen=padding)
