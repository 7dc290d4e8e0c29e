"""Emrich et al.: the most prominent peak in each of four physiological windows."""

import numpy as np

from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.amplitude import direction
from ecgnet.dsp.compiled import highest_between, moving_mean
from ecgnet.dsp.filters import bandpass
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import resample

# Its detector hops by a second, and a beat's waves are sought up to the next beat.
INFO = MethodInfo(grid_s=1.0, next_beat_delay_s=0.3)

_FS = 250.0
_MS = _FS / 1000
# Table I and II-C.
_LONGEST_R_PEAK_TIME = 120 * _MS
_LONGEST_QRS = 180 * _MS
_LONGEST_PR = 300 * _MS
_SHORTEST_ST = 150 * _MS
_LONGEST_RR = 2000 * _MS
# How far from its peak a wave's base points may lie.
_P_REACH, _QRS_REACH, _T_REACH = 52 * _MS, 48 * _MS, 100 * _MS


def clean(signal: np.ndarray, fs: float, mains_hz: float = 50.0) -> np.ndarray:
    """A 0.5 Hz high-pass of order 5, then a mean over one mains cycle, forwards and backwards."""
    width = max(round(fs / mains_hz), 1)
    smooth = moving_mean(bandpass(signal, fs, 0.5, None, order=5), width)
    return moving_mean(smooth[::-1].copy(), width)[::-1].copy()


@compiled
def _most_prominent(
    signal: np.ndarray, starts: np.ndarray, stops: np.ndarray, lefts: np.ndarray, rights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each beat, the local maximum from start to stop that stands out most, and by how much."""
    peaks, prominences = np.full(len(starts), np.nan), np.zeros(len(starts))
    for beat in range(len(starts)):
        left, right = int(max(lefts[beat], 0)), int(min(rights[beat], len(signal) - 1))
        for at in range(max(int(starts[beat]), left + 1), min(int(stops[beat]) + 1, right)):
            if not signal[at - 1] < signal[at] >= signal[at + 1]:
                continue
            base = -np.inf
            for step in (-1, 1):
                k, lowest = at, signal[at]
                while left <= k <= right and signal[k] <= signal[at]:
                    lowest, k = min(lowest, signal[k]), k + step
                base = max(base, lowest)
            if signal[at] - base > prominences[beat]:
                peaks[beat], prominences[beat] = at, signal[at] - base
    return peaks, prominences


@compiled
def _first_minimum(signal: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    found = np.full(len(starts), np.nan)
    for beat in range(len(starts)):
        for at in range(max(int(starts[beat]), 1), min(int(stops[beat]) + 1, len(signal) - 1)):
            if signal[at - 1] > signal[at] <= signal[at + 1]:
                found[beat] = at
                break
    return found


def _base_points(
    signal: np.ndarray, peaks: np.ndarray, upright: np.ndarray | bool, reach: float
) -> list[np.ndarray]:
    return [
        np.where(upright, highest_between(-signal, *side), highest_between(signal, *side))
        for side in ((peaks - reach, peaks), (peaks, peaks + reach))
    ]


def delineate(signal: np.ndarray, fs: float, r_peaks: np.ndarray | None = None) -> LeadWaves:
    """All eleven points around `r_peaks`, or those of FastNVG, in linear time.

    Departures: it runs at 250 Hz; a lead is turned so that its QRS points up, and its P waves are
    sought in whichever direction they stand out more; a segment ends two thirds of the way to the
    next beat, not half, so that it holds the T wave at high rates; and base points are sought
    within a wave's usual half width. These were set by judgement, and not tuned.
    """
    if r_peaks is None:
        r_peaks = DETECTORS["fast_nvg"](signal, fs)
    if len(r_peaks) == 0:
        return LeadWaves.empty()
    x = clean(resample(signal - signal[0], fs, _FS), _FS)
    x *= direction(bandpass(x, _FS, 4.0, None), _FS)
    r = np.round(r_peaks * _FS / fs).clip(0, len(x) - 1)
    rr = np.minimum(np.diff(r), _LONGEST_RR) if len(r) > 1 else np.array([_FS])
    before, after = np.r_[rr[0], rr][: len(r)], np.r_[rr, rr[-1]][-len(r) :]
    left, right = r - before / 2, r + after * 2 / 3

    q, _ = _most_prominent(-x, r - _LONGEST_R_PEAK_TIME, r, left, right)
    q_or_r = np.where(np.isnan(q), r - _QRS_REACH, q)
    s = _first_minimum(x, r + 2, q_or_r + _LONGEST_QRS)
    s_or_r = np.where(np.isnan(s), r + _QRS_REACH, s)
    qrs_onset, qrs_offset = _base_points(x, r, True, _QRS_REACH)

    p_from = np.maximum(left, r - _LONGEST_PR - _P_REACH)
    p_window = (r - _LONGEST_PR, r - _QRS_REACH - _P_REACH / 2, p_from, r - _QRS_REACH)
    (p_up, p_rise), (p_down, p_fall) = (_most_prominent(y, *p_window) for y in (x, -x))
    p_upright = bool(np.median(p_rise) >= np.median(p_fall))
    p = p_up if p_upright else p_down
    p_onset, p_offset = _base_points(x, p, p_upright, _P_REACH)

    t_from = s_or_r + np.minimum(_SHORTEST_ST, after / 6)
    t_window = (t_from, right, r + 1.5 * _QRS_REACH, right)
    (t_up, t_rise), (t_down, t_fall) = (_most_prominent(y, *t_window) for y in (x, -x))
    t = np.where(t_rise >= t_fall, t_up, t_down)
    t_onset, t_offset = _base_points(x, t, t_rise >= t_fall, _T_REACH)

    points = {"p_onset": p_onset, "p_peak": p, "p_offset": p_offset}
    points |= {"qrs_onset": qrs_onset, "q_peak": q, "s_peak": s, "qrs_offset": qrs_offset}
    points |= {"t_onset": t_onset, "t_peak": t, "t_offset": t_offset}
    return LeadWaves.from_points(r_peaks, **{k: at * fs / _FS for k, at in points.items()})
