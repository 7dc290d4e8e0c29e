"""FastNVG (Emrich et al. 2023): R peaks are the nodes that stand out in a visibility graph."""

import numpy as np

from ecgnet.detectors.thresholds import pick_beats
from ecgnet.dsp.amplitude import direction
from ecgnet.dsp.compiled import isolated_maxima, largest_near, onto_main_deflection
from ecgnet.dsp.filters import bandpass
from ecgnet.dsp.jit import compiled
from ecgnet.dsp.resample import indices_at, resample

_FS = 250.0
_HIGH_PASS_HZ = 4.0
_HALF_WINDOW = round(_FS)
_MOST_WEIGHTED = 0.55


@compiled
def _edges(nodes: np.ndarray, heights: np.ndarray, edges: np.ndarray) -> int:
    """Fill `edges` with each node and a lower one that it sees, and return how many there are."""
    count = 0
    for high in range(len(nodes)):
        for step in (-1, 1):
            low, horizon = high + step, -np.inf
            while 0 <= low < len(nodes) and heights[low] < heights[high]:
                slope = (heights[low] - heights[high]) / abs(nodes[low] - nodes[high])
                if slope > horizon:
                    edges[count, 0], edges[count, 1], count, horizon = high, low, count + 1, slope
                low += step
    return count


@compiled
def _weights(signal: np.ndarray) -> np.ndarray:
    """For each sample, its mean weight in the windows that hold it."""
    total, windows = np.zeros(len(signal)), np.zeros(len(signal))
    edges = np.empty((_HALF_WINDOW**2, 2), dtype=np.int64)
    for hop in range(0, max(len(signal) - _HALF_WINDOW, 1), _HALF_WINDOW):
        start = max(min(hop, len(signal) - 2 * _HALF_WINDOW), 0)
        window = signal[start : start + 2 * _HALF_WINDOW]
        windows[start : start + 2 * _HALF_WINDOW] += 1
        inner = window[1:-1]
        tops = (inner > window[:-2]) & (inner >= window[2:]) & (inner > np.median(window))
        nodes = np.flatnonzero(tops) + 1
        count, weights = _edges(nodes, window[nodes], edges), np.ones(len(nodes))
        while np.count_nonzero(weights) > _MOST_WEIGHTED * len(nodes):
            passed = np.zeros(len(nodes))
            for edge in range(count):
                passed[edges[edge, 0]] += weights[edges[edge, 1]]
            if not passed.any():
                break
            weights = passed / np.sqrt((passed * passed).sum())
        total[start + nodes] += weights
    return total / windows


def detect(signal: np.ndarray, fs: float) -> np.ndarray:
    """Weigh each local maximum by what it overlooks, and threshold as Pan and Tompkins do.

    The constants come from secondary sources. Departures: it runs at 250 Hz; the lead is turned so
    that its QRS points up; the weights enter by their square root, which was not
    tuned; and each beat is moved onto its main deflection.
    """
    if len(signal) < 0.2 * fs:
        return np.empty(0, dtype=np.int64)
    filtered = bandpass(resample(signal - signal[0], fs, _FS), _FS, _HIGH_PASS_HZ, None)
    filtered *= direction(filtered, _FS)
    weighted = np.sqrt(_weights(filtered)) * filtered
    peaks = isolated_maxima(weighted, round(0.2 * _FS))
    slopes = largest_near(np.diff(filtered), peaks, round(0.06 * _FS))
    beats = peaks[pick_beats(peaks / _FS, weighted[peaks, None], slopes, len(signal) / fs)]
    return onto_main_deflection(signal, fs, indices_at(beats, _FS, fs, len(signal)))
