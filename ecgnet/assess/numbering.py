"""Numbering the families of a live lead, whose sizes are known only so far."""

import numpy as np

from ecgnet.core.traits import MOST_FAMILIES, Traits


class LiveNumbers:
    """A family keeps its number, but swaps it for 0 when it becomes the dominant one."""

    def __init__(self) -> None:
        self._families = np.full(MOST_FAMILIES - 1, -1.0)
        self._sizes = np.zeros(MOST_FAMILIES - 1)

    def _number(self, family: float, weight: float) -> int:
        holders = np.flatnonzero(self._families == family)
        number = int(holders[0] if len(holders) else self._sizes.argmin())
        if not len(holders):  # When all are taken, the rarest family gives its number up.
            self._families[number], self._sizes[number] = family, 0
        self._sizes[number] += weight
        if self._sizes[number] > self._sizes[0]:
            for column in (self._families, self._sizes):
                column[[0, number]] = column[[number, 0]]
            return 0
        return number

    def __call__(self, traits: Traits) -> Traits:
        numbers = np.where(traits.family < 0, MOST_FAMILIES - 1, np.nan)
        weights = traits.family_weights()
        for beat in np.flatnonzero(traits.family >= 0):
            numbers[beat] = self._number(traits.family[beat], weights[beat])
        return traits.with_family(numbers)
