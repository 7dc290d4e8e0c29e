"""Rivera-Córdova et al.: the Q and P waves in a B-spline wavelet transform at integer scales."""

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.detectors import DETECTORS
from ecgnet.detectors.spline_cwt import FS, QRS_SCALE
from ecgnet.dsp.amplitude import values_at
from ecgnet.dsp.compiled import first_below, highest_between
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import resample
from ecgnet.dsp.wavelets import spline_cwt

_MS = FS / 1000
_QRS_REACH = 60 * _MS
_LONGEST_ONSET_TO_R = 80 * _MS  # Earlier than this, a Q wave's lobe is the fall of the P wave.
_Q_LOBE_SHARE = 0.08  # Of the lobe that leads up to R; anything smaller counts as zero.
_SHORTEST_PR_SEGMENT = 24 * _MS
_P_LOBE_REACH = round(70 * _MS)
_P_ONSET_SHARE, _P_OFFSET_SHARE = 0.55, 0.7


def _q_waves(transform: np.ndarray, r: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Onset and peak: the second and the first zero crossing before the lobe that leads to R."""
    found = []
    for rise in (-transform, transform):
        lobe = highest_between(rise, r - _QRS_REACH, r)
        height = values_at(rise, lobe)
        q = first_below(rise, lobe, lobe - _QRS_REACH, _Q_LOBE_SHARE * height)
        q_lobe = highest_between(-rise, q - _QRS_REACH / 3, q)
        depth = values_at(-rise, q_lobe)
        onset = first_below(-rise, q_lobe, q_lobe - _QRS_REACH / 3, 0.4 * depth)
        has_q = depth > _Q_LOBE_SHARE * height
        found.append([np.where(has_q, onset, q), np.where(has_q, q, np.nan)])
    upright = values_at(transform, r + 3) > values_at(transform, r - 3)
    onset, peak = np.where(upright, *found)
    return np.maximum(onset, r - _LONGEST_ONSET_TO_R), peak


@compiled
def _without_qrs(signal: np.ndarray, onsets: np.ndarray, length: int) -> np.ndarray:
    out = signal.copy()
    for onset in onsets:
        if onset > 0:
            out[int(onset) : int(onset) + length] = signal[int(onset)]
    return out


@compiled
def _strongest_pairs(transform: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """In each window: a minimum, the upward zero crossing, a maximum, and the pair's strength."""
    found = np.full((len(starts), 4), np.nan)
    for row in range(len(starts)):
        if not starts[row] < stops[row]:
            continue
        for at in range(max(int(starts[row]), 1), min(int(stops[row]), len(transform) - 1)):
            if transform[at - 1] < 0 <= transform[at]:
                first = max(at - _P_LOBE_REACH, 0)
                low = first + np.argmin(transform[first:at])
                high = at + np.argmax(transform[at : at + _P_LOBE_REACH])
                strength = -transform[low] * transform[high]
                if not strength <= found[row, 3]:
                    peak = at - transform[at] / (transform[at] - transform[at - 1])
                    found[row] = np.array([low, peak, high, strength])
    return found


def _humps(transform: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The onset, peak, end and strength of the strongest upright hump in each window."""
    low, peak, high, strength = _strongest_pairs(transform, starts, stops).T.copy()
    onset_level = _P_ONSET_SHARE * values_at(-transform, low)
    offset_level = _P_OFFSET_SHARE * values_at(transform, high)
    onset = first_below(-transform, low, low - _P_LOBE_REACH, onset_level)
    offset = first_below(transform, high, high + _P_LOBE_REACH, offset_level)
    return np.array([onset, peak, offset, strength])


def _p_waves(transform: np.ndarray, starts: np.ndarray, qrs_onsets: np.ndarray) -> np.ndarray:
    stops = qrs_onsets - _SHORTEST_PR_SEGMENT
    found, down = (_humps(side, starts, stops) for side in (transform, -transform))
    if np.median(np.nan_to_num(down[3])) > np.median(np.nan_to_num(found[3])):
        transform, found = -transform, down
    # A beat that is left without one is searched up to the QRS itself, and then the other way up.
    for side in (transform, -transform):
        found = np.where(np.isnan(found[1]), _humps(side, starts, qrs_onsets), found)
    return found[:3]


def delineate(signal: np.ndarray, fs: float, r_peaks: np.ndarray | None = None) -> LeadWaves:
    """P onset, peak and end, QRS onset and the Q peak. The method has no S or T wave.

    The paper gives no window or threshold, nor when it uses which of scales 8 to 10. Here a faster
    heart has a smaller scale and a shorter window; the values were chosen on QTDB outside the test
    subjects. Departures: the QRS is held level before the P wave is sought, as it would swamp these
    scales; and a lead's P waves may all point down.
    """
    if r_peaks is None:
        r_peaks = DETECTORS["spline_cwt"](signal, fs)
    if len(r_peaks) == 0:
        return LeadWaves.empty()
    x = resample(signal, fs, FS)
    r = np.round(r_peaks * FS / fs).clip(0, len(x) - 1)
    qrs_onset, q = _q_waves(spline_cwt(x, QRS_SCALE), r)

    rr = np.diff(r, prepend=r[0] - FS)
    bpm = 60 * FS / np.median(rr)
    scale = 8 if bpm > 60 else 9 if bpm > 50 else 10
    transform = spline_cwt(_without_qrs(x, qrs_onset, round(150 * _MS)), scale)
    window = np.minimum(0.3 * rr, 280 * _MS)
    p_onset, p, p_offset = _p_waves(transform, qrs_onset - window, qrs_onset)
    points = {"p_onset": p_onset, "p_peak": p, "p_offset": p_offset}
    points |= {"qrs_onset": qrs_onset, "q_peak": q}
    return LeadWaves.from_points(r_peaks, **{k: at * fs / FS for k, at in points.items()})
