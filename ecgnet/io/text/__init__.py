"""Delimited text, however it was exported."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io.table import Column, record_from_columns
from ecgnet.io.text.cells import BadCellError, is_missing, parser_for
from ecgnet.io.text.encoding import text_lines
from ecgnet.io.text.layout import Layout, find_layout, is_comment, transposed
from ecgnet.io.text.preamble import read_preamble
from ecgnet.record import LeadChoice, Record

_SAMPLE_LINES = 3000
_CHUNK_ROWS = 65536
_FEWEST_EMPTY_ROWS_OF_A_GAP = 5
_LONGEST_FOOTER = 20

Row = tuple[int, list[str]]


def _rows(lines: Iterable[str], layout: Layout) -> Iterator[Row]:
    """The data rows with their line numbers, less comments, repeated headers and a footer."""
    header = {line for line in layout.preamble if not layout.is_data(layout.split(line))}
    empty_rows, width = 0, len(layout.numeric)
    for number, line in enumerate(lines, len(layout.preamble) + 1):
        cells = layout.split(line)
        if not any(cells) and '"' not in line:
            empty_rows += 1
        elif line not in header and not is_comment(line):
            if empty_rows >= _FEWEST_EMPTY_ROWS_OF_A_GAP and layout.is_data(cells):
                yield from [(number, [""] * width)] * empty_rows
            empty_rows = 0
            yield number, cells


def _without_footer(rows: Iterator[Row], layout: Layout) -> Iterator[list[Row]]:
    """Chunks of rows. The last loses what follows the data: a note, a total, or half of a row."""
    chunk = list(islice(rows, _CHUNK_ROWS))
    while following := list(islice(rows, _CHUNK_ROWS)):
        yield chunk[:-_LONGEST_FOOTER]
        chunk = chunk[-_LONGEST_FOOTER:] + following
    for _ in range(min(_LONGEST_FOOTER, len(chunk) - 1)):
        cells = chunk[-1][1]
        if layout.is_data(cells) or (len(cells) >= layout.fewest and all(map(is_missing, cells))):
            break
        chunk.pop()
    yield chunk


def _parse(lines: Iterable[str], layout: Layout, wanted: list[int]) -> list[np.ndarray]:
    width, parts = len(layout.numeric), []
    parsers = [parser_for(layout.column(index), layout.decimal) for index in wanted]
    for chunk in _without_footer(_rows(lines, layout), layout):
        for number, cells in chunk:
            if len(cells) < layout.fewest or (
                len(cells) > layout.most and any(cells[layout.most :])
            ):
                raise InputError(f"line {number} has {len(cells)} fields, not {width}; mend it")
        rows = [cells + [""] * (width - len(cells)) for _, cells in chunk]
        try:
            parts.append(
                [parse([row[i] for row in rows]) for i, parse in zip(wanted, parsers, strict=True)]
            )
        except BadCellError as error:
            number, cell = chunk[error.args[0]][0], error.args[1]
            raise InputError(
                f"line {number}: {cell[:20]!r} is no number; mend or empty it"
            ) from None
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def open_file(path: Path, fs: float | None, columns: LeadChoice) -> Record:
    with text_lines(path) as lines:
        sample = transposed(list(islice(lines, _SAMPLE_LINES)))
        layout = find_layout(sample[:_SAMPLE_LINES])
        wanted = [index for index, numeric in enumerate(layout.numeric) if numeric]
        values = _parse(chain(sample[len(layout.preamble) :], lines), layout, wanted)
    preamble = read_preamble(layout, need_rate=fs is None)
    parsed = dict(zip(wanted, values, strict=True))
    found = [
        Column(name, parsed.get(index, np.empty(0)), unit, layout.is_clock(index))
        for index, (name, unit) in enumerate(zip(preamble.names, preamble.units, strict=True))
    ]
    return record_from_columns(found, path, fs, preamble.fs, columns)
