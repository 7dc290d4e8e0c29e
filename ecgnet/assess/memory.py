"""What is known of a lead from its past. Its size is fixed, however long the recording is."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ecgnet.assess.bands import FS

SLOTS = 16  # Families that are followed at one time. The least used gives way to a new one.
BEFORE_SAMPLES, AFTER_SAMPLES = 72, 104  # A template's reach around its R peak, at 250 Hz.
RECENT_INTERVALS = 15

# The columns of `Memory.families`. All from WIDTH on are running means over the family's beats.
NUMBER, WEIGHT, COUNT, R_VOTES, WIDTH, P_SHARE, P_TO_R, R_AT, EARLINESS = range(9)
# The entries of `Memory.tallies`.
FOUNDED, INTERVALS_SEEN, LAST_WAS_KNOWN, BEATS_SEEN = range(4)


@dataclass(eq=False)
class Memory:
    """Times are in seconds of the recording.

    Attributes:
        templates: For each family its running mean beat, in the wide and the sharp band.
        families: A row for each. `WEIGHT` counts its beats, and forgets old ones. `R_AT` is
            where its R peak lies from the template's centre, and `R_VOTES` how firmly.
        intervals: The latest RR intervals between beats that belong to a family, in samples.
        learnt_until_s: Earlier beats are in the templates, and are not learnt again.
        last_beat: The time and the height of the last sure beat before then.
    """

    templates: np.ndarray = field(
        default_factory=lambda: np.zeros((SLOTS, 2, BEFORE_SAMPLES + AFTER_SAMPLES), np.float32)
    )
    families: np.ndarray = field(default_factory=lambda: np.zeros((SLOTS, 9)))
    intervals: np.ndarray = field(default_factory=lambda: np.zeros(RECENT_INTERVALS))
    tallies: np.ndarray = field(default_factory=lambda: np.zeros(4, dtype=np.int64))
    learnt_until_s: float = -np.inf
    last_beat: tuple[float, float] = (-np.inf, 0.0)

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.templates, self.families, self.intervals, self.tallies

    def copy(self) -> Self:
        templates, families, intervals, tallies = (array.copy() for array in self.arrays)
        return type(self)(
            templates, families, intervals, tallies, self.learnt_until_s, self.last_beat
        )

    def with_last_beat(
        self, beats: np.ndarray, heights: np.ndarray, start_s: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The positions and heights of a span's beats, and the last before it if that is known."""
        time_s, height = self.last_beat
        if not -np.inf < time_s < start_s:
            return beats, heights
        return np.append((time_s - start_s) * FS, beats), np.append(height, heights)

    def settle(
        self, beats: np.ndarray, heights: np.ndarray, start_s: float, until_s: float
    ) -> None:
        """Note that a span with these sure beats has been learnt up to `until_s`."""
        if count := beats.searchsorted((until_s - start_s) * FS):
            self.last_beat = start_s + beats[count - 1] / FS, heights[:count][-3:].min()
        self.learnt_until_s = max(self.learnt_until_s, until_s)
