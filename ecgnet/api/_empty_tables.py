"""Empty tables for a stream's pushes, most of which complete no beat."""

import sys
from collections import deque
from operator import is_
from typing import Any

import pandas as pd


class _Loan:
    """A table that was given to a caller, and what it was like then."""

    def __init__(self, blank: pd.DataFrame) -> None:
        self.table = blank.copy()
        self._references, self._parts = sys.getrefcount(self.table), self._present_parts()

    def _present_parts(self) -> tuple[Any, ...]:
        """Return the objects of which pandas replaces at least one whenever the table changes."""
        table = self.table
        index, columns = table.axes
        settings = index.name, columns.name, not table.attrs, table.flags.allows_duplicate_labels
        return table._mgr.blocks, index, columns, len(vars(table)), *settings

    def is_back_unchanged(self) -> bool:
        is_back = sys.getrefcount(self.table) == self._references
        return is_back and all(map(is_, self._parts, self._present_parts()))


class EmptyTables:
    """Gives out independent copies of `blank`.

    A copy costs more than all else in such a push. So a table serves again if its caller has let
    go of it unchanged, which no caller can tell from a new one.
    """

    def __init__(self, blank: pd.DataFrame) -> None:
        self._blank = blank
        # A caller's loop still holds the previous table while it asks for the next.
        self._loans: deque[_Loan] = deque(maxlen=2)

    def __reduce__(self) -> tuple[type, tuple[pd.DataFrame]]:
        return type(self), (self._blank,)

    def take(self) -> pd.DataFrame:
        for loan in self._loans:
            if loan.is_back_unchanged():
                return loan.table
        self._loans.append(_Loan(self._blank))
        return self._loans[-1].table
