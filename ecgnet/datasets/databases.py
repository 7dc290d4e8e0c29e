"""The PhysioNet databases: where they are, whose records they hold and how they are labelled."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

from ecgnet.datasets.labels import Labels, read_labels
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io import read
from ecgnet.record import Record

DATABASES = ("ludb", "qtdb", "mitdb", "nstdb")
LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")

# MIT-BIH 201 and 202 are one person; the headers of each European pair agree in age and sex.
_SAME_PERSON = {
    "mitdb/201": "mitdb/202",
    "qtdb/sele0122": "qtdb/sele0121",
    "qtdb/sele0126": "qtdb/sele0124",
    "qtdb/sele0133": "qtdb/sele0129",
}
_MITDB_SOURCE = "MIT-BIH Arrhythmia"


@dataclass(frozen=True)
class Entry:
    """One annotated WFDB record. Nothing is read until it is asked for.

    Attributes:
        path: The record's path, without a suffix.
        subject: The person, under one name in every database.
        subgroup: QTDB's source database, or LUDB's rhythm.
    """

    database: str
    name: str
    path: Path
    subject: str
    subgroup: str

    @property
    def key(self) -> str:
        return f"{self.database}/{self.name}"

    def read(self) -> Record:
        """Every channel, so that a lead's index is its channel in the annotation files."""
        return read(f"{self.path}.hea", columns="all")

    def labels(self, annotator: str | None = None) -> dict[int, Labels]:
        """The manual labels, or those of `annotator`, by the index of the lead they belong to."""
        if self.database == "ludb":
            return {index: read_labels(self.path, lead) for index, lead in enumerate(LUDB_LEADS)}
        if self.database == "mitdb":
            return {0: read_labels(self.path, annotator or "atr")}
        if annotator in ("pu0", "pu1"):
            return {int(annotator[-1]): read_labels(self.path, annotator)}
        # QTDB's cardiologists made one set of marks, looking at both leads.
        return dict.fromkeys((0, 1), read_labels(self.path, annotator or "q1c"))


def data_root(root: str | os.PathLike[str] | None = None) -> Path:
    """The folder of the databases: `root`, else `ECGNET_DATA`, else `./data`."""
    return Path(root or os.environ.get("ECGNET_DATA") or "data").expanduser().absolute()


def require(path: Path) -> Path:
    """`path`, a file of a database, if it is there."""
    if not path.is_file():
        raise MissingDataError(
            f"{path} is missing; run `ecgnet data download`, or set ECGNET_DATA to the folder "
            "that holds the databases"
        )
    return path


def qtdb_source(name: str) -> str:
    """The database that a QTDB record was cut from, which its name tells (Laguna 1997)."""
    number = name.removeprefix("sel")
    if number.startswith("e"):
        return "European ST-T"
    if len(number) == 2 or number == "17152":
        return "Sudden death"
    if len(number) == 5:
        return "MIT-BIH Long-Term" if number < "16" else "MIT-BIH Normal Sinus Rhythm"
    return {"3": "MIT-BIH ST Change", "8": "MIT-BIH Supraventricular"}.get(number[0], _MITDB_SOURCE)


def subject_of(database: str, name: str) -> str:
    if database == "qtdb" and qtdb_source(name) == _MITDB_SOURCE:
        database, name = "mitdb", name.removeprefix("sel")
    key = f"{database}/{name}"
    return _SAME_PERSON.get(key, key)


def _ludb_rhythms(folder: Path) -> dict[str, str]:
    with require(folder / "ludb.csv").open(encoding="utf-8", newline="") as table:
        # A few records list two rhythms, one a line; the first is the main one.
        return {
            row["ID"].strip(): row["Rhythms"].strip().splitlines()[0].split(",")[0]
            for row in csv.DictReader(table)
        }


def catalogue(database: str, root: str | os.PathLike[str] | None = None) -> list[Entry]:
    """Every record of `ludb`, `qtdb` or `mitdb`."""
    if database not in ("ludb", "qtdb", "mitdb"):
        raise InputError(f"unknown database {database!r}; choose ludb, qtdb or mitdb")
    folder = data_root(root) / database
    paths = [folder / line for line in require(folder / "RECORDS").read_text().split()]
    if database == "ludb":
        subgroups = _ludb_rhythms(folder)
    else:
        subgroups = {
            p.name: qtdb_source(p.name) if database == "qtdb" else _MITDB_SOURCE for p in paths
        }
    for path in paths:
        require(path.with_suffix(".hea"))
        require(path.with_suffix(".dat"))
    return [
        Entry(database, p.name, p, subject_of(database, p.name), subgroups[p.name]) for p in paths
    ]
