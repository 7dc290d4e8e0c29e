"""A lead's typical height and direction, which free the rule-based methods from unit and sign."""

import numpy as np

_BLOCK_S = 1.5  # Nearly always holds a beat.


def beat_blocks(signal: np.ndarray, fs: float) -> np.ndarray:
    size = min(round(_BLOCK_S * fs), len(signal))
    return signal[: len(signal) // size * size].reshape(-1, size)


def typical_height(signal: np.ndarray, fs: float) -> float:
    """From the lowest to the highest point of a beat."""
    return float(np.median(np.ptp(beat_blocks(signal, fs), axis=1)))


def direction(high_passed: np.ndarray, fs: float) -> float:
    """1 if the tallest deflections point up, else -1."""
    blocks = beat_blocks(high_passed, fs)
    return 1.0 if np.median(blocks.max(axis=1) + blocks.min(axis=1)) >= 0 else -1.0


def values_at(signal: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The samples at `positions`, and NaN where a position is NaN."""
    at = np.round(np.nan_to_num(positions)).astype(int)
    return np.where(np.isnan(positions), np.nan, signal.take(at, mode="clip"))
