"""Named arrays as channels, from .npz, .mat, HDF5 and JSON files alike.

A file is a tree of dicts. An array takes its rate, unit and lead names from the nearest variables
that give them, so that two structs with the same fields do not mix.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ecgnet.core.lead_names import standard_name, upright_name
from ecgnet.core.record import MOST_LEADS, as_samples
from ecgnet.errors import InputError
from ecgnet.io._limits import SAMPLE_BYTES, claim
from ecgnet.io.channels import kind_of, words
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import stated_start
from ecgnet.io.text.preamble import names_a_rate, rate_in

FEWEST_SAMPLES = 16
ITSELF = ""  # The key of an array in a dict that also holds its attributes.
OFFSET_S = "#offset"  # The key of the seconds from the file's start to the arrays beside it.
RECORDING = "#recording"  # The key of the name of a dict that is one of several recordings.
_LABELS = re.compile(
    r"sensor|(ch(an(nel)?)?|lead|sig(nal)?|col(umn)?) ?(label|name)s?|"
    r"labels?|leads|channels|columns"
)
_PERIOD = re.compile(r"isi|dt|(samp\w* )?(interval|period)")
_GAIN = re.compile(r"(adc )?(gain|conversion|scal(e|ing)( factor)?|lsb|multiplier)")
_ORDER = {"ecg": 0, "unknown": 1, "other": 2, "time": 3, "counter": 3}


class NoSignalError(InputError):
    """A file holds no array that could be a recording."""


class _Known(NamedTuple):
    fs: float | None = None
    units: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    offset_s: float = 0.0
    has_gain: bool = False
    recording: str = ""
    start: datetime | None = None


def _texts(value: Any) -> tuple[str, ...]:
    items = np.ravel(value).tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = items if isinstance(items, list) else [items]
    if not all(isinstance(item, str | bytes) for item in items):
        return ()
    return tuple(
        (x.decode("utf-8", "replace") if isinstance(x, bytes) else x).strip() for x in items
    )


def _is_numeric(value: Any) -> bool:
    return getattr(getattr(value, "dtype", None), "kind", "") in ("i", "u", "f")


def _scalar(value: Any) -> float | None:
    if isinstance(value, str):
        return float(value) if re.fullmatch(r"\d+(\.\d+)?", value) else None
    is_number = isinstance(value, int | float) or _is_numeric(value)
    return float(np.ravel(value)[0]) if is_number and np.size(value) == 1 else None


def _is_signal(value: Any) -> bool:
    return isinstance(value, Channel) or (_is_numeric(value) and value.size >= FEWEST_SAMPLES)


class _ByName:
    """Of `ecg_fs` and `resp_fs`, gives that with an array's name, or else one with none."""

    def __init__(self, found: Mapping[str, Any]) -> None:
        self._by_word: dict[str, set[Any]] = {}
        for key, value in found.items():
            for word in key.split():
                self._by_word.setdefault(word, set()).add(value)
        self._general = {v for k, v in found.items() if kind_of(k) == "unknown" or len(found) == 1}

    def __bool__(self) -> bool:
        return bool(self._by_word)

    def __call__(self, name: str) -> Any:
        own = [self._by_word[word] for word in words(name) if word in self._by_word]
        single = [values for values in own if len(values) == 1]
        values = set().union(*single) if single else own[0] if own else self._general
        return next(iter(values)) if len(values) == 1 else None


class _Level:
    """What one dict's variables say of the arrays beside them, and of all below."""

    def __init__(self, tree: Mapping[str, Any]) -> None:
        rates, units, labels = {}, {}, {}
        self._headers, self._own = list[_Level](), dict[str, Any]()
        for key, value in tree.items():
            text, number = " ".join(words(key)), _scalar(value)
            if isinstance(value, dict):
                is_header = not any(_is_signal(x) for _, x in _items(value))
                if is_header and kind_of(key) != "other" and (header := _Level(value)):
                    self._headers.append(header)
            elif number not in (None, 1) and _GAIN.fullmatch(text):
                self._own["has_gain"] = True
            elif names_a_rate(key) and (fs := number or rate_in(" ".join(_texts(value)))):
                rates[text] = fs
            elif number and _PERIOD.fullmatch(text):
                unit = _texts(tree.get(f"{key}_units", "s" if text == "dt" else ""))
                if seconds := seconds_in(" ".join(unit)):
                    rates[text] = round(1 / number / seconds, 6)
            elif "unit" in text and _texts(value) and not re.search(r"isi|time", text):
                units[text] = _texts(value)
            elif _LABELS.fullmatch(text) and _texts(value):
                labels[text] = _texts(value)
        self._rate, self._units = _ByName(rates), _ByName(units)
        if labels:
            self._own["labels"] = labels.get("sensor") or next(iter(labels.values()))
        if OFFSET_S in tree:
            self._own["offset_s"] = tree[OFFSET_S]
        if RECORDING in tree:
            self._own |= {"recording": tree[RECORDING], "start": _start(tree)}

    def __bool__(self) -> bool:
        return bool(self._headers or self._own or self._rate or self._units)

    def known(self, name: str, outer: _Known) -> _Known:
        for header in self._headers:
            outer = header.known(name, outer)
        fs = self._rate(name) if self._rate else outer.fs
        return outer._replace(fs=fs, units=self._units(name) or outer.units, **self._own)


def _start(tree: Mapping[str, Any]) -> datetime | None:
    texts = ((key, _texts(value)) for key, value in _items(tree) if not _is_signal(value))
    return stated_start((key, text[0]) for key, text in texts if len(text) == 1)


def _items(tree: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        yield from _items(value) if isinstance(value, dict) else [(key, value)]


class _Column:
    """One channel of an array that may still be on disk."""

    def __init__(self, array: Any, index: tuple[int | None, ...]) -> None:
        self._array, self._index = array, index

    def __len__(self) -> int:
        return self._array.shape[self._index.index(None)]

    def __getitem__(self, rows: slice) -> np.ndarray:
        return np.array(
            as_samples(self._array[tuple(rows if k is None else k for k in self._index)])
        )


def columns_of(array: Any) -> list[_Column]:
    """Split an array along its longest axis. Too many axes or channels give no columns."""
    shape = array.shape
    axes = sorted(range(len(shape)), key=lambda axis: -shape[axis])
    count = shape[axes[1]] if len(axes) > 1 else 1
    if not axes or count > MOST_LEADS or any(shape[axis] > 1 for axis in axes[2:]):
        return []
    return [
        _Column(
            array,
            tuple(
                None if axis == axes[0] else k if axis == axes[1] else 0
                for axis in range(len(shape))
            ),
        )
        for k in range(count)
    ]


def _unit(known: _Known, column: Any, index: int, count: int) -> str | None:
    """Return a column's unit, or None for ADC counts with a gain that may multiply or divide."""
    if not known.units or (known.has_gain and not np.nan_to_num(column[:1000] % 1).any()):
        return None
    return known.units[index if len(known.units) == count else 0]


def _array_channels(array: Any, path: list[str], known: _Known) -> Iterator[Channel]:
    ready = isinstance(array, Channel)
    columns = [array] if ready else [Channel("", column) for column in columns_of(array)]
    # A field such as `data` is what its struct is; a group's name may be a person's.
    telling = next((part for part in reversed(path) if kind_of(part) != "unknown"), "")
    kind = "time" if ready and array.is_clock else kind_of(telling)
    if kind != "time" and len(known.labels) == len(columns):
        names = list(known.labels)
    elif len(columns) > 1 or not path:
        names = [""] * len(columns)
    else:
        is_lead = standard_name(telling) or upright_name(telling)
        names = [telling if kind == "time" or is_lead else path[-1]]
    for k, (name, column) in enumerate(zip(names, columns, strict=True)):
        yield replace(
            column,
            name=name,
            fs=known.fs,
            unit=None if kind == "time" else _unit(known, column.values, k, len(columns)),
            kind=column.kind or (kind if kind_of(name) == "unknown" else kind_of(name)),
            group=".".join(path),
            offset_s=known.offset_s,
            origin=column.origin or known.start,
            recording=known.recording,
        )


def _channels(tree: Mapping[str, Any], path: list[str], outer: _Known) -> Iterator[Channel]:
    level = _Level(tree)
    for key, value in tree.items():
        here = [*path, key] if key else path
        if isinstance(value, dict):
            if any(_is_signal(x) for _, x in _items(value)):
                yield from _channels(value, here, level.known(key, outer))
        elif _is_signal(value):
            yield from _array_channels(value, here, level.known(key, outer))


def of_many_recordings(name: str, shape: tuple[int, ...]) -> str:
    """Say what to do with an array that `columns_of` cannot split."""
    array = f"its array {name}" if name else "its array"
    return (
        f"{array} has shape {shape}, which is not one recording of up to {MOST_LEADS} leads; load "
        "it yourself, and pass it to ecgnet.delineate_batch as (records, samples, leads)"
    )


def _unread(tree: Mapping[str, Any]) -> str | None:
    """Describe the largest array if it has no channels, as the others may only label its rows."""
    arrays = [(key, value) for key, value in _items(tree) if _is_numeric(value)]
    name, array = max(arrays, key=lambda named: named[1].size, default=("", np.empty(0)))
    is_unread = _is_signal(array) and not columns_of(array)
    return of_many_recordings(name, array.shape) if is_unread else None


def variable_contents(tree: Mapping[str, Any]) -> Contents:
    """Return every array of a tree as channels, with those that seem to be ECG first."""
    by_group: dict[str, list[Channel]] = {}
    for channel in _channels(tree, [], _Known()):
        claim(SAMPLE_BYTES * len(channel.values))
        by_group.setdefault(channel.group, []).append(channel)
    unread = _unread(tree)
    if not by_group:
        if unread:
            raise InputError(unread)
        raise NoSignalError(
            "it holds no array of one recording: numbers along one axis, leads along another"
        )
    groups = sorted(
        by_group.values(), key=lambda group: min(_ORDER[c.kind or "unknown"] for c in group)
    )
    channels = [channel for group in groups for channel in group]
    start = None if any(channel.recording for channel in channels) else _start(tree)
    return Contents(channels, "array", start=start, unread=unread)
