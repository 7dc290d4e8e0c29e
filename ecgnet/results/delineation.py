"""The result of delineating a record."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecgnet.core.lead_names import standard_order
from ecgnet.core.record import Source, lead_indices
from ecgnet.core.species import slowed_rate
from ecgnet.core.traits import Traits
from ecgnet.core.waves import POINTS, WAVE_POINTS, WAVES, LeadWaves
from ecgnet.dsp.unusable import Stretch, inside
from ecgnet.errors import InputError
from ecgnet.results._provenance import Provenance
from ecgnet.results.clock import clock_start, with_clock_time
from ecgnet.results.consensus import Consensus, consensus_of
from ecgnet.results.dominant import MOST_BEATS, DominantBeat, chosen_beats, dominant_beat
from ecgnet.results.episode_figures import episode_figures
from ecgnet.results.episodes import Episode, corrected_episodes, find_episodes
from ecgnet.results.fingerprint import fingerprint_of
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import (
    MARK_UNCERTAINTIES,
    TRAITS,
    WHOLE_COLUMNS,
    Columns,
    as_floats,
    interval_uncertainties,
    nullable_frame,
    stacked,
    timing,
    timing_of_leads,
)
from ecgnet.results.measurements import LOBE_COLUMNS, levelled, measure_leads
from ecgnet.results.neurokit import neurokit_marks
from ecgnet.results.nn import NormalIntervals, normal_intervals
from ecgnet.results.overall import COUNTS, OVERALL_COLUMNS, corrected_qt, overall_row, qtc_rr_ms
from ecgnet.results.stored import CHANGE_TYPES, REVIEWED_TYPES, SAVED_TABLES, Stored, typed_frame
from ecgnet.results.summary import MEDIANS, lead_medians

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = ("onset", "peak", "offset")
_ECGDELI_COLUMNS = (*POINTS[:8], "j_point", *POINTS[8:], "beat_class")
_SHOWN_S = (-0.4, 0.7)  # Of a median beat, unless its waves reach farther.
_MOST_BEATS_OF_A_WINDOW = 40
_BEATS_OF_A_PART = 4000


def beat_columns(results: Mapping[str, LeadResult], fs: float) -> Columns:
    leads = results.values()
    traits = Traits.joined([lead.traits for lead in leads])
    return {
        "lead": np.array(list(results)).repeat([len(lead.waves) for lead in leads]),
        **timing_of_leads([(lead.waves, lead.unusable) for lead in leads], fs),
        **stacked([lead.amplitudes for lead in leads]),
        **{name: getattr(traits, name) for name in TRAITS},
        **stacked([interval_uncertainties(lead.waves, fs) for lead in leads]),
    }


def beats_frame(results: Mapping[str, LeadResult], fs: float) -> pd.DataFrame:
    return nullable_frame(beat_columns(results, fs), WHOLE_COLUMNS)


def beats_in_parts(results: Mapping[str, LeadResult], fs: float) -> Iterator[pd.DataFrame]:
    """The rows of `beats_frame`, a few thousand at a time."""
    if sum(len(result.waves) for result in results.values()) <= _BEATS_OF_A_PART:
        yield beats_frame(results, fs)
        return
    for lead, result in results.items():
        for start in range(0, len(result.waves), _BEATS_OF_A_PART):
            before = min(start, 1)  # For the first RR interval.
            part = result.select(slice(start - before, start + _BEATS_OF_A_PART), 0, 0)
            yield beats_frame({lead: replace(part, unusable=result.unusable)}, fs).iloc[before:]


def _as_columns(rows: Sequence[Mapping[str, float]], names: Sequence[str]) -> Columns:
    return {name: np.array([row[name] for row in rows], float) for name in names}


@dataclass(frozen=True, eq=False, repr=False)
class Delineation:
    """The waves, intervals and rhythm of a recording, as `ecgnet.delineate` returns them.

    Each table is a pandas DataFrame that is computed when it is first used. Positions are 0-based
    sample indices into the signal, and a missing value is `<NA>`.

    Attributes:
        by_lead: The results of each lead as arrays, by the lead's name.
        fs: The sampling rate in Hz.
        samples: The length of the signal, in samples.
        method: The name of the delineator.
        source: The signal, from which median beats and plots are read.
        species: The species that the signal was analysed as.
        start: The clock time of the first sample, if clock times were requested.
        provenance: The `version` of ecgnet, and the `precision` and `weights` of the networks,
            that made the result.

    Examples:
        >>> result = ecgnet.delineate(ecgnet.read("recording.edf"))
        >>> normal_beats = result.beats[result.beats["beat_type"] == "N"]
        >>> result.save("beats.csv").name
        'beats.csv'
    """

    by_lead: Mapping[str, LeadResult]
    fs: float
    samples: int
    method: str
    source: Source | None = None
    species: str = "human"
    stored: Stored = field(default_factory=Stored)
    start: datetime | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def __repr__(self) -> str:
        beats = sum(len(result.waves) for result in self.by_lead.values())
        return f"<Delineation by {self.method}: {beats} beats in {len(self.leads)} lead(s)>"

    @property
    def leads(self) -> tuple[str, ...]:
        """The names of the delineated leads."""
        return tuple(self.by_lead)

    @property
    def units(self) -> dict[str, str | None]:
        """The unit of each lead, or None where it is unknown."""
        known = (
            dict(zip(self.source.leads, self.source.units, strict=True))
            if self.source
            else self.stored.units
        )
        return {lead: known.get(lead) for lead in self.leads}

    @cached_property
    def fingerprint(self) -> Mapping[str, str]:
        """A fingerprint of each lead's signal, by which `ecgnet.load` recognises it."""
        if self.stored.fingerprint or self.source is None:
            return self.stored.fingerprint
        return fingerprint_of(self.source, self.leads)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """One row for each manual correction: `lead`, `at`, `what`, `before` and `after`."""
        return typed_frame(self.stored.changes, CHANGE_TYPES)

    @cached_property
    def reviewed(self) -> pd.DataFrame:
        """One row for each stretch that a person reviewed: `lead`, `start` and `stop`."""
        return typed_frame(self.stored.reviewed, REVIEWED_TYPES)

    def with_clock(self, start: datetime | str | None = None) -> "Delineation":
        """Return the same result with clock times in its tables, plots and reports.

        Args:
            start: The time of the first sample, as a `datetime` or ISO 8601 text. The default is
                the recording's own start time.

        Returns:
            A result whose tables have a column `clock_time`.
        """
        timed = replace(self, start=clock_start(self.source, start or self.start))
        # These may hold an earlier release's figures, which a clock must not change.
        for name in vars(self).keys() & SAVED_TABLES:
            table = vars(self)[name].copy()
            vars(timed)[name] = timed._timed(table) if name == "beats" else table
        return timed

    def _timed(self, table: pd.DataFrame, column: str = "time_s") -> pd.DataFrame:
        return with_clock_time(table, table[column], self.start) if self.start else table

    def lead_waves(self, lead: str | int = 0) -> LeadWaves:
        """Return the fiducial points of one lead as arrays."""
        return self.by_lead[self.leads[lead_indices(self.leads, lead)[0]]].waves

    @cached_property
    def beats(self) -> pd.DataFrame:
        """One row for each beat and lead: fiducial points, intervals, amplitudes and type."""
        return self._timed(beats_frame(self.by_lead, self.fs))

    @cached_property
    def waves(self) -> pd.DataFrame:
        """One row for each wave, with its onset, peak, offset, confidence and uncertainties.

        `beat` is the wave's row in `beats`, or `<NA>` for a non-conducted P wave.
        """
        parts, first_beat = [], 0
        for lead, result in self.by_lead.items():
            found = result.waves
            beats = first_beat + np.arange(len(found))
            tables = [
                np.column_stack([*(found[p] for p in WAVE_POINTS[wave]), sure, beats, unsure])
                for wave, sure, unsure in zip(
                    WAVES, found.confidence.T, np.hsplit(found.uncertainty, 3), strict=True
                )
            ]
            tables.append(np.insert(found.lone_p_rows, 4, np.nan, axis=1))
            kinds, rows = np.repeat([*WAVES, "P"], list(map(len, tables))), np.vstack(tables)
            rows[:, -2:] = (rows[:, -2:] + 0 * rows[:, [0, 2]]) * (1000 / self.fs)
            order = np.argsort(rows[:, 1], kind="stable")[: np.isfinite(rows[:, 1]).sum()]
            names = (*_MARKS, "confidence", "beat", *MARK_UNCERTAINTIES)
            numbers = dict(zip(names, rows[order].T, strict=True))
            parts.append({"lead": np.full(len(order), lead), "wave": kinds[order], **numbers})
            first_beat += len(found)
        return nullable_frame(stacked(parts), (*_MARKS, "beat"))

    @cached_property
    def unusable(self) -> pd.DataFrame:
        """One row for each stretch of unusable signal: `lead`, `start`, `stop` and `reason`."""
        rows = [(lead, *stretch) for lead, r in self.by_lead.items() for stretch in r.unusable]
        types = {"lead": "string", "start": "int64", "stop": "int64", "reason": "string"}
        return pd.DataFrame(rows, columns=list(types)).astype(types)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each lead: its beat count, median intervals and quality."""
        return nullable_frame(self.summary_columns, (), plain=("beats", "usable_percent"))

    @cached_property
    def summary_columns(self) -> Columns:
        results, good = self.by_lead.values(), self.good_heartbeats
        medians = dict(zip(MEDIANS, lead_medians(self).T, strict=True))
        qtc = corrected_qt(
            medians["qt_ms"], qtc_rr_ms(self, np.flatnonzero(good), slice(0, len(good)))
        )
        rr_ms = qtc.pop("qtc_rr_ms")
        return {
            "lead": np.array(self.leads),
            "beats": np.array([len(result.waves) for result in results], dtype=np.int64),
            **medians,
            **qtc,
            "usable_percent": np.array([100 * r.usable_share(self.samples) for r in results]),
            "quality": np.array([result.quality(self.samples) for result in results]),
            "qtc_rr_ms": rr_ms,
        }

    @property
    def slowed_fs(self) -> float:
        """The sampling rate at which an animal's ECG has a human heart rate; else `fs`."""
        return slowed_rate(self.fs, self.species)

    @cached_property
    def heartbeats(self) -> Consensus:
        """`consensus` as arrays."""
        return consensus_of(list(self.by_lead.values()), self.slowed_fs, self.samples)

    @cached_property
    def consensus(self) -> pd.DataFrame:
        """One row for each heartbeat, with fiducial points and intervals over all leads."""
        beats = self.heartbeats
        columns = {"leads": beats.votes.astype(float), **timing(beats.waves, self.fs, beats.blind)}
        columns |= {name: getattr(beats.traits, name) for name in ("beat_type", "quality", "paced")}
        columns |= interval_uncertainties(beats.waves, self.fs)
        return self._timed(nullable_frame(columns, ("leads", *POINTS)))

    @cached_property
    def found_episodes(self) -> list[Episode]:
        if self.stored.episodes is not None:
            return list(self.stored.episodes)
        found = find_episodes(self.heartbeats, self.by_lead.values(), self.slowed_fs, self.samples)
        return corrected_episodes(found, self.stored.changes)

    @cached_property
    def episodes(self) -> pd.DataFrame:
        """One row for each rhythm episode: `start`, `stop`, `kind`, `beats` and `rate_bpm`."""
        types = {"start": "int64", "stop": "int64", "kind": "string"}
        table = pd.DataFrame(self.found_episodes, columns=list(types)).astype(types)
        table = table.join(nullable_frame(episode_figures(self), ["beats"]))
        return with_clock_time(table, table["start"] / self.fs, self.start)

    @cached_property
    def fibrillating(self) -> np.ndarray:
        """Which heartbeats lie in an episode of atrial fibrillation or flutter."""
        episodes = [Stretch(*episode) for episode in self.found_episodes if episode.kind == "af"]
        return inside(self.heartbeats.waves["r_peak"], episodes)

    @cached_property
    def normal_intervals(self) -> NormalIntervals:
        """`nn` as arrays."""
        return normal_intervals(self.heartbeats, self.fibrillating)

    @cached_property
    def nn(self) -> pd.DataFrame:
        """One row for each normal-to-normal interval, from which SDNN and RMSSD are computed.

        `time_s` is when the interval ends, `nn_ms` is its length, and `follows` says whether it
        starts where the previous row ends.
        """
        intervals = self.normal_intervals
        columns = {
            "time_s": self.heartbeats.waves.exactly("r_peak")[intervals.beats] / self.fs,
            "nn_ms": intervals.samples * 1000 / self.fs,
            "follows": intervals.follows,
        }
        return self._timed(pd.DataFrame(columns))

    @cached_property
    def good_heartbeats(self) -> np.ndarray:
        """Which heartbeats `overall`, `median_beats` and `summary` may rest on."""
        good = np.zeros(len(self.heartbeats.waves), dtype=bool)
        good[chosen_beats(self.heartbeats, self.fibrillating, slice(0, len(good)))] = True
        return good

    def beat_of(self, chosen: np.ndarray, wanted: int = MOST_BEATS) -> DominantBeat | None:
        """The median of the heartbeats with these indices, if there are any."""
        if len(chosen) == 0:
            return None
        times = self.heartbeats.waves.exactly("r_peak")[chosen]
        has_p_waves = not self.fibrillating[chosen].all()
        return dominant_beat(
            self.by_lead,
            times,
            self.source or self.stored.median,
            self.slowed_fs,
            self.samples,
            has_p_waves,
            wanted,
        )

    @cached_property
    def dominant(self) -> DominantBeat | None:
        """`median_beats` as arrays, with its marks."""
        return self.beat_of(np.flatnonzero(self.good_heartbeats))

    @cached_property
    def overall(self) -> pd.DataFrame:
        """One row for the recording: heart rate, global intervals, axes, HRV and beat counts."""
        return nullable_frame(self.overall_columns, COUNTS)

    @cached_property
    def overall_columns(self) -> Columns:
        return _as_columns([overall_row(self, self.dominant, 0, self.samples)], OVERALL_COLUMNS)

    def overall_by_window(self, window_s: float) -> pd.DataFrame:
        """Compute `overall` for consecutive time windows.

        Args:
            window_s: The length of a window in seconds, at least 1. The last may be shorter.

        Returns:
            One row for each window: `start_s`, `stop_s` and the columns of `overall`.
        """
        if not (isinstance(window_s, Real) and 1 <= window_s < np.inf):
            raise InputError(f"a window of {window_s!r} s; give its length, of a second or more")
        edges = np.append(np.arange(0, self.samples, window_s * self.fs).round(), self.samples)
        edges_s = np.unique(edges) / self.fs
        return self.overall_by(nullable_frame({"start_s": edges_s[:-1], "stop_s": edges_s[1:]}, ()))

    def overall_by(self, events: Any) -> pd.DataFrame:
        """Compute `overall` for each event, such as each condition of a study.

        Args:
            events: A table with `start_s` and `stop_s`, or with `onset` and `duration` as in BIDS;
                the path of such a table as CSV or TSV; or "markers" for the recording's own
                markers. Events may overlap.

        Returns:
            One row for each event: its own columns, followed by those of `overall`.

        Examples:
            >>> import pandas as pd
            >>> result = ecgnet.delineate(ecgnet.read("holter.edf"))
            >>> events = {"condition": ["rest", "task"], "start_s": [0, 30], "stop_s": [30, 60]}
            >>> result.overall_by(pd.DataFrame(events))["condition"].tolist()
            ['rest', 'task']
        """
        from ecgnet.results.events import events_table

        table, rows = events_table(events, self.source, self.samples / self.fs), []
        if taken := [name for name in table if name in OVERALL_COLUMNS]:
            raise InputError(
                f"the events have a column {taken[0]!r}, as the result does; rename it"
            )
        edges = (as_floats(table[["start_s", "stop_s"]]) * self.fs).round().clip(0, self.samples)
        for start, stop in edges.astype(int).tolist():
            chosen = chosen_beats(
                self.heartbeats, self.fibrillating, self.heartbeats.between(start, stop)
            )
            is_whole = stop - start == self.samples
            beat = self.dominant if is_whole else self.beat_of(chosen, _MOST_BEATS_OF_A_WINDOW)
            rows.append(overall_row(self, beat, start, stop))
        return self._timed(
            table.join(nullable_frame(_as_columns(rows, OVERALL_COLUMNS), COUNTS)), "start_s"
        )

    @cached_property
    def median_beats(self) -> pd.DataFrame:
        """The median beat: `time_ms` from the R peak, and a column of signal for each lead.

        The signal is in mV if its unit is known.
        """
        beat, fs, order = self.dominant, self.slowed_fs, standard_order(self.leads)
        time_ms, signal = np.empty(0), np.empty((0, len(order)))
        if beat is not None and beat.signal is not None:
            first = np.fmin(beat.centre + _SHOWN_S[0] * fs, beat["p_onset"] - 0.05 * fs)
            last = np.fmax(beat.centre + _SHOWN_S[1] * fs, beat["t_offset"] + 0.05 * fs)
            shown = np.arange(max(int(first), 0), min(int(last) + 1, len(beat.signal)))
            shown = shown[np.isfinite(beat.signal[shown]).any(axis=1)]
            time_ms, signal = (shown - beat.centre) * 1000 / self.fs, levelled(beat, fs)[shown]
        return nullable_frame(
            {"time_ms": time_ms, **{self.leads[k]: signal[:, k] for k in order}}, ()
        )

    @cached_property
    def median_waves(self) -> pd.DataFrame:
        """One row for each wave of the median beat, on the time axis of `median_beats`.

        The columns are `lead`, `wave`, `onset_ms`, `peak_ms` and `offset_ms`. The rows of the lead
        "global" come first, and have the bounds over all leads from which `overall` is measured.
        """
        beat = self.dominant or DominantBeat.absent(len(self.leads))
        order = list(standard_order(self.leads))
        columns = [POINTS.index(point) for wave in WAVES for point in WAVE_POINTS[wave]]
        points = np.vstack([beat.bounds, beat.marks[order]])[:, columns].reshape(-1, len(_MARKS))
        times_ms, present = (points - beat.centre) * 1000 / self.fs, ~np.isnan(points).all(axis=1)
        leads = np.repeat(["global", *(self.leads[k] for k in order)], len(WAVES))
        table = {"lead": leads, "wave": np.resize(WAVES, len(leads))}
        table |= {f"{mark}_ms": times for mark, times in zip(_MARKS, times_ms.T, strict=True)}
        return nullable_frame({name: values[present] for name, values in table.items()}, ())

    @cached_property
    def measurements(self) -> pd.DataFrame:
        """One row for each lead: the amplitudes and durations of its median beat's waves."""
        order, beat = (
            standard_order(self.leads),
            self.dominant or DominantBeat.absent(len(self.leads)),
        )
        has_unit = np.array([unit is not None for unit in self.units.values()])
        columns = {
            "lead": np.array(self.leads),
            **measure_leads(beat, has_unit, self.slowed_fs, 1000 / self.fs),
        }
        columns["beats_used"] = beat.beats.astype(float)
        columns |= {name: columns.pop(name) for name in LOBE_COLUMNS}  # These come last.
        return nullable_frame(
            {name: values[order] for name, values in columns.items()}, ["beats_used"]
        )

    def to_ecgdeli(self, lead: str | int = 0) -> pd.DataFrame:
        """Return one lead's fiducial points in the layout of ECGdeli.

        Args:
            lead: The lead's name or index.

        Returns:
            ECGdeli's 13 columns, with 0-based indices. Its reserved columns are `<NA>`.
        """
        waves = self.lead_waves(lead)
        reserved = np.full(len(waves), np.nan)
        columns = {name: waves[name] if name in POINTS else reserved for name in _ECGDELI_COLUMNS}
        return nullable_frame(columns, _ECGDELI_COLUMNS)

    def to_neurokit(self, lead: str | int = 0) -> dict[str, list[float]]:
        """Return one lead's fiducial points in the layout of NeuroKit2's `ecg_delineate`.

        Args:
            lead: The lead's name or index.

        Returns:
            For each fiducial point, a list with a sample index or NaN for each beat.
        """
        return neurokit_marks(self.lead_waves(lead))

    def save(
        self,
        path: str | os.PathLike[str],
        table: str = "beats",
        format: str | None = None,
        window_s: float | None = None,
        events: Any = None,
    ) -> Path:
        """Write the result to a file.

        Args:
            path: The file. Its suffix selects the format: .csv or .parquet for one table, .json
                for the whole result, .ann for WFDB annotations, or .txt for the table "nn" as
                Kubios reads it.
            table: The name of the table, such as "beats", "overall" or "nn".
            format: "csv", "json", "parquet", "wfdb" or "rr", to override the suffix.
            window_s: With the table "overall", write a row for each window of this many seconds.
            events: With the table "overall", write a row for each event, as in `overall_by`.

        Returns:
            The path of the file.

        Raises:
            EcgnetError: If the format is unknown, or the file is part of the recording.
        """
        from ecgnet.writers import write

        return write(self, Path(path), table, format, window_s, events)

    def plot(
        self,
        leads: Sequence[str | int] | str | int | None = None,
        start_s: float = 0.0,
        duration_s: float = 10.0,
    ) -> "Figure":
        """Draw the signal on ECG paper, with its waves shaded.

        Args:
            leads: The names or indices of the leads. The default is all of them.
            start_s: Where the plot starts, in seconds from the first sample.
            duration_s: How many seconds to draw, at most 120.

        Returns:
            A matplotlib figure.
        """
        from ecgnet.reports.ecg_plot import plot_delineation

        return plot_delineation(self, leads, start_s, duration_s)

    def report(
        self, path: str | os.PathLike[str], title: str | None = None, edit_start_s: float = 0.0
    ) -> Path:
        """Write an HTML report in which the recording can be reviewed and corrected.

        Args:
            path: The HTML file.
            title: The report's heading.
            edit_start_s: The report of a long recording holds only part of the signal. This is
                where that part starts, in seconds.

        Returns:
            The path of the file.
        """
        from ecgnet.reports.record_report import write_record_report

        write_record_report(self, Path(path), title, edit_start_s)
        return Path(path)
