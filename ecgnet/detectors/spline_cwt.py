"""The R-peak detector of Rivera-Córdova et al. (II-D-1)."""

import numpy as np

from ecgnet.detectors.thresholds import pick_beats
from ecgnet.dsp.compiled import highest_between, isolated_maxima, onto_main_deflection
from ecgnet.dsp.resample import indices_at, resample
from ecgnet.dsp.wavelets import spline_cwt

FS = 250.0
QRS_SCALE = 3
_PAIR_REACH = 0.06 * FS


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """A beat is a zero crossing at scale 3, between a maximum and a minimum that are both large.

    The paper names two adaptive thresholds, a 200 ms window and a search-back with lower
    thresholds, but gives no values; they follow Pan and Tompkins. Departure: the mark is then moved
    onto the main deflection at the signal's own rate.
    """
    if len(signal) < 0.2 * fs:
        return np.empty(0, dtype=np.int64)
    transform = spline_cwt(resample(signal, fs, FS), QRS_SCALE)
    crossings = np.flatnonzero((transform[:-1] > 0) != (transform[1:] > 0))
    lobes = np.maximum.reduceat(np.abs(transform), np.r_[0, crossings + 1])
    strength = np.zeros(len(transform))
    strength[crossings] = lobes[:-1] + lobes[1:]
    peaks = isolated_maxima(strength, round(0.2 * FS))
    starts, stops = peaks - _PAIR_REACH, peaks + _PAIR_REACH
    moduli = np.column_stack(
        [side[highest_between(side, starts, stops).astype(int)] for side in (transform, -transform)]
    )
    moduli = np.sort(moduli, axis=1)[:, ::-1].copy()  # So that an inverted lead gives the same.
    beats = peaks[pick_beats(peaks / FS, moduli**2, moduli[:, 0].copy(), len(signal) / fs)]
    return onto_main_deflection(signal, fs, indices_at(beats, FS, fs, len(signal)))
