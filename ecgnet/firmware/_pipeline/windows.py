"""`networks.windows.Windowing.cut` as a graph."""

import numpy as np
from scipy import signal as sps

from ecgnet.dsp.filters import _sections
from ecgnet.firmware._pipeline.tensors import FLOAT, INT, Tensor
from ecgnet.networks import windows as rules
from ecgnet.networks.windows import Windowing

_SETTLING_PERIODS = 2.5  # Of the lower edge. By then the step response is down to 2e-5.


def _bandpass(signal: Tensor, windowing: Windowing) -> Tensor:
    """As `dsp.filters.bandpass`.

    ONNX has no recursive filter, so each pass convolves the signal's steps with the step response.
    """
    fs, low_hz, high_hz = windowing.fs, windowing.low_hz, windowing.high_hz
    sections = _sections(fs, low_hz, high_hz if high_hz < 0.49 * fs else None, 2)
    padding = round(fs / low_hz)
    response = sps.sosfilt(sections, np.ones(round(_SETTLING_PERIODS * padding)))
    graph, last = signal.graph, signal.size - 1
    kernel, margin = graph.constant(response[None, None, ::-1]), last.at_most(padding)
    wave = signal[last - abs(last - abs(graph.op("Range", 0 - margin, last + margin + 1, 1)))]
    backwards = graph.op("Range", wave.size - 1, -1, -1)
    for _ in range(2):
        steps = (wave[1:] - wave[:-1]).padded(len(response), 0, 0)
        wave = steps.reshape(1, 1, -1).op("Conv", kernel).reshape(-1)[backwards]
    return wave[margin : margin + last + 1]


def _mean_beat_interval(r_peaks: Tensor, default: float) -> Tensor:
    def mean() -> list[Tensor]:
        intervals = (r_peaks[1:] - r_peaks[:-1]).cast(FLOAT)
        usual = intervals[intervals <= rules._LONGEST_INTERVAL * intervals.median()]
        return [usual.sum() / usual.size.cast(FLOAT)]

    return r_peaks.graph.branch(r_peaks.size > 1, mean, [float(default)])[0]


def windows_of(signal: Tensor, r_peaks: Tensor, windowing: Windowing) -> Tensor:
    centre, reach = windowing.centre, round(rules._QRS_REACH_S * windowing.fs)
    half = (_mean_beat_interval(r_peaks, windowing.fs) / 2).op("Round").cast(INT)
    steps = signal.graph.constant(np.arange(windowing.window_samples) - centre).clip(0 - half, half)
    windows = _bandpass(signal, windowing).around(r_peaks, steps)
    inner = windows.part((centre - half).at_least(0), centre + half + 1, axis=1)
    windows -= inner.median().reshape(-1, 1)
    windows /= abs(windows).max().at_least(np.finfo(np.float32).tiny).reshape(-1, 1)
    qrs = windows.part(centre - reach, centre + reach + 1, axis=1)
    return windows * ((qrs.max() + qrs.min()).median() < 0).where(-1, 1)
