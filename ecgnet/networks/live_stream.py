"""Running the live network's streaming form on one lead, as its samples come."""

import math

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.networks.chunks import decoding_of
from ecgnet.networks.decode import OFFSET, PEAK, assemble, candidate_tables
from ecgnet.networks.live_input import LiveInput
from ecgnet.networks.live_whole import Marked, as_noise
from ecgnet.networks.model import Model
from ecgnet.networks.no_ecg import FlagRules, NoEcgFlag, frames_with_qrs

_KEPT_SAMPLES = 512  # Before the first beat that is not settled: its P wave, and the beat before.
_UNSEEN_SAMPLES = 16  # A QRS that peaks this near the end of the outputs may not show yet.
_RR_CHANGE_SAMPLES = 6


class LiveMarker:
    """Passes each sample through the network once, and says which beats can no longer change.

    Attributes:
        settled: The beats before this sample of the lead are final.
        due: The next beat is likely to be final when the lead has this many samples.
    """

    def __init__(self, model: Model, fs: float) -> None:
        self._model, graph = model, model.metadata["preprocessing"]
        self._stride, self._delay = graph["stride_samples"], graph["delay_samples"]
        self._soonest, self._latest = model.metadata["settle_samples"]
        self._input, self._scale = LiveInput(fs, model.fs), fs / model.fs
        self._flag = NoEcgFlag(FlagRules(**model.metadata["flag"]))
        self._state = np.zeros((1, model.metadata["state_size"]), np.float32)
        # The latest outputs, from sample `_origin` at the model's rate on.
        self._logits, self._clean = np.empty((0, 6), np.float32), np.empty(0, np.float32)
        self._flags = np.empty(0, bool)
        self._origin = self._fed = self._received = self.settled = self.due = 0
        self._tables = candidate_tables(self._logits, self._clean, decoding_of(model))
        self._until, self._last_final = 0.0, -math.inf

    def _run(self, samples: np.ndarray, end: float = math.inf) -> None:
        """Add the outputs that these samples complete, up to sample `end` at the model's rate."""
        self._input.add(samples)
        if not len(chunk := self._input.take(self._stride)):
            return
        *outputs, self._state = self._model.step(chunk[None], self._state)
        early = max(self._delay - self._fed, 0)  # These belong to the time before the signal.
        stop = int(min(end + self._delay - self._fed, len(chunk)))
        self._fed += len(chunk)
        logits, clean = (output[0, early:stop] for output in outputs[:2])
        frames = slice(early // self._stride, -(-stop // self._stride))
        no_ecg, swing = (output[0, frames] for output in outputs[2:])
        flags = self._flag(no_ecg, swing, frames_with_qrs(logits, self._stride))

        old = max(int(self._until) - _KEPT_SAMPLES - self._origin, 0) // self._stride
        self._origin += old * self._stride
        self._flags = np.concatenate([self._flags[old:], flags])
        self._logits = np.concatenate([self._logits[old * self._stride :], logits])
        self._clean = np.concatenate([self._clean[old * self._stride :], clean])
        self._tables = candidate_tables(self._logits, self._clean, decoding_of(self._model))

    def _is_complete(self, r_peak: float, seen: int) -> bool:
        """A beat waits for the end of its T wave or for the next QRS, but not for ever."""
        _, qrs, t = self._tables
        if not self._soonest <= seen - r_peak < self._latest:
            return seen - r_peak >= self._latest
        # The uncertainty of an offset is read from the outputs that follow it.
        over = seen - decoding_of(self._model).spread_reach_samples
        has_t = any(row[PEAK] > r_peak and row[OFFSET] < over for row in t.tolist())
        return has_t or any(row[PEAK] > r_peak and row[OFFSET] < seen for row in qrs.tolist())

    def _next_r_peak(self) -> float:
        """Return where the first beat that is not final lies, or is expected.

        A run of the network costs more than its samples do, and this makes it one run a beat.
        """
        r_peaks = [self._origin + r_peak for r_peak in self._tables[1][:, PEAK].tolist()]
        if waiting := [r_peak for r_peak in r_peaks if r_peak >= self._until]:
            return waiting[0]
        expected = 2 * r_peaks[-1] - r_peaks[-2] + _RR_CHANGE_SAMPLES if len(r_peaks) > 1 else 0
        earliest = self._until + _UNSEEN_SAMPLES
        return min(max(expected, earliest), earliest + self._latest - self._soonest)

    def push(self, samples: np.ndarray) -> bool:
        """Take samples, in which NaN marks a gap. Return whether more beats are final now."""
        self._received += len(samples)
        self._run(samples)
        seen, final = len(self._clean), self._last_final
        until = seen - _UNSEEN_SAMPLES
        for r_peak in self._tables[1][:, PEAK].tolist():
            if self._origin + r_peak >= self._until and not self._is_complete(r_peak, seen):
                until = min(until, int(r_peak) - _UNSEEN_SAMPLES)
                break
            self._last_final = max(self._last_final, round(self._origin + r_peak))
        self._until = max(self._until, self._origin + until)
        self.settled = int(self._until * self._scale)
        wanted = self._next_r_peak() + self._soonest + self._delay
        wanted = max(-(-wanted // self._stride) * self._stride, self._fed + self._stride)
        self.due = math.ceil((wanted - 1) * self._scale) + self._input.reach + 1
        return self._last_final > final

    def finish(self, samples: np.ndarray) -> None:
        """Take the last samples, and hold the level until the outputs have caught up."""
        self.settled = self._received = self._received + len(samples)
        held = math.ceil((self._delay + self._stride + 1) * self._scale) + self._input.reach
        end = int((self._received - 1) / self._scale) + 1 if self._received else 0
        self._run(np.concatenate([samples, np.full(held, np.nan)]), end)

    def marked(self, origin: int) -> Marked:
        """Return the latest waves and noise, counted from sample `origin` of the lead."""
        shift = self._origin * self._scale - origin
        noise = as_noise(self._flags, self._stride * self._scale, shift, self._received - origin)
        p, qrs, t = self._tables
        waves: LeadWaves = assemble(p, qrs, t, decoding_of(self._model))
        return waves.mapped(self._scale, shift), noise
