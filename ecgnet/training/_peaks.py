"""Peaks for labels that have none, so that a network learns to give them all the same."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ecgnet.datasets.labels import Labels

# For each wave, in samples at 250 Hz: its usual length, and the SD of the smoothing.
_LENGTH = {"P": 25, "QRS": 24, "T": 45}
_SMOOTHING = {"P": 1.5, "QRS": 0.5, "T": 2.5}


def _peak(signal: np.ndarray, wave: str, onset: float, offset: float) -> float:
    """Return where the wave is farthest from the line between its ends."""
    first = offset - _LENGTH[wave] if np.isnan(onset) else onset
    last = onset + _LENGTH[wave] if np.isnan(offset) else offset
    start, stop = (int(np.clip(at, 0, len(signal) - 1)) for at in (first, last + 1))
    samples = gaussian_filter1d(signal[start : stop + 1], _SMOOTHING[wave], mode="nearest")
    deflection = np.abs(samples - np.linspace(samples[0], samples[-1], len(samples)))
    return float(np.clip(start + deflection.argmax(), first, last))


def with_peaks(labels: Labels, signal: np.ndarray) -> Labels:
    """Return the labels with each missing peak taken from `signal`."""
    waves = {wave: rows.copy() for wave, rows in labels.waves.items()}
    for wave, rows in waves.items():
        for row in np.flatnonzero(np.isnan(rows[:, 1])):
            rows[row, 1] = _peak(signal, wave, rows[row, 0], rows[row, 2])
    return replace(labels, waves=waves)
