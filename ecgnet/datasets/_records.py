"""A database or a folder as recordings with wave tables."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ecgnet.core.record import Record
from ecgnet.datasets._wave_table import as_table
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.sources import open_source
from ecgnet.datasets.splits import held_out_subjects, is_test_record
from ecgnet.errors import InputError

Sources = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Subjects = str | Iterable[str]


def chosen_entries(
    source: Sources,
    subjects: Subjects = "all",
    annotator: str | None = None,
    root: str | os.PathLike[str] | None = None,
) -> list[Entry]:
    """List the records of one or more sources that are of `subjects`."""
    sources = [source] if isinstance(source, str | os.PathLike) else source
    folder = None if root is None else os.fspath(root)
    entries = [
        entry
        for name in dict.fromkeys(os.fspath(each) for each in sources)
        for entry in open_source(name, folder, annotator)
    ]
    if len({entry.key for entry in entries}) < len(entries):
        raise InputError("two sources have the same name and records of the same name; rename one")
    if not isinstance(subjects, str):
        if unknown := (wanted := set(subjects)) - {entry.subject for entry in entries}:
            raise InputError(
                f"no subject {min(unknown)!r}; they have names like {entries[0].subject!r}"
            )
        return [entry for entry in entries if entry.subject in wanted]
    if subjects not in ("all", "train", "test"):
        raise InputError(f"--subjects is {subjects!r}; choose all, train or test")
    if subjects != "test":
        left_out = held_out_subjects(entries) if subjects == "train" else frozenset()
        return [entry for entry in entries if entry.subject not in left_out]
    if chosen := list(filter(is_test_record, entries)):
        return chosen
    raise InputError("none of these records is from a test subject; drop --subjects")


@dataclass(frozen=True)
class LabelledRecord:
    """One record of a database or a folder. Its files are read when they are asked for.

    Attributes:
        name: The record's name.
        subject: The person, under one name in every database. Split by this, and not by `name`.
        subgroup: A rhythm or a source database, or what `subjects.csv` says.
    """

    name: str
    subject: str
    subgroup: str
    _entry: Entry = field(repr=False)
    _annotator: str | None = field(repr=False)

    @property
    def record(self) -> Record:
        """The signal, as `ecgnet.read` gives it."""
        return self._entry.read()

    @property
    def waves(self) -> pd.DataFrame:
        """The labels, as a wave table: `record`, `lead`, `wave`, `onset`, `peak` and `offset`."""
        record, labels = self.record, self._entry.labels(self._annotator)
        table = as_table({record.leads[lead]: own for lead, own in labels.items()}, record.samples)
        table.insert(0, "record", self.name)
        return table


def load_records(
    source: Sources,
    subjects: Subjects = "all",
    *,
    annotator: str | None = None,
    root: str | os.PathLike[str] | None = None,
) -> list[LabelledRecord]:
    """List the records of a database or of a labelled folder, each with its wave table.

    Args:
        source: A database such as "ludb", "simulated", a folder, or a list of these.
        subjects: "all", "test" for the databases' test subjects, "train" for everyone else, or
            a list of subjects.
        annotator: The suffix of the annotation files, if a record has several.
        root: The folder of the databases. The default is `ECGNET_DATA`, or else `./data`.

    Examples:
        >>> first = ecgnet.datasets.load_records("simulated")[0]
        >>> first.record.fs, list(first.waves)
        (250.0, ['record', 'lead', 'wave', 'onset', 'peak', 'offset'])
    """
    return [
        LabelledRecord(entry.name, entry.subject, entry.subgroup, entry, annotator)
        for entry in chosen_entries(source, subjects, annotator, root)
    ]
