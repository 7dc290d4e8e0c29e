"""The CNN's input: one window a beat (Hssayeni, II-D and III-B). Training runs this code too."""

from dataclasses import dataclass

import numpy as np

from ecgnet.dsp.filters import bandpass

CNN_POINTS = ("p_peak", "qrs_onset", "qrs_offset", "t_peak")
_QRS_REACH_S = 0.06
_LONGEST_INTERVAL = 1.8  # In median intervals. A longer one is a gap.


@dataclass(frozen=True)
class Windowing:
    """The constants that a CNN was trained with. They travel in its metadata."""

    fs: float = 250.0
    low_hz: float = 0.5
    high_hz: float = 40.0
    window_samples: int = 300

    @property
    def centre(self) -> int:
        return self.window_samples // 2

    def cut(self, signal: np.ndarray, r_peaks: np.ndarray) -> np.ndarray:
        """Windows of shape (beats, samples) from a raw lead at `fs`, centred on `r_peaks`.

        Each keeps half a beat interval on either side and repeats its last sample beyond that.
        The paper does not say how amplitudes are treated. Here the lead is turned so that its QRS
        points up, and each window has median 0 and largest magnitude 1.
        """
        filtered = bandpass(signal, self.fs, self.low_hz, self.high_hz)
        half = round(mean_beat_interval(r_peaks, default=self.fs) / 2)
        steps = np.clip(np.arange(self.window_samples) - self.centre, -half, half)
        windows = filtered[np.clip(r_peaks[:, None] + steps, 0, len(signal) - 1)]
        inner = windows[:, max(self.centre - half, 0) : self.centre + half + 1]
        windows -= np.median(inner, axis=1, keepdims=True)
        windows /= np.maximum(np.abs(windows).max(axis=1, keepdims=True), np.finfo(float).tiny)
        reach = round(_QRS_REACH_S * self.fs)
        qrs = windows[:, self.centre - reach : self.centre + reach + 1]
        if np.median(qrs.max(axis=1) + qrs.min(axis=1)) < 0:
            windows = -windows
        return windows.astype(np.float32)


def mean_beat_interval(r_peaks: np.ndarray, default: float) -> float:
    """The mean RR interval, without the gaps between separately labelled stretches."""
    intervals = np.diff(r_peaks)
    if len(intervals) == 0:
        return default
    return float(intervals[intervals <= _LONGEST_INTERVAL * np.median(intervals)].mean())
