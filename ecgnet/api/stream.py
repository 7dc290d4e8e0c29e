"""Delineating a live signal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.api.pieces import aligned_start, unseen_beats
from ecgnet.api.pipeline import Pipeline
from ecgnet.api.rate_check import is_convincing, warn_if_rate_is_wrong
from ecgnet.api.warm_up import warm_up
from ecgnet.assess.memory import Memory
from ecgnet.assess.numbering import LiveNumbers
from ecgnet.core.record import Record, as_samples, checked_rate, distinct_names, record_from_array
from ecgnet.core.species import slowed_rate
from ecgnet.dsp.forecast import forecast
from ecgnet.errors import InputError
from ecgnet.networks.live_stream import LiveMarker
from ecgnet.networks.model import ModelPath, streaming_form
from ecgnet.results.delineation import beat_columns, beats_frame
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import WHOLE_COLUMNS, nullable_frame

_LATEST_S = 1.95  # No beat comes out later.
_AFTER_T_S = 0.1
_LARGEST_BLOCK_S = 120.0
_RATE_CHECK_S = 8.0
_UNASSESSED_HISTORY_S = 2.5  # For a network with a state, only flat lines and gaps need any.


def _lead_names(leads: int | Sequence[str]) -> tuple[str, ...]:
    if isinstance(leads, int | np.integer):
        names = [""] * leads
    else:
        names = [leads] if isinstance(leads, str) else list(map(str, leads))
    if not names:
        raise InputError(f"leads is {leads!r}; give their names, or a count of 1 or more")
    return distinct_names(names)


@dataclass(eq=False)
class _LiveLead:
    """`last` has the last beat given out and the last unusable stretch, for the next RR.

    Marks that are `final` are the same at every look, and have no family to renumber.
    """

    last: LeadResult
    final: bool
    memory: Memory = field(default_factory=Memory)
    numbers: LiveNumbers = field(default_factory=LiveNumbers)
    settled: int = 0

    def settle(self, result: LeadResult, until: int, fs: float) -> tuple[LeadResult, np.ndarray]:
        """The last beat and those that are new before `until`, and which rows are the new ones."""
        given, until = self.last.waves["r_peak"], max(until, self.settled)
        new = unseen_beats(result, given[-1] if len(given) else -np.inf, self.settled, until, fs)
        start, self.settled = self.settled, until
        if not (new.any() or result.unusable):
            return self.last, np.zeros(len(given), dtype=bool)
        if self.final and not result.unusable and len(given):
            rows = new.nonzero()[0].tolist()
            if rows[0] and result.waves["r_peak"][rows[0] - 1] == given[-1]:
                self.last = result.select(slice(rows[-1], rows[-1] + 1), 0, 0)
                return result, new
        result = result.select(new, start, until)
        both = LeadResult.joined([self.last, replace(result, assessed=self.numbers(result.traits))])
        self.last = both.tail()
        return both, np.arange(len(both.waves)) >= len(given)


class Stream:
    """Delineates a signal as it arrives, in chunks of any size and in constant memory.

    Each beat is returned once, within 2 s of its R peak. Positions count from the first sample
    pushed. With `model="unet_live"` each sample passes through that network once; with
    `assess=False` too, the only other work is one check of the sampling rate.

    Args:
        fs: The sampling rate in Hz.
        method: The delineator, as in `delineate`.
        model: Your own .onnx file, or "unet_live".
        units: "V", "mV" or "uV". Without it, no amplitudes are measured.
        species: "human", "dog", "rabbit", "rat" or "mouse".
        assess: Whether to detect noise and classify beats.
        leads: Their names, or their count. A chunk of several has shape (samples, leads).

    Examples:
        >>> record = ecgnet.read("recording.edf")
        >>> stream = ecgnet.Stream(record.fs, model="unet_live", assess=False)
        >>> new_beats = stream.push(record.signal[:2000, 0])
        >>> last_beats = stream.flush()
    """

    def __init__(
        self,
        fs: float,
        method: str | None = None,
        model: ModelPath | None = None,
        *,
        units: str | None = None,
        species: str = "human",
        assess: bool = True,
        leads: int | Sequence[str] = 1,
    ) -> None:
        self.fs, self.leads = checked_rate(fs), _lead_names(leads)
        self._pipeline = Pipeline.configure(method, model, species=species, assess=assess)
        self._slowed_fs = slowed_rate(self.fs, species)
        self._units = record_from_array([], fs, units).units * len(self.leads)
        self._buffer = np.empty((0, len(self.leads)))
        self._pending: list[np.ndarray] = []
        self._origin = self._received = self._examined = 0
        self._largest_block = round(_LARGEST_BLOCK_S * self.fs)
        self._step = int(self._pipeline.manner.step_s * self._slowed_fs)
        self._due, self._history_s = self._step, self._pipeline.manner.history_s
        self._markers: list[LiveMarker] = []
        if live_model := self._pipeline.live_model:
            form = streaming_form(live_model)
            self._markers = [LiveMarker(form, self._slowed_fs) for _ in self.leads]
            self._due, self._history_s = 0, self._history_s if assess else _UNASSESSED_HISTORY_S
        self._rate_checked = self._flushed = False
        warm_up(self._pipeline)
        nothing = self._pipeline(self._buffer, self.fs, self._units)
        self._live = [_LiveLead(lead, bool(self._markers) and not assess) for lead in nothing]
        self._blank = beats_frame({"": nothing[0]}, self.fs)
        self._empty = self._blank.copy()
        self._empty_axes = self._empty.axes

    def push(self, chunk: Any) -> pd.DataFrame:
        """The rows of `beats` that these samples complete. NaN marks a gap."""
        if self._flushed:
            raise InputError("this stream was flushed; make a new Stream for more samples")
        samples, size = self._rows(chunk), self._largest_block
        if len(samples) <= size:
            found = self._take(samples)
        else:
            blocks = np.split(samples, range(size, len(samples), size))
            found = [table for block in blocks for table in self._take(block)]
        if not found:
            return self._no_beats()
        return pd.concat(found, ignore_index=True) if len(found) > 1 else found[0]

    def _take(self, block: np.ndarray) -> list[pd.DataFrame]:
        if len(block) == 0:
            return []
        self._pending.append(block.copy())
        self._received += len(block)
        return self._advance() if self._received >= self._due else []

    def flush(self) -> pd.DataFrame:
        """The beats that are left, at the end of the signal."""
        self._flushed = True
        return (self._advance() or [self._blank.copy()])[0]

    def _rows(self, chunk: Any) -> np.ndarray:
        samples, leads = as_samples(chunk), len(self.leads)
        if leads == 1 and samples.ndim > 1 and samples.size not in (0, max(samples.shape)):
            raise InputError(
                f"this Stream takes one lead, not shape {samples.shape}; for more, give it leads="
            )
        if leads > 1 and samples.size and (samples.ndim > 2 or samples.shape[-1:] != (leads,)):
            raise InputError(f"this Stream takes shape (samples, {leads}), not {samples.shape}")
        return samples.reshape(-1, leads)

    def _no_beats(self) -> pd.DataFrame:
        """Most pushes end here, and a new table costs more than all else. So one serves them all,
        until a caller adds to it."""
        index, columns = self._empty_axes
        if self._empty.columns is not columns or self._empty.index is not index:
            self._empty = self._blank.copy()
            self._empty_axes = self._empty.axes
        return self._empty

    def _settled_until(self, result: LeadResult, by_time: int) -> int:
        r_peaks, fs, now = result.waves["r_peak"], self._slowed_fs, self._received
        if self._flushed:
            return by_time
        if (delay_s := self._pipeline.manner.next_beat_delay_s) is not None:
            certain = r_peaks[r_peaks < now - delay_s * fs]
            return max(by_time, int(certain[-2]) + 1 if len(certain) > 1 else 0)
        # A beat whose T wave is hardly over waits for the next look, if that comes in time.
        unfinished = result.waves["t_offset"] > now - _AFTER_T_S * fs
        waiting = r_peaks[unfinished & (r_peaks > now + self._step - _LATEST_S * fs)]
        return min(by_time, int(waiting[0])) if len(waiting) else by_time

    def _check_rate(self, results: Sequence[LeadResult]) -> None:
        fs, self._rate_checked = self._slowed_fs, True
        if not any(is_convincing(result, fs, self._received) for result in results):
            lead = int(np.argmax([len(result.waves) for result in results]))
            heard = Record(self._buffer, self.fs, self.leads, self._units)
            unusable = results[lead].select(slice(0), 0, self._received).unusable
            warn_if_rate_is_wrong(heard, lead, unusable, self._pipeline.species)

    def _delineate(self, settled: int) -> list[LeadResult]:
        block, fs = self._buffer, self._slowed_fs
        if (ahead := round(self._pipeline.manner.forecast_s * fs)) and not self._flushed:
            padding = np.array([forecast(lead, fs, ahead) for lead in block.T])
            if not np.isnan(padding[:, 0]).all():
                block = np.concatenate([block, padding.T])
        memories = [lead.memory for lead in self._live]
        marked = [marker.marked(self._origin) for marker in self._markers]
        return self._pipeline(block, self.fs, self._units, self._origin, memories, settled, marked)

    def _feed_markers(self, samples: np.ndarray) -> bool:
        """Run the live network on new samples, and return whether they are worth a look."""
        leads = zip(self._markers, samples.T, strict=True)
        if self._flushed:
            for marker, lead in leads:
                marker.finish(lead)
            return True
        completed = [marker.push(lead) for marker, lead in leads]
        self._due = min(marker.due for marker in self._markers)
        return any(completed) or self._received - self._examined >= self._step

    def _advance(self) -> list[pd.DataFrame]:
        """Delineate the latest seconds, and return the beats that are newly settled, if any."""
        known, self._due = len(self._buffer), self._received + self._step
        self._buffer, self._pending = np.concatenate([self._buffer, *self._pending]), []
        if self._markers and not self._feed_markers(self._buffer[known:]):
            return []
        fs, manner, self._examined = self._slowed_fs, self._pipeline.manner, self._received
        by_time = self._received - (0 if self._flushed else int(manner.delay_s * fs))
        by_time = min((marker.settled for marker in self._markers), default=by_time)
        results = self._delineate(by_time)
        if not self._rate_checked and len(self._buffer) > _RATE_CHECK_S * fs:
            self._check_rate(results)

        taken = []
        untils = [m.settled for m in self._markers] or [
            self._settled_until(result, by_time) for result in results
        ]
        for lead, result, until in zip(self._live, results, untils, strict=True):
            ends = result.waves["t_offset"]
            ends[ends >= self._received] = np.nan  # Nothing is marked in the forecast.
            taken.append(lead.settle(result, until, fs))
        if self._rate_checked:
            latest = min(lead.settled for lead in self._live) - round(self._history_s * fs)
            cuts = [] if manner.assessed or self._markers else self._live[0].last.unusable
            origin = (
                latest if self._live[0].final else aligned_start(latest, fs, cuts, manner.grid_s)
            )
            self._buffer = self._buffer[max(origin - self._origin, 0) :]
            self._origin = max(origin, self._origin)

        new = np.concatenate([rows for _, rows in taken])
        if not new.any():
            return []
        columns = beat_columns(dict(zip(self.leads, (r for r, _ in taken), strict=True)), self.fs)
        return [nullable_frame({name: rows[new] for name, rows in columns.items()}, WHOLE_COLUMNS)]
