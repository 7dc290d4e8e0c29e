"""What the networks make of a lead."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import Stretch, overlaid

SAME_BEAT_S = 0.15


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

    def traits_at(self, r_peaks: np.ndarray, fs: float) -> Traits:
        """For any method's beats. One that is not among ours has no type, and a quality of 0."""
        ours = self.waves["r_peak"]
        if len(ours) == len(r_peaks) and (np.abs(ours - r_peaks) <= 1).all():
            return self.traits
        partner = match(r_peaks, ours, SAME_BEAT_S * fs)
        missed = r_peaks.searchsorted(np.delete(ours, partner[partner >= 0]))
        traits = Traits.joined([self.traits, Traits.doubted()])[partner]
        return traits.with_missed(np.bincount(missed, minlength=len(r_peaks) + 1) > 0)
