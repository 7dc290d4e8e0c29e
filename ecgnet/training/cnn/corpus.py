"""The CNN's examples: one window for each fully labelled beat."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ecgnet.core.waves import POINTS, WAVE_POINTS, WAVES
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.splits import Split
from ecgnet.errors import InputError
from ecgnet.networks.windows import CNN_POINTS, Windowing
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.corpus import Batch, Corpus, Examples, labels_of, signals_of
from ecgnet.training.example import FS, Example, Mark

_KINDS = np.array([Mark.P, Mark.QRS, Mark.T])
_WAVE_COLUMNS = [[POINTS.index(point) for point in WAVE_POINTS[wave]] for wave in WAVES]
_FLAT_POINTS = [point for wave in WAVES for point in WAVE_POINTS[wave]]
_TARGETS = [_FLAT_POINTS.index(point) for point in CNN_POINTS]
_WAVE_OF_TARGET = [target // 3 for target in _TARGETS]
_VALIDATION_BATCH = 256


def _labelled_leads(entry: Entry, labels: str) -> Iterator[tuple[int, Labels]]:
    """The paper's choice: QTDB's first lead and LUDB's I and II. Elsewhere, every lead."""
    if labels == "automatic":
        if entry.database in ("qtdb", "simulated"):
            yield from labels_of(entry, "pu0").items()
        return
    leads = entry.description.leads_scored.get("hssayeni", np.inf)
    yield from ((lead, marks) for lead, marks in labels_of(entry).items() if lead < leads)


@cache
def _windows(
    entry: Entry, labels: str, windowing: Windowing, partial_beats: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Windows, and for each its P, QRS and T rows in the window's own samples."""
    windows = [np.empty((0, windowing.window_samples), dtype=np.float32)]
    marks = [np.empty((0, 3, 3))]
    for lead, lead_labels in _labelled_leads(entry, labels):
        if "QRS" in lead_labels.unlabelled:
            continue
        beats = lead_labels.as_beats(FS)
        r_peaks = np.round(beats["r_peak"]).astype(int)
        rows = beats.points[:, _WAVE_COLUMNS] - (r_peaks - windowing.centre)[:, None, None]
        is_labelled = np.array([wave not in lead_labels.unlabelled for wave in WAVES])
        rows[:, ~is_labelled] = np.nan
        known = np.isfinite(rows.reshape(-1, 9)[:, _TARGETS])[:, is_labelled[_WAVE_OF_TARGET]]
        kept = known.any(axis=1) if partial_beats else known.all(axis=1)
        windows.append(windowing.cut(signals_of(entry)[lead], r_peaks)[kept])
        marks.append(rows[kept])
    return np.concatenate(windows), np.concatenate(marks)


class Windows(Examples):
    def __init__(self, corpus: "WindowCorpus", labels: str, split: Split, augment: OneOf) -> None:
        self._augment = augment
        self._windows, self._marks, self.subjects = corpus.windows(split.train, labels)
        self._validation = corpus.windows(split.validation, "manual")[:2]
        is_taught = np.isfinite(self._marks.reshape(-1, 9)[:, _TARGETS]).any(axis=0)
        taught = {WAVES[wave] for wave in np.compress(is_taught, _WAVE_OF_TARGET)}
        self.unlabelled_waves = frozenset(WAVES) - taught

    def __len__(self) -> int:
        return len(self._windows)

    def draw(self, size: int, rng: np.random.Generator) -> Batch:
        examples = [
            self._augment(Example(self._windows[pick], self._marks[pick], _KINDS), rng)
            for pick in rng.integers(len(self), size=size)
        ]
        return _batch(np.array([e.signal for e in examples]), np.array([e.marks for e in examples]))

    def validation_batches(self) -> list[Batch]:
        windows, marks = self._validation
        return [
            _batch(windows[at : at + _VALIDATION_BATCH], marks[at : at + _VALIDATION_BATCH])
            for at in range(0, len(windows), _VALIDATION_BATCH)
        ]


def _batch(windows: np.ndarray, marks: np.ndarray) -> Batch:
    return windows.astype(np.float32), marks.reshape(-1, 9)[:, _TARGETS].astype(np.float32)


class WindowCorpus(Corpus):
    """With `partial_beats`, a beat that lacks some of the four points teaches the others."""

    def __init__(
        self,
        sources: Sequence[str],
        validation_subjects: float,
        windowing: Windowing,
        root: str | None = None,
        annotator: str | None = None,
        partial_beats: bool = False,
    ) -> None:
        super().__init__(sources, validation_subjects, root, annotator)
        if windowing.fs != FS:
            raise InputError(f"the networks train at {FS:g} Hz, not at {windowing.fs:g}")
        self.windowing, self._partial_beats = windowing, partial_beats

    def windows(
        self, subjects: frozenset[str], labels: str
    ) -> tuple[np.ndarray, np.ndarray, frozenset[str]]:
        """All windows of `subjects`, their marks, and the subjects that had any."""
        found = {
            e: _windows(e, labels, self.windowing, self._partial_beats)
            for e in self.entries_of(subjects)
        }
        contributors = frozenset(e.subject for e, (windows, _) in found.items() if len(windows))
        if not contributors:
            remedy = "+data.partial_beats=true takes beats with fewer"
            if labels == "automatic":
                remedy = "without QTDB, drop pre-training with ~stages.pretrain"
            elif self._partial_beats:
                remedy = "a window needs a QRS label, and one of those points"
            raise InputError(
                f"no beat of these {len(subjects)} subjects has {labels} labels for all of "
                f"{', '.join(CNN_POINTS)}; {remedy}"
            )
        windows, marks = map(np.concatenate, zip(*found.values(), strict=True))
        return windows, marks, contributors

    def examples(self, labels: str, split: Split, augment: OneOf) -> Windows:
        return Windows(self, labels, split, augment)
