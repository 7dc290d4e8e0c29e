"""What is known of a lead from its past. Its size is fixed, however long the recording is."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

SLOTS = 16  # Families that are followed at one time. The least used gives way to a new one.
BEFORE_SAMPLES, AFTER_SAMPLES = 72, 104  # A template's reach around its R peak, at 250 Hz.
RECENT_INTERVALS = 15

# The columns of `Memory.families`. All from WIDTH on are running means over the family's beats.
NUMBER, WEIGHT, COUNT, R_VOTES, WIDTH, P_SHARE, P_TO_R, R_AT, EARLINESS, HEIGHT = range(10)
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
    """

    templates: np.ndarray = field(
        default_factory=lambda: np.zeros((SLOTS, 2, BEFORE_SAMPLES + AFTER_SAMPLES), np.float32)
    )
    families: np.ndarray = field(default_factory=lambda: np.zeros((SLOTS, HEIGHT + 1)))
    intervals: np.ndarray = field(default_factory=lambda: np.zeros(RECENT_INTERVALS))
    tallies: np.ndarray = field(default_factory=lambda: np.zeros(4, dtype=np.int64))
    learnt_until_s: float = -np.inf

    @property
    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.templates, self.families, self.intervals, self.tallies

    def copy(self) -> Self:
        templates, families, intervals, tallies = (array.copy() for array in self.arrays)
        return type(self)(templates, families, intervals, tallies, self.learnt_until_s)
