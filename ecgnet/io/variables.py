"""Named arrays as channels, from .npz, .mat and HDF5 files alike.

A file is a tree of dicts. An array takes its rate, unit and lead names from the nearest variables
that give them, so that two structs with the same fields do not mix.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of, words
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.text.preamble import names_a_rate
from ecgnet.record import MOST_LEADS, as_samples

FEWEST_SAMPLES = 16
ITSELF = ""  # The key of an array in a dict that also holds its attributes.
_LABELS = re.compile(
    r"sensor|(ch(an(nel)?)?|lead|sig(nal)?|col(umn)?) ?(label|name)s?|"
    r"labels?|leads|channels|columns"
)
_PERIOD = re.compile(r"isi|dt|(samp\w* )?(interval|period)")
_ORDER = {"ecg": 0, "unknown": 1, "other": 2, "time": 3}


class _Known(NamedTuple):
    fs: float | None = None
    units: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()


def _texts(value: Any) -> tuple[str, ...]:
    items = np.ravel(value).tolist() if isinstance(value, np.ndarray | np.generic) else value
    items = items if isinstance(items, list) else [items]
    if not all(isinstance(item, str | bytes) for item in items):
        return ()
    return tuple(
        (x.decode("utf-8", "replace") if isinstance(x, bytes) else x).strip() for x in items
    )


def _scalar(value: Any) -> float | None:
    is_number = isinstance(value, int | float) or getattr(
        getattr(value, "dtype", None), "kind", ""
    ) in [*"iuf"]
    return float(np.ravel(value)[0]) if is_number and np.size(value) == 1 else None


def _is_signal(value: Any) -> bool:
    return (
        getattr(getattr(value, "dtype", None), "kind", "") in [*"iuf"]
        and value.size >= FEWEST_SAMPLES
    )


def _known(tree: Mapping[str, Any], name: str, outer: _Known) -> _Known:
    """What the variables of one level say of the array `name` beside them, or of all below."""
    rates, units, labels, own = {}, {}, {}, set(words(name))
    for key, value in tree.items():
        text, number = " ".join(words(key)), _scalar(value)
        if isinstance(value, dict) and not any(map(_is_signal, _leaves(value))):
            outer = _known(value, name, outer) if kind_of(key) != "other" else outer  # A header.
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
        """Of `ecg_fs` and `resp_fs`, the one with this array's name; else one that names none."""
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
    )


def _leaves(tree: Mapping[str, Any]) -> Iterator[Any]:
    for value in tree.values():
        yield from _leaves(value) if isinstance(value, dict) else [value]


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
    """Along its longest axis. None at all if it has too many axes or too many channels."""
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


def _channels(tree: Mapping[str, Any], path: list[str], outer: _Known) -> Iterator[Channel]:
    for key, value in tree.items():
        here = [*path, key] if key else path
        if isinstance(value, dict):
            yield from _channels(value, here, _known(tree, key, outer))
        elif _is_signal(value):
            known, columns = _known(tree, key, outer), columns_of(value)
            # A field such as `data` is what its struct is; a group's name may be a person's.
            telling = next((part for part in reversed(here) if kind_of(part) != "unknown"), None)
            kind = kind_of(telling or "")
            labels = known.labels if len(known.labels) == len(columns) and kind != "time" else None
            units = (
                known.units if len(known.units) == len(columns) else known.units[:1] * len(columns)
            )
            name = (
                (telling if kind == "time" else here[-1] if here else "")
                if len(columns) == 1
                else ""
            )
            for k, column in enumerate(columns):
                label = labels[k] if labels else name or ""
                own_kind = kind_of(label) if kind_of(label) != "unknown" else kind
                unit = units[k] if units and kind != "time" else None
                yield Channel(label, column, known.fs, unit, own_kind, ".".join(here))


def variable_contents(tree: Mapping[str, Any]) -> Contents:
    by_group: dict[str, list[Channel]] = {}
    for channel in _channels(tree, [], _Known()):
        by_group.setdefault(channel.group, []).append(channel)
    if not by_group:
        raise InputError(
            "it holds no array of one recording: numbers along one axis, leads along another"
        )
    groups = sorted(
        by_group.values(), key=lambda group: min(_ORDER[c.kind or "unknown"] for c in group)
    )
    return Contents([channel for group in groups for channel in group], "array")
