"""Wavelet transforms at one scale, each as a single convolution without delay."""

from functools import cache

import numpy as np
import pywt
from scipy.interpolate import BSpline
from scipy.signal import oaconvolve

# Mallat and Zhong's quadratic spline wavelet: the low-pass and the high-pass filter.
_QUADRATIC_SPLINE = ([1 / 8, 3 / 8, 3 / 8, 1 / 8], [2.0, -2.0])


def _convolve(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    held = np.pad(signal - signal[0], len(kernel) // 2, mode="edge")
    return (np.convolve if len(kernel) < 128 else oaconvolve)(held, kernel, "valid")


def _dilated(taps: np.ndarray, step: int) -> np.ndarray:
    spread = np.zeros((len(taps) - 1) * step + 1)
    spread[::step] = taps
    return spread


def level_holding(frequency_hz: float, fs: float) -> int:
    """The level whose details, from fs/2^(level+1) to fs/2^level, hold `frequency_hz`."""
    return int(np.log2(fs / frequency_hz))


@cache
def _swt_kernel(wavelet: str, level: int) -> np.ndarray:
    spline = wavelet == "quadratic_spline"
    low, high = _QUADRATIC_SPLINE if spline else pywt.Wavelet(wavelet).filter_bank[:2]
    kernel = _dilated(np.array(high), 2 ** (level - 1))
    for stage in range(level - 1):
        kernel = np.convolve(kernel, _dilated(np.array(low), 2**stage))
    return np.convolve(kernel, kernel[::-1])


def phase_free_swt(signal: np.ndarray, wavelet: str, level: int) -> np.ndarray:
    """The stationary transform's details, taken forwards and then backwards.

    A hump gives a maximum at its peak, and a minimum near each of its ends.
    """
    return _convolve(signal, _swt_kernel(wavelet, level))


def _b_spline(degree: int, half_step: bool) -> np.ndarray:
    """The centred B-spline at the integers, or halfway between them."""
    knots = np.arange(degree + 2) - (degree + 1) / 2
    at = knots[:-1] + 0.5 if half_step else knots[1:-1]
    return BSpline.basis_element(knots)(at)


@cache
def spline_kernel(scale: int) -> np.ndarray:
    """Rivera-Córdova's equation 2: a cubic signal, and the derivative of the quartic B-spline."""
    kernel = _dilated(np.array([-1.0, 1.0]), scale)
    for _ in range(4):
        kernel = np.convolve(kernel, np.ones(scale) / scale)
    kernel = np.convolve(kernel, _b_spline(7, half_step=scale % 2 == 1))
    # From samples to the coefficients of their cubic spline. Its tail falls under 1e-4.
    prefilter = np.sqrt(3) * (np.sqrt(3) - 2) ** np.abs(np.arange(-7, 8))
    return np.convolve(kernel, prefilter) * np.sqrt(scale)


def spline_cwt(signal: np.ndarray, scale: int) -> np.ndarray:
    """A hump gives a minimum, a zero crossing at its peak, and a maximum."""
    return _convolve(signal, spline_kernel(scale))
