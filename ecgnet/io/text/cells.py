"""Parses single cells: numbers in any locale, clock times and missing values."""

import re
import zlib
from collections.abc import Callable, Sequence
from datetime import date, datetime

import numpy as np

from ecgnet.io.dates import ZONE, later, moment_in, zone_minutes

Parser = Callable[[Sequence[str]], np.ndarray]

_MISSING = {"", "nan", "-nan", "na", "n/a", "null", "none", "-", "--", "?", "<na>"}
_MISSING |= {"inf", "-inf", "+inf"}
SPREADSHEET_ERROR = re.compile(r"#(N/A|NV\b|NAME\?|[A-Z/0]+!)")
_NUMBER = re.compile(r"\(?[-+−–]?(\d[\d.,'’]*( \d{3}[\d.,]*)*|[.,]\d+)(e[-+−]?\d+)?[-)]?", re.I)
_CLOCK = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4})[T_ ,]+)?"
    r"(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d(?:[.,:]\d+)?)"
    rf" ?(?P<half>[ap]m)? ?(?P<zone>{ZONE})?(?: [\d/]+)?\]?",
    re.IGNORECASE,
)
_TO_ASCII = str.maketrans("−–(", "---", "'’ )")


class BadCellError(ValueError):
    """A cell cannot be parsed. The arguments are its index and its text."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or SPREADSHEET_ERROR.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return ":" in cell and _CLOCK.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or is_clock(cell)


def _groups_thousands(cells: Sequence[str], mark: str) -> bool | None:
    """Tell whether `mark` separates thousands in a column, or return None if it is ambiguous."""
    marked = [cell for cell in cells if mark in cell]
    grouped = re.compile(rf"[-+−(]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^\d{mark}]\d*)?")
    if not marked or not all(map(grouped.fullmatch, marked)):
        return False
    if any(len(re.findall("[.,]", cell)) > 1 for cell in marked):
        return True
    # 998 beside 1,002 is a count; with three decimals it would have been written 998,000.
    return any(re.fullmatch(r"[-+−]?\d{3}([.,]\d\d?)?", cell) for cell in cells) or None


def decimal_mark(columns: Sequence[Sequence[str]]) -> str | None:
    """Return the file's decimal mark, if some column proves it."""
    for cells in columns:
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        for mark in ".,":
            if any(mark in cell for cell in numbers) and _groups_thousands(numbers, mark) is False:
                return mark
    return None


def _each(cells: Sequence[str], parse: Callable[[str], float]) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        try:
            values[index] = np.nan if is_missing(cell) else parse(cell)
        except ValueError:
            raise BadCellError(index, cell) from None
    return values


class _ClockParser:
    """Parses times to seconds since the first row's midnight. A new date adds a day."""

    def __init__(self) -> None:
        self._date, self._first_day, self._days = "", 0, 0

    def _seconds(self, cell: str) -> float:
        if not (found := _CLOCK.fullmatch(cell)):
            raise ValueError(cell)
        if found["date"] and found["date"] != self._date:
            try:
                day = date.fromisoformat(found["date"]).toordinal()
                self._first_day = self._first_day or day
                self._days = day - self._first_day
            except ValueError:
                self._days += bool(self._date)
            self._date = found["date"]
        hours = int(found["h"] or 0)
        if found["half"]:
            hours = hours % 12 + 12 * (found["half"].lower() == "pm")
        minutes = 60 * (24 * self._days + hours) + int(found["m"])
        minutes -= zone_minutes(found["zone"]) if found["zone"] else 0
        return 60 * minutes + float(re.sub("[,:]", ".", found["s"]))

    def __call__(self, cells: Sequence[str]) -> np.ndarray:
        return _each(cells, self._seconds)


def clock_origin(first_cell: str, day: str = "") -> datetime | None:
    """Return the moment from which a clock column's seconds count. `day` is a date beside it."""
    if not is_clock(first_cell):
        return None
    moment = moment_in(first_cell) or moment_in(f"{day} {first_cell}")
    return later(moment, -_ClockParser()([first_cell])[0])


class NumberParser:
    """Parses numbers. `grouping` is the thousands separator, if the column has one."""

    def __init__(self, grouping: str) -> None:
        self.grouping = grouping

    def _number(self, cell: str) -> float:
        if not _NUMBER.fullmatch(cell):
            raise ValueError(cell)
        text = cell.translate(_TO_ASCII)
        if self.grouping and self.grouping in text:
            if re.search(rf"[{self.grouping}](?!\d{{3}}(\D|$))", text):
                raise ValueError(cell)
            text = text.replace(self.grouping, "")
        return float(("-" + text[:-1] if text.endswith("-") else text).replace(",", "."))

    def __call__(self, cells: Sequence[str]) -> np.ndarray:
        if self.grouping != ".":
            try:
                values = np.array(cells, dtype=float)
                return np.where(np.isinf(values), np.nan, values)
            except ValueError:
                pass
        return _each(cells, self._number)


class LabelParser:
    """Gives each text a number, in the order in which they come, whatever its case."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self._spellings: dict[str, str] = {}

    def __call__(self, cells: Sequence[str]) -> np.ndarray:
        labels = (self._spellings.setdefault(cell.casefold(), cell) for cell in cells)
        return np.array([self.codes.setdefault(label, len(self.codes)) for label in labels], float)


def fingerprints(cells: Sequence[str]) -> np.ndarray:
    """Turn texts into numbers that only tell them apart, so that no name is kept."""
    codes = {c: np.nan if is_missing(c) else zlib.crc32(c.casefold().encode()) for c in set(cells)}
    return np.array([codes[cell] for cell in cells], dtype=float)


def parser_for(sample: Sequence[str], decimal: str | None) -> Parser:
    """Make a parser for the column that `sample` is the start of."""
    if any(map(is_clock, sample[:50])):
        return _ClockParser()
    grouping = ""
    for mark in ".,":
        groups = _groups_thousands(sample, mark)
        if groups or (groups is None and decimal not in (None, mark)):
            grouping = mark
    if decimal and not any(decimal != mark and mark in cell for mark in ".," for cell in sample):
        grouping = grouping or ".,".replace(decimal, "")

    return NumberParser(grouping)
