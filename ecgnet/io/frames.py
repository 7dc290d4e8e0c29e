"""A DataFrame's columns as channels. Text in it is read as the same text in a CSV file is."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ecgnet.core.record import as_samples
from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of, names_a_subject
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import with_plain_zone
from ecgnet.io.table import by_label, labels_rows
from ecgnet.io.text.cells import (
    BadCellError,
    clock_origin,
    decimal_mark,
    fingerprints,
    is_clock,
    parser_for,
)
from ecgnet.io.text.preamble import names_a_rate, rate_in

_SAMPLE_ROWS = 3000


def _clock(name: str, times: pd.Series) -> Channel:
    """Make a channel of seconds from dates or durations."""
    first = times.min()
    is_dated = isinstance(first, pd.Timestamp)
    origin = first.to_pydatetime(warn=False) if is_dated else None
    seconds = as_samples((times - first).dt.total_seconds())
    return Channel(name, seconds, is_clock=True, origin=origin)


def _from_text(name: str, column: pd.Series) -> Channel:
    cells = [
        "" if absent else str(x).strip() for x, absent in zip(column, column.isna(), strict=True)
    ]
    first = next(filter(None, cells), "")
    if names_a_subject(name):
        return Channel(name, fingerprints(cells), kind="other")
    if names_a_rate(name) and len(set(cells)) == 1 and (fs := rate_in(first)):
        return Channel(name, np.full(len(cells), fs))
    if ":" in first and not is_clock(first):  # Such as "0 days 00:00:01" or "Mar 5 2024 10:00:01".
        for convert in (
            pd.to_timedelta,
            lambda x: pd.to_datetime(x.map(with_plain_zone), format="mixed"),
        ):
            with suppress(ValueError, OverflowError):
                return _clock(name, convert(pd.Series(cells)))
    sample = list(filter(None, cells[:_SAMPLE_ROWS])) or [first]
    try:
        values = parser_for(sample, decimal_mark([sample]))(cells)
    except BadCellError as error:
        if is_clock(first) and kind_of(name) == "time":
            row, cell = error.args
            raise InputError(
                f"row {row}: {cell[:20]!r} is not a time; correct it or leave it empty"
            ) from None
        return Channel(name, np.empty(0))
    return Channel(name, values, is_clock=is_clock(first), origin=clock_origin(first))


def column_channel(name: str, column: pd.Series) -> Channel:
    """Return a column's numbers or times. A column of anything else has no values."""
    if column.dtype.kind in "mM":
        return _clock(name, column)
    if column.dtype.kind in "iufc":
        return Channel(name, as_samples(column))
    return Channel(name, np.empty(0)) if column.dtype.kind == "b" else _from_text(name, column)


def _stated_rate(channels: list[Channel]) -> float | None:
    """Find a column that holds the sampling rate in every row."""
    rates = (np.unique(channel.values) for channel in channels if names_a_rate(channel.name))
    return next((float(rate[0]) for rate in rates if len(rate) == 1 and rate[0] > 0), None)


def frame_contents(frame: pd.DataFrame) -> Contents:
    """Return the columns, and the index too if it holds times."""
    columns = [(str(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    index, index_name = frame.index, str(frame.index.name or "")
    holds_times = index.dtype.kind in "mM" or is_clock(str(index[0]))
    if holds_times or names_a_subject(index_name) or kind_of(index_name) == "time":
        columns.append((index_name or "time", index.to_series()))
    channels = [column_channel(name, column) for name, column in columns]
    if fs := _stated_rate(channels):
        channels = [
            replace(c, fs=fs, kind="other" if names_a_rate(c.name) else c.kind) for c in channels
        ]
    numeric = [channel.name for channel in channels if len(channel.values)]
    for (name, column), channel in zip(columns, channels, strict=True):
        if len(channel.values) == 0:
            codes, labels = pd.factorize(column.astype(str))
            if labels_rows(name, list(labels), numeric):
                return Contents(by_label(channels, codes, list(labels)), "table")
    return Contents(channels, "array")
