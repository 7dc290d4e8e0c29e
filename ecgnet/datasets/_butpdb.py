"""BUT PDB: the P peaks of two-minute segments of records in other databases."""

import csv
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgnet.core.record import Record
from ecgnet.datasets.databases import Entry, subject_of
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.location import require
from ecgnet.errors import InputError, MissingDataError


@dataclass(frozen=True)
class _Segment(Entry):
    """Samples `start` up to `stop` of the record at `path`. `p_peaks` count from `start`."""

    start: int
    stop: int
    p_peaks: tuple[int, ...]

    def read(self) -> Record:
        record = super().read()
        return replace(record, signal=record.signal[self.start : self.stop])

    def labels(self, annotator: str | None = None) -> dict[int, Labels]:
        p, none = np.full((len(self.p_peaks), 3), np.nan), np.empty((0, 3))
        p[:, 1] = self.p_peaks
        labels = Labels(
            {"P": p, "QRS": none, "T": none},
            np.empty(0, "U1"),
            np.empty((0, 2)),
            unlabelled=frozenset({"QRS", "T"}),
            extent=(0, self.stop - self.start),
        )
        return {0: labels}


def _segment(row: dict[str, str], root: Path) -> Entry:
    database, record, start = row["database"], row["record"], int(row["start"])
    path = require(root / database / f"{record}.hea").with_suffix("")
    p_peaks = tuple(sorted(int(peak) - start for peak in row["p_peaks"].split()))
    subject = subject_of(database, record)
    return _Segment(
        "butpdb", row["segment"], path, subject, database, start, int(row["stop"]), p_peaks
    )


def segments(root: Path) -> list[Entry]:
    """List the segments of `butpdb/p_peaks.csv` under `root`."""
    path = root / "butpdb" / "p_peaks.csv"
    columns = "segment, database, record, start, stop and p_peaks"
    if not path.is_file():
        raise MissingDataError(f"{path} is missing; it lists BUT PDB in the columns {columns}")
    with path.open(encoding="utf-8-sig", newline="") as table:
        try:
            return [_segment(row, root) for row in csv.DictReader(table)]
        except (KeyError, ValueError, TypeError, AttributeError) as error:
            raise InputError(f"{path} needs whole samples in the columns {columns}") from error
