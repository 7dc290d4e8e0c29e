"""ECGdeli (Pilia et al. 2021): T and P waves in the wavelet transform of a blanked signal."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.stats import chi2

from ecgnet.core.waves import LeadWaves
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.amplitude import values_at
from ecgnet.dsp.clean import bandpass, correct_isoline, notch, remove_baseline
from ecgnet.dsp.compiled import highest_between
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import resample
from ecgnet.dsp.wavelets import level_holding, phase_free_swt

_FS = 250.0
_MS = _FS / 1000
_WAVE_LEVEL = level_holding(7.0, _FS)
_QRS_REACH = 52 * _MS
_QRS_MARGIN = 20 * _MS
_T_REACH = 160 * _MS
_T_AREA_SHARES = (0.15, 0.75)
_P_REACH = round(80 * _MS)
_TEMPLATE_WAVES = 50
_HOTELLING_COMPONENTS = 3


def preprocess(signal: np.ndarray, fs: float) -> np.ndarray:
    """Baseline removal, band-pass, notch and isoline correction, each of `ecgnet.dsp.clean`."""
    return correct_isoline(notch(bandpass(remove_baseline(signal, fs), fs, 0.3, 40.0), fs))


@compiled
def _blanked(signal: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The signal with a sigmoid from each start to its stop."""
    out = signal.copy()
    for row in range(len(starts)):
        first, last = int(max(starts[row], 0)), int(min(stops[row], len(signal) - 1))
        for at in range(first + 1, last):
            share = 0.5 + 0.5 * np.tanh(6 * (at - first) / (last - first) - 3)
            out[at] = signal[first] + share * (signal[last] - signal[first])
    return out


def _peaks(details: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, float]:
    """The extremum in each window, in the direction that is the larger over all of them."""
    up, down = (highest_between(side, starts, stops) for side in (details, -details))
    upright = np.nansum(np.sign(values_at(details, up) + values_at(details, down))) >= 0
    return (up, 1.0) if upright else (down, -1.0)


def _around(signal: np.ndarray, peaks: np.ndarray, reach: int) -> np.ndarray:
    at = np.nan_to_num(peaks).astype(int)[:, None] + np.arange(-reach, reach + 1)
    return signal.take(at, mode="clip")


def _t_waves(
    x: np.ndarray, qrs_offset: np.ndarray, r: np.ndarray, rr: np.ndarray
) -> list[np.ndarray]:
    """`rr` holds the interval before each beat, and then the one after the last."""
    free = bandpass(
        _blanked(x, r - np.minimum(rr[:-1] * 0.28, 300 * _MS), qrs_offset), _FS, 0.3, 20.0
    )
    last = r + np.minimum(0.57 * rr[1:], 480 * _MS)
    first = qrs_offset + np.minimum(100 * _MS, rr[1:] / 8)
    details = phase_free_swt(free, "rbio3.3", _WAVE_LEVEL)
    rough, sign = _peaks(details, first, last)
    peak = highest_between(sign * free, np.maximum(rough - 50 * _MS, first), rough + 50 * _MS)

    reach = round(_T_REACH)
    area = np.abs(_around(details, peak, reach))
    area *= np.abs(np.arange(-reach, reach + 1)) <= np.minimum(rr[1:, None] / 5, reach)
    area = area.cumsum(axis=1)
    onset, offset = (peak - reach + (area < s * area[:, -1:]).sum(axis=1) for s in _T_AREA_SHARES)
    return [onset, peak, offset]


def _template(waves: np.ndarray) -> np.ndarray:
    """The mean of the waves that Hotelling's T² in their leading components does not reject."""
    if len(waves) <= 2 * _HOTELLING_COMPONENTS:
        return np.median(waves, axis=0)
    scores = np.linalg.svd(waves - waves.mean(axis=0), full_matrices=False)[0]
    t_squared = (len(waves) - 1) * (scores[:, :_HOTELLING_COMPONENTS] ** 2).sum(axis=1)
    return waves[t_squared <= chi2.ppf(0.95, _HOTELLING_COMPONENTS)].mean(axis=0)


def _p_waves(
    x: np.ndarray, qrs_onset: np.ndarray, t_offset: np.ndarray, r: np.ndarray, rr: np.ndarray
) -> list[np.ndarray]:
    # A Gaussian whose gain is 1/√2 at f Hz has a width of 0.1325/f seconds.
    free = _blanked(x, qrs_onset, np.fmax(t_offset, r + 2 * _QRS_REACH))
    free = gaussian_filter1d(free, 0.1325 / 15 * _FS) - gaussian_filter1d(free, 0.1325 / 1 * _FS)
    details = phase_free_swt(free, "quadratic_spline", _WAVE_LEVEL - 1)
    first = np.fmax(qrs_onset - np.minimum(0.35 * rr[:-1], 260 * _MS), np.r_[np.nan, t_offset[:-1]])
    peak, sign = _peaks(details, first, qrs_onset - 30 * _MS)

    waves, onset, offset = sign * _around(details, peak, _P_REACH), peak.copy(), peak.copy()
    for group in np.array_split(np.arange(len(r)), max(len(r) // _TEMPLATE_WAVES, 1)):
        template = _template(waves[group])
        onset[group] += np.argmin(template[:_P_REACH]) - _P_REACH
        offset[group] += np.argmin(template[_P_REACH:])
    onset, offset = (highest_between(-sign * details, at - 2, at + 2) for at in (onset, offset))
    return [onset, peak, offset]


def delineate(signal: np.ndarray, fs: float, r_peaks: np.ndarray | None = None) -> LeadWaves:
    """All eleven points around `r_peaks`, or those of its own detector.

    As published, every beat gets a P and a T wave. The paper gives no window or threshold; T's
    were tuned on LUDB outside the test subjects. Departures: it runs at 250 Hz; Q and S oppose the
    main deflection, whichever way that points; T's area is taken at level N, not N - 1; P's
    peak is sought at level N - 1; and one template serves each run of 50 P waves.
    """
    if r_peaks is None:
        r_peaks = DETECTORS["ecgdeli"](signal, fs)
    if len(r_peaks) == 0:
        return LeadWaves.empty()
    x = preprocess(resample(signal - signal[0], fs, _FS), _FS)
    r = np.round(r_peaks * _FS / fs).clip(0, len(x) - 1)
    rr = np.pad(np.diff(r), 1, mode="edge") if len(r) > 1 else np.full(2, _FS)
    q, s = (
        np.where(values_at(x, r) >= 0, highest_between(-x, *side), highest_between(x, *side))
        for side in ((r - _QRS_REACH, r), (r, r + _QRS_REACH))
    )
    points = {"qrs_onset": q - _QRS_MARGIN, "q_peak": q, "s_peak": s, "qrs_offset": s + _QRS_MARGIN}
    t = _t_waves(x, points["qrs_offset"], r, rr)
    p = _p_waves(x, points["qrs_onset"], t[2], r, rr)
    points |= zip(
        ("p_onset", "p_peak", "p_offset", "t_onset", "t_peak", "t_offset"), p + t, strict=True
    )
    return LeadWaves.from_points(r_peaks, **{k: at * fs / _FS for k, at in points.items()})
