"""Keeping track of a live signal: when to look at it, what is settled, and what to keep of it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.forecast import forecast
from ecgnet.dsp.unusable import Stretch

if TYPE_CHECKING:
    from ecgnet.delineators._method import Method

_LATEST_S = 1.95  # No beat comes out later.
_AFTER_T_S = 0.1


class Follower:
    """Follows a signal with a method that has no state, and so reruns it on the latest seconds.

    Positions count from the first sample of the stream.

    Attributes:
        method: What marks the latest seconds.
        due: Nothing can have changed until this many samples have arrived.
        final: Whether detections never change between updates.
    """

    final = False

    def __init__(self, method: "Method", fs: float) -> None:
        self.method, self._fs = method, fs
        self._step = self.due = int(method.info.step_s * fs)
        self._received, self._ended = 0, False

    def feed(self, samples: np.ndarray, is_last: bool) -> bool:
        """Take new samples of shape (samples, leads), and return whether an update is due."""
        self._received, self._ended = self._received + len(samples), is_last
        self.due = self._received + self._step
        return True

    def extended(self, latest: np.ndarray) -> np.ndarray:
        """Return the latest seconds, followed by a forecast if the method looks ahead."""
        ahead = round(self.method.info.forecast_s * self._fs)
        if self._ended or not ahead:
            return latest
        padding = np.array([forecast(lead, self._fs, ahead) for lead in latest.T])
        return latest if np.isnan(padding[:, 0]).all() else np.concatenate([latest, padding.T])

    @property
    def settled(self) -> int:
        """The beats before this sample have waited long enough, in every lead."""
        return self._received - (0 if self._ended else int(self.method.info.delay_s * self._fs))

    def settled_in(self, lead: int, waves: LeadWaves) -> int:
        """Return the sample before which this lead's `waves` can be given out."""
        r_peaks, fs, now = waves["r_peak"], self._fs, self._received
        if self._ended:
            return self.settled
        if (delay_s := self.method.info.next_beat_delay_s) is not None:
            certain = r_peaks[r_peaks < now - delay_s * fs]
            return max(self.settled, int(certain[-2]) + 1 if len(certain) > 1 else 0)
        # A beat whose T wave is hardly over waits for the next update, if that comes in time.
        unfinished = waves["t_offset"] > now - _AFTER_T_S * fs
        waiting = r_peaks[unfinished & (r_peaks > now + self._step - _LATEST_S * fs)]
        return min(self.settled, int(waiting[0])) if len(waiting) else self.settled

    def first_needed(self, given_out: int, unusable: Sequence[Stretch]) -> int:
        """Return the first sample to keep, once the beats before `given_out` are done with."""
        latest = given_out - round(self.method.info.history_s * self._fs)
        return self.method.piece_start(latest, self._fs, unusable).method
