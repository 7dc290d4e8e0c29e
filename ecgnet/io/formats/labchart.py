"""LabChart's text export. Its blocks were recorded apart, so a gap lies between them."""

import io
import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.core.record import MILLIVOLTS_PER_UNIT, check_gaps, voltage_unit
from ecgnet.errors import InputError, warn
from ecgnet.io._limits import SAMPLE_BYTES, claim
from ecgnet.io._spliced import spliced
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import later, moment_in
from ecgnet.io.text import text_contents
from ecgnet.io.text.encoding import open_text
from ecgnet.io.text.layout import split
from ecgnet.io.timing import keeps_rising

_UNTIMED_GAP_S = 1.0
_EXCEL_EPOCH = datetime(1899, 12, 30)
_HEADER_LINE = re.compile(r'^"?([A-Za-z]+)="?([\t,; ]?)(.*)\n', re.MULTILINE)
_COMMENT = re.compile(r'[\t,; ]*"?#[*\d].*')


class _Block(NamedTuple):
    channels: list[Channel]
    fs: float
    rows: int
    start: datetime | None


def _rate(cells: list[str]) -> float | None:
    found = re.match(r"([\d.,]+(?:e[-+]?\d+)?)\s*(\S*)", " ".join(cells), re.IGNORECASE)
    period_s = float(found[1].replace(",", ".")) * (seconds_in(found[2]) or 1) if found else 0
    return round(1 / period_s, 6) if period_s else None


def _start(cells: list[str]) -> datetime | None:
    """Parse a block's start, given as Excel's count of days and then as a local date."""
    if moment := moment_in(" ".join(cells[1:])):
        return moment
    with suppress(ValueError, IndexError):
        return later(_EXCEL_EPOCH, round(86400 * float(cells[0].replace(",", ".")), 3))
    return None


def _signals(columns: list[Channel], count: int) -> list[np.ndarray]:
    """Return at most `count` columns, without the time and date that may stand before them."""
    signals = [column.values[:] for column in columns]
    if columns[0].is_clock or keeps_rising(signals[0]):
        signals.pop(0)
    while signals and len(signals[0]) == 0:  # A date is text, and has no values.
        signals.pop(0)
    while len(signals) > count and np.isnan(signals[-1]).all():
        signals.pop()
    return signals[-count:]


def _block(text: str) -> _Block:
    header = {key: split(rest, mark or "\t") for key, mark, rest in _HEADER_LINE.findall(text)}
    fs, names = _rate(header.get("Interval", [])), header.get("ChannelTitle", [])
    names = names[: max((k + 1 for k, name in enumerate(names) if name), default=0)]
    table = _COMMENT.sub("", _HEADER_LINE.sub("", text))
    if not fs or not names or not table.strip():
        raise InputError("a LabChart export without its header or its samples; export it with both")
    signals = _signals(list(text_contents(io.StringIO(table)).channels), len(names))
    ranges = [re.split(r"\s", cell)[-1] for cell in header.get("Range", [])] + [""] * len(names)
    units = header.get("UnitName", []) + ["*"] * len(names)

    # A channel that is switched off has an empty column, or none at all.
    numbers = [k for k in range(len(names)) if ranges[k].lower() != "off"]
    if len(numbers) != len(signals):
        numbers = list(range(len(signals)))
    by_number, rows = dict(zip(numbers, signals, strict=True)), max(map(len, signals), default=0)
    claim(SAMPLE_BYTES * rows * (len(names) - len(signals)), "export only the recorded channels")
    channels = []
    for k, name in enumerate(names):
        values = by_number[k] if len(by_number.get(k, ())) else np.full(rows, np.nan)
        channels.append(Channel(name, values, fs, ranges[k] if units[k] == "*" else units[k]))
    return _Block(channels, fs, rows, _start(header.get("ExcelDateTime", [])))


def _gaps(blocks: list[_Block], path: Path) -> list[int]:
    """Return the samples between each block and the next, as their starts show them."""
    fs, gaps = blocks[0].fs, []
    untimed = round(_UNTIMED_GAP_S * fs)
    for block, following in pairwise(blocks):
        apart_s = (
            (following.start - block.start).total_seconds()
            if block.start and following.start
            else 0
        )
        gap = round(apart_s * fs) - block.rows
        gaps.append(gap if gap > 0 else untimed)
    rows = sum(block.rows for block in blocks)
    try:
        check_gaps(rows, rows + sum(gaps), len(blocks[0].channels))
    except InputError:
        warn(f"{path}: its blocks lie far apart and were joined, so clock times fit only the first")
        return [untimed] * len(gaps)
    return gaps


def _joined(parts: tuple[Channel, ...], gaps: list[int]) -> Channel:
    """Join a channel's blocks. Its range, and with it the unit, may change from block to block."""
    recorded = [part for part in parts if not np.isnan(part.values).all()]
    first, pieces, end = (recorded or parts)[0], [], 0
    for part, gap in zip(parts, [0, *gaps], strict=True):
        own, wanted = voltage_unit(part.unit), voltage_unit(first.unit)
        scale = MILLIVOLTS_PER_UNIT[own] / MILLIVOLTS_PER_UNIT[wanted] if own and wanted else 1.0
        pieces.append((end + gap, part.values * scale))
        end += gap + len(part.values)
    return spliced(replace(first, kind=None if recorded else "empty"), pieces)


def contents(path: Path, progress: Progress) -> Contents:
    with open_text(path) as text:
        blocks = list(map(_block, re.split(r'(?m)^(?="?Interval=)', text.read())[1:]))
    if len({tuple((c.name, c.fs) for c in block.channels) for block in blocks}) != 1:
        raise InputError(
            "its blocks differ in their channels or sampling rate; export them one at a time"
        )
    gaps = _gaps(blocks, path)
    by_channel = zip(*(block.channels for block in blocks), strict=True)
    return Contents([_joined(parts, gaps) for parts in by_channel], start=blocks[0].start)
