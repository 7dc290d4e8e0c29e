"""From nested lists and objects, as JSON holds them, to the tree of arrays that `variables` reads.

A list of objects may be rows of one sample, packets of many, or whole leads.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of, words
from ecgnet.io.frames import column_channel
from ecgnet.io.table import MOST_LABELS
from ecgnet.io.timing import counter_positions
from ecgnet.io.variables import FEWEST_SAMPLES, ITSELF

_LABEL_KEYS = {"name", "label", "lead", "channel", "type", "sensor", "source", "signal"}

Entry = dict[str, Any]


def _flattened(entry: Entry, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entry.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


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
    tree = {}
    for key in dict.fromkeys(key for entry in entries for key in entry):
        cells = [entry.get(key) for entry in entries]
        tree[key] = cells[0] if cells.count(cells[0]) == len(cells) else _column(key, cells)
    return tree


def _packets(entries: list[Entry], key: str) -> dict[str, Any]:
    """Join the lists under `key`, and put each packet's time on its first row."""
    packets = [entry for entry in entries if entry.get(key)]
    tree = {ITSELF: _value(key, [cell for packet in packets for cell in packet[key]])}
    for other in packets[0]:
        cells = [packet.get(other) for packet in packets]
        if cells.count(cells[0]) == len(cells):
            tree[other] = None if isinstance(cells[0], list) else cells[0]
        elif kind_of(other) == "time" and not isinstance(cells[0], list):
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


def _entries(entries: list[Entry]) -> dict[str, Any]:
    listed = dict.fromkeys(k for r in entries for k, x in r.items() if isinstance(x, list) and x)
    if label_key := _label_key(entries, bool(listed)):
        groups: dict[str, list[Entry]] = {}
        for entry in entries:
            groups.setdefault(entry.pop(label_key), []).append(entry)
        return {label: _entries(group) for label, group in groups.items()}
    if len(entries) == 1:
        return as_tree(entries[0])
    if not listed:
        return _rows(entries)
    times = {str(x) for entry in entries for key, x in entry.items() if kind_of(key) == "time"}
    if len(times) > 1:
        return {key: _packets(entries, key) for key in listed}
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
