"""From a column of times or counts to the place of each row on an even grid."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError

_WRAPS = (3600.0, 43200.0, 86400.0, 2.0**16, 2.0**24, 2.0**32)
_SHORTEST_BLOCK = 32


class Grid(NamedTuple):
    """`period`, and `stray`, the farthest that a row is off the grid, are in the column's unit."""

    positions: np.ndarray
    period: float
    stray: float
    jitter: float


def counter_positions(values: np.ndarray) -> np.ndarray | None:
    """The rows' places if `values` counts them, perhaps in a cycle; else None."""
    steps = np.diff(values)
    if len(steps) == 0 or np.isnan(steps).any() or (values % 1).any():
        return None
    steps[steps < 0] += np.ptp(values) + 1
    if np.mean(steps == 1) < 0.9 or (steps == 0).any():
        return None
    return np.r_[0, steps.cumsum()].astype(np.int64)


def keeps_rising(values: np.ndarray) -> bool:
    """Whether a column moves as a clock does, and no signal can."""
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return rises >= min(5, max(len(steps), 1)) and falls <= 0.1 * rises


def _unwrapped(times: np.ndarray, block_step: float, first_row: int) -> np.ndarray:
    """A clock starts again at midnight, and a device's timer when its bits run out."""
    steps = np.diff(times)
    for row in np.flatnonzero(steps < -2 * block_step):
        fitting = [wrap for wrap in _WRAPS if 0 <= steps[row] + wrap <= 4 * block_step]
        if not fitting:
            raise InputError(
                f"its time column runs backwards at row {first_row + row + 2}; sort or split it"
            )
        steps[row] += fitting[0]
    return np.r_[0, steps.cumsum()]


def _slope(times: np.ndarray, dropouts: np.ndarray) -> float:
    """The least-squares period, with each stretch between dropouts at its own level."""
    stretch = np.zeros(len(times), dtype=np.int64)
    stretch[dropouts + 1] = 1
    stretch, rows = stretch.cumsum(), np.arange(len(times), dtype=float)
    sizes = np.bincount(stretch)
    rows, times = (x - (np.bincount(stretch, x) / sizes)[stretch] for x in (rows, times))
    return float(rows @ times / max(rows @ rows, 1e-9))


def _lasting_delays(times: np.ndarray, rows: np.ndarray, period: float, block: int) -> np.ndarray:
    """How much later the rows after each of `rows` stay. A row that is merely late adds nothing."""
    late, edges = times - period * np.arange(len(times)), np.r_[0, rows + 1, len(times)]
    stretches = [late[start:stop] for start, stop in pairwise(edges)]
    return np.array([b[:block].min() - a[-block:].min() for a, b in pairwise(stretches)])


def _unbroken(times: np.ndarray, steps: np.ndarray) -> Grid:
    rows, times = np.arange(len(times)), times - times[0]
    centred = rows - (len(rows) - 1) / 2
    period = float(np.einsum("i,i", centred, times) / np.einsum("i,i", centred, centred))
    stray = np.ptp(times - period * rows) / 2 - (steps.max() - period)
    return Grid(rows, period, float(stray), float(np.abs(steps - period).mean() / period))


def fit_grid(times: np.ndarray, first_row: int = 0) -> Grid:
    """Times may be rounded, may jitter, and may come in packets that share one stamp."""
    steps = np.diff(times)
    if len(steps) and 0 < steps.max() < 1.55 * steps.min():
        return _unbroken(times, steps)
    if not (steps > 0).any():
        raise InputError("its time column does not advance; give the rate with --fs")
    block = min(max(_SHORTEST_BLOCK, 4 * len(steps) // int(np.count_nonzero(steps))), len(steps))
    blocks = steps[: len(steps) // block * block].reshape(-1, block)
    usual_step, block_step = np.median(steps), np.median(blocks.max(axis=1))
    times = _unwrapped(times, max(block_step, usual_step, 0), first_row)
    steps = np.diff(times)

    # Steps of 1 and 2 may be a period of 1.25, rounded; steps of 4 and 8 are a dropout.
    one_digit = f"{usual_step:.2e}".startswith("1.00e")
    coarse = one_digit and np.isclose(block_step, 2 * usual_step, rtol=0.01)
    if usual_step > 0 and np.percentile(steps, 1) > 0.6 * usual_step and not coarse:
        dropouts = np.flatnonzero(steps > 1.6 * usual_step)
        period = _slope(times, dropouts)
        lost = _lasting_delays(times, dropouts, period, 3)
    else:
        dropouts = np.flatnonzero(steps > 1.5 * block_step)
        lost = _lasting_delays(times, dropouts, _slope(times, dropouts), block)
        dropouts = dropouts[lost > 0.4 * block_step]
        period = _slope(times, dropouts)
        lost = _lasting_delays(times, dropouts, period, block)
    if not period > 0:
        raise InputError("its time column does not advance; give the rate with --fs")
    advances = np.ones(len(steps))
    advances[dropouts] += np.round(lost / period).clip(0, 2.0**52)
    positions = np.r_[0, advances.cumsum()]
    stray = np.ptp(times - period * positions) / 2 - max(block_step - period, 0)
    jitter = np.abs(steps - period * advances).mean() / period
    return Grid(positions.astype(np.int64), period, float(stray), float(jitter))
