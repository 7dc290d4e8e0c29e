"""What the networks make of a lead."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import Stretch
from ecgnet.traits import Traits
from ecgnet.waves import LeadWaves

SAME_BEAT_S = 0.15


class Assessment(NamedTuple):
    """The beats that the default method finds, what each is, and where there is no ECG."""

    waves: LeadWaves
    traits: Traits
    unusable: list[Stretch]

    @classmethod
    def empty(cls) -> Self:
        return cls(LeadWaves.empty(), Traits.unknown(0), [])

    def within(self, samples: int) -> Self:
        cut = [Stretch(max(a, 0), min(b, samples), why) for a, b, why in self.unusable]
        return self._replace(unusable=[stretch for stretch in cut if stretch.start < stretch.stop])

    def shifted(self, samples: int) -> Self:
        if samples == 0:
            return self
        moved = [stretch.shifted(samples) for stretch in self.unusable]
        return type(self)(self.waves.mapped(shift=samples), self.traits, moved)

    @classmethod
    def joined(cls, spans: Sequence[Self], between: list[Stretch]) -> Self:
        if len(spans) == 1 and not between:
            return spans[0]
        return cls(
            LeadWaves.joined([span.waves for span in spans]),
            Traits.joined([span.traits for span in spans]),
            sorted([*between, *(stretch for span in spans for stretch in span.unusable)]),
        )

    def traits_at(self, r_peaks: np.ndarray, fs: float) -> Traits:
        """For any method's beats. One that is not among ours has no type, and a quality of 0."""
        ours = self.waves["r_peak"]
        if len(ours) == len(r_peaks) and (np.abs(ours - r_peaks) <= 1).all():
            return self.traits
        return Traits.joined([self.traits, Traits.doubted()])[
            match(r_peaks, ours, SAME_BEAT_S * fs)
        ]
