"""What each beat of a lead is, besides where its waves lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

BEAT_TYPES = ("N", "S", "V", "Q")
MOST_FAMILIES = 16  # The last holds every rarer shape, and beats too noisy to have one.
_FIBRILLATION, _QUALITY, _FAMILY, _AV_BLOCK, _PACING, _LAG = range(3, 9)
_MISSED_BEFORE, _MISSED_AFTER, _COLUMNS = range(9, 12)
_TELLING_CHANCE = 0.45


@dataclass(frozen=True, eq=False)
class Traits:
    """A row for each beat. NaN is unknown.

    Quality, family and lag are the lead's own. The rest is the heartbeat's, in every lead alike.
    """

    rows: np.ndarray

    @classmethod
    def of(
        cls,
        chances: np.ndarray,
        fibrillation: np.ndarray,
        quality: np.ndarray,
        family: np.ndarray,
        av_block: np.ndarray | float = np.nan,
        pacing: np.ndarray | float = np.nan,
        lag_s: np.ndarray | float = np.nan,
    ) -> Self:
        rows = np.zeros((len(quality), _COLUMNS), dtype=np.float32)
        rows[:, :_FIBRILLATION], rows[:, _FIBRILLATION] = chances, fibrillation
        rows[:, _QUALITY], rows[:, _FAMILY] = quality, family
        rows[:, _AV_BLOCK], rows[:, _PACING], rows[:, _LAG] = av_block, pacing, lag_s
        return cls(rows)

    @classmethod
    def unknown(cls, beats: int) -> Self:
        return cls(np.full((beats, _COLUMNS), np.nan, dtype=np.float32))

    @classmethod
    def doubted(cls) -> Self:
        """One beat that the networks do not take for one."""
        return cls.of(np.full(3, np.nan), np.array([np.nan]), np.zeros(1), np.array([-1]))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(np.concatenate([part.rows for part in parts or [cls.unknown(0)]]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, beats: Any) -> Self:
        return type(self)(self.rows[beats])

    @property
    def chances(self) -> np.ndarray:
        """The probabilities of being N, S and V."""
        return self.rows[:, :_FIBRILLATION]

    @property
    def fibrillation(self) -> np.ndarray:
        """The log-odds of lying in atrial fibrillation or flutter."""
        return self.rows[:, _FIBRILLATION]

    @property
    def av_block(self) -> np.ndarray:
        """The log-odds of lying in AV block of the second or third degree."""
        return self.rows[:, _AV_BLOCK]

    @property
    def pacing(self) -> np.ndarray:
        """The log-odds that a pacemaker triggered the QRS."""
        return self.rows[:, _PACING]

    @property
    def paced(self) -> np.ndarray:
        """1 if a pacemaker triggered the QRS, and else 0."""
        return np.heaviside(self.pacing, 0)

    @property
    def lag_s(self) -> np.ndarray:
        """The time from the heartbeat to this lead's R peak, if the assessment found both."""
        return self.rows[:, _LAG]

    @property
    def missed_around(self) -> np.ndarray:
        """Whether the method missed a heartbeat before each beat, and then after the last."""
        return np.append(self.rows[:, _MISSED_BEFORE], self.rows[-1:, _MISSED_AFTER].sum()) > 0.5

    def with_missed(self, around: np.ndarray) -> Self:
        rows = self.rows.copy()
        rows[:, _MISSED_BEFORE], rows[:, _MISSED_AFTER] = around[:-1], around[1:]
        return type(self)(rows)

    @property
    def quality(self) -> np.ndarray:
        return self.rows[:, _QUALITY]

    @property
    def family(self) -> np.ndarray:
        """Under 0 where a beat has none."""
        return self.rows[:, _FAMILY]

    @property
    def beat_type(self) -> np.ndarray:
        """One of `BEAT_TYPES`. In fibrillation no beat is due, and so none is early."""
        chances = self.chances.copy()
        fibrillating = self.fibrillation > 0
        chances[fibrillating, 0] += chances[fibrillating, 1]
        chances[fibrillating, 1] = 0
        told = chances.max(axis=1) >= _TELLING_CHANCE
        return np.array(BEAT_TYPES)[np.where(told, chances.argmax(axis=1), 3)]

    def with_family(self, family: np.ndarray) -> Self:
        rows = self.rows.copy()
        rows[:, _FAMILY] = family
        return type(self)(rows)

    def family_weights(self) -> np.ndarray:
        """What each beat adds to its family's claim to be dominant. In bigeminy, N must win."""
        return np.where(self.family >= 0, 1 - np.fmax(self.chances[:, 2], 0) / 2, 0)

    def ranked(self) -> Self:
        """With the families numbered by size, from 0 for the dominant one."""
        known = self.family >= 0
        if known.all() and (self.family == self.family[:1]).all():
            return self.with_family(np.zeros(len(self)))
        members = self.family[known].astype(int)
        sizes = np.bincount(members, self.family_weights()[known])
        family = np.where(np.isnan(self.family), np.nan, np.count_nonzero(sizes))
        family[known] = (-sizes).argsort(kind="stable").argsort()[members]
        return self.with_family(np.minimum(family, MOST_FAMILIES - 1))
