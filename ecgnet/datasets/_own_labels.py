"""What holds for a user's folder, whatever form its labels have."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from ecgnet.core.waves import WAVES
from ecgnet.datasets._tables import plain_text, read_table
from ecgnet.datasets.labels import Labels
from ecgnet.errors import InputError, warn

# The names of a record's leads, and its labels by the index of their lead.
RecordLabels = tuple[Sequence[str], dict[int, Labels]]


def listed_records(folder: Path) -> dict[str, dict[str, str]]:
    """Return the row of `subjects.csv` for each record that has one."""
    if not (path := folder / "subjects.csv").is_file():
        return {}
    table = read_table(path, ["record", "subject"]).drop_duplicates()
    if len(wrong := table[table["record"].duplicated()]):
        raise InputError(f"line {wrong.index[0]} of {path} lists a record for the second time")
    return {row["record"]: row for row in table.to_dict("records")}


def _declared_unlabelled(row: Mapping[str, str]) -> set[str]:
    waves = set(re.findall(r"\w+", row.get("unlabelled", "").upper()))
    if not waves <= set(WAVES):
        raise InputError(f"subjects.csv has unlabelled '{row['unlabelled']}'; name P, QRS or T")
    return waves


@dataclass(frozen=True)
class FolderLabels:
    """The labels of all records of a folder, which together show what was left unlabelled.

    Two are equal while no file has changed, so that what is read can be cached.
    """

    folder: Path
    annotator: str | None
    names: tuple[str, ...]
    read: Callable[[str], RecordLabels] = field(compare=False)
    changed_ns: int = field(init=False)

    def __post_init__(self) -> None:
        times = (file.stat().st_mtime_ns for file in os.scandir(self.folder) if file.is_file())
        object.__setattr__(self, "changed_ns", max(times, default=0))

    def __hash__(self) -> int:
        return hash((self.folder, self.changed_ns))

    @cached_property
    def by_record(self) -> dict[str, dict[int, Labels]]:
        """Every beat has a QRS and a T wave, so a lead without such labels has left them out.

        A P wave may truly be absent. It is unlabelled if no record marks one, or if its lead never
        does while the record's other leads do.
        """
        records = {name: self.read(name) for name in self.names}
        with_p = {
            name: {leads[lead] for lead, own in labels.items() if len(own.waves["P"])}
            for name, (leads, labels) in records.items()
        }
        leads_with_p, listed = set().union(*with_p.values()), listed_records(self.folder)
        by_record: dict[str, dict[int, Labels]] = {name: {} for name in records}
        for name, (leads, labels) in records.items():
            for lead, own in labels.items():
                unlabelled = {wave for wave in WAVES if not len(own.waves[wave])}
                if leads_with_p and (leads[lead] in leads_with_p or not with_p[name]):
                    unlabelled -= {"P"}
                unlabelled |= _declared_unlabelled(listed.get(plain_text(name), {}))
                by_record[name][lead] = replace(own, unlabelled=frozenset(unlabelled))
        self._warn_of_absent_p([name for name in records if not with_p[name]], by_record)
        return by_record

    def _warn_of_absent_p(self, names: list[str], labels: dict[str, dict[int, Labels]]) -> None:
        absent = [n for n in names if any("P" not in x.unscored_waves for x in labels[n].values())]
        if 3 * len(absent) > len(labels):
            warn(
                f"{len(absent)} of the {len(labels)} records in {self.folder} have no P label, and "
                "are taken to have no P waves; if those are only unlabelled, give such records a P "
                "in the column `unlabelled` of subjects.csv"
            )
