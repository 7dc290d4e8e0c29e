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
    """One lead at `FS`, with a row of onset, peak and offset (NaN if unknown) for each mark."""

    signal: np.ndarray
    marks: np.ndarray
    kinds: np.ndarray

    def with_signal(self, signal: np.ndarray) -> Self:
        return replace(self, signal=signal)

    def of_kind(self, kind: Mark) -> np.ndarray:
        return self.marks[self.kinds == kind]
