"""The labelled leads of a record, and crops and batches of them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ecgnet.core.waves import WAVES
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels, within
from ecgnet.dsp.compiled import onto_main_deflection
from ecgnet.training._wave_network import OUTPUTS
from ecgnet.training.corpus import Batch, beat_labels_of, labels_of, signals_of
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.unet._visibility import with_hidden_waves_masked
from ecgnet.training.unet.disturb import read_at
from ecgnet.training.unet.lead_marks import marked_lead
from ecgnet.training.unet.targets import rasterise


@dataclass(frozen=True, eq=False)
class Lead:
    """A marked lead, all leads of its record, and the beats on which crops are centred."""

    example: Example
    siblings: np.ndarray
    anchors: np.ndarray
    unlabelled: frozenset[str] = frozenset()


def is_unlabelled(entry: Entry) -> bool:
    return entry.description.is_public and not entry.description.annotators


def _anchors(labels: Labels) -> np.ndarray:
    """Return the R peaks, and those of a record's rarer types more than once."""
    if len(labels.r_peaks) == 0:
        return max((rows[:, 1] for rows in labels.waves.values()), key=len)
    _, types, counts = np.unique(labels.beat_types, return_inverse=True, return_counts=True)
    repeats = np.minimum(np.sqrt(counts.max() / counts), 6).round().astype(int)[types]
    return np.repeat(labels.r_peaks, repeats)


def _misses_no_beat(entry: Entry, labels: Labels) -> bool:
    if entry.description.exhaustive is not None:
        return entry.description.exhaustive
    if labels.extent:
        return True
    beats = np.unique(_anchors(labels))
    intervals = np.diff(beats)[~within((beats[:-1] + beats[1:]) / 2, labels.unknown)]
    return len(intervals) > 0 and intervals.max() < 1.9 * np.median(intervals)


def _centred(beats: Labels, manual: Labels) -> Labels:
    """Move beat marks to the middle of the QRS. The European records have them at its onset."""
    middles = manual.waves["QRS"][:, [0, 2]].mean(axis=1)
    nearest = beats.r_peaks[np.abs(beats.r_peaks[:, None] - middles).argmin(axis=0)]
    moved = beats.waves["QRS"] + np.nanmedian(middles - nearest)
    return replace(beats, waves=beats.waves | {"QRS": moved})


def _on_qrs(beats: Labels, signal: np.ndarray) -> Labels:
    """Move beat marks that lie beside the QRS onto its main deflection."""
    near = beats.r_peaks.round().astype(np.int64).clip(0, len(signal) - 1)
    tops = onto_main_deflection(signal.astype(float), FS, near)
    moved = beats.waves["QRS"].copy()
    moved[:, 1] = tops[np.searchsorted((tops[:-1] + tops[1:]) / 2, near)]
    return replace(beats, waves=beats.waves | {"QRS": moved})


@cache
def leads_of(entry: Entry, annotator: str | None = None) -> list[tuple[str, Lead]]:
    """Each labelled lead of a record, under the name of the pool that it belongs to."""
    if is_unlabelled(entry):
        return []
    signals, leads = signals_of(entry), []

    def add(pool: str, index: int, labels: Labels) -> None:
        example = marked_lead(signals[index], labels, pool == "all_waves", pool != "rough_beats")
        example = with_hidden_waves_masked(example) if labels.has_waves else example
        leads.append((pool, Lead(example, signals, _anchors(labels), labels.unscored_waves)))

    rough = beat_labels_of(entry) if entry.description.rough_beats else None
    for index, labels in labels_of(entry, annotator).items():
        if labels.has_waves:
            add("all_waves" if _misses_no_beat(entry, labels) else "some_waves", index, labels)
            if rough:  # Most QTDB records keep the beat marks of their source database.
                add("rough_beats", index, _centred(rough, labels))
        elif rough:
            add("rough_beats", index, _on_qrs(rough, signals[index]))
        else:
            add("beats", index, labels)
    return leads


def crop(lead: Example, start: float, step: float, length: int) -> Example:
    marks = (lead.marks - start) / step
    near = (np.fmax(marks[:, 1], marks[:, 2]) > -FS / 2) & (
        np.fmin(marks[:, 0], marks[:, 1]) < length + FS / 2
    )
    return Example(read_at(lead.signal, start, step, length), marks[near], lead.kinds[near])


def as_batch(examples: Sequence[Example], unlabelled: Collection[str] = ()) -> Batch:
    """Return signals, targets and weights. Nothing is taught of the waves in `unlabelled`."""
    signals = np.array([example.signal for example in examples], dtype=np.float32)
    targets, weights = np.zeros((2, *signals.shape, OUTPUTS), dtype=np.float32)
    for row, example in enumerate(examples):
        rasterise(example.marks, example.kinds, targets[row], weights[row])
    for wave in unlabelled:
        weights[..., WAVES.index(wave) :: len(WAVES)] = 0
    return signals, targets, weights


def _known_within(moved: Example, original: Example) -> Example:
    """Drop the waves that lay beyond the crop, and were moved into it without their signal."""
    peaks = original.marks[:, 1]
    is_wave = (original.kinds < Mark.KNOWN_P) | (original.kinds == Mark.BEAT)
    keep = ~is_wave | ((peaks >= 0) & (peaks < len(original.signal)))
    return Example(moved.signal, moved.marks[keep], moved.kinds[keep])


def augmented(
    example: Example,
    augment: Callable[[Example, np.random.Generator], Example],
    rng: np.random.Generator,
) -> Example:
    example = example.with_signal(example.signal - np.median(example.signal))
    changed = augment(example, rng)
    # What a shift or a warp pushed in is only padding.
    is_moved = changed.marks is not example.marks and len(changed.marks) == len(example.marks)
    return _known_within(changed, example) if is_moved else changed
