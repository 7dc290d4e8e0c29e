"""The calibration pulse that an ECG machine puts before or after the signal. It is no heartbeat."""

import numpy as np

_SHORTEST_LEVEL_S = 0.02
_LONGEST_EDGE_S = 0.01
_LONGEST_PULSE_S = 0.55
_LONGEST_TRAIN_S = 10.0  # A longer one is left in the signal, where it is judged to be noise.
_LEAST_HEIGHT = 0.1  # Of the lead's whole range. The last bit of a quiet baseline is far less.


def _pulse_rows(signal: np.ndarray, fs: float) -> slice | None:
    """Find the rows of square pulses at the start, where every lead is exactly level but for steps.

    No heart gives such a signal, whatever its unit.
    """
    if len(signal) < 2 or (signal[0] != signal[1]).any():
        return None
    bounds = np.r_[0, np.flatnonzero((signal[1:] != signal[:-1]).any(axis=1)) + 1, len(signal)]
    is_level = np.diff(bounds) >= max(_SHORTEST_LEVEL_S * fs, 3)
    starts, stops = bounds[:-1][is_level], bounds[1:][is_level]
    edges = starts - np.r_[0, stops[:-1]][: len(starts)]
    count = np.logical_and.accumulate(edges <= max(_LONGEST_EDGE_S * fs, 2)).sum()
    if count < 2 or stops[count - 1] == len(signal):
        return None
    starts, stops, longest = starts[:count], stops[:count], round(_LONGEST_PULSE_S * fs)
    ranges = np.nanmax(signal, axis=0) - np.nanmin(signal, axis=0)
    is_high = np.abs(np.diff(signal[starts], axis=0)) > _LEAST_HEIGHT * ranges
    is_short = stops - starts <= longest
    steps = np.flatnonzero(is_high.any(axis=1) & (is_short[:-1] | is_short[1:]))
    if len(steps) == 0:
        return None
    first, last = stops[steps[0]], starts[steps[-1] + 1]
    if last - first > _LONGEST_TRAIN_S * fs:
        return None
    # A long level beside the pulses may be a lead that is off, and is left to be judged.
    return slice(max(first - longest, 0), min(last + longest, stops[-1]))


def without_calibration(signal: np.ndarray, fs: float) -> np.ndarray:
    """Return the signal with a gap in place of a calibration pulse at either end."""
    for direction in (1, -1):
        if rows := _pulse_rows(signal[::direction], fs):
            signal = signal.copy()
            signal[::direction][rows] = np.nan
    return signal
