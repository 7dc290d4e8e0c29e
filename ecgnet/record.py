"""A recording in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np


@dataclass(frozen=True, eq=False)
class Record:
    """Samples with their rate, lead names and units. It holds nothing about the patient.

    Attributes:
        signal: Floats of shape (samples, leads). NaN marks a gap.
        fs: Samples a second.
        leads: A distinct name for each column.
        units: For each lead "mV", "uV" or "V", or None where the file does not say.
        sources: The files it was read from, which no output may replace.
    """

    signal: np.ndarray
    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    sources: tuple[Path, ...] = ()

    @property
    def duration_s(self) -> float:
        return len(self.signal) / self.fs
