"""All that is known of one lead, as arrays, before it becomes rows of a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ecgnet.dsp.unusable import Stretch
from ecgnet.results.measure import Columns, stacked
from ecgnet.waves import LeadWaves


@dataclass(frozen=True, eq=False)
class LeadResult:
    waves: LeadWaves
    amplitudes: Columns
    unusable: list[Stretch]

    def shifted(self, samples: int) -> Self:
        moved = [
            Stretch(start + samples, stop + samples, why) for start, stop, why in self.unusable
        ]
        return replace(self, waves=self.waves.mapped(shift=samples), unusable=moved)

    def select(self, beats: np.ndarray, start: int, stop: int) -> Self:
        """The chosen beats, with the lone P waves and unusable samples from `start` to `stop`."""
        lone_p = self.waves.lone_p
        lone_p = lone_p[(lone_p[:, 1] >= start) & (lone_p[:, 1] < stop)]
        cut = [Stretch(max(a, start), min(b, stop), why) for a, b, why in self.unusable]
        return type(self)(
            LeadWaves(self.waves.points[beats], self.waves.confidence[beats], lone_p),
            {name: values[beats] for name, values in self.amplitudes.items()},
            [stretch for stretch in cut if stretch.start < stretch.stop],
        )

    def tail(self) -> Self:
        """The last beat and the last unusable stretch."""
        last = np.arange(len(self.waves)) == len(self.waves) - 1
        return replace(self.select(last, 0, 0), unusable=self.unusable[-1:])

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        unusable: list[Stretch] = []
        for stretch in (stretch for piece in pieces for stretch in piece.unusable):
            if unusable and unusable[-1][1:] == (stretch.start, stretch.reason):
                stretch = stretch._replace(start=unusable.pop().start)
            unusable.append(stretch)
        return cls(
            LeadWaves.joined([piece.waves for piece in pieces]),
            stacked([piece.amplitudes for piece in pieces]),
            unusable,
        )
