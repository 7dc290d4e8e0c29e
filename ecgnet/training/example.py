"""A stretch of signal with its labels, as it passes through the augmentations."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

FS = 250.0


class Mark(IntEnum):
    """What a row of `Example.marks` stands for."""

    P = 0
    QRS = 1
    T = 2
    # From the row's onset to its offset, every wave of that kind is marked.
    KNOWN_P = 3
    KNOWN_QRS = 4
    KNOWN_T = 5
    # A QRS is about here, but its peak is not marked.
    BEAT = 6


@dataclass(frozen=True, eq=False)
class Example:
    """One lead at 250 Hz with its labels, as an augmentation takes and returns it.

    Attributes:
        signal: The raw samples, in any unit.
        marks: A row of onset, peak and offset for each wave and each labelled stretch, in samples.
            NaN is unknown. An augmentation that moves samples must move these too.
        kinds: What each row stands for: 0 is a P wave, 1 a QRS and 2 a T wave.
    """

    signal: np.ndarray
    marks: np.ndarray
    kinds: np.ndarray

    def with_signal(self, signal: np.ndarray) -> Self:
        """Return the same labels on other samples."""
        return replace(self, signal=signal)

    def of_kind(self, kind: Mark) -> np.ndarray:
        return self.marks[self.kinds == kind]
