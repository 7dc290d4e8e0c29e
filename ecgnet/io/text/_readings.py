"""Tables with a list of samples in one cell of each row, as Withings and Fitbit export them."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

from ecgnet.core.lead_names import standard_name
from ecgnet.errors import InputError
from ecgnet.io._limits import OBJECT_BYTES, claim
from ecgnet.io.channels import kind_of, names_a_subject, words
from ecgnet.io.text._named_rows import plain_text
from ecgnet.io.text.cells import is_clock, is_missing, is_value
from ecgnet.io.text.layout import is_comment
from ecgnet.io.text.preamble import names_a_rate

LOOKED_AT_CHARACTERS = 2**16
_SEPARATORS = ",;\t|"
_NUMBER = r"(?:[-+]?(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d+)?|nan|null)"
_LIST = re.compile(rf"[\[\s]*+{_NUMBER}(?:[,;\s]++{_NUMBER}){{7}}", re.IGNORECASE)
# A list is in quotes or in brackets, or else it has another separator than the table.
_LIST_IN_A_ROW = re.compile(
    rf'["\[]{_LIST.pattern}|[,;\t|] ?{_NUMBER}(?: ++{_NUMBER}){{7}}'
    rf"|[;\t|] ?{_NUMBER}(?:, ?{_NUMBER}){{7}}",
    re.IGNORECASE,
)
_FITBIT_COLUMNS = {"reading time", "waveform samples"}
_FITBIT_HZ = 250  # Its export omits the rate.


class Header(NamedTuple):
    """The names of a table's columns, where its rows begin, and which columns hold lists."""

    names: list[str]
    separator: str
    end: int
    lists: list[int]


def _rows(text: str, separator: str, at: int = 0) -> Iterator[list[str]]:
    """Split rows as `csv` does, but into cells of any length. A list in brackets is one cell."""
    cell = re.compile(
        rf' *(?:"((?:[^"]++|"")*+)"?|(\[[^\]"]*+\]?))?([^{separator}\n]*+)([{separator}]?)\n?'
    )
    while at < len(text):
        row, goes_on = [], True
        while goes_on and (found := cell.match(text, at)):
            row.append(((found[1] or found[2] or "") + found[3]).strip())
            goes_on = bool(found[4])
            at = found.end(4) if goes_on else found.end()
        if any(row) and not is_comment(row[0]):
            yield row


def find_header(start: str) -> Header | None:
    """Look at the start of a text for a row of names, over rows that hold lists."""
    if not (found := _LIST_IN_A_ROW.search(start)):
        return None
    end = start.rfind("\n", 0, found.start()) + 1
    above = [line for line in start[:end].split("\n") if line.strip(f' "{_SEPARATORS}')]
    for separator in sorted(_SEPARATORS, key=above[-1].count, reverse=True) if above else ():
        names = next(_rows(above[-1], separator), [])
        rows = list(islice(_rows(start, separator, end), 20))
        lists = [
            k
            for k in range(len(names))
            if 2 * sum(bool(_LIST.match("".join(row[k : k + 1]))) for row in rows) > len(rows)
        ]
        if (
            lists
            and len(names) > 1
            and len(rows[0]) <= len(names)
            and not any(map(is_value, names))
        ):
            return Header(names, separator, end, lists)
    return None


def _samples(cell: str, number: int) -> list[float]:
    if cell.startswith("[") != cell.endswith("]"):
        raise InputError(f"truncated: the list of samples in row {number} does not end")
    items = re.split(r"\s*[,;]\s*|\s+", cell.strip("[],; \n")) if cell.strip("[] ") else []
    for word in items:
        if not (re.fullmatch(_NUMBER, word, re.IGNORECASE) or is_missing(word)):
            raise InputError(f"row {number}: {word[:20]!r} among its samples is not a number")
    return [float("nan" if is_missing(word) else word) for word in items]


def _telling_cells(name: str, cells: list[str]) -> list[str]:
    """Blank a column such as a diagnosis or a doctor's name, which must not come to name a lead."""
    cells = list(map(plain_text, cells))
    is_telling = kind_of(name) == "time" or names_a_rate(name) or names_a_subject(name)
    if is_telling or "unit" in name.lower() or is_clock(cells[0]):
        return cells
    if "ecg" in map(kind_of, cells):
        return [standard_name(cell) or cell.upper() or "?" for cell in cells]
    return [""] * len(cells)


def entries_of(text: str, header: Header) -> list[dict[str, Any]]:
    """Return the rows as JSON would hold them."""
    claim(OBJECT_BYTES * sum(map(text.count, ",; ")) / 2)
    if text.count('"', header.end) % 2:
        raise InputError("truncated: a quote is never closed; export it again")
    names = header.names
    rows = [row for row in _rows(text, header.separator, header.end) if row != names]
    for number, row in enumerate(rows, 1):
        if len(row) <= header.lists[-1] or any(row[len(names) :]):
            raise InputError(f"row {number} has {len(row)} fields, not {len(names)}; correct it")
    is_fitbits = {" ".join(words(name)) for name in names} >= _FITBIT_COLUMNS
    entries: list[dict[str, Any]] = [{"fs": _FITBIT_HZ} if is_fitbits else {} for _ in rows]
    for k, name in enumerate(names):
        cells: list[Any] = ["".join(row[k : k + 1]) for row in rows]
        if k in header.lists:
            cells = [_samples(cell, number) for number, cell in enumerate(cells, 1)]
        else:
            cells = _telling_cells(name, cells)
        for entry, cell in zip(entries, cells, strict=True):
            entry |= {name: cell} if cell else {}
    return entries
