"""The stretches that `overall_by` is asked about: from a table, a file or a recording's markers."""

import csv
import json
import os
from io import StringIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.record import Source
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io.text.encoding import open_text, plain_lines

MARKERS = "markers"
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


def _of_file(path: Path) -> pd.DataFrame:
    if not path.is_file():
        raise MissingDataError(f'{path} does not exist; give a file of events, or "{MARKERS}"')
    with open_text(path) as file:
        lines = [line for line in plain_lines(file.read()) if line.strip(" \t;,")]
    names = ("start_s", "onset")
    first = next((k for k, line in enumerate(lines) if any(n in line.lower() for n in names)), 0)
    header = lines[first] if lines else ""
    separator = next((mark for mark in "\t;," if mark in header), ",")
    rows = [
        [cell.strip() for cell in row] for row in csv.reader(lines[first:], delimiter=separator)
    ]
    if long := [number for number, row in enumerate(rows) if any(row[len(rows[0]) :])]:
        raise InputError(f"event {long[0]} of {path} has more cells than the header; mend that row")
    try:
        csv.writer(text := StringIO()).writerows(row[: len(rows[0])] for row in rows)
        table = pd.read_csv(StringIO(text.getvalue()))
    except ValueError as error:
        raise InputError(f"{path} is no table of events ({str(error).strip()})") from error
    times = {"start_s", "stop_s", "onset", "duration"}
    table.columns = [
        name.strip().lower() if name.strip().lower() in times else name for name in table
    ]
    for name in times & set(table) if separator != "," else ():  # Decimal commas.
        if table[name].dtype.kind not in "iuf":
            table[name] = table[name].str.replace(",", ".")
    return table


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
