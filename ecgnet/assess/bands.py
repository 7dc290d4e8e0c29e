"""The bands in which beats are compared, at 250 Hz. Unlike `clean`, they keep their height."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.jit import kernel
from ecgnet.dsp.sums import compare, correlate_into, largest_size, mean_size, moments
from ecgnet.networks.chunks import CHUNK_SAMPLES
from ecgnet.networks.cores import on_cores

__all__ = [
    "FS",
    "PADDING",
    "Bands",
    "bands_of",
    "compare",
    "dot",
    "largest_size",
    "log_ratio",
    "mean_size",
]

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


def _first_weights(width: int) -> np.ndarray:
    """Return the weights of a triangular sum, and of its change to the next sample."""
    lags = np.arange(1 - width, width + 1)
    return np.array([width - np.abs(lags), np.where(lags > 0, 1, -1)], dtype=float)


_LOW_PASS = _low_pass()
_FIRST_WEIGHTS = {width: _first_weights(width) for width in (_BASELINE_SAMPLES, _SLOW_SAMPLES)}


@kernel
def _subtract_mean(
    samples: np.ndarray, width: int, mean: float, slope: float, out: np.ndarray
) -> None:
    """Carry the triangular sum `mean` along by its `slope`, from sample `PADDING` on."""
    share, here = 1 / (width * width), samples[PADDING:]
    later, following, earlier = here[width + 1 :], here[1:], samples[PADDING + 1 - width :]
    for k in range(len(out)):
        out[k] = here[k] - mean * share
        mean += slope
        slope += np.float64(later[k]) - 2.0 * following[k] + earlier[k]


@_subtract_mean.in_numpy
def _(samples: np.ndarray, width: int, mean: float, slope: float, out: np.ndarray) -> None:
    here, later, following, earlier = (
        samples[PADDING + lag :][: len(out)].astype(float) for lag in (0, width + 1, 1, 1 - width)
    )
    slopes = np.append(slope, later - 2.0 * following + earlier).cumsum()
    out[:] = here - np.append(mean, slopes).cumsum()[: len(out)] * (1 / (width * width))


def _minus_its_mean(samples: np.ndarray, width: int) -> np.ndarray:
    """Return the samples minus their triangular mean, and zero within `PADDING` of either end."""
    out = np.zeros(len(samples), dtype=np.float32)
    mean, slope = (
        _FIRST_WEIGHTS[width] @ samples[PADDING + 1 - width : PADDING + width + 1]
    ).tolist()
    _subtract_mean(samples, width, mean, slope, out[PADDING:-PADDING])
    return out


def bands_of(samples: np.ndarray) -> Bands:
    edge = PADDING + _TAPS // 2
    held = np.zeros(len(samples) + 2 * edge, dtype=np.float32)
    np.subtract(samples, samples[0], out=held[edge:-edge], casting="unsafe")
    held[-edge:] = held[-edge - 1]
    smooth = np.empty(len(samples) + 2 * PADDING, dtype=np.float32)
    correlate_into(smooth, held, _LOW_PASS)
    each = on_cores if len(samples) > CHUNK_SAMPLES else map
    wide, sharp = each(partial(_minus_its_mean, smooth), (_BASELINE_SAMPLES, _SLOW_SAMPLES))
    return Bands(wide, sharp, held[_TAPS // 2 : -(_TAPS // 2)] - smooth)


@kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    return moments(a, b)[4]


@kernel
def log_ratio(a: float, b: float) -> float:
    """Return half the logarithm of a / b, clipped to keep a feature near the range of -1 to 1."""
    return min(max(math.log((a + 1e-30) / (b + 1e-30)), -5.0), 3.0) / 2
