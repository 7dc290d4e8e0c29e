"""A live lead on its way to the network: without gaps, and at the network's rate."""

import math
from functools import lru_cache

import numpy as np

from ecgnet.dsp.jit import tiered

# The graph keeps nothing above 50 Hz, and so a short kernel is as good as a long one. The
# resampler of the other methods would hold samples back for seconds.
_REACH_PERIODS = 6
_PHASES = 1024


def _windowed_sinc(periods: np.ndarray) -> np.ndarray:
    return np.sinc(periods) * np.cos(np.pi / 2 * (periods / _REACH_PERIODS).clip(-1, 1)) ** 2


@lru_cache(maxsize=8)
def _kernel(step: float) -> np.ndarray:
    """Return a row of taps for each phase, to read a signal at every `step` of its samples."""
    if step == 1:
        return np.ones((1, 1))
    width = max(step, 1.0)
    reach = math.ceil(_REACH_PERIODS * width)
    apart = (np.arange(-reach, reach + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES) / width
    kernel = _windowed_sinc(apart)
    return kernel / kernel.sum(axis=1, keepdims=True)


@tiered
def _interpolate(
    levels: np.ndarray, origin: int, first: int, stop: int, step: float, kernel: np.ndarray
) -> np.ndarray:
    """Return the new samples `first` up to `stop`. `levels` start at the old sample `origin`."""
    out, taps = np.empty(stop - first, np.float32), kernel.shape[1]
    for index in range(len(out)):
        at = (first + index) * step
        weights = kernel[int((at - int(at)) * _PHASES + 0.5)]
        window, total = levels[int(at) - origin - taps // 2 :], 0.0
        for k in range(taps):
            total += window[k] * weights[k]
        out[index] = total
    return out


@_interpolate.in_numpy
def _(
    levels: np.ndarray, origin: int, first: int, stop: int, step: float, kernel: np.ndarray
) -> np.ndarray:
    at, total = np.arange(first, stop) * step, np.zeros(stop - first)
    phases, starts = (at % 1 * _PHASES + 0.5).astype(int), at.astype(int) - origin
    for lag, weights in enumerate(kernel.T, -(kernel.shape[1] // 2)):
        total += levels[starts + lag] * weights[phases]
    return total.astype(np.float32)


def stored_input(signal: np.ndarray, step: float, first: int, stop: int) -> np.ndarray:
    """Return samples `first` up to `stop` of what `LiveInput` makes of `signal`, but for an offset.

    The graph ignores an offset, but single precision does not. So the samples start near zero.
    """
    kernel = _kernel(step)
    start, end = int(first * step) - kernel.shape[1], int(stop * step) + kernel.shape[1]
    levels = signal[max(start, 0) : end].astype(float, copy=False)
    if len(levels) < end - start:
        levels = np.pad(levels, (max(-start, 0), max(end - len(signal), 0)), "edge")
    return _interpolate(levels - levels[0], start, first, stop, step, kernel)


class LiveInput:
    """Takes samples in chunks, and gives each sample at `target_fs` once."""

    def __init__(self, fs: float, target_fs: float) -> None:
        self._step = fs / target_fs
        self.reach = _kernel(self._step).shape[1] // 2
        self._levels, self._origin = np.zeros(self.reach + 1), -self.reach - 1
        self._last, self._given = math.nan, 0

    def add(self, samples: np.ndarray) -> None:
        """The level starts at zero, holds through a gap, and makes no step where the gap ends."""
        if len(samples) == 0:
            return
        if math.isfinite(self._last) and np.isfinite(samples).all():
            levels = samples + (self._levels[-1] - self._last)
        else:
            steps = np.diff(np.where(np.isfinite(samples), samples, np.nan), prepend=self._last)
            levels = self._levels[-1] + np.nancumsum(steps)
        self._last = samples[-1] if math.isfinite(samples[-1]) else math.nan
        self._levels = np.concatenate([self._levels, levels])

    def take(self, multiple: int) -> np.ndarray:
        """Return as many new samples as there are, in whole multiples."""
        last = self._origin + len(self._levels) - 1 - self.reach
        count = max(int(last / self._step) + 1 - self._given, 0) // multiple * multiple
        first, self._given = self._given, self._given + count
        taken = _interpolate(
            self._levels, self._origin, first, self._given, self._step, _kernel(self._step)
        )
        spent = min(int(self._given * self._step), last) - self.reach - self._origin
        self._levels, self._origin = self._levels[max(spent, 0) :], self._origin + max(spent, 0)
        return taken
