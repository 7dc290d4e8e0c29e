"""The parts of `sums.compare` that let a loop in NumPy compare many windows at once."""

import math

import numpy as np

from ecgnet.dsp.jit import kernel


@kernel
def sd_of_sums(total: float, squares: float, count: int) -> float:
    """Return the SD of `count` values from their sum and that of their squares. It is never 0."""
    return math.sqrt(max(squares - total * total / count, 0.0) / count) + 1e-30


def compare_rows(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what `sums.compare` gives for each pair of rows, to the bit."""
    x, y, count = a.astype(float), b.astype(float), a.shape[1]
    sum_a, sum_b, aa, bb, ab = (v.cumsum(axis=1)[:, -1] for v in (x, y, x * x, y * y, x * y))
    sd_a = np.sqrt(np.maximum(aa - sum_a * sum_a / count, 0.0) / count) + 1e-30
    sd_b = np.sqrt(np.maximum(bb - sum_b * sum_b / count, 0.0) / count) + 1e-30
    return ((ab - sum_a * sum_b / count) / count / sd_a / sd_b).clip(-1.0, 1.0), sd_a, sd_b
