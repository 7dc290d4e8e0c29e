"""A table of labels or subjects, with all of its required columns and no short row."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ecgnet.errors import InputError, MissingDataError
from ecgnet.io.text._named_rows import column_keys, named_rows, plain_text

__all__ = ["plain_text", "read_table"]


def read_table(path: Path, required: Sequence[str]) -> pd.DataFrame:
    """Return the rows as text, with lower-case column names, indexed by line number."""
    if not path.is_file():
        raise MissingDataError(f"{path} does not exist")
    header, rows, _ = named_rows(path, required)
    names = column_keys(header)
    if lacking := [name for name in required if name not in names]:
        raise InputError(f"{path} has no column {lacking[0]}; it needs {', '.join(required)}")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path} has two columns named {twice[0]}; keep one")
    width = max(index for index, name in enumerate(names) if name) + 1
    for line, row in rows.items():
        if len(row) < width or any(row[len(names) :]):
            raise InputError(f"line {line} of {path} has {len(row)} cells for {width} columns")
    cells = [list(map(plain_text, row[:width])) for row in rows.values()]
    return pd.DataFrame(cells, list(rows), names[:width], dtype=object)
