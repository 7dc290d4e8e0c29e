"""From a table's time columns and counters to its rate and its lost rows, in bounded memory."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError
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


class Timeline(NamedTuple):
    """Before each of `rows`, `lost` samples are missing. `stray` is in samples."""

    rows: np.ndarray
    lost: np.ndarray
    fs: float | None = None
    stray: float = 0.0
    jitter: float = 0.0

    def rows_between(self, start: int, stop: int) -> tuple[int, np.ndarray]:
        """The first row at or after sample `start`, and the samples of all rows before `stop`."""
        before = np.append(0, self.lost.cumsum())
        gaps = (self.rows + before[:-1]).searchsorted([start, stop], "right")
        first, last = np.maximum(
            np.array([start, stop]) - before[gaps], np.append(0, self.rows)[gaps]
        ).tolist()
        rows = np.arange(first, last)
        return first, rows + before[self.rows.searchsorted(rows, "right")]


def seconds_in(unit: str) -> float | None:
    words = re.findall(r"[^\W\d_]+", unit.lower())
    return next(
        (s for pattern, s in _SECONDS.items() for w in words if re.fullmatch(pattern, w)), None
    )


def _blocks(channel: Channel) -> Iterator[tuple[int, np.ndarray]]:
    """Each starts on the last row of the one before."""
    rows = len(channel.values)
    size = -(-rows // max(rows // _BLOCK_ROWS, 1))
    for start in range(0, max(rows - 1, 1), size):
        yield start, np.asarray(channel.values[start : start + size + 1], dtype=float)


def _filled(times: np.ndarray) -> np.ndarray:
    """Rows without a time of their own are spread evenly between those that have one."""
    known = np.flatnonzero(~np.isnan(times)) if np.isnan(times).any() else None
    if known is None:
        return times
    if len(known) < 2:
        raise InputError("its time column is empty for a long way; give the rate with --fs")
    step, rows = np.median(np.diff(times[known]) / np.diff(known)), np.arange(len(times))
    return np.where(
        np.isnan(times), np.interp(rows, known, times[known] - step * known) + step * rows, times
    )


def _rate(channel: Channel, period: float, samples: int, jitter: float) -> float | None:
    seconds = 1.0 if channel.is_clock else seconds_in(f"{channel.unit or ''} {channel.name}")
    if seconds is None:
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
    """The rows that follow a gap, and under them its lengths."""
    if positions[-1] == len(positions) - 1:
        return np.empty((2, 0), dtype=np.int64)
    steps = np.diff(positions)
    return np.array([start + 1 + np.flatnonzero(steps > 1), steps[steps > 1] - 1])


def _by_time(channel: Channel) -> Timeline:
    gaps, grids = [], []
    for start, times in _blocks(channel):
        grid = fit_grid(_filled(times), start)
        gaps.append(_gaps(start, grid.positions))
        grids.append(Grid(grid.positions[-1:].copy(), *grid[1:]))
    spans, periods = np.array([(grid.positions[0], grid.period) for grid in grids]).T
    period, jitter = (
        np.average(periods, weights=spans),
        float(np.mean([grid.jitter for grid in grids])),
    )
    drift = np.ptp(np.append(0, np.cumsum(spans * (periods - period)))) / 2
    stray = (drift + max(grid.stray for grid in grids)) / period
    rows, lost = np.hstack(gaps)
    return Timeline(rows, lost, _rate(channel, period, spans.sum(), jitter), stray, jitter)


def _by_count(channel: Channel) -> Timeline | None:
    gaps = [np.empty((2, 0), dtype=np.int64)]
    for start, counts in _blocks(channel):
        if (positions := counter_positions(counts)) is None:
            return None
        gaps.append(_gaps(start, positions))
    rows, lost = np.hstack(gaps)
    return Timeline(rows, lost)


def timeline_of(columns: Sequence[tuple[str, Channel]]) -> Timeline | None:
    """Of the columns whose kind is time, the steadiest that gives a rate; or else of a counter."""
    fits, refusal = [], None
    for kind, channel in columns:
        start = np.asarray(channel.values[:_BLOCK_ROWS] if kind == "time" else [], dtype=float)
        if np.isfinite(start).sum() >= 3 and keeps_rising(start):
            try:
                fits.append(_by_time(channel))
            except InputError as error:
                refusal = error
    if refusal and not fits:
        raise refusal
    counted = filter(None, (_by_count(channel) for kind, channel in columns if kind == "counter"))
    return min(fits, key=lambda fit: (fit.fs is None, fit.jitter), default=None) or next(
        counted, None
    )
