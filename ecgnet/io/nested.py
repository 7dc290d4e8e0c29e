"""From nested lists and objects, as JSON holds them, to the tree of arrays that `variables` reads.

A list of objects may be rows of one sample, packets of many, whole leads or whole recordings.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.errors import InputError
from ecgnet.io._limits import OBJECT_BYTES, claim
from ecgnet.io.channels import kind_of, names_a_subject, words
from ecgnet.io.frames import column_channel
from ecgnet.io.table import MOST_LABELS
from ecgnet.io.text.cells import is_clock
from ecgnet.io.text.preamble import names_a_rate, rate_in
from ecgnet.io.timing import counter_positions
from ecgnet.io.variables import FEWEST_SAMPLES, ITSELF, RECORDING

_LABEL_KEYS = {"name", "label", "lead", "channel", "type", "sensor", "source", "signal"}
_LONGEST_PACKET = 2048  # Samples. Longer lists are joined only if their times follow on.
_SAME_KEYS = "give its rows the same keys"

Entry = dict[str, Any]


def _flattened(entry: Entry, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _tells_time(key: str, value: Any) -> bool:
    is_dated = isinstance(value, str) and is_clock(value)
    return not isinstance(value, list) and (is_dated or key == "start" or kind_of(key) == "time")


def _column(name: str, cells: list[Any]) -> Any:
    """Return a channel of numbers or times, or the cells if they are few or are words."""
    if len(cells) < FEWEST_SAMPLES:
        return cells
    channel = column_channel(name, pd.Series(cells))
    if len(channel.values) == 0:
        if sum(type(cell) in (float, int) for cell in cells) > 0.8 * len(cells):
            raise InputError(f"{name or 'it'} has text among its numbers; write null for a gap")
        return cells
    channel = replace(channel, values=np.where(np.isinf(channel.values), np.nan, channel.values))
    is_counter = kind_of(name) != "time" and counter_positions(channel.values) is not None
    return replace(channel, kind="counter") if is_counter else channel


def _rows(entries: list[Entry]) -> dict[str, Any]:
    """Make a column of each key. A value that never changes, such as the rate, stands once."""
    tree, keys = {}, dict.fromkeys(key for entry in entries for key in entry)
    claim(OBJECT_BYTES * (len(keys) * len(entries) - sum(map(len, entries))), _SAME_KEYS)
    for key in keys:
        cells = [entry.get(key) for entry in entries]
        tree[key] = cells[0] if cells.count(cells[0]) == len(cells) else _column(key, cells)
    return tree


def _packets(entries: list[Entry], key: str, others: list[str]) -> dict[str, Any]:
    """Join the lists under `key`, and put each packet's time on its first row."""
    packets = [entry for entry in entries if entry.get(key)]
    tree = {ITSELF: _value(key, [cell for packet in packets for cell in packet[key]])}
    for other in filter(packets[0].__contains__, others):
        cells = [packet.get(other) for packet in packets]
        if cells.count(cells[0]) == len(cells):
            tree[other] = cells[0]
        elif _tells_time(other, cells[0]):
            padding = ([None] * (len(packet[key]) - 1) for packet in packets)
            stamps = [x for cell, pad in zip(cells, padding, strict=True) for x in (cell, *pad)]
            tree[other] = _column(other, stamps)
    return tree


def _label_key(entries: list[Entry], has_lists: bool) -> str | None:
    """Find the key that says which signal each entry is of."""
    for key in entries[0]:
        cells = [entry.get(key) for entry in entries]
        if _LABEL_KEYS & set(words(key)) and all(isinstance(cell, str) for cell in cells):
            labels = set(map(str, cells))
            if len(labels) <= MOST_LABELS and (has_lists or "ecg" in map(kind_of, labels)):
                return key
    return None


def _steps_per_sample(entries: list[Entry], key: str, lengths: np.ndarray) -> np.ndarray:
    """Divide the time from each entry to the next by its samples, in the unit of the times."""
    times = column_channel(key, pd.Series([entry.get(key) for entry in entries])).values
    return np.diff(times) / lengths[:-1] if len(times) else np.full(len(entries) - 1, np.nan)


def _follow_on(entries: list[Entry]) -> bool:
    """Tell packets of one recording from readings that were taken apart."""
    lengths = np.array(
        [max((len(x) for x in e.values() if isinstance(x, list)), default=0) for e in entries]
    )
    if lengths.max() <= _LONGEST_PACKET:
        return True
    timed = [
        entry for entry, length in zip(entries, lengths, strict=True) if 2 * length > lengths.max()
    ]
    if len(timed) < 2:
        return True
    stated = (rate_in(str(value)) for key, value in timed[0].items() if names_a_rate(key))
    fs = next(filter(None, stated), None)
    for key in (k for k, x in timed[0].items() if _tells_time(k, x)):
        steps = _steps_per_sample(timed, key, lengths[2 * lengths > lengths.max()])
        periods = [unit / fs for unit in (1, 1e3, 1e6, 1e9)] if fs else [np.median(steps)]
        fitting = max(np.count_nonzero(np.abs(steps - p) < 0.03 * p) for p in periods)
        if fitting >= max(len(steps) / 2, 1 if fs else 2):
            return True
    return False


def _as_recordings(entries: list[Entry]) -> dict[str, Any]:
    """Return a tree in which each entry is a recording of its own, named by its row."""
    named = {f"row{number}": entry for number, entry in enumerate(entries, 1)}
    return {name: as_tree(entry) | {RECORDING: name} for name, entry in named.items()}


def _entries(entries: list[Entry]) -> dict[str, Any]:
    listed = dict.fromkeys(k for r in entries for k, x in r.items() if isinstance(x, list) and x)
    keys = dict.fromkeys(key for entry in entries for key in entry)
    subjects = [key for key in keys if listed and names_a_subject(key)]
    if any(len({str(entry[key]) for entry in entries if key in entry}) > 1 for key in subjects):
        return _as_recordings(entries)
    if label_key := _label_key(entries, bool(listed)):
        groups: dict[str, list[Entry]] = {}
        for entry in entries:
            groups.setdefault(entry.pop(label_key), []).append(entry)
        return {label: _entries(group) for label, group in groups.items()}
    if len(entries) == 1:
        return as_tree(entries[0])
    if not listed:
        return _rows(entries)
    times = {
        str(x)
        for entry in entries
        for key, x in entry.items()
        if kind_of(key) == "time" or _tells_time(key, x)
    }
    if len(times) > 1 and not _follow_on(entries):
        return _as_recordings(entries)
    if len(times) > 1:
        others = [key for key in keys if key not in listed]
        claim(OBJECT_BYTES * (len(listed) - 1) * (len(entries) + len(others)), _SAME_KEYS)
        return {key: _packets(entries, key, others) for key in listed}
    return {str(number): as_tree(entry) for number, entry in enumerate(entries)}


def _value(name: str, value: Any) -> Any:
    if isinstance(value, dict):
        # pandas writes a column as an object whose keys are its index.
        if len(value) >= FEWEST_SAMPLES and all(key.isdecimal() for key in value):
            return _value(name, list(value.values()))
        return {key: _value(key, item) for key, item in value.items()}
    if not isinstance(value, list) or not value:
        return value
    if all(isinstance(item, dict) for item in value):
        return _entries([dict(_flattened(item)) for item in value])
    if not all(isinstance(item, list) for item in value):
        return _column(name, value)
    try:
        return np.array(value, dtype=float)
    except (ValueError, TypeError):  # The lists differ in length, or hold text.
        is_table = len(value) >= FEWEST_SAMPLES and len(set(map(len, value))) == 1
        lists = zip(*value, strict=True) if is_table else value
        return {str(k): _value(name, list(items)) for k, items in enumerate(lists)}


def as_tree(value: Any) -> dict[str, Any]:
    """Return dicts within dicts, whose leaves are channels, arrays and plain values."""
    tree = _value("", value)
    return tree if isinstance(tree, dict) else {ITSELF: tree}


def tree_of_rows(rows: list[Entry]) -> dict[str, Any]:
    """Return the tree of a table whose rows hold lists. Only times or names of leads join rows."""
    texts = {str([x for x in row.values() if isinstance(x, str)]) for row in rows}
    times = {str([x for key, x in row.items() if _tells_time(key, x)]) for row in rows}
    are_apart = len(texts) == 1 or (len(times) == len(rows) and not _follow_on(rows))
    return _as_recordings(rows) if len(rows) > 1 and are_apart else as_tree(rows)
