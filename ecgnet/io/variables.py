"""Named arrays as channels, from .npz, .mat, HDF5 and JSON files alike.

A file is a tree of dicts. An array takes its rate, unit and lead names from the nearest variables
that give them, so that two structs with the same fields do not mix.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ecgnet.core.lead_names import standard_name, upright_name
from ecgnet.core.record import MOST_LEADS, as_samples
from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of, words
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import stated_start
from ecgnet.io.text.preamble import names_a_rate

FEWEST_SAMPLES = 16
ITSELF = ""  # The key of an array in a dict that also holds its attributes.
OFFSET_S = "#offset"  # The key of the seconds from the file's start to the arrays beside it.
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


def _known(tree: Mapping[str, Any], name: str, outer: _Known) -> _Known:
    """Gather what one level's variables say of the array `name` beside them, or of all below."""
    rates, units, labels, own = {}, {}, {}, set(words(name))
    for key, value in tree.items():
        text, number = " ".join(words(key)), _scalar(value)
        if isinstance(value, dict) and not any(_is_signal(x) for _, x in _items(value)):
            outer = _known(value, name, outer) if kind_of(key) != "other" else outer  # A header.
        elif number not in (None, 1) and _GAIN.fullmatch(text):
            outer = outer._replace(has_gain=True)
        elif number and names_a_rate(key):
            rates[text] = number
        elif number and _PERIOD.fullmatch(text):
            unit = _texts(tree.get(f"{key}_units", "s" if text == "dt" else ""))
            if seconds := seconds_in(" ".join(unit)):
                rates[text] = round(1 / number / seconds, 6)
        elif "unit" in text and _texts(value) and not re.search(r"isi|time", text):
            units[text] = _texts(value)
        elif _LABELS.fullmatch(text) and _texts(value):
            labels[text] = _texts(value)

    def nearest(found: dict[str, Any]) -> Any:
        """Of `ecg_fs` and `resp_fs`, take that with this array's name, or else one with none."""
        values = {v for k, v in found.items() if own & set(k.split())}
        values = values or {
            v for k, v in found.items() if kind_of(k) == "unknown" or len(found) == 1
        }
        return values.pop() if len(values) == 1 else None

    fs = nearest(rates) if rates else outer.fs
    return _Known(
        fs,
        nearest(units) or outer.units,
        labels.get("sensor") or next(iter(labels.values()), outer.labels),
        tree.get(OFFSET_S, outer.offset_s),
        outer.has_gain,
    )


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
        )


def _channels(tree: Mapping[str, Any], path: list[str], outer: _Known) -> Iterator[Channel]:
    for key, value in tree.items():
        here = [*path, key] if key else path
        if isinstance(value, dict):
            yield from _channels(value, here, _known(tree, key, outer))
        elif _is_signal(value):
            yield from _array_channels(value, here, _known(tree, key, outer))


def variable_contents(tree: Mapping[str, Any]) -> Contents:
    """Return every array of a tree as channels, with those that seem to be ECG first."""
    by_group: dict[str, list[Channel]] = {}
    for channel in _channels(tree, [], _Known()):
        by_group.setdefault(channel.group, []).append(channel)
    if not by_group:
        raise NoSignalError(
            "it holds no array of one recording: numbers along one axis, leads along another"
        )
    groups = sorted(
        by_group.values(), key=lambda group: min(_ORDER[c.kind or "unknown"] for c in group)
    )
    texts = ((key, _texts(value)) for key, value in _items(tree) if not _is_signal(value))
    start = stated_start((key, text[0]) for key, text in texts if len(text) == 1)
    return Contents([channel for group in groups for channel in group], "array", start=start)
