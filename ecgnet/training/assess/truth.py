"""What is known of a record, or of a simulated one. Positions are samples at 250 Hz."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from ecgnet.assess.rhythm import TYPES

REGULAR_RR_CHANGE = 0.04  # The median change from one RR interval to the next, in a regular rhythm.
HALF_QRS_SAMPLES = 15
_LONGEST_KNOWN_RUN = 30

# `types` says which of N, S and V a beat may be. The last three are 1, 0, or NaN if unknown.
BEAT = np.dtype(
    [
        ("at", float),
        ("types", bool, len(TYPES)),
        *((name, np.float32) for name in ("fibrillation", "av_block", "paced")),
    ]
)


class State(IntEnum):
    """What is known of a moment."""

    UNKNOWN = 0
    MARKED = 1  # Every heartbeat has a mark.
    ORGANISED = 2  # It is no flutter or fibrillation of the ventricles, but marks may be lacking.
    VENTRICULAR = 3  # Ventricular tachycardia or flutter, without marks.
    VF = 4
    NOISE = 5
    POOR = 6  # People found the record too noisy to read, though it may show beats.


class Claim(IntEnum):
    """What a diagnosis or an alarm says of a stretch, without saying where in it."""

    NONE = 0
    OTHER_RHYTHM = 1  # Runs of ventricular beats are rare in it.
    NO_TACHYCARDIA = 2  # It has no ventricular tachycardia at all.
    NO_PAUSE = 3
    TACHYCARDIA = 4  # From here on, each says that the stretch has at least one.
    PAUSE = 5
    V_BEAT = 6
    S_BEAT = 7
    PACED_BEAT = 8


def beats_at(positions: np.ndarray, types: np.ndarray | str = "") -> np.ndarray:
    """Rows of `BEAT`. An empty type may be any."""
    beats, types = np.zeros(len(positions), BEAT), np.reshape(types, (-1, 1))
    beats["at"], beats["types"] = positions, (types == np.array(TYPES)) | (types == "")
    beats["fibrillation"] = beats["av_block"] = beats["paced"] = np.nan
    return beats


def with_unseen_onsets_unknown(beats: np.ndarray) -> np.ndarray:
    """Let an S beat also be N if its run began before `beats` do, or long ago.

    A run is known by its abrupt start. Without that it is a steady rate, as in a runner.
    """
    is_s, places = (beats["types"] == np.equal(TYPES, "S")).all(axis=1), np.arange(len(beats))
    last_other = np.maximum.accumulate(np.where(is_s, -np.inf, places))
    beats = beats.copy()
    beats["types"][is_s & (places - last_other > _LONGEST_KNOWN_RUN), TYPES.index("N")] = True
    return beats


@dataclass(frozen=True, eq=False)
class Truth:
    """The last three have a value for each sample.

    Attributes:
        signals: Shape (leads, samples).
        beats: Rows of `BEAT`.
        unreadable: For each lead, where it is known to show no ECG.
    """

    signals: np.ndarray
    beats: np.ndarray
    states: np.ndarray
    claims: np.ndarray
    unreadable: np.ndarray

    @classmethod
    def of(cls, signals: np.ndarray, beats: np.ndarray, state: State = State.UNKNOWN) -> Self:
        states = np.full(signals.shape[1], state, np.int8)
        return cls(signals, beats, states, np.zeros_like(states), np.zeros(signals.shape, bool))

    @property
    def samples(self) -> int:
        return self.signals.shape[1]

    @property
    def is_marked(self) -> bool:
        """Whether every heartbeat has a mark, but for one that an end cuts off."""
        return bool((self.states[HALF_QRS_SAMPLES:-HALF_QRS_SAMPLES] == State.MARKED).all())

    @property
    def is_regular(self) -> bool:
        changes = np.abs(np.diff(np.log(np.diff(self.beats["at"]) + 1)))
        return len(changes) > 0 and bool(np.median(changes) < REGULAR_RR_CHANGE)

    def parts(self, spans: np.ndarray) -> list[slice]:
        """Rows of start and stop as slices of the samples."""
        return [slice(*span) for span in spans.clip(0, self.samples).astype(int).tolist()]

    def index(self, positions: np.ndarray) -> np.ndarray:
        return positions.astype(int).clip(0, self.samples - 1)

    def without_beats_in(self, part: slice) -> Self:
        at = self.beats["at"]
        return replace(self, beats=self.beats[(at < part.start) | (at >= part.stop)])
