"""What is known of each beat of a record: from its labels, its diagnosis, or the U-Net."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ecgnet.assess.rhythm import TYPES
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels, within
from ecgnet.networks.chunks import run_unet
from ecgnet.networks.decode import CONFIDENCE, PEAK
from ecgnet.networks.model import Model
from ecgnet.training.corpus import beat_labels_of, signals_of

_SURE = 0.9
_NEARBY_BEATS = 21
_REGULAR = 0.04  # The median change from one RR interval to the next.


@dataclass(frozen=True, eq=False)
class Truth:
    """Positions are samples at 250 Hz. NaN is unknown.

    Attributes:
        kinds: For each beat its index in `TYPES`.
        fibrillation: For each beat, 1 in atrial fibrillation or flutter and else 0.
        complete: Whether there is no other beat, outside `flutter`.
        flutter: Rows of start and stop of ventricular flutter or fibrillation.
        noisy: Whether people found the record too noisy to read.
    """

    signals: np.ndarray
    beats: np.ndarray
    kinds: np.ndarray
    fibrillation: np.ndarray
    complete: bool
    flutter: np.ndarray
    noisy: bool | None = None

    def with_beats(self, kept: np.ndarray) -> Self:
        beats, kinds, fibrillation = self.beats[kept], self.kinds[kept], self.fibrillation[kept]
        return replace(self, beats=beats, kinds=kinds, fibrillation=fibrillation)


def _fibrillation(labels: Labels, kinds: np.ndarray) -> np.ndarray:
    """Without rhythm marks, a regular beat or a labelled S beat still rules fibrillation out."""
    if labels.fibrillation is not None:
        return within(labels.r_peaks, labels.fibrillation).astype(float)
    intervals = np.maximum(np.diff(labels.r_peaks, prepend=0), 1)
    change = median_filter(np.abs(np.diff(np.log(intervals), prepend=0)), _NEARBY_BEATS)
    premature = uniform_filter1d(1.0 * (kinds == TYPES.index("S")), _NEARBY_BEATS) * _NEARBY_BEATS
    has_types = np.isfinite(kinds)
    return np.where(has_types & ((change < _REGULAR) | (premature > 1.5)), 0.0, np.nan)


def from_labels(signals: np.ndarray, labels: Labels, typed: bool = True) -> Truth:
    kinds = np.array(
        [TYPES.index(name) if name and typed else np.nan for name in labels.beat_classes]
    )
    # Too few patients are paced to learn that type from, but their own beat is no ectopic one.
    kinds[(labels.beat_types == "/") & typed] = TYPES.index("N")
    return Truth(
        signals, labels.r_peaks, kinds, _fibrillation(labels, kinds), typed, labels.flutter
    )


def _doubt(qrs: np.ndarray) -> float:
    """Under 0 if there are beats, and hardly a candidate is in doubt."""
    sure = qrs[:, CONFIDENCE] >= _SURE
    return (~sure & (qrs[:, CONFIDENCE] > 0.05)).sum() - sure.sum() / 100


@cache
def truth_of(entry: Entry, unet: Model) -> Truth:
    """A record without beat labels is model-labelled, with the sure beats of its clearest lead."""
    signals = signals_of(entry)
    if labels := beat_labels_of(entry):
        return from_labels(signals, labels, entry.description.typed_beats)
    tried = signals[1::3] if len(signals) > 2 else signals
    leads = [run_unet(lead.astype(float), unet, every_qrs=True).tables[1] for lead in tried]
    qrs, diagnosis = min(leads, key=_doubt), entry.diagnosis()
    beats = qrs[qrs[:, CONFIDENCE] >= _SURE, PEAK]
    known = diagnosis.fibrillation is not None and not diagnosis.noisy
    return Truth(
        signals,
        beats,
        np.full(len(beats), 0 if diagnosis.only_normal_beats else np.nan),
        np.full(len(beats), float(bool(diagnosis.fibrillation)) if known else np.nan),
        _doubt(qrs) < 0 and not diagnosis.noisy,
        np.empty((0, 2)),
        diagnosis.noisy,
    )
