"""Jumps in local time stamps where the clocks go forward or back for daylight saving time."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from ecgnet.io.contents import Channel
from ecgnet.io.dates import later

_HOUR_S = 3600.0
_LONGEST_LOSS_S = 60.0  # At the change itself. A longer wait may as well be a pause of an hour.
_LONGEST_UNDATED_STEP_S = 2.0
_USUAL_HOURS = (1, 2, 3, 4)


def _is_changed_somewhere(moment: datetime, shift_s: float) -> bool:
    """Tell whether any time zone skips, or repeats, this local time."""
    for zone in map(ZoneInfo, available_timezones()):
        before, after = (zone.utcoffset(moment.replace(fold=fold)) for fold in (0, 1))
        if before is not None and after == before + timedelta(seconds=shift_s):
            return True
    return False


def _is_a_change(before: float, after: float, origin: datetime | None) -> bool:
    """Judge a step of about an hour. Without a date, it must be exact and at a usual hour."""
    shift_s = np.sign(after - before) * _HOUR_S
    since_midnight_s = 0.0
    if origin:
        since_midnight_s = (origin - datetime.combine(origin, datetime.min.time())).total_seconds()
    hour = (since_midnight_s + after - shift_s + 1e-6) // _HOUR_S
    if since_midnight_s + before > hour * _HOUR_S + 1e-6:
        return False
    if origin is None:
        return hour % 24 in _USUAL_HOURS and after - shift_s - before <= _LONGEST_UNDATED_STEP_S
    middle = later(origin, (before + after) / 2)
    return middle is not None and _is_changed_somewhere(middle, shift_s)


class _Shifted:
    def __init__(self, values: Any, row: int, shift_s: float) -> None:
        self._values, self._row, self._shift_s = values, row, shift_s

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, rows: slice) -> np.ndarray:
        is_later = np.arange(*rows.indices(len(self))) >= self._row
        return self._values[rows] - self._shift_s * is_later


def without_clock_change(
    channel: Channel, blocks: Iterable[tuple[int, int]]
) -> tuple[Channel, float]:
    """Return a column of times as if the clocks had not changed, and by how much they did."""
    if not channel.is_clock or (channel.origin and channel.origin.tzinfo):
        return channel, 0.0
    last = np.nan
    for start, stop in blocks:
        values = np.asarray(channel.values[start:stop], dtype=float)
        rows = np.flatnonzero(~np.isnan(values))
        times = np.r_[last, values[rows]]
        steps, last = np.diff(times), times[-1]
        waits = steps - np.sign(steps) * _HOUR_S
        for k in np.flatnonzero((steps != 0) & (waits >= 0) & (waits <= _LONGEST_LOSS_S)):
            if _is_a_change(times[k], times[k + 1], channel.origin):
                shift_s = float(np.sign(steps[k]) * _HOUR_S)
                shifted = _Shifted(channel.values, start + rows[k], shift_s)
                return replace(channel, values=shifted), shift_s
    return channel, 0.0
