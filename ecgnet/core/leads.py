"""The six limb leads, of which four follow from any two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

import numpy as np

from ecgnet.core.lead_names import standard_name, standard_order
from ecgnet.core.record import MILLIVOLTS_PER_UNIT, Marker, Record, Source

# Each limb lead as a sum of I and II, after Einthoven and Goldberger.
LIMB_LEADS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}
LARGEST_MISFIT = 0.08  # Of the leads' size, for leads that one heart vector should explain.
_CHECKED_S = 10.0
_BLANK_S = 0.5
_LONGEST_SCALED_S = 120.0


def limb_leads(source: Source) -> dict[str, int]:
    """Return the index of each limb lead, if their units can be compared."""
    found = {standard_name(name): k for k, name in reversed(list(enumerate(source.leads)))}
    limbs = {name: found[name] for name in LIMB_LEADS if name in found}
    return limbs if len({source.units[k] is None for k in limbs.values()}) == 1 else {}


def millivolts_per_unit(source: Source, leads: Sequence[int]) -> np.ndarray:
    """Return each lead's factor to millivolts, which is 1 where the unit is not known."""
    return np.array([MILLIVOLTS_PER_UNIT.get(source.units[k] or "", 1.0) for k in leads])


def _without_blanks(block: np.ndarray, fs: float) -> np.ndarray:
    """Put NaN where a lead stands still for a while, as on a printed sheet outside its column."""
    size = max(round(_BLANK_S * fs), 2)
    parts = block[:, : block.shape[1] // size * size].reshape(len(block), -1, size)
    still = np.ptp(parts, axis=2) == 0
    blank = (still & ~still.all(axis=1, keepdims=True)).any(axis=0)
    if not blank.any():
        return block
    blank = np.convolve(blank, np.ones(3))[1:-1] > 0  # A blank may start anywhere in a part.
    return np.where(blank[:, None], np.nan, parts).reshape(len(block), -1)


def limb_misfit(source: Source, start: int = 0) -> float:
    """Return the share of three or more limb leads that no one heart vector explains."""
    limbs = limb_leads(source)
    leads, mix = list(limbs.values()), np.array([LIMB_LEADS[name] for name in limbs])
    stop = min(start + round(_CHECKED_S * source.fs), source.samples)
    block = _without_blanks(source.piece(start, stop).T[leads], source.fs)
    lag = max(round(0.02 * source.fs), 1)  # Differences are blind to each lead's own baseline.
    steps = (block[:, lag:] - block[:, :-lag]) * millivolts_per_unit(source, leads)[:, None]
    if not np.isfinite(steps.sum()):
        steps = steps[:, np.isfinite(steps).all(axis=0)]
    powers = steps @ steps.T
    explained = np.trace(np.linalg.solve(mix.T @ mix, mix.T @ powers @ mix))
    return float(np.sqrt(max(np.trace(powers) - explained, 0) / (np.trace(powers) or 1)))


def limb_gains_agree(source: Source, start: int = 0) -> bool:
    """Whether the limb leads obey Einthoven's law, as they do not if each was scaled on its own."""
    count = len(limb_leads(source))
    return count == 2 or (count > 2 and limb_misfit(source, start) <= LARGEST_MISFIT)


def is_scaled_by_lead(source: Source) -> bool:
    """Whether the limb leads have no unit, and each was scaled to the same range or SD."""
    leads = list(limb_leads(source).values())
    if any(source.units[lead] for lead in leads):
        return False
    block = source.piece(0, min(round(_LONGEST_SCALED_S * source.fs), source.samples))[:, leads]
    block = block[np.isfinite(block).all(axis=1)]
    sizes = (
        (np.ptp(block, axis=0), block.std(axis=0), np.abs(block).max(axis=0)) if len(block) else ()
    )
    return any(np.allclose(size, size[0], rtol=0.02, atol=0) for size in sizes)


@dataclass(frozen=True, eq=False)
class _Derived:
    stored: Source
    lacking: tuple[str, ...]

    @cached_property
    def _order(self) -> list[int]:
        return standard_order([*self.stored.leads, *self.lacking])

    def _arranged(self, stored: Sequence, derived: Sequence) -> tuple:
        return tuple([*stored, *derived][k] for k in self._order)

    @property
    def fs(self) -> float:
        return self.stored.fs

    @property
    def files(self) -> tuple[Path, ...]:
        return self.stored.files

    @property
    def samples(self) -> int:
        return self.stored.samples

    @property
    def start(self) -> datetime | None:
        return getattr(self.stored, "start", None)

    @property
    def markers(self) -> tuple[Marker, ...]:
        return getattr(self.stored, "markers", ())

    @property
    def leads(self) -> tuple[str, ...]:
        return self._arranged(self.stored.leads, self.lacking)

    @property
    def units(self) -> tuple[str | None, ...]:
        unit = self.stored.units[next(iter(limb_leads(self.stored).values()))]
        return self._arranged(self.stored.units, [unit] * len(self.lacking))

    @property
    def channels(self) -> tuple[int, ...]:
        stored = getattr(self.stored, "channels", None) or range(len(self.stored.leads))
        return self._arranged(stored, range(max(stored) + 1, max(stored) + 1 + len(self.lacking)))

    def piece(self, start: int, stop: int) -> np.ndarray:
        names, leads = zip(*list(limb_leads(self.stored).items())[:2], strict=True)
        scales = millivolts_per_unit(self.stored, leads)
        known, wanted = (
            np.array([LIMB_LEADS[n] for n in group]) for group in (names, self.lacking)
        )
        block = self.stored.piece(start, stop)
        derived = block[:, leads] * (scales / scales[0]) @ (wanted @ np.linalg.inv(known)).T
        return np.hstack([block, derived])[:, self._order]


def with_limb_leads(source: Source) -> Source:
    """Add the missing limb leads, in standard order, if two or more are there and agree."""
    stored = limb_leads(source)
    if len(stored) == len(LIMB_LEADS) or not limb_gains_agree(source):
        return source
    derived = _Derived(source, tuple(name for name in LIMB_LEADS if name not in stored))
    if not isinstance(source, Record):
        return derived
    signal = derived.piece(0, source.samples)
    return replace(
        source, signal=signal, leads=derived.leads, units=derived.units, channels=derived.channels
    )
