"""A live lead on its way to the network: without gaps, and at the network's rate."""

import math

import numpy as np

# The graph keeps nothing above 50 Hz, and so a short kernel is as good as a long one. The
# resampler of stored signals would hold samples back for seconds.
_REACH_PERIODS = 6
_PHASES = 1024


class LiveInput:
    """Takes samples in chunks, and gives each sample at `target_fs` once."""

    def __init__(self, fs: float, target_fs: float) -> None:
        self._step = fs / target_fs
        width = max(self._step, 1.0)
        self.reach = 0 if fs == target_fs else math.ceil(_REACH_PERIODS * width)
        self._taps = np.arange(-self.reach, self.reach + 1)
        apart = (self._taps - np.arange(_PHASES + 1)[:, None] / _PHASES) / width
        kernel = np.sinc(apart) * np.cos(np.pi / 2 * (apart / _REACH_PERIODS).clip(-1, 1)) ** 2
        self._kernel = kernel / kernel.sum(axis=1, keepdims=True) if self.reach else np.ones((1, 1))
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
        at = np.arange(self._given, self._given + count) * self._step
        left = at.astype(int)
        weights = self._kernel[((at - left) * _PHASES + 0.5).astype(int)]
        taken = (self._levels[(left - self._origin)[:, None] + self._taps] * weights).sum(axis=1)
        self._given += count
        spent = min(int(self._given * self._step), last) - self.reach - self._origin
        self._levels, self._origin = self._levels[max(spent, 0) :], self._origin + max(spent, 0)
        return taken
