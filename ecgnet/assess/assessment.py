"""What the networks make of a lead."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import Stretch, overlaid
from ecgnet.traits import Traits
from ecgnet.waves import LeadWaves

SAME_BEAT_S = 0.15
PAUSE_S = 2.0
_BEFORE_R_S, _AFTER_R_S = 0.4, 0.7  # The reach of the waves of a beat.


class Assessment(NamedTuple):
    """The beats that the default method finds, what each is, and where there is no ECG."""

    waves: LeadWaves
    traits: Traits
    unusable: list[Stretch]

    @classmethod
    def empty(cls) -> Self:
        return cls(LeadWaves.empty(), Traits.unknown(0), [])

    def resampled(self, scale: float, old_samples: int, new_samples: int) -> Self:
        """At `scale` times the rate. A stretch that reaches the end of the signal still does."""
        unusable = [
            Stretch(
                round(start * scale),
                round(stop * scale) if stop < old_samples else new_samples,
                why,
            )
            for start, stop, why in self.unusable
        ]
        return type(self)(self.waves.mapped(scale), self.traits, unusable)

    def within(self, samples: int, cuts: Sequence[Stretch] = ()) -> Self:
        """With its unusable stretches kept inside the signal, and giving way to `cuts`."""
        return self._replace(unusable=overlaid(self.unusable, cuts, samples))

    def shifted(self, samples: int) -> Self:
        if samples == 0:
            return self
        moved = [stretch.shifted(samples) for stretch in self.unusable]
        return type(self)(self.waves.mapped(shift=samples), self.traits, moved)

    def missed_by(self, r_peaks: np.ndarray, fs: float, samples: int) -> list[Stretch]:
        """Where another method has no beat for so long that it would pass for a pause."""
        edges, reach = np.concatenate([[0], r_peaks, [samples]]), SAME_BEAT_S * fs
        starts, stops = edges[:-1] + reach, edges[1:] - reach
        ours = self.waves["r_peak"]
        missed = (np.diff(edges) >= PAUSE_S * fs) & (
            ours.searchsorted(starts) < ours.searchsorted(stops)
        )
        after_t, before_p = _AFTER_R_S * fs, _BEFORE_R_S * fs
        return [
            Stretch(
                round(edges[k] + after_t) if k else 0,
                round(edges[k + 1] - before_p) if k < len(r_peaks) else samples,
                "missed",
            )
            for k in np.flatnonzero(missed).tolist()
        ]

    def traits_at(self, r_peaks: np.ndarray, fs: float) -> Traits:
        """For any method's beats. One that is not among ours has no type, and a quality of 0."""
        ours = self.waves["r_peak"]
        if len(ours) == len(r_peaks) and (np.abs(ours - r_peaks) <= 1).all():
            return self.traits
        return Traits.joined([self.traits, Traits.doubted()])[
            match(r_peaks, ours, SAME_BEAT_S * fs)
        ]
