"""Runs of high samples, and what lies in one. Each gives the same bits compiled and in NumPy."""

import numpy as np

from ecgnet.dsp.jit import kernel, tiered


@tiered
def runs_above(values: np.ndarray, level: float, bridge: int) -> np.ndarray:
    """Return rows of start and stop. A gap of up to `bridge` samples does not end a run."""
    runs, count, at = np.empty((len(values) // (bridge + 2) + 1, 2), np.int64), 0, 0
    while at < len(values):
        if not values[at] > level:
            at += 1
            continue
        start = stop = at
        while at < len(values) and at - stop <= bridge:
            if values[at] > level:
                stop = at + 1
            at += 1
        runs[count, 0], runs[count, 1] = start, stop
        count += 1
    return runs[:count]


@runs_above.in_numpy
def _(values: np.ndarray, level: float, bridge: int) -> np.ndarray:
    above = np.flatnonzero(values > level)
    # These are the gaps that part runs, with one before the first run and one after the last.
    gaps = np.diff(above, prepend=-np.inf, append=np.inf) > bridge + 1
    return np.column_stack([above[gaps[:-1]], above[gaps[1:]] + 1])


@kernel
def place_of_highest(values: np.ndarray, start: int, stop: int) -> int:
    top = start
    for k in range(start, stop):
        if values[k] > values[top]:
            top = k
    return top


@place_of_highest.in_numpy
def _(values: np.ndarray, start: int, stop: int) -> int:
    return start + int(values[start:stop].argmax())


@kernel
def mean_between(values: np.ndarray, start: int, stop: int) -> float:
    total = np.float64(0)
    for k in range(start, stop):
        total += values[k]
    return total / (stop - start)


@mean_between.in_numpy
def _(values: np.ndarray, start: int, stop: int) -> float:
    return np.add.accumulate(values[start:stop], dtype=float)[-1] / (stop - start)
