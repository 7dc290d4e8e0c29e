"""What a method says that a record holds, in the form that is scored."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ecgnet.datasets.labels import Labels
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import EPISODE_KINDS


def _rows(spans: list[tuple[int, int]]) -> np.ndarray:
    return np.array(spans, dtype=float).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Reading:
    """What a method does not give is None.

    Attributes:
        types: N, S, V or Q for each of `r_peaks`.
        quality: For each of `r_peaks`, as is `paced`.
        fibrillation: Rows of start and stop, as are `unusable`, `vf` and `unreadable`.
        unusable: In the first lead. `unreadable` is where no lead is usable.
        episodes: Such rows for each kind of episode.
        first_lead: What it says when it is given the first lead alone, if that is another reading.
    """

    r_peaks: np.ndarray | None = None
    types: np.ndarray | None = None
    quality: np.ndarray | None = None
    lead_quality: float | None = None
    fibrillation: np.ndarray | None = None
    unusable: np.ndarray | None = None
    vf: np.ndarray | None = None
    paced: np.ndarray | None = None
    unreadable: np.ndarray = field(default_factory=lambda: _rows([]))
    episodes: dict[str, np.ndarray] | None = None
    first_lead: "Reading | None" = None

    @classmethod
    def of_result(cls, result: Delineation) -> Self:
        lead, beats = result.by_lead[result.leads[0]], result.heartbeats
        episodes = {
            kind: _rows([found[:2] for found in result.found_episodes if found.kind == kind])
            for kind in EPISODE_KINDS
        }
        return cls(
            beats.waves["r_peak"],
            beats.traits.beat_type,
            beats.traits.quality,
            lead.quality(result.samples),
            episodes["af"],
            _rows([stretch[:2] for stretch in lead.unusable]),
            episodes["vf"],
            beats.traits.paced == 1,
            _rows([stretch[:2] for stretch in beats.blind]),
            episodes,
        )

    def spans_of(self, *kinds: str) -> np.ndarray:
        """Rows of start and stop of the episodes of `kinds`."""
        return np.vstack([(self.episodes or {}).get(kind, _rows([])) for kind in kinds])

    @classmethod
    def of_labels(cls, labels: Labels) -> Self:
        return cls(labels.r_peaks, labels.beat_classes, fibrillation=labels.fibrillation)
