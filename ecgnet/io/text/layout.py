"""How a text file is laid out: its separator, its decimal mark, and where the data starts."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

import numpy as np

from ecgnet.core.record import MOST_LEADS
from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of
from ecgnet.io.text.cells import SPREADSHEET_ERROR, decimal_mark, is_clock, is_missing, is_value
from ecgnet.io.timing import counter_positions, keeps_rising

_SPACE = " "
_NONE = ""
_PAIRS = "pairs"  # Commas both between the numbers and inside them.
_PAIR_OR_CELL = re.compile(r"(?:^|,)( *[-+−]?\d+,\d+(?:[eE][-+]?\d+)?(?= *(?:,|$))|[^,]*)")
RUN_OF_DATA = 5
_LONGEST_HEADER = 200  # Lines.


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(("#", "%", "//")) and not SPREADSHEET_ERROR.match(line)


def split(line: str, separator: str) -> list[str]:
    if separator == _PAIRS:
        return [cell.strip("\"' ") for cell in _PAIR_OR_CELL.findall(line)] or [""]
    if separator == _NONE:
        cells = [line.strip(" \t;,|")]
    elif separator == _SPACE:
        cells = re.findall(r"\"[^\"]*\"|'[^']*'|\S+", line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip("\"' \t\xa0") for cell in cells]


@dataclass(frozen=True)
class Layout:
    """The layout of a text file, with its first data `rows`. Each has `fewest` to `most` fields."""

    separator: str
    decimal: str | None
    numeric: list[bool]
    fewest: int
    most: int
    rows: list[list[str]]
    preamble: list[str]

    def split(self, line: str) -> list[str]:
        return split(line, self.separator)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if index < len(row) and is_value(row[index])]

    def is_clock(self, index: int) -> bool:
        return any(map(is_clock, self.column(index)[:50]))

    def is_data(self, cells: list[str]) -> bool:
        numbers = [cell for cell, numeric in zip(cells, self.numeric, strict=False) if numeric]
        fits = self.fewest <= len(cells) and not any(cells[self.most :])
        return fits and any(numbers) and all(is_value(c) or is_missing(c) for c in numbers)


def _commas_are_decimal(rows: list[list[str]]) -> bool:
    """Tell whether `-345,233` is one number. Decimals look like noise, and may start with 0."""
    rows = [numbers for row in rows if (numbers := list(takewhile(is_value, row)))]
    paired = [row for row in rows if len(row) > 1]
    if not paired or not all(re.fullmatch(r"[-+−]?\d+", c) for row in paired for c in row[::2]):
        return False
    parts = [cell for row in paired for cell in row[1::2]]
    if any(len(row) % 2 for row in paired) or not all(
        re.fullmatch(r"\d+([eE][-+]?\d+)?", p) for p in parts
    ):
        return False
    if len(paired) < 0.99 * len(rows) or any(row[0] == "-0" for row in rows):
        return True
    first, second = np.array([[float(c.replace("−", "-")) for c in row[:2]] for row in paired]).T
    padded = any(len(part) > 1 and part[0] == "0" for part in parts)
    if counter_positions(first) is not None or (keeps_rising(first) and not padded):
        return False
    return padded or (np.ptp(second) > 0 and np.diff(second).var() > second.var())


def _separator(lines: list[str]) -> str:
    def mostly_splits(separator: str) -> bool:
        return sum(len(split(line, separator)) > 1 for line in lines) > 0.8 * len(lines)

    for separator in (";", "\t", "|"):
        if mostly_splits(separator):
            return separator
    rows = [split(line, ",") for line in lines]
    spaced = [cell for line in lines for cell in split(line, _SPACE)]
    commas_apart = any(cell.endswith(",") or cell.startswith(",") for cell in spaced)
    glued = np.mean([any(_SPACE in cell and not is_clock(cell) for cell in row) for row in rows])
    numbers = np.mean([is_value(cell) or is_missing(cell) for cell in spaced])
    if mostly_splits(_SPACE) and not commas_apart and glued > 0.8 and numbers > 0.6:
        return _SPACE
    if _commas_are_decimal(rows):
        return _PAIRS
    return "," if mostly_splits(",") else _NONE


def transposed(lines: list[str]) -> list[str]:
    """Return one line for each sample, even if the file has one long line for each lead."""
    filled = [line for line in lines if line.strip()]
    if not filled or len(filled[-1]) < 2 * MOST_LEADS:
        return lines
    separator = _separator(filled[-1:])
    rows = [split(line.rstrip(",; \t"), separator) for line in filled]
    long = [row for row in rows if len(row) > MOST_LEADS]
    if not long or len(long) > MOST_LEADS:
        return lines
    if len(set(map(len, long))) > 1:
        raise InputError("its rows are leads of different lengths; the file may be truncated")
    preamble = [line for line, row in zip(filled, rows, strict=True) if len(row) <= MOST_LEADS]
    return preamble + [";".join(cells) + ";" for cells in zip(*long, strict=True)]


def _numbers_the_columns(cells: list[str], layout: Layout) -> bool:
    """Tell whether a first row is the header 0, 1, 2 that pandas writes for unnamed columns."""
    filled = [cell for cell in cells if cell]
    if len(layout.numeric) < 2 or filled != list(map(str, range(len(filled)))):
        return False
    beside_an_index = not cells[0]
    return beside_an_index or len(filled) > 2 or not layout.rows[-1][0].isdecimal()


def _is_damaged_data(above: list[list[str]], layout: Layout) -> bool:
    """Tell whether the row just above the data looks more like damaged data than a header."""
    if not above or len(layout.numeric) < 2 or len(above[-1]) < layout.fewest:
        return False
    *before, last = above
    names = [row for row in before if len(row) == len(last) and not any(map(is_value, row))]
    under_a_header = any(kind_of(row[0]) == "time" and ":" not in "".join(row) for row in names)
    under_a_header &= not re.search(r"rate|freq|fs|hz", last[0], re.IGNORECASE)
    if any(map(layout.is_data, before)) or (under_a_header and any(map(is_value, last))):
        return True
    rest = [cell for cell in last[1:] if cell]
    numbers_leads = any(rest == [str(n + first) for n in range(len(rest))] for first in (0, 1))
    rest_is_data = len(rest) > 1 and all(map(is_value, rest)) and not numbers_leads
    return (is_value(last[0]) or rest_is_data) and layout.separator not in (_SPACE, _PAIRS)


def _data_start(lines: list[str], layout: Layout) -> int:
    """Find where the first run of data rows starts. A lone number may be part of a preamble."""
    rows = {n: layout.split(line) for n, line in enumerate(lines) if not is_comment(line)}
    filled = [n for n, cells in rows.items() if any(cells) or lines[n] == '""']
    is_data = [layout.is_data(rows[n]) or lines[n] == '""' for n in filled]
    is_data = [data and set(rows[n]) != {"-"} for n, data in zip(filled, is_data, strict=True)]
    run = min(RUN_OF_DATA, max(sum(is_data), 1))
    for place, number in enumerate(filled):
        if all(is_data[place : place + run]):
            if _is_damaged_data([rows[n] for n in filled[:place][-2:]], layout):
                raise InputError(
                    f"line {filled[place - 1] + 1} is not a row of numbers; correct it"
                )
            is_header = place == 0 and _numbers_the_columns(rows[number], layout)
            return number + 1 if is_header else number
    raise InputError("no rows of numbers were found in it")


def _longest_run(flags: list[bool]) -> list[int]:
    runs = groupby(range(len(flags)), flags.__getitem__)
    return max((list(indices) for flag, indices in runs if flag), key=len, default=[])


def _ragged_table(lines: list[str]) -> tuple[str, list[list[str]]] | None:
    """Find the separator and rows of a table whose last columns end early, as a list of RR does.

    Its header and first rows are of full width, and from there its rows only ever get shorter.
    """
    for separator in (";", "\t", "|", ",", _SPACE):
        late_width = len(split(lines[-min(len(lines), 2 * RUN_OF_DATA)], separator))
        if not any(len(split(line, separator)) > late_width for line in lines[:_LONGEST_HEADER]):
            continue
        rows = [split(line, separator) for line in lines]
        run = _longest_run([any(map(is_value, row)) for row in rows])
        if len(run) <= 2 * RUN_OF_DATA:
            continue
        data = rows[run[0] : run[-1] + 1 - RUN_OF_DATA]  # The last rows may be a footer.
        widths = list(map(len, data))
        has_header = any(all(row) and len(row) == widths[0] for row in rows[: run[0]][-2:])
        only_narrows = widths == sorted(widths, reverse=True)
        if has_header and only_narrows and widths[0] > widths[-1]:
            return separator, data
    return None


def find_layout(lines: list[str]) -> Layout:
    """Find the layout from the first few thousand lines of a file."""
    filled = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)]
    body = [line for line in filled[len(filled) // 3 :] if re.search(r"\d", line)]
    body = [line for line in body if not re.match(r"\W*[^\W\d]{4}", line)] or body
    body = body or [line for line in filled if is_missing(line.split(",")[0].strip())]
    if not body:
        raise InputError("no rows of numbers were found in it")
    if ragged := _ragged_table(filled):
        separator, rows = ragged
        width, usual_width = len(rows[0]), len(rows[-1])
    else:
        separator = _separator(body)
        rows = [split(line, separator) for line in body]
        widths = Counter(map(len, rows))
        width = max(w for w, count in widths.items() if count > 2 or count == max(widths.values()))
        usual_width = widths.most_common(1)[0][0]
    if width > MOST_LEADS:
        raise InputError(f"it has {width} columns; the limit is {MOST_LEADS}")
    columns = [
        [row[i] for row in rows if i < len(row) and not is_missing(row[i])] for i in range(width)
    ]
    numeric = [sum(map(is_value, cells)) >= 0.8 * len(cells) for cells in columns]
    if not any(
        is_numeric and (cells or width == 1)
        for is_numeric, cells in zip(numeric, columns, strict=True)
    ):
        raise InputError("no rows of numbers were found in it")
    fewest = max(
        [i + 1 for i, cells in enumerate(columns) if len(cells) > 0.5 * len(rows)], default=1
    )
    fewest = min(fewest, usual_width)
    layout = Layout(separator, decimal_mark(columns), numeric, fewest, width, rows, [])
    start = _data_start(lines, layout)
    rows = [cells for cells in map(layout.split, lines[start:]) if layout.is_data(cells)]
    layout = replace(layout, rows=rows, preamble=lines[:start])
    named = max((len(layout.split(line)) for line in layout.preamble[-3:]), default=0)
    return replace(layout, most=max(width, named if width > 1 and separator != _PAIRS else 0))
