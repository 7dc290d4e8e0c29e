"""The small tables that a stream gives out, which cost more to build than to fill."""

from typing import Any

import numpy as np
import pandas as pd

from ecgnet.results.measure import BOOLEAN_COLUMNS, WHOLE_COLUMNS, Columns, nullable_frame

_MOST_ROWS, _MOST_FORMS = 4, 32


class _Form:
    """A table whose numbers lie in shared arrays, so that one step fills all of its columns."""

    def __init__(self, columns: Columns) -> None:
        self._names = [name for name, values in columns.items() if values.dtype.kind == "f"]
        shape = len(self._names), len(columns[self._names[0]])
        self._floats, self._whole = np.zeros(shape), np.zeros(shape, np.int64)
        self._true, self._absent = np.zeros(shape, bool), np.zeros(shape, bool)
        arrays = {name: own.array for name, own in nullable_frame(columns, WHOLE_COLUMNS).items()}
        for row, name in enumerate(self._names):
            if name in BOOLEAN_COLUMNS:
                arrays[name] = pd.arrays.BooleanArray(self._true[row], self._absent[row])
            elif name in WHOLE_COLUMNS:
                arrays[name] = pd.arrays.IntegerArray(self._whole[row], self._absent[row])
            else:
                arrays[name] = pd.arrays.FloatingArray(self._floats[row], self._absent[row])
        self._table = pd.DataFrame(arrays, copy=False)

    def filled(self, columns: Columns, rows: np.ndarray) -> pd.DataFrame:
        self._floats[:] = np.array([columns[name] for name in self._names])[:, rows]
        np.isnan(self._floats, out=self._absent)
        np.greater(self._floats, 0, out=self._true)
        self._whole[:] = np.where(self._absent, 0, self._floats)
        return self._table.copy()


class LiveTables:
    """Gives what `nullable_frame` would, by copying a table with the same texts if it has one."""

    def __init__(self) -> None:
        self._forms: dict[tuple[str, ...], _Form] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return LiveTables, ()  # A copied form would no longer share its arrays.

    def __call__(self, columns: Columns, rows: np.ndarray) -> pd.DataFrame:
        texts = (*columns["lead"][rows].tolist(), *columns["beat_type"][rows].tolist())
        if texts not in self._forms:
            chosen = {name: values[rows] for name, values in columns.items()}
            if len(chosen["lead"]) > _MOST_ROWS or len(self._forms) == _MOST_FORMS:
                return nullable_frame(chosen, WHOLE_COLUMNS)
            self._forms[texts] = _Form(chosen)
        return self._forms[texts].filled(columns, rows)
