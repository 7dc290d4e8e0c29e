"""Delimited text, however it was exported."""

import re
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

from ecgnet.errors import InputError
from ecgnet.io._limits import OBJECT_BYTES, claim
from ecgnet.io.channels import kind_of, names_a_subject
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import DATE, moment_in
from ecgnet.io.spool import Spool
from ecgnet.io.table import MOST_LABELS, by_label, labels_rows
from ecgnet.io.text import _readings
from ecgnet.io.text.cells import LabelParser, Parser, clock_origin, fingerprints, parser_for
from ecgnet.io.text.encoding import open_text, plain_lines
from ecgnet.io.text.layout import Layout, find_layout, transposed
from ecgnet.io.text.preamble import Preamble, read_preamble
from ecgnet.io.text.rows import parse_rows

# The layout is found from the first lines; from more, if a preamble takes up much of those.
_SAMPLE_LINES = (400, 3000)
_SHOWS_PROGRESS_BYTES = 2**25


def _layout(text: TextIO) -> tuple[Layout, list[str]]:
    few, many = _SAMPLE_LINES
    start = "".join(islice(text, many))
    claim(OBJECT_BYTES * sum(map(start.count, ",;\t| ")) / 2)  # A line may hold a whole lead.
    lines = transposed(plain_lines(start))
    if len(lines) >= many and set("".join(lines[few // 4 : many])) <= set("0123456789.,;-+e\t "):
        layout = find_layout(lines[:few])
        # Nothing later can change a layout with decimal points and no empty cell.
        if layout.decimal == "." and all(map(all, layout.rows)):
            return layout, lines
    return find_layout(lines[:many]), lines


def _parsers(layout: Layout, preamble: Preamble) -> dict[int, Parser]:
    numeric = [index for index, is_numeric in enumerate(layout.numeric) if is_numeric]
    names = [preamble.names[index] for index in numeric]
    timed = any(
        kind_of(name) == "time" and seconds_in(name) and not layout.is_clock(index)
        for index, name in zip(numeric, names, strict=True)
    )
    # Times of day are slow to parse, and never steadier than a device's own count beside them.
    wanted = [index for index in numeric if not (timed and layout.is_clock(index))]
    parsers = {index: parser_for(layout.column(index), layout.decimal) for index in wanted}
    subjects = [index for index, name in enumerate(preamble.names) if names_a_subject(name)]
    parsers = {index: parsers.get(index, fingerprints) for index in sorted({*wanted, *subjects})}
    for index, name in enumerate(preamble.names):
        cells = [] if index in numeric else [row[index] for row in layout.rows if index < len(row)]
        if labels_rows(name, cells, names):
            return parsers | {index: LabelParser()}
    return parsers


def _origin(layout: Layout, index: int) -> datetime | None:
    """Date a clock column, by its own cells or by a column of dates beside it."""
    if not layout.is_clock(index):
        return None
    days = [cell for cell in layout.rows[0] if re.fullmatch(DATE, cell, re.IGNORECASE)]
    return clock_origin(layout.column(index)[0], *days[:1])


def _of_lists(entries: list[dict[str, Any]]) -> Contents:
    # These import the parsers of this package.
    from ecgnet.io.nested import tree_of_rows
    from ecgnet.io.variables import variable_contents

    return variable_contents(tree_of_rows(entries))


def text_contents(text: TextIO, advance: Callable[[], None] = lambda: None) -> Contents:
    """Read every column of a text. `advance` is called after each block of rows."""
    header = _readings.find_header(text.read(_readings.LOOKED_AT_CHARACTERS))
    text.seek(0)
    if header:
        return _of_lists(_readings.entries_of(text.read(), header))
    layout, lines = _layout(text)
    preamble = read_preamble(layout)
    parsers = _parsers(layout, preamble)
    values = {index: Spool() for index in parsers}
    start = "".join(f"{line}\n" for line in lines[len(layout.preamble) :])
    for columns in parse_rows(start, text, layout, parsers):
        for spool, column in zip(values.values(), columns, strict=True):
            spool.append(column)
        advance()
    labelling = [(k, parse) for k, parse in parsers.items() if isinstance(parse, LabelParser)]
    codes = [values.pop(index) for index, _ in labelling]
    channels = [
        Channel(
            name,
            values.get(index, Spool()),
            preamble.fs,
            unit,
            "other" if parsers.get(index) is fingerprints else None,
            is_clock=layout.is_clock(index),
            origin=_origin(layout, index),
        )
        for index, (name, unit) in enumerate(zip(preamble.names, preamble.units, strict=True))
    ]
    if labelling:
        if len(labels := list(labelling[0][1].codes)) > MOST_LABELS:
            raise InputError(
                f"its rows belong to over {MOST_LABELS} signals; keep those of the ECG"
            )
        channels = by_label(channels, codes[0], labels)
    # A clock that was not parsed still dates the first row.
    clocks = (layout.column(k)[0] for k in range(len(layout.numeric)) if layout.is_clock(k))
    began = next(filter(None, map(moment_in, clocks)), preamble.start)
    return Contents(channels, "table", doubt=preamble.doubt, start=began)


def contents(path: Path, progress: Progress) -> Contents:
    size = path.stat().st_size
    with open_text(path) as text:
        if progress is None or size < _SHOWS_PROGRESS_BYTES:
            return text_contents(text)
        return text_contents(text, lambda: progress(text.buffer.tell() / size))
