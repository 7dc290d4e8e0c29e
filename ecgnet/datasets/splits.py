"""Splits data into training, validation and test sets, always by person and not by record."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.datasets.databases import ECG_DATABASES, Entry, subject_of
from ecgnet.datasets.descriptions import describe
from ecgnet.errors import InputError

# No shipped model is trained, selected or tuned on these people.
TEST_RECORDS = {name: list(describe(name).test_records) for name in ECG_DATABASES}
TEST_SUBJECTS = frozenset(
    subject_of(database, name)
    for database, names in TEST_RECORDS.items()
    for name in (*names, *describe(database).test_people)
)


def is_test_record(entry: Entry) -> bool:
    """Return whether `entry` is in the test set. MIT-BIH 201 is held out, but is not scored."""
    description, person = entry.description, entry.subject.partition("/")[2]
    is_listed = entry.name in description.test_records or person in description.test_people
    return is_listed or description.only_for_tests


def held_out_subjects(entries: Iterable[Entry]) -> frozenset[str]:
    """Return the test subjects among `entries`."""
    return frozenset(
        e.subject for e in entries if e.subject in TEST_SUBJECTS or e.description.only_for_tests
    )


@dataclass(frozen=True)
class Split:
    """The training, validation and test subjects, which must not overlap."""

    train: frozenset[str]
    validation: frozenset[str]
    test: frozenset[str]

    def __post_init__(self) -> None:
        shared = (self.train & self.validation) | ((self.train | self.validation) & self.test)
        if shared:
            raise InputError(f"subjects on two sides of a split: {', '.join(sorted(shared))}")

    def as_lists(self) -> dict[str, list[str]]:
        return {side: sorted(subjects) for side, subjects in vars(self).items()}


def _by_stratum(entries: Iterable[Entry], seed: int) -> list[str]:
    """Return the subjects by subgroup, shuffled within each, so that every n-th is stratified."""
    stratum = {e.subject: (e.database, e.subgroup) for e in sorted(entries, key=lambda e: e.key)}
    shuffled = np.random.default_rng(seed).permutation(sorted(stratum)).tolist()
    return sorted(shuffled, key=stratum.__getitem__)


def make_folds(entries: Sequence[Entry], folds: int, seed: int) -> list[frozenset[str]]:
    """Return the test subjects of each fold."""
    subjects = _by_stratum(entries, seed)
    if not 2 <= folds <= len(subjects):
        raise InputError(f"cannot make {folds} folds; choose from 2 to {len(subjects)}")
    return [frozenset(subjects[fold::folds]) for fold in range(folds)]


def make_split(
    entries: Sequence[Entry], test: Iterable[str], validation: float, seed: int
) -> Split:
    """Hold out `test`, and draw `validation` subjects from the rest: a count or a share."""
    held_out = frozenset(test)
    subjects = _by_stratum((e for e in entries if e.subject not in held_out), seed)
    validation = math.ceil(validation * len(subjects)) if validation < 1 else int(validation)
    if not 0 < validation < len(subjects):
        raise InputError(
            f"cannot take {validation} validation subjects from {len(subjects)} and still train; "
            "add records, or give a smaller count or a share, as in data.validation_subjects=0.2"
        )
    picks = ((np.arange(validation) + 0.5) * len(subjects) / validation).astype(int)
    chosen = frozenset(subjects[pick] for pick in picks)
    return Split(frozenset(subjects) - chosen, chosen, held_out)
