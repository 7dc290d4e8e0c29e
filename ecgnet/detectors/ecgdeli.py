"""The QRS detector of ECGdeli (Pilia et al. 2021, 2.2)."""

import numpy as np
from scipy.ndimage import median_filter

from ecgnet.dsp.amplitude import beat_blocks
from ecgnet.dsp.compiled import isolated_maxima, moving_mean, onto_main_deflection
from ecgnet.dsp.filters import bandpass
from ecgnet.dsp.resample import indices_at, resample
from ecgnet.dsp.wavelets import level_holding, phase_free_swt

_FS = 360.0
_QRS_HZ = 45.0
_WINDOW_BLOCKS = (3, 7, 15)
_SHARES = (0.1, 0.15, 0.2, 0.25, 0.3)  # Of the way from a window's noise to its beats.
_T_WAVE = 0.36 * _FS


def _votes(envelope: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The share of the thresholds, over all windows, that each peak passes."""
    blocks = beat_blocks(envelope, _FS)
    tallest, usual = blocks.max(axis=1), np.median(blocks[:, ::4], axis=1)
    block, passed = np.minimum(peaks // blocks.shape[1], len(blocks) - 1), []
    for window in _WINDOW_BLOCKS:
        beat, noise = (median_filter(x, window, mode="reflect")[block] for x in (tallest, usual))
        passed += [envelope[peaks] > 2 * noise + share * (beat - 2 * noise) for share in _SHARES]
    return np.mean(passed, axis=0)


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """Threshold the Haar details around 45 Hz in many ways, and keep what most of them agree on.

    The paper gives neither the thresholds nor the vote; these were set by judgement, and
    not tuned. Departures: it runs at 360 Hz, and a level deeper for a signal too slow to hold
    45 Hz; a weak peak soon after a beat is a T wave; and R is the main deflection, whichever way it
    points.
    """
    if len(signal) < 0.2 * fs:
        return np.empty(0, dtype=np.int64)
    filtered = bandpass(resample(signal - signal[0], fs, _FS), _FS, 5.0, 100.0)
    details = phase_free_swt(filtered, "haar", level_holding(min(_QRS_HZ, fs / 3), _FS))
    envelope = moving_mean(np.abs(details), round(0.08 * _FS) | 1)
    peaks = isolated_maxima(envelope, round(0.22 * _FS))
    peaks = peaks[_votes(envelope, peaks) > 0.5]
    t_wave = (np.diff(peaks) < _T_WAVE) & (envelope[peaks[1:]] < 0.5 * envelope[peaks[:-1]])
    beats = np.delete(peaks, np.flatnonzero(t_wave) + 1)
    return onto_main_deflection(signal, fs, indices_at(beats, _FS, fs, len(signal)))
