"""Writes a folder's `summary.csv` and `overall.csv`, from rows that are buffered on disk."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ecgnet.batch.jobs import Outcome
from ecgnet.core.files import atomic_path
from ecgnet.writers.rows import write_rows

_REMARKS = ("warning", "error")

Row = dict[str, Any]


class Outcomes:
    """Collects the outcomes of jobs in any order, and returns them in the order of `names`."""

    def __init__(self, names: Sequence[str], spool: IO[bytes]) -> None:
        self._names, self._spool = names, spool
        self._offsets = np.zeros(len(names), dtype=np.int64)
        self._summary_columns: dict[str, None] = {"file": None}
        self._overall_columns: dict[str, None] = {"file": None}
        self.errors: dict[str, str] = {}

    def add(self, number: int, outcome: Outcome) -> None:
        self._offsets[number], first = self._spool.tell(), outcome[0]
        self._spool.write(json.dumps(outcome).encode() + b"\n")
        self._summary_columns |= {
            name: None for name in first if name not in (*_REMARKS, "overall")
        }
        self._overall_columns |= dict.fromkeys(first.get("overall", {}))
        if "error" in first:
            self.errors[self._names[number]] = first["error"]

    def _in_order(self) -> Iterator[tuple[str, Outcome]]:
        for name, offset in zip(self._names, self._offsets, strict=True):
            self._spool.seek(int(offset))
            yield name, json.loads(self._spool.readline())

    @property
    def summary_columns(self) -> list[str]:
        return [*self._summary_columns, *_REMARKS]

    def summary_rows(self) -> Iterator[Row]:
        return ({"file": name} | row for name, rows in self._in_order() for row in rows)

    def write(self, folder: Path) -> None:
        overall = (
            {"file": name} | rows[0] | rows[0].get("overall", {}) for name, rows in self._in_order()
        )
        _write(overall, [*self._overall_columns, *_REMARKS], folder / "overall.csv")
        _write(self.summary_rows(), self.summary_columns, folder / "summary.csv")


def _write(rows: Iterable[Row], columns: list[str], path: Path) -> None:
    with atomic_path(path) as partial:
        write_rows(columns, ([row.get(name) for name in columns] for row in rows), partial)
