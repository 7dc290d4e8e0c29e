"""From a column of time stamps or counts to the position of each row on an even grid."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError

_WRAPS = (3600.0, 43200.0, 86400.0, 2.0**16, 2.0**24, 2.0**32)
_SHORTEST_BLOCK_ROWS = 32
_LONGEST_BURST_ROWS = 1000
_CATCH_UP_PACKETS = 12  # A delay that outlasts so many packets is a loss.
_FEWEST_SKIPPED_TICKS = 4  # Fewer cannot show whether they come evenly.
_NO_ADVANCE = "its time column does not advance; give the sampling rate with --fs"


class Grid(NamedTuple):
    """An even grid that was fitted to time stamps.

    Attributes:
        positions: The sample number of each row. It jumps where samples were lost.
        period: The sampling interval, in the unit of the stamps.
        stray: The farthest that a row lies off the grid, in the same unit.
        jitter: The mean error of a step from row to row, in samples.
    """

    positions: np.ndarray
    period: float
    stray: float
    jitter: float


class _Losses(NamedTuple):
    """After each of `rows`, `lost` samples are missing. No intact step exceeds `longest_step`."""

    rows: np.ndarray
    lost: np.ndarray
    period: float
    longest_step: float


def counter_positions(values: np.ndarray) -> np.ndarray | None:
    """Return the rows' positions if `values` counts them, perhaps in a cycle, and else None."""
    steps = np.diff(values)
    if len(steps) == 0 or np.isnan(steps).any() or (values % 1).any():
        return None
    steps[steps < 0] += np.ptp(values) + 1
    if np.mean(steps == 1) < 0.9 or (steps == 0).any():
        return None
    return np.r_[0, steps.cumsum()].astype(np.int64)


def keeps_rising(values: np.ndarray) -> bool:
    """Tell whether a column keeps rising, as a clock does and a signal does not."""
    steps = np.diff(values[~np.isnan(values)])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    return rises >= min(5, max(len(steps), 1)) and falls <= 0.1 * rises


def _unwrapped(times: np.ndarray, longest_step: float, first_row: int) -> np.ndarray:
    """Undo the jumps where a clock passes midnight or a device's timer overflows."""
    steps = np.diff(times)
    for row in np.flatnonzero(steps < -2 * longest_step):
        fitting = [wrap for wrap in _WRAPS if 0 <= steps[row] + wrap <= 4 * longest_step]
        if not fitting:
            raise InputError(
                f"its time column runs backwards at row {first_row + row + 2}; sort or split it"
            )
        steps[row] += fitting[0]
    return np.r_[0, steps.cumsum()]


def _slope(rows: np.ndarray, times: np.ndarray, breaks: np.ndarray) -> float:
    """Fit the period by least squares, with each stretch between breaks at its own level."""
    stretch = np.zeros(len(times), dtype=np.int64)
    stretch[breaks + 1] = 1
    stretch = stretch.cumsum()
    sizes = np.bincount(stretch)
    rows, times = (x - (np.bincount(stretch, x) / sizes)[stretch] for x in (rows, times))
    period = float(rows @ times / max(rows @ rows, 1e-9))
    if not period > 0:
        raise InputError(_NO_ADVANCE)
    return period


def _delays(rows: np.ndarray, times: np.ndarray, breaks: np.ndarray, reach: int) -> np.ndarray:
    """Measure how much later the `reach` stamps after each break are than those before it."""
    lateness = times - _slope(rows, times, breaks) * rows
    stretches = np.split(lateness, breaks + 1)
    return np.array([b[:reach].min() - a[-reach:].min() for a, b in pairwise(stretches)])


def _lasting(
    rows: np.ndarray, times: np.ndarray, breaks: np.ndarray, reach: int, least: float
) -> np.ndarray:
    """Keep the breaks whose delay of over `least` is never made up. A backlog would catch up."""
    for _ in range(3):  # Each break that is dropped betters the fit for the rest.
        period = _slope(rows, times, breaks)
        lateness, waits = times - period * rows, np.diff(times)[breaks]
        backlogs = rows.searchsorted(rows[breaks] + waits / period)
        before = [stretch[-reach:].min() for stretch in np.split(lateness, breaks + 1)[:-1]]
        after = [
            lateness[k + 1 : end + reach].min() for k, end in zip(breaks, backlogs, strict=True)
        ]
        # The longer a backlog, the more a small error in the period adds up over it.
        lasts = np.subtract(after, before) > np.maximum(least, 0.2 * waits)
        if lasts.all():
            break
        breaks = breaks[lasts]
    return breaks


def _spread(values: np.ndarray) -> float:
    """Estimate the standard deviation from the median absolute deviation."""
    return float(1.48 * np.median(np.abs(values - np.median(values))))


def _row_losses(times: np.ndarray, longest_step: float, block: int) -> _Losses:
    """Find the losses among rows that each have a time of their own."""
    rows, steps = np.arange(len(times)), np.diff(times)
    shortest_step, usual_step = np.percentile(steps, [1, 50])
    # Steps of 1 and 2 may be a period of 1.25, rounded; steps of 4 and 8 are a loss.
    is_one_digit = f"{usual_step:.2e}".startswith("1.00e")
    is_rounded = is_one_digit and np.isclose(longest_step, 2 * usual_step, rtol=0.01)
    if shortest_step > 0.6 * usual_step and not is_rounded:
        breaks, reach = np.flatnonzero(steps > 1.6 * usual_step), 3
    else:
        if shortest_step > 0.2 * usual_step:  # No row catches up, so a long step is no stall.
            longest_step = min(longest_step, 3 * usual_step)
        breaks, reach = np.flatnonzero(steps > 1.5 * longest_step), block
        breaks = _lasting(rows, times, breaks, reach, 0.4 * longest_step)
    period = _slope(rows, times, breaks)
    lost = _delays(rows, times, breaks, reach) / period
    return _Losses(breaks, lost, period, longest_step)


def _packet_starts(times: np.ndarray) -> np.ndarray | None:
    """Find the first row of each packet, if rows come in bursts that share a time, or nearly."""
    steps, lag = np.diff(times), max(len(times) // 10, 1)
    mean_step = np.median(times[lag:] - times[:-lag]) / lag
    short_step = np.percentile(steps, 45)
    starts = np.r_[0, np.flatnonzero(steps > mean_step / 2) + 1]
    # Long runs of rows with times of their own are recordings with pauses between them.
    has_pauses = short_step > 0 and len(times) > _LONGEST_BURST_ROWS * len(starts)
    return starts if short_step < mean_step / 4 and len(starts) > 3 and not has_pauses else None


def _stamped_rows(starts: np.ndarray, sizes: np.ndarray, waits: np.ndarray) -> np.ndarray:
    """Return the row that each packet's stamp belongs to: its first or its last, whichever fits."""
    firsts, lasts = starts.astype(float), starts + sizes - 1.0
    rows = min(firsts, lasts, key=lambda rows: np.std(np.log(waits / np.diff(rows))[1:-1]))
    # A file may begin and end in the middle of a packet.
    fitting = np.minimum(waits / np.median(waits / np.diff(rows)), sizes.max())
    rows[0], rows[-1] = min(rows[0], rows[1] - fitting[0]), max(rows[-1], rows[-2] + fitting[-1])
    return rows


def _keeps_to_a_line(rows: np.ndarray, stamps: np.ndarray, tick: float) -> bool:
    """Tell whether one rate explains the stamps to within about a tick, between their long gaps."""
    breaks = np.flatnonzero(np.diff(stamps) > 2.5 * tick)
    stretches = np.split(stamps - _slope(rows, stamps, breaks) * rows, breaks + 1)
    errors = np.concatenate([stretch - np.median(stretch) for stretch in stretches])
    return bool(np.percentile(np.abs(errors), 95) < 0.75 * tick)


def _longest_intact_wait(rows: np.ndarray, stamps: np.ndarray) -> float:
    """Return the wait between two packets above which one may have been lost."""
    waits = np.diff(stamps)
    usual = float(np.percentile(waits, 35))
    # Windows' clock ticks every 15.6 ms. Packets 20 ms apart often wait for two ticks, and those
    # 16 ms apart do so at even intervals, which lost packets do not keep.
    is_one_tick, is_long = 14.9 < 1000 ** (math.log(usual, 1000) % 1) < 16.1, waits > 1.55 * usual
    if not is_one_tick or is_long.sum() < _FEWEST_SKIPPED_TICKS:
        return 1.55 * usual
    is_rounded = is_long.mean() > 0.15 or _keeps_to_a_line(rows, stamps, usual)
    return usual * (2.5 if is_rounded else 1.55)


def _packet_losses(times: np.ndarray, starts: np.ndarray) -> _Losses:
    """Find the losses between packets from each packet's one time."""
    stamps, sizes = times[starts], np.diff(starts, append=len(times))
    waits, packet_rows = np.diff(stamps), int(np.gcd.reduce(sizes[1:-1]))
    rows = _stamped_rows(starts, sizes, waits)
    periods = waits / np.diff(rows)
    excess_rows = waits / np.median(periods) - np.diff(rows)
    if packet_rows == 1 and _spread(periods) < 0.02 * np.median(periods):
        # Stamps this steady show even a loss that is far shorter than a packet.
        breaks = np.flatnonzero(excess_rows > max(2.5, 5 * _spread(excess_rows)))
        least_loss = 2 * np.median(periods)
    else:
        longest_wait = _longest_intact_wait(rows, stamps)
        breaks, least_loss = np.flatnonzero(waits > longest_wait), longest_wait / 2.2
    breaks = _lasting(rows, stamps, breaks, _CATCH_UP_PACKETS, least_loss)
    period = _slope(rows, stamps, breaks)
    lost = _delays(rows, stamps, breaks, _CATCH_UP_PACKETS) / period
    whole_packets = packet_rows * np.round(lost / packet_rows)
    noise_rows = 1 + 4 * _spread(excess_rows) + 0.005 * lost
    lost = np.where(np.abs(lost - whole_packets) <= noise_rows, whole_packets, lost).clip(0)
    lost_before = np.bincount(breaks + 1, np.round(lost), len(rows)).cumsum()
    period = _slope(rows + lost_before, stamps, breaks[:0])
    return _Losses(starts[breaks + 1] - 1, lost, period, np.delete(waits, breaks).max())


def _unbroken(times: np.ndarray, steps: np.ndarray) -> Grid:
    rows, times = np.arange(len(times)), times - times[0]
    centred = rows - (len(rows) - 1) / 2
    period = float(np.einsum("i,i", centred, times) / np.einsum("i,i", centred, centred))
    stray = np.ptp(times - period * rows) / 2 - (steps.max() - period)
    return Grid(rows, period, float(stray), float(np.abs(steps - period).mean() / period))


def fit_grid(times: np.ndarray, first_row: int = 0) -> Grid:
    """Fit a grid to times that may be rounded, may jitter, or may come in packets.

    `first_row` is the number of the first of them in its table, for error messages.
    """
    steps = np.diff(times)
    if len(steps) and 0 < steps.max() < 1.55 * steps.min():
        return _unbroken(times, steps)
    if not (steps > 0).any():
        raise InputError(_NO_ADVANCE)
    # A block of rows must span several packets, so that its longest step lies between two.
    moves = np.abs(steps[steps != 0])
    rows_per_stamp = len(steps) / np.count_nonzero(moves > np.percentile(moves, 99) / 100)
    block = min(max(_SHORTEST_BLOCK_ROWS, int(4 * rows_per_stamp)), len(steps))
    blocks = steps[: len(steps) // block * block].reshape(-1, block)
    longest_step = max(np.median(blocks.max(axis=1)), 0)
    times = _unwrapped(times, longest_step, first_row)
    starts = _packet_starts(times)
    if starts is not None and (np.diff(times[starts]) > 0).all():
        losses = _packet_losses(times, starts)
    else:
        losses = _row_losses(times, longest_step, block)
    advances, period = np.ones(len(steps)), losses.period
    advances[losses.rows] += np.round(losses.lost).clip(0, 2.0**52)
    positions = np.r_[0, advances.cumsum()]
    stray = np.ptp(times - period * positions) / 2 - max(losses.longest_step - period, 0)
    jitter = np.abs(np.diff(times) - period * advances).mean() / period
    return Grid(positions.astype(np.int64), period, float(stray), float(jitter))
