"""Pan and Tompkins (1985), and the simplified form that the stress test calls Algorithm 4."""

import numpy as np

from ecgnet.detectors.thresholds import pick_beats
from ecgnet.dsp.compiled import isolated_maxima, largest_near, moving_mean, onto_main_deflection
from ecgnet.dsp.filters import bandpass
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import resample

_WORKING_FS = 180.0
_LOW_PASS_S = 0.03  # The paper's two means of 6 samples at 200 Hz.
_HIGH_PASS_S = 0.16
_INTEGRATION_S = 0.15
_REFRACTORY_S = 0.2


@compiled
def _block_means(signal: np.ndarray, size: int) -> np.ndarray:
    out = np.zeros(len(signal) // size)
    for k in range(len(out)):
        for step in range(size):
            out[k] += signal[k * size + step] - signal[0]
    return out


@compiled
def _five_point_derivative(signal: np.ndarray) -> np.ndarray:
    out = np.zeros(len(signal))
    for k in range(2, len(signal) - 2):
        out[k] = signal[k + 2] + 2 * (signal[k + 1] - signal[k - 1]) - signal[k - 2]
    return out


def detect(signal: np.ndarray, fs: float, simplified: bool = False) -> np.ndarray:
    """Band-pass, differentiate, square, integrate, and threshold.

    Departures: the filters are centred and given in seconds, so that there is no delay and any rate
    will do; a beat is then moved onto its R peak; and those of `thresholds.pick_beats`.

    Args:
        simplified: Algorithm 4 of Reklewski et al.: a Butterworth band-pass, thresholds on the
            integrated signal alone, no T-wave rejection, and beats left at that signal's peaks.
    """
    if len(signal) < _REFRACTORY_S * fs:
        return np.empty(0, dtype=np.int64)
    size = round(fs / _WORKING_FS) or _WORKING_FS**-1 * fs
    rate = fs / size
    slow = _block_means(signal, int(size)) if size >= 1 else resample(signal - signal[0], fs, rate)
    if simplified:
        filtered = bandpass(slow, rate, 5.0, 15.0, order=1)
    else:
        width = round(_LOW_PASS_S * rate)
        filtered = moving_mean(moving_mean(slow, width), width)
        filtered -= moving_mean(filtered, round(_HIGH_PASS_S * rate) | 1)
    slope = _five_point_derivative(filtered)
    window = round(_INTEGRATION_S * rate) | 1
    integrated = moving_mean(slope * slope, window)

    peaks = isolated_maxima(integrated, round(_REFRACTORY_S * rate))
    heights, slopes = integrated[peaks, None], np.ones(len(peaks))
    if not simplified:
        heights = np.column_stack([heights, largest_near(filtered, peaks, window // 2)])
        slopes = largest_near(slope, peaks, window // 2)
    beats = peaks[pick_beats(peaks / rate, heights, slopes, len(signal) / fs)]
    beats = np.round(beats * size + max(size - 1, 0) / 2).astype(np.int64)
    return beats if simplified else onto_main_deflection(signal, fs, beats)
