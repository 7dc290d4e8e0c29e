"""The normal-to-normal (NN) intervals, from which heart-rate variability is measured."""

from typing import NamedTuple

import numpy as np

from ecgnet.results.consensus import Consensus
from ecgnet.results.good_beats import readable, usual_intervals

_LONG_INTERVAL = 1.75  # Times the usual one. It has room for a missed beat.
_CLEAR_QUALITY = 0.8  # Between two beats this clear, none is missed.


class NormalIntervals(NamedTuple):
    """`beats` has the index of the heartbeat that ends each interval, and `samples` its length."""

    beats: np.ndarray
    samples: np.ndarray

    @property
    def follows(self) -> np.ndarray:
        """Whether each interval starts where the one before it ends."""
        return np.diff(self.beats, prepend=-2) == 1

    def among(self, heartbeats: slice) -> "NormalIntervals":
        """Those that start and end at one of `heartbeats`."""
        rows = slice(*self.beats.searchsorted([heartbeats.start + 1, heartbeats.stop]))
        return NormalIntervals(self.beats[rows], self.samples[rows])


def _at_both_ends(holds: np.ndarray) -> np.ndarray:
    return holds & np.append(False, holds)[:-1]


def normal_intervals(heartbeats: Consensus, fibrillating: np.ndarray) -> NormalIntervals:
    """Those between two readable, unpaced N beats outside AF, unless a beat may be missed there."""
    traits = heartbeats.traits
    normal = readable(traits) & (traits.beat_type == "N") & (traits.paced != 1) & ~fibrillating
    rr = np.where(_at_both_ends(normal) & ~traits.missed_around[:-1], heartbeats.rr, np.nan)
    is_long = rr > _LONG_INTERVAL * usual_intervals(rr)
    rr[is_long & ~_at_both_ends(traits.quality >= _CLEAR_QUALITY)] = np.nan
    (beats,) = np.isfinite(rr).nonzero()
    return NormalIntervals(beats, rr[beats])


def variability(intervals: NormalIntervals, fs: float) -> dict[str, float]:
    """SDNN, and RMSSD over the pairs of intervals that adjoin."""
    nn_ms = intervals.samples * 1000 / fs
    steps = np.diff(nn_ms)[intervals.follows[1:]]
    return {
        "sdnn_ms": nn_ms.std(ddof=1) if len(nn_ms) > 1 else np.nan,
        "rmssd_ms": np.sqrt(np.mean(steps**2)) if len(steps) else np.nan,
    }
