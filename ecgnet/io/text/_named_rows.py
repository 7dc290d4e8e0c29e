"""Reading a small table as people, Windows and spreadsheets save it. Every cell stays text."""

import csv
import io
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ecgnet.errors import InputError
from ecgnet.io.text.encoding import open_text

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 200
_END = "\0"  # A last row that is swallowed only by a quote that is never closed.


class NamedRows(NamedTuple):
    """A header's cells, and the rows under it by the number of their last line."""

    names: list[str]
    rows: dict[int, list[str]]
    separator: str


def plain_text(text: str) -> str:
    """Spell each character in one way: macOS stores accents apart, and digits may be full-width."""
    return unicodedata.normalize("NFKC", text).replace("\0", "").rstrip("\x1a")


def column_keys(cells: Sequence[str]) -> list[str]:
    """Return the names of columns as they are compared."""
    return [plain_text(cell).strip().strip("\ufeff#\"' ").lower() for cell in cells]


def _header(lines: list[str], wanted: Sequence[str]) -> tuple[int, str]:
    """Return the first line, and the separator, that give the most of the `wanted` columns."""

    def fit(number: int, separator: str) -> tuple[int, int, int]:
        cells = next(csv.reader([lines[number]], delimiter=separator, skipinitialspace=True), [])
        return len(set(wanted) & set(column_keys(cells))), -number, len(cells)

    numbers = range(min(len(lines), _MOST_TITLE_LINES))
    return max(((k, mark) for k in numbers for mark in _SEPARATORS), key=lambda x: fit(*x))


def named_rows(path: Path, wanted: Sequence[str]) -> NamedRows:
    """Find the header by the columns that it should have, and read the rows under it.

    Titles, comments, empty rows and repeated headers are left out.
    """
    with open_text(path) as file:
        text = file.read().replace("\0", "").rstrip("\x1a")
    lines = io.StringIO(f"{text}\n{_END}").readlines()
    try:
        first, separator = _header(lines, wanted)
        reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
        numbered = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} is no table ({error}); save it as CSV") from error
    if numbered.pop()[1] != [_END]:
        line = numbered[-1][0] + 1 if numbered else first + 1
        raise InputError(f"line {line} of {path} has a quote that is never closed; correct it")
    names = numbered.pop(0)[1]
    keys = column_keys(names)
    rows = {
        line: row
        for line, row in numbered
        if any(row) and column_keys(row) != keys and not (row[0][:1] == "#" and len(row) == 1)
    }
    return NamedRows(names, rows, separator)
