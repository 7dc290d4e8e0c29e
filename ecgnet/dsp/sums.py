"""Sums and extremes over windows of samples. Each gives the same bits compiled and in NumPy."""

import numpy as np

from ecgnet.dsp._correlation import sd_of_sums
from ecgnet.dsp.jit import kernel, vectorised

_BLOCK_SAMPLES = 1024  # These stay in the processor's nearest cache for all taps.


@kernel
def correlate_into(out: np.ndarray, samples: np.ndarray, taps: np.ndarray) -> None:
    """Fill `out` with the product of `taps` and each window of `samples`, all in float32."""
    in_fours = len(taps) - len(taps) % 4
    for start in range(0, len(out), _BLOCK_SAMPLES):
        block, x = out[start : start + _BLOCK_SAMPLES], samples[start:]
        for k in range(len(block)):
            block[k] = 0
        for lag in range(0, in_fours, 4):
            a, b, c, d, y = taps[lag], taps[lag + 1], taps[lag + 2], taps[lag + 3], x[lag:]
            for k in range(len(block)):
                block[k] = block[k] + a * y[k] + b * y[k + 1] + c * y[k + 2] + d * y[k + 3]
        for lag in range(in_fours, len(taps)):
            tap, y = taps[lag], x[lag:]
            for k in range(len(block)):
                block[k] += tap * y[k]


@correlate_into.in_numpy
def _(out: np.ndarray, samples: np.ndarray, taps: np.ndarray) -> None:
    windows = np.ndarray((len(taps), len(out)), np.float32, samples, strides=samples.strides * 2)
    np.multiply(windows, taps[:, None], order="C").sum(axis=0, out=out)  # Rows are added in order.


@kernel
def moments(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float, float, float]:
    """Return the sums of a, b, a², b² and ab."""
    sum_a = sum_b = aa = bb = ab = 0.0
    for k in range(len(a)):
        x, y = np.float64(a[k]), np.float64(b[k])
        sum_a, sum_b, aa, bb, ab = sum_a + x, sum_b + y, aa + x * x, bb + y * y, ab + x * y
    return sum_a, sum_b, aa, bb, ab


@moments.in_numpy
def _(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float, float, float]:
    x, y = a.astype(float), b.astype(float)
    return tuple(np.add.accumulate((x, y, x * x, y * y, x * y), axis=1)[:, -1].tolist())


@kernel
def compare(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """Return the correlation of two windows, and the SD of each."""
    (sum_a, sum_b, aa, bb, ab), count = moments(a, b), len(a)
    sd_a, sd_b = sd_of_sums(sum_a, aa, count), sd_of_sums(sum_b, bb, count)
    return min(max((ab - sum_a * sum_b / count) / count / sd_a / sd_b, -1.0), 1.0), sd_a, sd_b


@vectorised
def _total_size(window: np.ndarray) -> np.float32:
    """Double precision has 29 bits to spare, so the order of the sum is lost in the rounding."""
    total = 0.0
    for k in range(len(window)):
        total += abs(window[k])
    return np.float32(total)


@_total_size.in_numpy
def _(window: np.ndarray) -> np.float32:
    return np.float32(np.add.reduce(np.abs(window), dtype=float))


@kernel
def mean_size(window: np.ndarray) -> float:
    return np.float64(_total_size(window)) / len(window) + 1e-30


@kernel
def largest_size(window: np.ndarray) -> float:
    # The bits of positive floats order as integers do, and only integers' maxima are vectorised.
    largest, bits = np.int32(0), window.view(np.int32)
    for k in range(len(bits)):
        largest = max(largest, np.int32(bits[k] & 0x7FFFFFFF))
    return np.float64(np.int32(largest).view(np.float32))


@largest_size.in_numpy
def _(window: np.ndarray) -> float:
    return float(np.maximum.reduce(np.abs(window), initial=0))


@kernel
def extremes(window: np.ndarray) -> tuple[float, float]:
    """Return the lowest and the highest of one or more finite samples."""
    # Two pairs of running values halve the time that each comparison waits for the one before.
    low = high = other_low = other_high = window[-1]
    for k in range(len(window) // 2):
        even, odd = window[2 * k], window[2 * k + 1]
        low, high = even if even < low else low, even if even > high else high
        other_low = odd if odd < other_low else other_low
        other_high = odd if odd > other_high else other_high
    return min(low, other_low), max(high, other_high)


@extremes.in_numpy
def _(window: np.ndarray) -> tuple[float, float]:
    return np.minimum.reduce(window), np.maximum.reduce(window)


@kernel
def move_towards(mean: np.ndarray, window: np.ndarray, rate: np.float32) -> None:
    """Update a running `mean` in place."""
    for k in range(len(mean)):
        mean[k] += rate * (window[k] - mean[k])


@move_towards.in_numpy
def _(mean: np.ndarray, window: np.ndarray, rate: np.float32) -> None:
    mean += rate * (window - mean)
