"""The bands in which beats are compared, at 250 Hz. Unlike `clean`, they keep their height."""

from typing import NamedTuple

import numpy as np

from ecgnet.dsp.jit import compiled, vectorised

FS = 250.0
PADDING = 288  # Zeros at either end, so that no window needs a check.
_LOW_PASS_HZ = 40.0  # As in the U-Net, with nothing left of mains hum.
_TAPS = 53
_BASELINE_SAMPLES = 151
_SLOW_SAMPLES = 7  # Taken twice, this mean halves 16 Hz. Electrode motion lies mostly below.


class Bands(NamedTuple):
    """From 1 to 40 Hz, from 16 to 40 Hz, and above. Sample k of the lead is at `PADDING + k`."""

    wide: np.ndarray
    sharp: np.ndarray
    high: np.ndarray


def _low_pass() -> np.ndarray:
    taps = np.sinc(2 * _LOW_PASS_HZ / FS * (np.arange(_TAPS) - _TAPS // 2)) * np.kaiser(_TAPS, 5.7)
    return (taps / taps.sum()).astype(np.float32)


_LOW_PASS = _low_pass()


@vectorised
def _filtered(samples: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """Shorter than `samples` by all taps but one."""
    out = np.zeros(len(samples) - len(taps) + 1, dtype=np.float32)
    for start in range(0, len(out), 1024):
        block = out[start : start + 1024]
        for lag in range(len(taps)):
            source, tap = samples[start + lag :], taps[lag]
            for k in range(len(block)):
                block[k] += tap * source[k]
    return out


@compiled
def _less_its_mean(samples: np.ndarray, width: int) -> np.ndarray:
    """The samples less their triangular mean, and zero within `PADDING` of either end."""
    out, last = np.zeros(len(samples), dtype=np.float32), len(samples) - PADDING
    mean = slope = 0.0
    for k in range(1 - width, width):
        mean += (width - abs(k)) * np.float64(samples[PADDING + k])
    for k in range(width):
        slope += np.float64(samples[PADDING + k + 1]) - samples[PADDING - k]
    share, inner, here = 1 / width**2, out[PADDING:last], samples[PADDING:]
    later, following, earlier = here[width + 1 :], here[1:], samples[PADDING + 1 - width :]
    for k in range(len(inner)):
        inner[k] = here[k] - mean * share
        mean += slope
        slope += np.float64(later[k]) - 2.0 * following[k] + earlier[k]
    return out


def bands_of(samples: np.ndarray) -> Bands:
    edge = PADDING + _TAPS // 2
    held = np.zeros(len(samples) + 2 * edge, dtype=np.float32)
    np.subtract(samples, samples[0], out=held[edge:-edge], casting="unsafe")
    held[-edge:] = held[-edge - 1]
    smooth = _filtered(held, _LOW_PASS)
    wide, sharp = _less_its_mean(smooth, _BASELINE_SAMPLES), _less_its_mean(smooth, _SLOW_SAMPLES)
    return Bands(wide, sharp, held[_TAPS // 2 : -(_TAPS // 2)] - smooth)


@vectorised
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return float(total)


@vectorised
def compare(a: np.ndarray, b: np.ndarray) -> tuple[float, float, float]:
    """The correlation of two windows, and the SD of each."""
    sum_a = sum_b = aa = bb = ab = 0.0
    for k in range(len(a)):
        x, y = np.float64(a[k]), np.float64(b[k])
        sum_a, sum_b, aa, bb, ab = sum_a + x, sum_b + y, aa + x * x, bb + y * y, ab + x * y
    count = len(a)
    sd_a = np.sqrt(max(aa - sum_a * sum_a / count, 0.0) / count) + 1e-30
    sd_b = np.sqrt(max(bb - sum_b * sum_b / count, 0.0) / count) + 1e-30
    return min(max((ab - sum_a * sum_b / count) / count / sd_a / sd_b, -1.0), 1.0), sd_a, sd_b


@vectorised
def mean_size(window: np.ndarray) -> float:
    total = np.float32(0)
    for k in range(len(window)):
        total += abs(window[k])
    return float(total) / len(window) + 1e-30


@vectorised
def largest_size(window: np.ndarray) -> float:
    largest = np.float32(0)
    for k in range(len(window)):
        largest = max(largest, abs(window[k]))
    return float(largest)


@compiled
def log_ratio(a: float, b: float) -> float:
    """Half the logarithm of a / b, clipped, which keeps a feature near the range of -1 to 1."""
    return min(max(np.log((a + 1e-30) / (b + 1e-30)), -5.0), 3.0) / 2
