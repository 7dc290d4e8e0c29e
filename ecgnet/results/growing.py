"""A lead's result that grows piece by piece, without a second copy at the end."""

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.unusable import Stretch
from ecgnet.results.lead_result import LeadResult, merged


class GrowingResult:
    """Room for `expected` beats is set aside, which takes no memory until it is filled."""

    def __init__(self, expected: int) -> None:
        self._room, self._count = expected, 0
        self._tables: list[np.ndarray] = []
        self._amplitudes: list[str] = []
        self._lone_p: list[np.ndarray] = []
        self.unusable: list[Stretch] = []

    def add(self, piece: LeadResult) -> None:
        waves, start, stop = piece.waves, self._count, self._count + len(piece.waves)
        parts = [waves.points, waves.confidence, waves.remainders, waves.uncertainty]
        arrays = [*map(np.asarray, parts), piece.traits.rows, *piece.amplitudes.values()]
        if not self._tables or stop > self._room:
            self._room = max(self._room, 2 * stop)
            tables = [np.empty((self._room, *array.shape[1:]), array.dtype) for array in arrays]
            for table, old in zip(tables, self._tables, strict=False):
                table[:start] = old[:start]
            self._tables = tables
        for table, array in zip(self._tables, arrays, strict=True):
            table[start:stop] = array
        self._count, self._amplitudes = stop, list(piece.amplitudes)
        self._lone_p.append(waves.lone_p_rows)
        self.unusable += piece.unusable

    def whole(self) -> LeadResult:
        tables = (table[: self._count] for table in self._tables)
        points, confidence, remainders, uncertainty, traits, *heights = tables
        lone_p, lone_uncertainty = np.hsplit(np.concatenate(self._lone_p), [4])
        lone_uncertainty = lone_uncertainty.astype(np.float32)
        return LeadResult(
            LeadWaves(points, confidence, lone_p, remainders, uncertainty, lone_uncertainty),
            dict(zip(self._amplitudes, heights, strict=True)),
            merged(self.unusable),
            Traits(traits),
        )
