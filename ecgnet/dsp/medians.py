"""Medians that leave out NaN. Over a few values each, numpy's take many times as long."""

import math

import numpy as np

from ecgnet.dsp.jit import kernel, tiered

_MOST_BY_INSERTION = 32


@tiered
def _by_insertion(values: np.ndarray) -> np.ndarray:
    """Return medians over the middle one of three axes. All columns are sorted at once."""
    groups, rows, columns = values.shape
    medians, ordered = np.empty((groups, columns), values.dtype), np.empty_like(values[0])
    counts = np.empty(columns, dtype=np.int32)
    for group in range(groups):
        counts[:] = 0
        for row in range(rows):
            given, last = values[group, row], ordered[row]
            for k in range(columns):
                last[k] = np.inf if np.isnan(given[k]) else given[k]
                counts[k] += not np.isnan(given[k])
            for place in range(row, 0, -1):
                low, high = ordered[place - 1], ordered[place]
                for k in range(columns):
                    a, b = low[k], high[k]
                    low[k], high[k] = a if a < b else b, b if a < b else a
        for k in range(columns):
            count = int(counts[k])
            middle = ordered[max(count - 1, 0) // 2, k] + ordered[count // 2, k]
            medians[group, k] = middle / 2 if count else np.nan
    return medians


def _by_sorting(values: np.ndarray, axis: int) -> np.ndarray:
    ordered, known = np.sort(values, axis), (~np.isnan(values)).sum(axis, keepdims=True)
    middle = (
        np.take_along_axis(ordered, k, axis) for k in (np.maximum(known - 1, 0) // 2, known // 2)
    )
    return np.add(*middle).squeeze(axis) / 2


@_by_insertion.in_numpy
def _(values: np.ndarray) -> np.ndarray:
    return _by_sorting(values, 1)


def median_along(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the medians, which are NaN where there is no value."""
    before, count, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    if values.size == 0:
        return np.full((*before, *after), np.nan)
    if count <= _MOST_BY_INSERTION and values.dtype.kind == "f":
        stacked = np.ascontiguousarray(values).reshape(math.prod(before), count, -1)
        return _by_insertion(stacked).reshape((*before, *after))
    return _by_sorting(values, axis)


@kernel
def upper_median(values: np.ndarray) -> float:
    """Return the middle one of a few finite values, or the larger of the middle two."""
    median = -np.inf
    for value in values:
        smaller = 0
        for k in range(len(values)):
            smaller += values[k] < value
        if smaller <= len(values) // 2:
            median = max(median, value)
    return median


@upper_median.in_numpy
def _(values: np.ndarray) -> float:
    return sorted(values.tolist())[len(values) // 2]


@tiered
def running_median(values: np.ndarray, width: int) -> np.ndarray:
    """Return medians over a small, odd `width` of finite values, mirrored at their ends."""
    medians, window, period = np.empty(len(values)), np.empty(width), max(2 * len(values) - 2, 1)
    for k in range(len(values)):
        for lag in range(width):
            at, place = abs(k + lag - width // 2) % period, lag
            value = values[min(at, period - at)]
            while place and window[place - 1] > value:
                window[place], place = window[place - 1], place - 1
            window[place] = value
        medians[k] = window[width // 2]
    return medians
