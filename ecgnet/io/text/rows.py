"""Parses the data rows of a text file in blocks, with pandas wherever that is safe."""

import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import TextIO

import numpy as np
import pandas as pd

from ecgnet.errors import InputError
from ecgnet.io._limits import SAMPLE_BYTES, claim
from ecgnet.io.text.cells import BadCellError, NumberParser, Parser, is_missing
from ecgnet.io.text.encoding import plain_lines
from ecgnet.io.text.layout import RUN_OF_DATA, Layout, is_comment

_BLOCK_CHARACTERS = 2**21
_FEWEST_EMPTY_ROWS_OF_A_GAP = 5
_LONGEST_FOOTER = 20
_FEWEST_FOR_PANDAS = 20_000  # Characters.
_NOTHING = " \t\n,;|\0"

Row = tuple[int, list[str]]
Parsers = Mapping[int, Parser]


def _rows(lines: Iterable[str], first: int, layout: Layout) -> Iterator[Row]:
    """Yield the data rows with their line numbers, less comments and repeated headers."""
    header = {line for line in layout.preamble if not layout.is_data(layout.split(line))}
    empty_rows, width = 0, len(layout.numeric)
    for number, line in enumerate(lines, first):
        cells = layout.split(line)
        if not any(cells) and '"' not in line:
            empty_rows += 1
        elif line not in header and not is_comment(line):
            if empty_rows >= _FEWEST_EMPTY_ROWS_OF_A_GAP and layout.is_data(cells):
                yield from [(number, [""] * width)] * empty_rows
            empty_rows = 0
            yield number, cells


def _without_ended_columns(rows: list[Row], layout: Layout) -> Layout:
    """Stop asking for the last columns if they end for good, as a list of RR intervals does."""
    widths = [len(cells) for _, cells in rows]
    if len(rows) < RUN_OF_DATA or min(widths[-RUN_OF_DATA:]) >= layout.fewest:
        return layout
    narrower = replace(layout, fewest=widths[-RUN_OF_DATA])
    widths = [min(width, layout.fewest) for width in widths[: len(rows) - RUN_OF_DATA + 1]]
    only_narrows = widths == sorted(widths, reverse=True)
    is_no_footer = all(narrower.is_data(cells) for _, cells in rows[-RUN_OF_DATA:])
    return narrower if only_narrows and is_no_footer and narrower.fewest < layout.fewest else layout


def _without_footer(rows: list[Row], layout: Layout) -> list[Row]:
    """Drop what follows the data: a note, a total, or half of a row."""
    for _ in range(min(_LONGEST_FOOTER, len(rows) - 1)):
        cells = rows[-1][1]
        if layout.is_data(cells) or (len(cells) >= layout.fewest and all(map(is_missing, cells))):
            break
        rows.pop()
    return rows


def _parse_cell_by_cell(rows: list[Row], layout: Layout, parsers: Parsers) -> list[np.ndarray]:
    width = len(layout.numeric)
    for number, cells in rows:
        if len(cells) < layout.fewest or (len(cells) > layout.most and any(cells[layout.most :])):
            raise InputError(f"line {number} has {len(cells)} fields, not {width}; correct it")
    table = [cells + [""] * (width - len(cells)) for _, cells in rows]
    try:
        return [parse([row[index] for row in table]) for index, parse in parsers.items()]
    except BadCellError as error:
        number, cell = rows[error.args[0]][0], error.args[1]
        raise InputError(
            f"line {number}: {cell[:20]!r} is not a number; correct it or leave it empty"
        ) from None


def _count(data: bytes, character: str) -> int:
    """Count a character several times as fast as `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(character)))


def _is_rectangular(data: bytes, separator: str, width: int, lines: int, whole: bool) -> bool:
    """Return whether every row has `width` fields, as pandas silently fills a short one with NaN.

    pandas refuses a long row if it reads the `whole` row, so the total count is then enough.
    """
    if whole and b'"' not in data:
        return _count(data, separator) == lines * (width - 1)
    characters = np.frombuffer(data, np.uint8)
    marks = characters[(characters == ord(separator)) | (characters == ord("\n"))]
    return len(marks) == lines * width and bool((marks[width - 1 :: width] == ord("\n")).all())


def _parse_with_pandas(
    data: bytes, lines: int, layout: Layout, parsers: Parsers
) -> list[np.ndarray] | None:
    """Parse a block fast, or return None if `_parse_cell_by_cell` might read it differently."""
    numbers = {index: parse for index, parse in parsers.items() if isinstance(parse, NumberParser)}
    width, spaced = len(layout.numeric), layout.separator == " "
    separator = layout.separator or ";"
    odd = (
        "#",
        "%",
        "//",
        "\0",
        *(p.grouping for p in numbers.values() if p.grouping not in ("", separator)),
    )
    if len(data) < _FEWEST_FOR_PANDAS or len(separator) > 1:
        return None
    # The search for one byte is far the faster.
    if any(mark[:1] in data and mark in data for mark in map(str.encode, odd)):
        return None
    whole = spaced or len(parsers) == width
    if not spaced and not _is_rectangular(data, separator, width, lines, whole):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if spaced else separator,
            header=None,
            usecols=None if whole else list(parsers),
            dtype={index: float if index in numbers else object for index in parsers},
            decimal="," if layout.decimal == "," and separator != "," else ".",
            keep_default_na=False,
            na_values={index: ["", "nan", "NaN", "NA"] for index in numbers},
            low_memory=False,
        )
        columns = [
            table[index].to_numpy()
            if index in numbers
            else parse([cell.strip("' ") for cell in table[index]])
            for index, parse in parsers.items()
        ]
    except (ValueError, KeyError, AttributeError):
        return None
    if len(table) != lines or (whole and table.shape[1] != width):
        return None
    if all(np.isfinite(column).all() for column in columns):
        return columns
    absent = np.isnan(
        [column for index, column in zip(parsers, columns, strict=True) if index in numbers]
    )
    if (
        spaced
        or (absent.all(axis=0).any() and b"n" not in data.lower())
        or ("\n" + separator * (width - 1) + "\n").encode() in data
    ):
        return None
    return [np.where(np.isinf(column), np.nan, column) for column in columns]


def _blocks(start: str, text: TextIO) -> Iterator[tuple[str, bool]]:
    """Yield whole lines, and whether they are the last. No run of empty lines is cut in two."""
    held = start
    while True:
        more = text.read(_BLOCK_CHARACTERS) + text.readline()
        held, cut = held + more, None
        for _ in range(2 * _LONGEST_FOOTER):  # The end is held back, as it may be a footer.
            cut = max(held.rfind("\n", 0, cut), 0)
        while cut and not held[held.rfind("\n", 0, cut) + 1 : cut].strip(_NOTHING):
            cut = max(held.rfind("\n", 0, cut), 0)
        if cut:
            yield held[: cut + 1], False
            held = held[cut + 1 :]
        if not more:
            yield held, True
            return


def parse_rows(
    start: str, text: TextIO, layout: Layout, parsers: Parsers
) -> Iterator[list[np.ndarray]]:
    """Yield each block's columns, one for each parser. `start` was read from `text` already."""
    first = len(layout.preamble) + 1
    for block, is_last in _blocks(start, text):
        data = block.encode(errors="replace")
        lines = _count(data, "\n")
        if is_last or (columns := _parse_with_pandas(data, lines, layout, parsers)) is None:
            unwritten = lines * len(layout.numeric) - len(data)  # Empty and short rows are filled.
            claim(SAMPLE_BYTES * unwritten, "remove its empty rows and its short columns")
            rows = list(_rows(plain_lines(block), first, layout))
            layout = _without_ended_columns(rows, layout)
            columns = _parse_cell_by_cell(
                _without_footer(rows, layout) if is_last else rows, layout, parsers
            )
        first += lines
        yield columns
