"""What a result that was opened from a file knows besides its marks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.traits import BEAT_TYPES, Traits
from ecgnet.dsp.unusable import Stretch
from ecgnet.results.episodes import Episode
from ecgnet.results.lead_result import LeadResult

CHANGE_TYPES = {
    "lead": "string",
    "at": "int64",
    "what": "string",
    "before": "object",
    "after": "object",
}
REVIEWED_TYPES = {"lead": "string", "start": "int64", "stop": "int64"}
# A result that is opened shows these as they were saved, even if today's rules would give others.
SAVED_TABLES = ("beats", "summary", "overall", "measurements", "median_beats", "median_waves")
OMITTED = "omitted"  # The reason for a stretch of which a file says nothing.
_BARELY_NO_FIBRILLATION = -0.02  # In log-odds.

Change = dict[str, Any]


def typed_frame(rows: list, types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(types), dtype=object).astype(types)


def with_types(traits: Traits, types: np.ndarray) -> Traits:
    """Return the traits with each beat that is not yet of its one of `types` made surely so."""
    retyped, differs = Traits(traits.rows.copy()), traits.beat_type != types
    retyped.chances[differs] = types[differs, None] == np.array(BEAT_TYPES[:3])
    # No beat in fibrillation is S. One that is said to be should not end the episode, though.
    retyped.fibrillation[(types == "S") & (traits.fibrillation > 0)] = _BARELY_NO_FIBRILLATION
    return retyped


@dataclass(frozen=True, eq=False)
class Covered:
    """What a person labelled as noise or `vf`, and what comes back if they take that label off.

    Attributes:
        noise: The stretches of each lead. `vf` is in every lead, and lies under the noise.
        leads: The beats, waves and unusable stretches that are hidden, wholly or in part.
        rhythms: The episodes of AF and AV block, as they were before the corrections.
    """

    noise: Mapping[str, list[Stretch]] = field(default_factory=dict)
    vf: list[Stretch] = field(default_factory=list)
    leads: Mapping[str, LeadResult] = field(default_factory=dict)
    rhythms: list[Episode] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Stored:
    """Saved values that do not follow from the beats.

    `units`, `median`, `axes`, `vf_rates` and `fingerprint` are used when the signal is unavailable.

    Attributes:
        changes: The manual corrections, and `reviewed` the stretches that a person has checked.
        episodes: Those that were saved, where they are not to be found again from the beats.
        vf_rates: The rate of each `vf` episode in bpm, by its first sample.
        median: Shape (samples, leads), with the heartbeat in the middle, as in `DominantBeat`.
    """

    changes: list[Change] = field(default_factory=list)
    reviewed: list[dict[str, Any]] = field(default_factory=list)
    units: Mapping[str, str | None] = field(default_factory=dict)
    median: np.ndarray | None = None
    axes: Mapping[str, float] = field(default_factory=dict)
    episodes: Sequence[Episode] | None = None
    vf_rates: Mapping[int, float] = field(default_factory=dict)
    fingerprint: Mapping[str, str] = field(default_factory=dict)
    covered: Covered | None = None
