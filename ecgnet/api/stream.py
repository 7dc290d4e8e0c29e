"""Delineating a live signal."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.api._empty_tables import EmptyTables
from ecgnet.api._given import warn_if_wrapped
from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.api.pieces import unseen_beats
from ecgnet.api.rate_check import is_convincing, warn_if_rate_is_wrong
from ecgnet.api.warm_up import warm_up
from ecgnet.assess.memory import Memory
from ecgnet.assess.numbering import LiveNumbers
from ecgnet.core.record import Record, as_samples, checked_rate, distinct_names, record_from_array
from ecgnet.core.species import slowed_rate
from ecgnet.errors import InputError
from ecgnet.networks.model import ModelPath
from ecgnet.results.delineation import beat_columns, beats_frame
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import WHOLE_COLUMNS, nullable_frame

_LARGEST_BLOCK_S = 120.0
_RATE_CHECK_S = 8.0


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
    """What a stream remembers of one lead.

    Attributes:
        last: The last beat given out and the last unusable stretch, for the next RR interval.
        final: Whether detections never change between updates, and have no family to renumber.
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
        pipeline = Pipeline.configure(method, model, species=species, assess=assess)
        self._slowed_fs = slowed_rate(self.fs, species)
        self._units = record_from_array([], fs, units).units * len(self.leads)
        self._follower = pipeline.method.follower(self._slowed_fs, len(self.leads))
        self._pipeline = replace(pipeline, method=self._follower.method)
        self._buffer = np.empty((0, len(self.leads)))
        self._pending: list[np.ndarray] = []
        self._origin = self._received = 0
        self._largest_block = round(_LARGEST_BLOCK_S * self.fs)
        self._rate_checked = self._flushed = False
        warm_up(pipeline)
        [nothing] = pipeline.run([Block(self._buffer, self.fs, self._units)])
        self._live = [_LiveLead(lead, self._follower.final) for lead in nothing]
        self._empty = EmptyTables(beats_frame({"": nothing[0]}, self.fs))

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
            return self._empty.take()
        return pd.concat(found, ignore_index=True) if len(found) > 1 else found[0]

    def _take(self, block: np.ndarray) -> list[pd.DataFrame]:
        if len(block) == 0:
            return []
        self._pending.append(block.copy())
        self._received += len(block)
        return self._advance() if self._received >= self._follower.due else []

    def flush(self) -> pd.DataFrame:
        """The beats that are left, at the end of the signal."""
        self._flushed = True
        return (self._advance() or [self._empty.take()])[0]

    def _rows(self, chunk: Any) -> np.ndarray:
        samples, leads = as_samples(chunk), len(self.leads)
        if leads == 1 and samples.ndim > 1 and samples.size not in (0, max(samples.shape)):
            raise InputError(
                f"this Stream takes one lead, not shape {samples.shape}; for more, give it leads="
            )
        if leads > 1 and samples.size and (samples.ndim > 2 or samples.shape[-1:] != (leads,)):
            raise InputError(f"this Stream takes shape (samples, {leads}), not {samples.shape}")
        return samples.reshape(-1, leads)

    def _check_rate(self, results: Sequence[LeadResult]) -> None:
        fs, self._rate_checked = self._slowed_fs, True
        heard = Record(self._buffer, self.fs, self.leads, self._units)
        warn_if_wrapped(heard, range(len(self.leads)))
        if not any(is_convincing(result, fs, self._received) for result in results):
            lead = int(np.argmax([len(result.waves) for result in results]))
            unusable = results[lead].select(slice(0), 0, self._received).unusable
            warn_if_rate_is_wrong(heard, lead, unusable, self._pipeline.species)

    def _advance(self) -> list[pd.DataFrame]:
        """Delineate the latest seconds, and return the beats that are newly settled, if any."""
        follower, known = self._follower, len(self._buffer)
        self._buffer, self._pending = np.concatenate([self._buffer, *self._pending]), []
        if not follower.feed(self._buffer[known:], self._flushed):
            return []
        samples, memories = follower.extended(self._buffer), [lead.memory for lead in self._live]
        block = Block(samples, self.fs, self._units, self._origin, 0, follower.settled, memories)
        [results] = self._pipeline.run([block])
        if not self._rate_checked and len(self._buffer) > _RATE_CHECK_S * self._slowed_fs:
            self._check_rate(results)

        taken = []
        for number, (lead, result) in enumerate(zip(self._live, results, strict=True)):
            until, ends = follower.settled_in(number, result.waves), result.waves["t_offset"]
            ends[ends >= self._received] = np.nan  # Nothing is marked in the forecast.
            taken.append(lead.settle(result, until, self._slowed_fs))
        if self._rate_checked:
            given_out = min(lead.settled for lead in self._live)
            origin = follower.first_needed(given_out, self._live[0].last.unusable)
            self._buffer = self._buffer[max(origin - self._origin, 0) :]
            self._origin = max(origin, self._origin)

        new = np.concatenate([rows for _, rows in taken])
        if not new.any():
            return []
        columns = beat_columns(dict(zip(self.leads, (r for r, _ in taken), strict=True)), self.fs)
        return [nullable_frame({name: rows[new] for name, rows in columns.items()}, WHOLE_COLUMNS)]
