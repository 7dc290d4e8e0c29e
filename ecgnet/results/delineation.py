"""The result of delineating a record."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ecgnet.record import Source, lead_indices
from ecgnet.results.consensus import Consensus, consensus_of
from ecgnet.results.episodes import find_episodes
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import INTERVALS, TRAITS, nullable_frame, stacked, timing
from ecgnet.species import slowed_rate
from ecgnet.waves import POINTS, WAVE_POINTS, WAVES, LeadWaves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = ("onset", "peak", "offset")
_ECGDELI_COLUMNS = (*POINTS[:8], "j_point", *POINTS[8:], "beat_class")
_NEUROKIT_KEYS = {
    "ECG_P_Peaks": "p_peak",
    "ECG_P_Onsets": "p_onset",
    "ECG_P_Offsets": "p_offset",
    "ECG_Q_Peaks": "q_peak",
    "ECG_R_Peaks": "r_peak",
    "ECG_R_Onsets": "qrs_onset",
    "ECG_R_Offsets": "qrs_offset",
    "ECG_S_Peaks": "s_peak",
    "ECG_T_Peaks": "t_peak",
    "ECG_T_Onsets": "t_onset",
    "ECG_T_Offsets": "t_offset",
}


def beats_frame(results: Mapping[str, LeadResult], fs: float) -> pd.DataFrame:
    parts = [
        {
            "lead": np.full(len(result.waves), lead),
            **timing(result.waves, fs, result.unusable),
            **result.amplitudes,
            **{name: getattr(result.traits, name) for name in TRAITS},
        }
        for lead, result in results.items()
    ]
    return nullable_frame(stacked(parts), (*POINTS, "family"))


@dataclass(frozen=True, eq=False, repr=False)
class Delineation:
    """Waves and intervals. Positions are 0-based samples of the caller's signal; <NA> is absent.

    Attributes:
        by_lead: The same results as arrays, by the name of the lead.
        samples: The length of the signal.
        source: The signal, which only plots need.
    """

    by_lead: Mapping[str, LeadResult]
    fs: float
    samples: int
    method: str
    source: Source | None = None
    species: str = "human"

    def __repr__(self) -> str:
        beats = sum(len(result.waves) for result in self.by_lead.values())
        return f"<Delineation by {self.method}: {beats} beats in {len(self.leads)} lead(s)>"

    @property
    def leads(self) -> tuple[str, ...]:
        return tuple(self.by_lead)

    def lead_waves(self, lead: str | int = 0) -> LeadWaves:
        return self.by_lead[self.leads[lead_indices(self.leads, lead)[0]]].waves

    @cached_property
    def beats(self) -> pd.DataFrame:
        """One row for each beat and lead."""
        return beats_frame(self.by_lead, self.fs)

    @cached_property
    def waves(self) -> pd.DataFrame:
        """One row for each wave. `beat` is its row in `beats`, and <NA> for a lone P wave."""
        parts, first_beat = [], 0
        for lead, result in self.by_lead.items():
            found = result.waves
            beats = first_beat + np.arange(len(found))
            tables = [
                np.column_stack([*(found[p] for p in WAVE_POINTS[wave]), sure, beats])
                for wave, sure in zip(WAVES, found.confidence.T, strict=True)
            ]
            tables.append(np.column_stack([found.lone_p, np.full(len(found.lone_p), np.nan)]))
            kinds, rows = np.repeat([*WAVES, "P"], list(map(len, tables))), np.vstack(tables)
            order = np.argsort(rows[:, 1], kind="stable")[: np.isfinite(rows[:, 1]).sum()]
            numbers = dict(zip((*_MARKS, "confidence", "beat"), rows[order].T, strict=True))
            parts.append({"lead": np.full(len(order), lead), "wave": kinds[order], **numbers})
            first_beat += len(found)
        return nullable_frame(stacked(parts), (*_MARKS, "beat"))

    @cached_property
    def unusable(self) -> pd.DataFrame:
        """Samples `start` up to `stop` in which no wave is given, and why."""
        rows = [(lead, *stretch) for lead, r in self.by_lead.items() for stretch in r.unusable]
        types = {"lead": "string", "start": "int64", "stop": "int64", "reason": "string"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """For each lead its count of beats, median intervals, usable share and quality."""
        groups = self.beats.groupby("lead", sort=False)
        medians = [name for name in INTERVALS if name != "rr_ms"]
        table = groups[medians].median().reindex(pd.Index(self.leads, name="lead"))
        table.insert(0, "beats", [len(result.waves) for result in self.by_lead.values()])
        results = self.by_lead.values()
        table["usable_percent"] = [100 * result.usable_share(self.samples) for result in results]
        table["quality"] = pd.array([result.quality(self.samples) for result in results], "Float64")
        return table.reset_index()

    @property
    def slowed_fs(self) -> float:
        """The rate at which this heart has a human's pace."""
        return slowed_rate(self.fs, self.species)

    @cached_property
    def heartbeats(self) -> Consensus:
        """`consensus` as arrays."""
        return consensus_of(list(self.by_lead.values()), self.slowed_fs, self.samples)

    @cached_property
    def consensus(self) -> pd.DataFrame:
        """One row for each heartbeat, with global bounds, and the number of `leads` that see it."""
        waves, traits, votes, blind = self.heartbeats
        columns = {"leads": votes.astype(float), **timing(waves, self.fs, blind)}
        columns |= {"beat_type": traits.beat_type, "quality": traits.quality}
        return nullable_frame(columns, ("leads", *POINTS))

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """Samples `start` up to `stop` of each `kind`: af, pause or ventricular_run."""
        types = {"start": "int64", "stop": "int64", "kind": "string"}
        rows = find_episodes(self.heartbeats, self.slowed_fs, self.samples)
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    def to_ecgdeli(self, lead: str | int = 0) -> pd.DataFrame:
        """ECGdeli's 13-column table of one lead, but 0-based. Its reserved columns are <NA>."""
        waves = self.lead_waves(lead)
        reserved = np.full(len(waves), np.nan)
        columns = {name: waves[name] if name in POINTS else reserved for name in _ECGDELI_COLUMNS}
        return nullable_frame(columns, _ECGDELI_COLUMNS)

    def to_neurokit(self, lead: str | int = 0) -> dict[str, list[float]]:
        """The dict of NeuroKit2's `ecg_delineate`: an index for each beat, or NaN."""
        waves = self.lead_waves(lead)
        return {
            key: [at if np.isnan(at) else int(at) for at in waves[point].tolist()]
            for key, point in _NEUROKIT_KEYS.items()
        }

    def save(
        self, path: str | os.PathLike[str], table: str = "beats", format: str | None = None
    ) -> Path:
        """Write a table as .csv or .parquet, everything as .json, or WFDB annotations as .ann."""
        from ecgnet.writers import write

        return write(self, Path(path), table, format)

    def plot(
        self,
        leads: Sequence[str | int] | str | int | None = None,
        start_s: float = 0.0,
        duration_s: float = 10.0,
    ) -> "Figure":
        """The waves shaded on ECG paper."""
        from ecgnet.reports.ecg_plot import plot_delineation

        return plot_delineation(self, leads, start_s, duration_s)
