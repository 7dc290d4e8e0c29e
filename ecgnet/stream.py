"""Delineating a live signal."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.api.pieces import aligned_start, unseen_beats
from ecgnet.api.pipeline import Pipeline
from ecgnet.api.rate_check import is_convincing, warn_if_rate_is_wrong
from ecgnet.assess.memory import Memory
from ecgnet.assess.numbering import LiveNumbers
from ecgnet.errors import InputError
from ecgnet.networks.model import ModelPath
from ecgnet.record import as_samples, checked_rate, record_from_array
from ecgnet.results.delineation import beats_frame
from ecgnet.results.lead_result import LeadResult
from ecgnet.species import slowed_rate

_HISTORY_S = 12.0  # More than the default network can see.
_STEP_S = 0.2
_LARGEST_BLOCK_S = 120.0


class Stream:
    """Takes one lead in chunks of any size, and returns each beat once, in constant memory.

    A beat comes out with the push that passes 2 s after its R peak, or sooner. With "prominence" it
    comes as soon as the next beat is certain. Positions count from the first sample pushed.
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
    ) -> None:
        self.fs = checked_rate(fs)
        self._pipeline = Pipeline.configure(method, model, species=species, assess=assess)
        self._slowed_fs = slowed_rate(self.fs, species)
        self._memory, self._numbers = Memory(), LiveNumbers()
        self._units = record_from_array([], fs, units).units
        self._buffer = np.empty(0)
        self._pending: list[np.ndarray] = []
        self._origin = self._received = self._examined = self._settled = 0
        self._rate_checked = self._flushed = False
        # The last beat given out, and the last unusable stretch: all that the next RR needs.
        [self._last] = self._pipeline(np.empty((0, 1)), self.fs, self._units)
        self._no_beats = beats_frame({"0": self._last}, self.fs)

    def push(self, chunk: Any) -> pd.DataFrame:
        """The rows of `beats` that these samples complete. NaN marks a gap."""
        if self._flushed:
            raise InputError("this stream was flushed; make a new Stream for more samples")
        samples = np.atleast_1d(as_samples(chunk))
        if samples.size != max(samples.shape) and samples.size:
            raise InputError(f"a Stream takes one lead, not shape {samples.shape}; make one a lead")
        samples, size, found = samples.ravel(), round(_LARGEST_BLOCK_S * self.fs), []
        for start in range(0, len(samples), size):
            self._pending.append(samples[start : start + size].copy())
            self._received += len(self._pending[-1])
            if self._received - self._examined >= int(_STEP_S * self._slowed_fs):
                found += self._advance()
        return pd.concat(found, ignore_index=True) if found else self._no_beats.copy(deep=False)

    def flush(self) -> pd.DataFrame:
        """The beats that are left, at the end of the signal."""
        self._flushed = True
        return (self._advance() or [self._no_beats.copy()])[0]

    def _settled_until(self, result: LeadResult, by_time: int) -> int:
        until, delay_s = by_time, self._pipeline.manner.next_beat_delay_s
        if delay_s is not None:
            r_peaks = result.waves["r_peak"]
            certain = r_peaks[r_peaks < self._received - delay_s * self._slowed_fs]
            until = max(until, int(certain[-2]) + 1 if len(certain) > 1 else 0)
        return max(until, self._settled)

    def _advance(self) -> list[pd.DataFrame]:
        """Delineate the buffer again, and return the beats that are newly settled, if any."""
        self._buffer, self._pending = np.concatenate([self._buffer, *self._pending]), []
        self._examined = self._received
        fs, pipeline = self._slowed_fs, self._pipeline
        by_time = self._received - (0 if self._flushed else int(pipeline.manner.delay_s * fs))
        [result] = pipeline(
            self._buffer[:, None], self.fs, self._units, self._origin, [self._memory], by_time
        )
        if not self._rate_checked and self._origin == 0 and len(self._buffer) > _HISTORY_S * fs:
            self._rate_checked = True
            if not is_convincing(result, fs, len(self._buffer)):
                heard = record_from_array(self._buffer, self.fs)
                warn_if_rate_is_wrong(heard, 0, result.unusable, pipeline.species)

        until = self._settled_until(result, by_time)
        last_r_peak = self._last.waves["r_peak"].max(initial=-np.inf)
        new = unseen_beats(result, last_r_peak, self._settled, until, fs)
        result = result.select(new, self._settled, until)
        both = LeadResult.joined(
            [self._last, replace(result, assessed=self._numbers(result.traits))]
        )
        given, self._settled, self._last = len(self._last.waves), until, both.tail()

        latest = until - round(_HISTORY_S * fs)
        origin = max(aligned_start(latest, fs, both.unusable, pipeline.manner.grid_s), self._origin)
        self._buffer, self._origin = self._buffer[origin - self._origin :], origin
        if not new.any():
            return []
        return [beats_frame({"0": both}, self.fs).iloc[given:].reset_index(drop=True)]
