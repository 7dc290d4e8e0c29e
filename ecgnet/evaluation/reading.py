"""What a method says that a record holds, in the form that is scored."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ecgnet.datasets.labels import Labels
from ecgnet.results.delineation import Delineation


def _rows(spans: list[tuple[int, int]]) -> np.ndarray:
    return np.array(spans, dtype=float).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Reading:
    """Of the first lead, but for `fibrillation`. What a method does not give is None.

    Attributes:
        types: N, S, V or Q for each of `r_peaks`.
        quality: For each of `r_peaks`.
        fibrillation: Rows of start and stop, as are `unusable` and `vf`.
    """

    r_peaks: np.ndarray | None = None
    types: np.ndarray | None = None
    quality: np.ndarray | None = None
    lead_quality: float | None = None
    fibrillation: np.ndarray | None = None
    unusable: np.ndarray | None = None
    vf: np.ndarray | None = None

    @classmethod
    def of_result(cls, result: Delineation) -> Self:
        lead, episodes = result.by_lead[result.leads[0]], result.episodes
        return cls(
            lead.waves["r_peak"],
            lead.traits.beat_type,
            lead.traits.quality,
            lead.quality(result.samples),
            episodes.loc[episodes["kind"] == "af", ["start", "stop"]].to_numpy(float),
            _rows([stretch[:2] for stretch in lead.unusable]),
            _rows([stretch[:2] for stretch in lead.unusable if stretch.reason == "vf"]),
        )

    @classmethod
    def of_labels(cls, labels: Labels) -> Self:
        return cls(labels.r_peaks, labels.beat_classes, fibrillation=labels.fibrillation)
