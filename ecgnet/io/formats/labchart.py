"""LabChart's text export. Its blocks were recorded apart, so a gap lies between them."""

import io
import re
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.text import text_contents
from ecgnet.io.text.encoding import open_text
from ecgnet.io.text.layout import split
from ecgnet.record import MILLIVOLTS_PER_UNIT, voltage_unit

_GAP_S = 1.0
_HEADER_LINE = re.compile(r'^"?([A-Za-z]+)="?([\t,; ]?)(.*)\n', re.MULTILINE)
_COMMENT = re.compile(r'[\t,; ]*"?#[*\d].*')


def _block(text: str) -> list[Channel]:
    header = {key: split(rest, mark or "\t") for key, mark, rest in _HEADER_LINE.findall(text)}
    interval = re.match(
        r"([\d.,]+(?:e[-+]?\d+)?)\s*(\S*)", " ".join(header.get("Interval", [])), re.I
    )
    period_s = (
        float(interval[1].replace(",", ".")) * (seconds_in(interval[2]) or 1) if interval else 0
    )
    names = header.get("ChannelTitle", [])
    names = names[: max((k + 1 for k, name in enumerate(names) if name), default=0)]
    rows = _COMMENT.sub("", _HEADER_LINE.sub("", text))
    if not period_s or not names or not rows.strip():
        raise InputError("a LabChart export without its header or its samples; export it with both")
    columns = list(text_contents(io.StringIO(rows)).channels)
    while len(columns) > len(names) and np.isnan(columns[-1].values[:]).all():
        columns.pop()
    if len(columns) < len(names):
        raise InputError(f"it names {len(names)} channels, but has {len(columns)}; export it again")
    ranges = [text.rpartition(" ")[2] for text in header.get("Range", [])] + [""] * len(names)
    units = header.get("UnitName", []) + ["*"] * len(names)
    # Time and date, if they were exported, come before the channels.
    return [
        Channel(name, column.values[:], round(1 / period_s, 6), ranged if unit == "*" else unit)
        for name, column, unit, ranged in zip(
            names, columns[-len(names) :], units, ranges, strict=False
        )
    ]


def contents(path: Path, progress: Progress) -> Contents:
    with open_text(path) as text:
        blocks = list(map(_block, re.split(r'(?m)^(?="?Interval=)', text.read())[1:]))
    if len({tuple((c.name, c.fs) for c in block) for block in blocks}) != 1:
        raise InputError("its blocks differ in their channels or rate; export them one at a time")
    channels = []
    for parts in zip(*blocks, strict=True):
        first = parts[0]
        gap = np.full(round(_GAP_S * (first.fs or 0)), np.nan)
        scaled = [part.values * _scale(part.unit, first.unit) for part in parts]
        values = np.concatenate([piece for part in scaled for piece in (gap, part)][1:])
        channels.append(Channel(first.name, values, first.fs, first.unit))
    return Contents(channels)


def _scale(unit: str | None, wanted: str | None) -> float:
    """The range, and with it the unit, may change from block to block."""
    own, other = voltage_unit(unit), voltage_unit(wanted)
    return MILLIVOLTS_PER_UNIT[own] / MILLIVOLTS_PER_UNIT[other] if own and other else 1.0
