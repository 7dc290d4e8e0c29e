"""Turns tables into plain rows for CSV and JSON, which pandas does several times more slowly."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from ecgnet.results.measure import BOOLEAN_COLUMNS

_DECIMALS = 4
_ROWS_AT_A_TIME = 1024
# A spreadsheet runs what starts with one of these signs, unless it is a plain number.
_FORMULA = re.compile(r"\s*(?![-+][\d.,]+(?:[eE][-+]?\d+)?\Z)[-+=@]")


class _Lines:
    """Turns the rows' CRLF into LF. If told to write LF, `csv` would not quote a cell with CR."""

    def __init__(self, file: TextIO) -> None:
        self._file = file

    def write(self, row: str) -> None:
        self._file.write(row[:-2] + "\n")


def _numbers(values: np.ndarray, whole: bool = False) -> list[Any]:
    absent = ~np.isfinite(values)
    rounded = np.where(absent, 0, values).astype(int) if whole else values.round(_DECIMALS)
    cells = rounded.astype(object)
    cells[absent] = None
    return cells.tolist()


def _cells(column: pd.Series) -> list[Any]:
    """Return a column as plain Python values, with None for missing ones."""
    if column.dtype.kind in "Mm":
        return [None if pd.isna(time) else time.isoformat() for time in column]
    if column.dtype.kind != "f":
        return column.array.to_numpy(object, na_value=None).tolist()
    return _numbers(column.array.to_numpy(float, na_value=np.nan))


def _escape_formulas(cells: list[Any]) -> list[Any]:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    risky = {cell for cell in set(cells) if isinstance(cell, str) and _FORMULA.match(cell)}
    return [f"'{cell}" if cell in risky else cell for cell in cells] if risky else cells


def _csv_rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for start in range(0, len(table), _ROWS_AT_A_TIME):
        part = table if len(table) <= _ROWS_AT_A_TIME else table[start : start + _ROWS_AT_A_TIME]
        columns = (
            _cells(column) if column.dtype.kind in "biuf" else _escape_formulas(_cells(column))
            for _, column in part.items()
        )
        yield from zip(*columns, strict=True)


def write_csv(table: pd.DataFrame, target: Path | TextIO, header: bool = True) -> None:
    if isinstance(target, str | Path):
        with Path(target).open("w", encoding="utf-8", newline="") as file:
            write_csv(table, file, header)
        return
    writer = csv.writer(_Lines(target))
    if header:
        writer.writerow(_escape_formulas(table.columns.tolist()))
    writer.writerows(_csv_rows(table))


def write_rows(names: list[str], rows: Iterable[list[Any]], path: Path) -> None:
    """Write rows of plain values as `write_csv` writes a table."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(_Lines(file)).writerows(map(_escape_formulas, chain([names], rows)))


def records_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows as dictionaries of plain values, with None for missing ones."""
    names, columns = table.columns.tolist(), (_cells(column) for _, column in table.items())
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _plain(name: str, values: np.ndarray, whole: bool) -> list[Any]:
    cells = _numbers(values, whole)
    return (
        [None if cell is None else bool(cell) for cell in cells]
        if name in BOOLEAN_COLUMNS
        else cells
    )


def records_of_columns(
    columns: Mapping[str, np.ndarray], whole: Sequence[str] = ()
) -> list[dict[str, Any]]:
    """Return what `records_of` would, without the cost of building a DataFrame."""
    cells = (
        _plain(name, values, name in whole) if values.dtype.kind == "f" else values.tolist()
        for name, values in columns.items()
    )
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
