"""What a result that was opened from a file knows besides its marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.results.episodes import Episode

CHANGE_TYPES = {
    "lead": "string",
    "at": "int64",
    "what": "string",
    "before": "object",
    "after": "object",
}
REVIEWED_TYPES = {"lead": "string", "start": "int64", "stop": "int64"}
OMITTED = "omitted"  # The reason for what lay outside the stretch that a page held.


def typed_frame(rows: list, types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)


@dataclass(frozen=True, eq=False)
class Stored:
    """`units`, `median`, `axes` and `vf_rates` stand in for the recording, if that is not given.

    Attributes:
        episodes: Those that were saved, where they are not to be found again from the beats.
        vf_rates: The rate of each `vf` episode in bpm, by its first sample.
        median: Shape (samples, leads), with the heartbeat in the middle, as in `DominantBeat`.
    """

    changes: list[dict[str, Any]] = field(default_factory=list)
    reviewed: list[dict[str, Any]] = field(default_factory=list)
    units: Mapping[str, str | None] = field(default_factory=dict)
    median: np.ndarray | None = None
    axes: Mapping[str, float] = field(default_factory=dict)
    episodes: Sequence[Episode] | None = None
    vf_rates: Mapping[int, float] = field(default_factory=dict)
