"""Annotated records at the networks' rate, read once for all the folds of a process."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.sources import open_source
from ecgnet.datasets.splits import Split
from ecgnet.dsp.resample import resample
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
    """As `Entry.labels`, in samples at `FS`."""
    scale = FS / _resampled(entry)[1]
    return {
        lead: replace(
            labels,
            waves={wave: rows * scale for wave, rows in labels.waves.items()},
            flutter=labels.flutter * scale,
        )
        for lead, labels in entry.labels(annotator).items()
        if len(labels.r_peaks)
    }


class Examples(ABC):
    """What one training stage draws from, and is validated on."""

    subjects: frozenset[str]

    @abstractmethod
    def __len__(self) -> int:
        """Examples in one pass over the data."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        """A batch of augmented examples: the input first, then what the loss needs."""

    @abstractmethod
    def validation_batches(self) -> list[Batch]: ...

    def decoding_for(self, network: Network) -> dict[str, Any]:
        """The constants of decoding that are fitted to the trained network, if it has any."""
        return {}


class Corpus(ABC):
    """The `data` group of a config."""

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        root: str | None = None,
        annotator: str | None = None,
    ) -> None:
        self.entries = [e for source in sources for e in open_source(str(source), root, annotator)]
        self.validation_subjects = validation_subjects

    def entries_of(self, subjects: frozenset[str]) -> list[Entry]:
        return [entry for entry in self.entries if entry.subject in subjects]

    @abstractmethod
    def examples(self, labels: str, split: Split, augment: OneOf) -> Examples:
        """The training subjects' examples with "manual" or "automatic" labels."""
