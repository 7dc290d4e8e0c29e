"""What every delineator returns for one lead, and the names of the points."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

WAVES = ("P", "QRS", "T")
POINTS = (
    "p_onset",
    "p_peak",
    "p_offset",
    "qrs_onset",
    "q_peak",
    "r_peak",
    "s_peak",
    "qrs_offset",
    "t_onset",
    "t_peak",
    "t_offset",
)
WAVE_POINTS = {
    "P": ("p_onset", "p_peak", "p_offset"),
    "QRS": ("qrs_onset", "r_peak", "qrs_offset"),
    "T": ("t_onset", "t_peak", "t_offset"),
}
BOUNDS = tuple(point for point in POINTS if not point.endswith("peak"))
# Where the confidences and the uncertainties stand in a row of `LeadWaves.rows`.
_CONFIDENCES = slice(len(POINTS), len(POINTS) + len(WAVES))
ROW_COLUMNS = _CONFIDENCES.stop + len(BOUNDS)


def _unknown(rows: int, columns: int) -> np.ndarray:
    return np.full((rows, columns), np.nan, np.float32)


@dataclass(frozen=True, eq=False)
class LeadWaves:
    """The waves of one lead. Positions are in samples and may be fractional; NaN is absent.

    Attributes:
        points: Shape (beats, 11), columns as `POINTS`, sorted by `r_peak`, which is never NaN.
        confidence: Shape (beats, 3), columns as `WAVES`. NaN from a method that gives none.
        lone_p: P waves that no QRS follows, shape (waves, 4): onset, peak, offset, confidence.
        remainders: What rounding took from `points`, once they are whole samples.
        uncertainty: Shape (beats, 6), columns as `BOUNDS`. Nine times in ten, an annotator's mark
            lies within so many samples of the point. NaN from a method that gives none.
        lone_p_uncertainty: The same for the onset and the offset of each of `lone_p`.
    """

    points: np.ndarray
    confidence: np.ndarray
    lone_p: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    remainders: np.ndarray | None = None
    uncertainty: np.ndarray = field(default_factory=lambda: _unknown(0, len(BOUNDS)))
    lone_p_uncertainty: np.ndarray = field(default_factory=lambda: _unknown(0, 2))

    def __post_init__(self) -> None:
        if len(self.uncertainty) != len(self.points):
            object.__setattr__(self, "uncertainty", _unknown(len(self.points), len(BOUNDS)))
        if len(self.lone_p_uncertainty) != len(self.lone_p):
            object.__setattr__(self, "lone_p_uncertainty", _unknown(len(self.lone_p), 2))

    @classmethod
    def from_rows(cls, rows: np.ndarray, lone_p_rows: np.ndarray | None = None) -> Self:
        """Build from what `rows` and `lone_p_rows` give."""
        lone = np.empty((0, 6)) if lone_p_rows is None else lone_p_rows
        return cls(
            rows[:, : len(POINTS)].copy(),
            rows[:, _CONFIDENCES].copy(),
            lone[:, :4].copy(),
            uncertainty=rows[:, _CONFIDENCES.stop :].astype(np.float32),
            lone_p_uncertainty=lone[:, 4:].astype(np.float32),
        )

    @classmethod
    def from_points(cls, r_peak: np.ndarray, **others: np.ndarray) -> Self:
        """Build from one array for each point that a method finds, named as in `POINTS`."""
        points = np.full((len(r_peak), len(POINTS)), np.nan)
        for name, positions in {"r_peak": r_peak, **others}.items():
            points[:, POINTS.index(name)] = positions
        return cls(points, np.full((len(r_peak), len(WAVES)), np.nan))

    @classmethod
    def empty(cls) -> Self:
        return cls.from_points(np.empty(0))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The waves of consecutive parts of a lead, whose positions share one origin."""
        parts = parts or [cls.empty()]
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.vstack([part.points for part in parts]),
            np.vstack([part.confidence for part in parts]),
            np.vstack([part.lone_p for part in parts]),
            np.vstack([part._remainders for part in parts]),
            np.vstack([part.uncertainty for part in parts]),
            np.vstack([part.lone_p_uncertainty for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, point: str) -> np.ndarray:
        return self.points[:, POINTS.index(point)]

    @property
    def _remainders(self) -> np.ndarray:
        return (
            np.zeros(self.points.shape, np.float16) if self.remainders is None else self.remainders
        )

    @property
    def exact(self) -> np.ndarray:
        """`points` as they were before rounding."""
        return self.points if self.remainders is None else self.points + self.remainders

    def exactly(self, point: str) -> np.ndarray:
        """One column of `exact`."""
        if self.remainders is None:
            return self[point]
        return self[point] + self.remainders[:, POINTS.index(point)]

    def uncertainty_of(self, bound: str) -> np.ndarray:
        """One column of `uncertainty`, with NaN where the point is absent."""
        return self.uncertainty[:, BOUNDS.index(bound)] + 0 * self[bound]

    @property
    def rows(self) -> np.ndarray:
        """For each beat its exact points, its confidences and its uncertainties."""
        return np.hstack([self.exact, self.confidence, self.uncertainty])

    @property
    def lone_p_rows(self) -> np.ndarray:
        """`lone_p`, and then its uncertainties."""
        return np.hstack([self.lone_p, self.lone_p_uncertainty])

    def unrounded(self) -> Self:
        return replace(self, points=self.exact, remainders=None)

    def select(self, beats: np.ndarray | slice, start: float, stop: float) -> Self:
        """The chosen beats, and the lone P waves that peak from `start` up to `stop`."""
        lone = (self.lone_p[:, 1] >= start) & (self.lone_p[:, 1] < stop)
        return type(self)(
            self.points[beats],
            self.confidence[beats],
            self.lone_p[lone],
            self._remainders[beats],
            self.uncertainty[beats],
            self.lone_p_uncertainty[lone],
        )

    def between(self, start: float, stop: float) -> Self:
        return self.select(slice(*self["r_peak"].searchsorted([start, stop])), start, stop)

    def wave(self, name: str) -> np.ndarray:
        """Onset, peak and offset of each wave of one kind, lone P waves too, in order of time."""
        rows = self.points[:, [POINTS.index(point) for point in WAVE_POINTS[name]]]
        if name == "P":
            rows = np.vstack([rows, self.lone_p[:, :3]])
        rows = rows[~np.isnan(rows).all(axis=1)]
        return rows[np.argsort(np.nanmin(rows, axis=1), kind="stable")]

    def mapped(self, scale: float = 1.0, shift: float = 0.0) -> Self:
        """The same waves at `position * scale + shift`: on another rate or origin."""
        lone_p = self.lone_p.copy()
        lone_p[:, :3] = lone_p[:, :3] * scale + shift
        remainders = None if self.remainders is None else self.remainders * np.float16(scale)
        uncertainties = (u * np.float32(scale) for u in (self.uncertainty, self.lone_p_uncertainty))
        points = self.points * scale + shift
        return type(self)(points, self.confidence, lone_p, remainders, *uncertainties)
