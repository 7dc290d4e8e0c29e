"""QRS bounds by triangle morphology (Hu et al. 2014): the baseline of Hssayeni's Table IV."""

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.filters import bandpass
from ecgnet.dsp.resample import resample

_FS = 250.0
_SIDE = 2  # Each sample is the apex of a triangle with those this far before and after it.
_REACH = round(0.14 * _FS)
_QRS_SIZE = 60.0  # The height of a QRS, in samples, when angles are measured.
_STRAIGHT_DEGREES = 140.0
_LOW_HEIGHT = 0.9
_QUIET_SAMPLES = 4


def _triangles(beats: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each inner sample, the angle at the apex, and the steeper side's rise."""
    apex = beats[:, _SIDE:-_SIDE]
    left, right = beats[:, : -2 * _SIDE] - apex, beats[:, 2 * _SIDE :] - apex
    angle = 180 - np.degrees(np.abs(np.arctan(left / _SIDE) + np.arctan(right / _SIDE)))
    return angle, np.maximum(np.abs(left), np.abs(right)) / _SIDE


def _outwards(active: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along rows that start at R: the steps to the bound, and to the dip before it, if any."""
    runs = np.lib.stride_tricks.sliding_window_view(active, _QUIET_SAMPLES, axis=1)
    quiet = runs.sum(axis=2) == 0
    quiet[:, :3], quiet[:, -1] = False, True
    bound, rows = quiet.argmax(axis=1), np.arange(len(active))
    below = (depth - depth[rows, bound, None]) * (np.arange(depth.shape[1]) < bound[:, None])
    return bound, np.where(below.max(axis=1) > 0.03 * _QRS_SIZE, below.argmax(axis=1), np.nan)


def delineate(signal: np.ndarray, fs: float, r_peaks: np.ndarray | None = None) -> LeadWaves:
    """QRS onset and offset, Q and S, around `r_peaks` or those of Pan-Tompkins.

    A sample is in the QRS while its triangle is sharp or tall, and a bound is where four in a row
    are neither. The method is known to us from secondary sources, which give no thresholds; these
    were set by judgement, and not tuned.
    """
    if r_peaks is None:
        r_peaks = DETECTORS["pan_tompkins"](signal, fs)
    if len(r_peaks) == 0:
        return LeadWaves.empty()
    x = bandpass(resample(signal - signal[0], fs, _FS), _FS, 0.5, 40.0)
    r = np.round(r_peaks * _FS / fs).astype(int)
    beats = x.take(r[:, None] + np.arange(-_REACH - _SIDE, _REACH + _SIDE + 1), mode="clip")
    beats -= np.median(beats, axis=1, keepdims=True)
    beats *= _QRS_SIZE / np.maximum(
        np.ptp(beats, axis=1, keepdims=True), np.finfo(float).tiny * 1e3
    )
    angle, height = _triangles(beats)
    active = (angle < _STRAIGHT_DEGREES) | (height > _LOW_HEIGHT)
    depth = -beats[:, _SIDE:-_SIDE] * np.sign(beats[:, [_REACH + _SIDE]])
    onset, q = _outwards(active[:, _REACH::-1], depth[:, _REACH::-1])
    offset, s = _outwards(active[:, _REACH:], depth[:, _REACH:])
    steps = {"qrs_onset": -onset, "q_peak": -q, "s_peak": s, "qrs_offset": offset}
    return LeadWaves.from_points(r_peaks, **{k: (r + at) * fs / _FS for k, at in steps.items()})
