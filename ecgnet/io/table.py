"""Columns of numbers as channels, whether from text, a spreadsheet or a DataFrame."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.core.lead_names import standard_name
from ecgnet.core.record import LeadChoice, Record
from ecgnet.io.channels import kind_of, mentions_ecg
from ecgnet.io.choose import choose, loaded
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.spool import Spool

__all__ = ["Column", "by_label", "labels_rows", "record_from_columns", "seconds_in"]

MOST_LABELS = 64
_LABEL_COLUMN = re.compile(
    r"source|type|sensor|signal|channel|stream|variable|parameter|metric|kind"
)
_COPIED_ROWS = 2**18


def labels_rows(name: str, cells: Sequence[str], numeric_names: Sequence[str]) -> bool:
    """Tell whether a text column names the signal of each row, as in a long-format table."""
    labels = set(filter(None, cells))
    if not 0 < len(labels) <= MOST_LABELS or "ecg" in map(kind_of, numeric_names):
        return False
    sensors = _LABEL_COLUMN.search(name.lower()) and "other" in map(kind_of, labels)
    names_ecg = any(mentions_ecg(label) and kind_of(label) == "ecg" for label in labels)
    return bool(sensors or names_ecg or all(map(standard_name, labels)))


def by_label(
    columns: Sequence[Channel], codes: Spool | np.ndarray, labels: Sequence[str]
) -> list[Channel]:
    """Split a long-format table into channels. `codes` gives each row's index in `labels`."""
    columns = [column for column in columns if len(column.values)]
    is_value = [not c.is_clock and (c.kind or kind_of(c.name)) == "unknown" for c in columns]
    channels = []
    for code, label in enumerate(labels):
        for column, holds_values in zip(columns, is_value, strict=True):
            own = Spool()
            for start in range(0, len(codes), _COPIED_ROWS):
                part = slice(start, start + _COPIED_ROWS)
                own.append(column.values[part][codes[part] == code])
            start_rises = len(own) > 2 and (np.diff(own[:1000]) > 0).all()
            if holds_values and not start_rises:
                unit = re.search(r"\s*[(\[].*[)\]]$", column.name)
                name = (
                    label + (unit[0] if unit else "")
                    if sum(is_value) == 1
                    else f"{label} {column.name}"
                )
                channels.append(replace(column, name=name, values=own, group=label))
            else:
                channels.append(replace(column, values=own, group=label))
    return channels


class Column(NamedTuple):
    name: str
    values: np.ndarray
    unit: str | None = None
    is_clock: bool = False


def record_from_columns(
    columns: Sequence[Column],
    path: Path,
    fs: float | None,
    stated_fs: float | None,
    choice: LeadChoice,
    unnamed_are_leads: bool = False,
) -> Record:
    """Make a record of the ECG among `columns`. Rows that the time column shows lost are NaN."""
    channels = [Channel(c.name, c.values, stated_fs, c.unit, is_clock=c.is_clock) for c in columns]
    return loaded(
        choose(Contents(channels, "array" if unnamed_are_leads else "table"), path, fs, choice)
    )
