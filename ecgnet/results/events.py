"""The stretches that `overall_by` is asked about: from a table, a file or a recording's markers."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.record import Source
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io.text._named_rows import column_keys, named_rows, plain_text
from ecgnet.io.text.cells import is_missing

MARKERS = "markers"
_TIMES = ("start_s", "stop_s", "onset", "duration")
_TOLERANCE_S = 1.0  # An event may overrun an end by this much, as its times are often rounded.


def _of_markers(source: Source | None, duration_s: float) -> pd.DataFrame:
    """A marker without a duration lasts until the next one starts."""
    if not (markers := getattr(source, "markers", ())):
        raise InputError("this recording has no markers; give a table with start_s and stop_s")
    table = pd.DataFrame(markers)
    starts = np.append(np.sort(table["start_s"]), duration_s)
    following = starts[starts[:-1].searchsorted(table["start_s"], "right")]
    stops = np.where(table["duration_s"] > 0, table["start_s"] + table["duration_s"], following)
    # A marker stream may start before the ECG does, and outlast it.
    table = pd.DataFrame({"start_s": table["start_s"], "stop_s": stops, "label": table["label"]})
    table = table[(table["stop_s"] > 0) & (table["start_s"] < duration_s)]
    return table.assign(
        start_s=table["start_s"].clip(lower=0), stop_s=table["stop_s"].clip(upper=duration_s)
    )


def _as_typed(cells: list[str]) -> pd.Series:
    """Return numbers if each will be written as it was typed, and else text. Empty is missing."""
    given = set(cells) - {""}
    if given and given <= {"True", "False"}:
        return pd.Series([cell == "True" if cell else None for cell in cells])
    for number, dtype in ((int, "Int64" if "" in cells else "int64"), (float, "float64")):
        with suppress(ValueError, OverflowError, TypeError):
            if given and all(repr(number(cell)) == cell and cell[-1].isdigit() for cell in given):
                return pd.Series([number(cell) if cell else None for cell in cells], dtype=dtype)
    return pd.Series([cell or None for cell in cells])


def _as_times(cells: list[str], separator: str) -> pd.Series:
    """Return numbers, or else the cells, so that `_seconds` can name the one that is wrong."""
    plain = [plain_text(cell).replace("−", "-").strip("' ") for cell in cells]
    may_group_thousands = r",\d{3}\b" if separator == "," else r"\.\d{3}\b"
    if not any(re.search(may_group_thousands, cell) for cell in plain):
        plain = [cell.replace(",", ".") for cell in plain]
    times = pd.Series([None if is_missing(cell) else cell for cell in plain], dtype=object)
    with suppress(ValueError):
        return pd.to_numeric(times)
    return times


def _of_file(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise MissingDataError(f'{path} does not exist; give a file of events, or "{MARKERS}"')
    names, rows, separator = named_rows(path, _TIMES)
    if long := [number for number, row in enumerate(rows.values(), 1) if any(row[len(names) :])]:
        raise InputError(f"event {long[0]} of {path} has more cells than the header; mend that row")
    columns: dict[str, pd.Series] = {}
    for k, (name, key) in enumerate(zip(names, column_keys(names), strict=True)):
        cells = [row[k] if k < len(row) else "" for row in rows.values()]
        if key in _TIMES and key not in columns:
            columns[key] = _as_times(cells, separator)
        elif name or any(cells):
            name = name or f"Unnamed: {k}"
            while name in columns:
                name += ".1"
            columns[name] = _as_typed(cells)
    return pd.DataFrame(columns)


def _seconds(table: pd.DataFrame, column: str) -> np.ndarray:
    given = table[column]
    given = given.dt.total_seconds() if given.dtype.kind == "m" else given
    numbers = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
    if len(wrong := np.flatnonzero(~np.isfinite(numbers) | (given.dtype.kind == "M"))):
        raise InputError(
            f"event {wrong[0] + 1} has {column} '{given.iloc[wrong[0]]}'; give a number of seconds"
        )
    return numbers


def _bids_start_s(source: Source | None) -> float:
    """When a BIDS physiological recording starts, on the clock of its `events.tsv`."""
    sidecars = [path for path in getattr(source, "files", ()) if path.name.endswith("physio.json")]
    stated = [json.loads(path.read_bytes()).get("StartTime") for path in sidecars]
    return float(next((start for start in reversed(stated) if start is not None), 0))


def events_table(events: Any, source: Source | None, duration_s: float) -> pd.DataFrame:
    """`events` with all their columns, and with `start_s` and `stop_s` inside the recording."""
    if isinstance(events, str) and events == MARKERS:
        table = _of_markers(source, duration_s)
    elif isinstance(events, str | os.PathLike):
        table = _of_file(Path(events).expanduser())
    else:
        try:
            table = pd.DataFrame(events)
        except (ValueError, TypeError) as error:
            raise InputError(
                "give events as a table with start_s and stop_s, or as a file"
            ) from error
    table = table.reset_index(drop=table.index.names == [None])
    if {"start_s", "stop_s"} <= set(table):
        starts, stops = _seconds(table, "start_s"), _seconds(table, "stop_s")
    elif {"onset", "duration"} <= set(table):
        starts = _seconds(table, "onset") - _bids_start_s(source)
        stops = starts + _seconds(table.fillna({"duration": 0}), "duration")
    else:
        raise InputError(
            f"the events have the columns {', '.join(map(str, table)) or 'none'}; "
            "they need start_s and stop_s, or onset and duration as in BIDS"
        )
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        labels = [
            value for value in table.iloc[number] if isinstance(value, str) and value[:1].isalpha()
        ]
        name = f"event {number + 1} ({', '.join([*labels[:1], f'{start:g} to {stop:g} s'])})"
        if stop < start:
            raise InputError(f"{name} stops before it starts")
        if start > duration_s or stop < 0 or max(-start, stop - duration_s) > _TOLERANCE_S:
            raise InputError(
                f"{name} reaches outside the recording, which lasts {duration_s:g} s; "
                "give seconds from its first sample"
            )
    as_given = all(
        name in table and table[name].dtype.kind in "iuf" for name in ("start_s", "stop_s")
    )
    return table if as_given else table.assign(start_s=starts, stop_s=stops)
