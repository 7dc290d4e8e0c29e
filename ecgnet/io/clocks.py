"""From a table's time columns and counters to its rate and its lost rows, in bounded memory."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io._clock_changes import without_clock_change
from ecgnet.io.channels import kind_of
from ecgnet.io.contents import Channel
from ecgnet.io.timing import Grid, counter_positions, fit_grid, keeps_rising

_SECONDS = {
    r"s|secs?|seconds?|sek(unden?)?": 1.0,
    r"ms|msecs?|millis(ec\w*|ek\w*)?": 1e-3,
    r"[uµμ]s(ecs?)?|micros(ec\w*)?": 1e-6,
    r"ns|nsecs?|nanos(ec\w*)?": 1e-9,
    r"mins?|minutes?": 60.0,
}
# Narrower than the factor between two units, so that at most one of them fits.
_UNNAMED_UNIT_RATES_HZ = (40.0, 16_000.0)
_BLOCK_ROWS = 2**17
_LONGEST_PACKET_ROWS = 2**14
_COUNTS_PACKETS = re.compile(r"packet|seq|frame|block|chunk", re.IGNORECASE)


class Timeline(NamedTuple):
    """Where a table's rows lie in time.

    Attributes:
        rows: The rows that follow a gap.
        lost: The number of samples that are missing in each gap.
        fs: The sampling rate, if the time column settles it.
        stray: The farthest that a row lies off the even grid, in samples.
        jitter: The mean error of a step from row to row, in samples.
        clock_change_s: The jump of daylight saving time that was taken out of the times.
    """

    rows: np.ndarray
    lost: np.ndarray
    fs: float | None = None
    stray: float = 0.0
    jitter: float = 0.0
    clock_change_s: float = 0.0

    def rows_between(self, start: int, stop: int) -> tuple[int, np.ndarray]:
        """Return the first row from sample `start` on, and the rows' samples up to `stop`."""
        before = np.append(0, self.lost.cumsum())
        gaps = (self.rows + before[:-1]).searchsorted([start, stop], "right")
        first, last = np.maximum(
            np.array([start, stop]) - before[gaps], np.append(0, self.rows)[gaps]
        ).tolist()
        rows = np.arange(first, last)
        return first, rows + before[self.rows.searchsorted(rows, "right")]


def seconds_in(unit: str) -> float | None:
    """Return the seconds in the unit of time that a text names, if it names one."""
    words = re.findall(r"[^\W\d_]+", unit.lower())
    return next(
        (s for pattern, s in _SECONDS.items() for w in words if re.fullmatch(pattern, w)), None
    )


def _blocks(rows: int) -> Iterator[tuple[int, int]]:
    """Yield the bounds of blocks of rows. Each starts on the last row of the one before."""
    size = -(-rows // max(rows // _BLOCK_ROWS, 1))
    for start in range(0, max(rows - 1, 1), size):
        yield start, min(start + size + 1, rows)


def _values(channel: Channel, start: int, stop: int) -> np.ndarray:
    return np.asarray(channel.values[start:stop], dtype=float)


def _stamps_last_rows(channel: Channel) -> bool:
    """Tell whether a packet's one stamp stands on its last row, and not on its first."""
    stamped, rows = np.flatnonzero(~np.isnan(_values(channel, 0, _BLOCK_ROWS))), len(channel.values)
    if stamped[0] == 0:
        return False
    first_packet_is_whole = stamped[0] + 1 == stamped[1] - stamped[0]
    return bool(first_packet_is_whole or not np.isnan(_values(channel, rows - 1, rows)[0]))


def _filled(times: np.ndarray, stamps_last_rows: bool) -> np.ndarray:
    """Give each row a time. None is interpolated, as that would spread a packet over a gap."""
    rows, stamped = np.arange(len(times)), np.flatnonzero(~np.isnan(times))
    if len(stamped) < 2:
        raise InputError(
            "its time column has a long empty stretch; give the sampling rate with --fs"
        )
    step = np.median(np.diff(times[stamped]) / np.diff(stamped))
    before = stamped[(stamped.searchsorted(rows, "right") - 1).clip(0)]
    after = stamped[stamped.searchsorted(rows).clip(max=len(stamped) - 1)]
    if len(stamped) > 0.6 * len(times):  # Each row has a stamp, but for a few.
        carried = times[before] + step * (rows - before)
        return np.where(rows < after, np.minimum(carried, times[after]), carried)
    # The rows of a packet share its stamp. At one end of the table, a packet may lack its own.
    if stamps_last_rows:
        return times[after] + (rows > after) * step * (rows[-1] - after)
    return times[before] - (rows < before) * step * before


def _times(channel: Channel, start: int, stop: int) -> np.ndarray:
    times = _values(channel, start, stop)
    if not np.isnan(times).any():
        return times
    # A packet's stamp may lie outside the block.
    margin = min(start, _LONGEST_PACKET_ROWS)
    around = _values(channel, start - margin, stop + _LONGEST_PACKET_ROWS)
    return _filled(around, _stamps_last_rows(channel))[margin : margin + stop - start]


def _rate(channel: Channel, period: float, samples: int, jitter: float) -> float | None:
    seconds = 1.0 if channel.is_clock else seconds_in(f"{channel.unit or ''} {channel.name}")
    if seconds is None:
        if _COUNTS_PACKETS.search(channel.name) and kind_of(channel.name) != "time":
            return None
        if np.isclose(period, 1, rtol=1e-9) and not channel.values[:1][0] >= 1e11:
            return None  # Milliseconds at 1 kHz, or a count of samples at any rate.
        low, high = _UNNAMED_UNIT_RATES_HZ
        seconds = next((s for s in (1, 1e-3, 1e-6, 1e-9) if low <= 1 / s / period <= high), None)
    if seconds is None:
        return None
    rate = 1 / seconds / period
    # Whole, if that moves the last sample by less than the column could show.
    return float(round(rate)) if abs(rate - round(rate)) / rate * samples < 0.25 + jitter else rate


def _gaps(start: int, positions: np.ndarray) -> np.ndarray:
    """Return the rows that follow a gap, and under them the gaps' lengths."""
    if positions[-1] == len(positions) - 1:
        return np.empty((2, 0), dtype=np.int64)
    steps = np.diff(positions)
    return np.array([start + 1 + np.flatnonzero(steps > 1), steps[steps > 1] - 1])


def _by_time(channel: Channel) -> Timeline:
    gaps, grids = [], []
    channel, change_s = without_clock_change(channel, _blocks(len(channel.values)))
    for start, stop in _blocks(len(channel.values)):
        grid = fit_grid(_times(channel, start, stop), start)
        gaps.append(_gaps(start, grid.positions))
        grids.append(Grid(grid.positions[-1:].copy(), *grid[1:]))
    spans, periods = np.array([(grid.positions[0], grid.period) for grid in grids]).T
    period = np.average(periods, weights=spans)
    jitter = float(np.mean([grid.jitter for grid in grids]))
    drift = np.ptp(np.append(0, np.cumsum(spans * (periods - period)))) / 2
    stray = (drift + max(grid.stray for grid in grids)) / period
    rows, lost = np.hstack(gaps)
    fs = _rate(channel, period, spans.sum(), jitter)
    return Timeline(rows, lost, fs, stray, jitter, change_s)


def _by_count(channel: Channel) -> Timeline | None:
    gaps = [np.empty((2, 0), dtype=np.int64)]
    for start, stop in _blocks(len(channel.values)):
        if (positions := counter_positions(_values(channel, start, stop))) is None:
            return None
        gaps.append(_gaps(start, positions))
    rows, lost = np.hstack(gaps)
    return Timeline(rows, lost)


def _times_the_rows(channel: Channel) -> bool:
    """Tell a table's clock from a short list of times beside it, such as those of the beats."""
    first, middle = _values(channel, 0, _BLOCK_ROWS), len(channel.values) // 2
    runs_on = not np.isnan(_values(channel, middle, middle + _BLOCK_ROWS)).all()
    return bool(runs_on and np.isfinite(first).sum() >= 3 and keeps_rising(first))


def timeline_of(columns: Sequence[tuple[str, Channel]]) -> Timeline | None:
    """Use the steadiest time column that gives a rate, or else a counter of samples.

    Each of `columns` comes with its kind.
    """
    fits, refusal = [], None
    for kind, channel in columns:
        if kind == "time" and _times_the_rows(channel):
            try:
                fits.append(_by_time(channel))
            except InputError as error:
                refusal = error
    if fits:
        return min(fits, key=lambda fit: (fit.fs is None, fit.jitter))
    if refusal:
        raise refusal
    counted = (_by_count(channel) for kind, channel in columns if kind == "counter")
    return next(filter(None, counted), None)
