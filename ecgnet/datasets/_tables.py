"""Reading a small table as people, Windows and spreadsheets save it. Every cell stays text."""

import csv
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ecgnet.errors import InputError, MissingDataError
from ecgnet.io.text.encoding import open_text

_SEPARATORS = ",;\t|"
_MOST_TITLE_LINES = 30


def plain_text(text: str) -> str:
    """Spell each character in one way: macOS stores accents apart, and digits may be full-width."""
    return unicodedata.normalize("NFKC", text).replace("\0", "").rstrip("\x1a")


def _names(cells: Sequence[str]) -> list[str]:
    return [cell.strip().strip("\ufeff#\"' ").lower() for cell in cells]


def _header(lines: list[str], required: Sequence[str], path: Path) -> tuple[int, str]:
    """Return the line and the separator that give all `required` columns."""
    closest: list[str] = []
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            names = _names(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
            if set(required) <= set(names):
                return number, separator
            closest = max(closest, names, key=lambda own: len(set(required) & set(own)))
    lacking = [name for name in required if name not in closest]
    raise InputError(f"{path} has no column {lacking[0]}; it needs {', '.join(required)}")


def read_table(path: Path, required: Sequence[str]) -> pd.DataFrame:
    """Return the rows under the header, with lower-case column names, indexed by line number."""
    if not path.is_file():
        raise MissingDataError(f"{path} does not exist")
    try:
        with open_text(path) as file:
            lines = plain_text(file.read()).splitlines(keepends=True)
        first, separator = _header(lines, required, path)
        reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
        names = _names(next(reader))
        numbered = [(first + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path} is no table ({error}); save it as CSV") from error
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}; keep one")
    rows = {
        line: row
        for line, row in numbered
        if any(row) and _names(row) != names and not (row[0].startswith("#") and len(row) == 1)
    }
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, row in rows.items():
        if len(row) < width or any(row[len(names) :]):
            raise InputError(f"line {line} of {path} has {len(row)} cells for {width} columns")
    cells = [row[:width] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), names[:width], dtype=object)
