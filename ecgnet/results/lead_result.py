"""All that is known of one lead, as arrays, before it becomes rows of a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.unusable import ASSESSED_REASONS, Stretch
from ecgnet.results.measure import Columns, stacked


def merged(stretches: Iterable[Stretch]) -> list[Stretch]:
    """Those of one reason that a seam has parted become one again."""
    whole: list[Stretch] = []
    for stretch in stretches:
        if whole and whole[-1][1:] == (stretch.start, stretch.reason):
            stretch = stretch._replace(start=whole.pop().start)
        whole.append(stretch)
    return whole


@dataclass(frozen=True, eq=False)
class LeadResult:
    waves: LeadWaves
    amplitudes: Columns
    unusable: list[Stretch]
    assessed: Traits | None = None

    @property
    def traits(self) -> Traits:
        return Traits.unknown(len(self.waves)) if self.assessed is None else self.assessed

    def usable_share(self, samples: int) -> float:
        return (samples - sum(stop - start for start, stop, _ in self.unusable)) / max(samples, 1)

    def is_mostly_unusable(self, samples: int) -> bool:
        return self.usable_share(samples) < 0.5

    def quality(self, samples: int) -> float:
        """The mean of its beats' quality, in which unusable time counts as 0."""
        beats = self.traits.quality
        return self.usable_share(samples) * float(beats.mean()) if len(beats) else 0.0

    def ranked(self) -> Self:
        """With its families numbered by size."""
        return type(self)(self.waves, self.amplitudes, self.unusable, self.traits.ranked())

    def shifted(self, samples: int) -> Self:
        if samples == 0:
            return self
        moved = [stretch.shifted(samples) for stretch in self.unusable]
        return replace(self, waves=self.waves.mapped(shift=samples), unusable=moved)

    def select(self, beats: np.ndarray | slice, start: int, stop: int) -> Self:
        """The chosen beats, with the lone P waves and unusable samples from `start` to `stop`."""
        cut = [Stretch(max(a, start), min(b, stop), why) for a, b, why in self.unusable]
        return type(self)(
            self.waves.select(beats, start, stop),
            {name: values[beats] for name, values in self.amplitudes.items()},
            [stretch for stretch in cut if stretch.start < stretch.stop],
            self.traits[beats],
        )

    def tail(self) -> Self:
        """The last beat and unusable stretch, and the last stretch that began a span."""
        last = np.arange(len(self.waves)) == len(self.waves) - 1
        cuts = [stretch for stretch in self.unusable if stretch.reason not in ASSESSED_REASONS]
        return replace(self.select(last, 0, 0), unusable=sorted({*cuts[-1:], *self.unusable[-1:]}))

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        if len(pieces) == 1:
            return pieces[0]
        return cls(
            LeadWaves.joined([piece.waves for piece in pieces]),
            stacked([piece.amplitudes for piece in pieces]),
            merged(stretch for piece in pieces for stretch in piece.unusable),
            Traits.joined([piece.traits for piece in pieces]),
        )
