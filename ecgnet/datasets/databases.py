"""Lists the records of the public databases, with their subjects and annotations."""

import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ecgnet.core.record import Record
from ecgnet.datasets.descriptions import DESCRIPTIONS, LUDB_LEADS, Database, describe
from ecgnet.datasets.diagnoses import Diagnosis, qtdb_source
from ecgnet.datasets.labels import Labels, read_labels
from ecgnet.datasets.location import data_root, require
from ecgnet.errors import InputError, MissingDataError, warn
from ecgnet.io import read
from ecgnet.io.formats.wfdb_record import frame_rates

__all__ = [
    "DATABASES",
    "ECG_DATABASES",
    "LUDB_LEADS",
    "Entry",
    "catalogue",
    "data_root",
    "qtdb_source",
    "require",
    "subject_of",
]

DATABASES = tuple(DESCRIPTIONS)
ECG_DATABASES = tuple(name for name in DATABASES if name != "nstdb")


@dataclass(frozen=True)
class Entry:
    """One annotated WFDB record. Nothing is read until it is asked for.

    Attributes:
        path: The record's path, without a suffix.
        subject: The person, under one name in every database.
        subgroup: QTDB's source database, or a short record's rhythm.
    """

    database: str
    name: str
    path: Path
    subject: str
    subgroup: str

    @property
    def key(self) -> str:
        return f"{self.database}/{self.name}"

    @property
    def description(self) -> Database:
        return describe(self.database)

    def read(self) -> Record:
        """Read every channel, so that lead indices match the annotations, but no other sensor."""
        columns = None if self.description.has_other_sensors else "all"
        return read(f"{self.path}.hea", columns=columns)

    @property
    def species(self) -> str:
        return self.description.species(self.name)

    def diagnosis(self) -> Diagnosis:
        return self.description.diagnosis(self.path)

    def labels(self, annotator: str | None = None) -> dict[int, Labels]:
        """Return the manual annotations, or those of `annotator`, by the index of their lead."""
        suffixes = self.description.annotators
        if annotator and annotator in self.description.other_annotators:
            suffixes = {self.description.other_annotators[annotator]: annotator}
        elif annotator and len(set(suffixes.values())) == 1:
            suffixes = dict.fromkeys(suffixes, annotator)
        files = {suffix: read_labels(self.path, suffix) for suffix in set(suffixes.values())}
        if self.name in self.description.without_p_labels:
            files = {k: replace(own, unlabelled=frozenset({"P"})) for k, own in files.items()}
        return {lead: files[suffix] for lead, suffix in suffixes.items()}

    def beat_labels(self, annotator: str | None = None) -> Labels | None:
        """Return the position and type of every beat, if the record has such annotations."""
        suffix = self.description.beat_annotator
        if suffix is None or not Path(f"{self.path}.{suffix}").is_file():
            return None
        return read_labels(self.path, annotator or suffix)

    def rhythm_labels(self) -> Labels | None:
        """Return the rhythm annotations of a record that has no beat annotations."""
        suffix = self.description.rhythm_annotator
        return read_labels(self.path, suffix) if suffix else None


def subject_of(database: str, name: str) -> str:
    """Return the ID of a record's subject, which is the same in every database."""
    return describe(database).same_person.get(name, f"{database}/{name}")


def _require_of(database: str, path: Path) -> Path:
    if (source := describe(database).elsewhere) and not path.is_file():
        raise MissingDataError(
            f"{path} is missing; put the WFDB records of {source} in the folder {database} of "
            "the databases, which ECGNET_DATA names"
        )
    return require(path)


def _diagnosis_if_whole(record: Path, description: Database) -> Diagnosis:
    """Raise an `InputError` if the record's header or its own labels cannot be read."""
    frame_rates(Path(f"{record}.hea"))
    try:
        return description.diagnosis(record)
    except (KeyError, ValueError, IndexError) as error:
        raise InputError("its diagnosis is missing or unreadable") from error


def catalogue(database: str, root: str | os.PathLike[str] | None = None) -> list[Entry]:
    """List the records of one of `ECG_DATABASES`."""
    if database not in ECG_DATABASES:
        raise InputError(f"unknown database {database!r}; choose from {', '.join(ECG_DATABASES)}")
    if database == "butpdb":
        from ecgnet.datasets._butpdb import segments  # It extends `Entry`.

        return segments(data_root(root))
    folder, description = data_root(root) / database, describe(database)
    require_file = partial(_require_of, database)
    if description.partial:
        headers = sorted(folder.glob(description.partial)) or [folder / description.partial]
    else:
        headers = [folder / f"{n}.hea" for n in require(folder / "RECORDS").read_text().split()]
    entries, broken = [], []
    for header in headers:
        path = require_file(header).with_suffix("")
        if not path.with_suffix(".mat").is_file():
            require_file(path.with_suffix(description.signal_suffix))
        try:
            diagnosis = _diagnosis_if_whole(path, description)
        except InputError as error:
            broken.append(f"{path.name} ({error})")
            continue
        subject = subject_of(database, diagnosis.person or path.name)
        entries.append(Entry(database, path.name, path, subject, diagnosis.subgroup))
    if broken and not entries:
        raise InputError(f"every record of {database} is broken, such as {broken[0]}")
    if broken:
        warn(f"left out {len(broken)} broken record(s) of {database}: {'; '.join(broken[:5])}")
    return entries
