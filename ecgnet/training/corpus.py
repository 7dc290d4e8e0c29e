"""Annotated records at the networks' rate, read once for all the folds of a process."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.sources import open_source
from ecgnet.datasets.splits import Split, make_split
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError, warn
from ecgnet.training._peaks import with_peaks
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.example import FS
from ecgnet.training.network import Network

Batch = tuple[np.ndarray, ...]


@cache
def _resampled(entry: Entry) -> tuple[np.ndarray, float]:
    record = entry.read()
    at = np.arange(len(record.signal))
    leads = []
    for lead in record.signal.T:
        present = np.isfinite(lead)
        bridged = np.interp(at, at[present], lead[present]) if present.any() else 0.0 * at
        leads.append(resample(bridged - np.median(bridged), record.fs, FS))
    return np.array(leads, dtype=np.float32), record.fs


def signals_of(entry: Entry) -> np.ndarray:
    """Shape (leads, samples), at `FS`."""
    return _resampled(entry)[0]


@cache
def labels_of(entry: Entry, annotator: str | None = None) -> dict[int, Labels]:
    """As `Entry.labels`, in samples at `FS`, and with a peak for each wave."""
    scale = FS / _resampled(entry)[1]
    return {
        lead: with_peaks(labels.scaled(scale), signals_of(entry)[lead])
        for lead, labels in entry.labels(annotator).items()
        if labels.is_usable
    }


@cache
def beat_labels_of(entry: Entry) -> Labels | None:
    """As `Entry.beat_labels`, in samples at `FS`."""
    labels = entry.beat_labels()
    if labels is None or not len(labels.r_peaks):
        return None
    return labels.scaled(FS / _resampled(entry)[1])


class Examples(ABC):
    """What one training stage draws from, and is validated on."""

    subjects: frozenset[str]
    unlabelled_waves: frozenset[str] = frozenset()
    """The waves that no training label marks, and of which nothing is taught."""

    @abstractmethod
    def __len__(self) -> int:
        """Examples in one pass over the data."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        """A batch of augmented examples: the input first, then what the loss needs."""

    @abstractmethod
    def validation_batches(self) -> list[Batch]: ...

    def start_from(self, network: Network) -> None:
        """Called before a stage with the network as it then is, which may label examples."""
        return

    def decoding_for(self, network: Network) -> dict[str, Any]:
        """The constants of decoding that are fitted to the trained network, if it has any."""
        return {}


class Corpus(ABC):
    """The `data` group of a config.

    `extra_sources` give validation subjects of their own, a share of each, so that adding one moves
    nobody of `sources` to another side. Cross-validation does not score them.
    """

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        root: str | None = None,
        annotator: str | None = None,
        extra_sources: Sequence[str] = (),
        extra_validation: float = 0.15,
    ) -> None:
        self.entries = [e for source in sources for e in open_source(str(source), root, annotator)]
        self.validation_subjects, self._extra_validation = validation_subjects, extra_validation
        self._extras = [open_source(str(source), root, annotator) for source in extra_sources]
        self.main_entries = list(self.entries)
        self.entries += [entry for extra in self._extras for entry in extra]
        if refused := {e.database for e in self.entries if e.description.only_validates}:
            raise InputError(f"{min(refused)} only validates; score it with `ecgnet evaluate`")

    def split(self, test: Iterable[str], validation: float, seed: int) -> Split:
        people = frozenset(entry.subject for entry in self.entries) - frozenset(test)
        if len(people) == 1 and validation < 1:
            warn("the records are of one person, so none is left to validate on; add another's")
            return Split(people, frozenset(), frozenset(test))
        split = make_split(self.main_entries, test, validation, seed)
        for extra in self._extras:
            placed = split.train | split.validation | split.test
            added = make_split(extra, placed, self._extra_validation, seed)
            split = Split(
                split.train | added.train, split.validation | added.validation, split.test
            )
        return split

    def entries_of(self, subjects: frozenset[str]) -> list[Entry]:
        return [entry for entry in self.entries if entry.subject in subjects]

    @abstractmethod
    def examples(self, labels: str, split: Split, augment: OneOf) -> Examples:
        """The training subjects' examples with "manual" or "automatic" labels."""
