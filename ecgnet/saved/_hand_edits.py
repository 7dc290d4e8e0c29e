"""Noticing that a saved table of beats was edited by hand or by a script."""

import numpy as np
import pandas as pd

from ecgnet._released.results import intervals_disagree
from ecgnet.core.waves import WAVE_POINTS, WAVES
from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import AMPLITUDES, as_floats
from ecgnet.saved._covers import with_episodes
from ecgnet.saved.tables import Saved
from ecgnet.writers.detail import CHECKSUM, checksum_of_beats

_AMPLITUDES_OF = {"P": ["p_mv"], "QRS": AMPLITUDES, "T": ["t_mv"]}


def _moved_waves(result: Delineation, saved: Saved) -> dict[tuple[str, str], np.ndarray]:
    """Return for each lead and wave which of its beats' points the saved `waves` do not have.

    That table repeats the points, and so remembers where they were.
    """
    before = pd.DataFrame(saved["waves"])
    moved = {}
    for (name, wave), rows in before.groupby(["lead", "wave"]) if len(before) else ():
        waves = result.by_lead[str(name)].waves
        now = np.column_stack([waves[point] for point in WAVE_POINTS[str(wave)]])
        then = as_floats(rows[["onset", "peak", "offset"]])
        is_kept = np.column_stack(list(map(np.isin, now.T, then.T)))
        moved[str(name), str(wave)] = ~(is_kept | np.isnan(now))
    return moved


def was_edited(result: Delineation, saved: Saved) -> bool:
    """Whether the saved figures no longer follow from the saved beats."""
    if "packed" in saved:  # Its beats are not read from the rows.
        return False
    if CHECKSUM in saved:
        return saved[CHECKSUM] != checksum_of_beats(result)
    # Before format 4 there is no checksum, and only the file's other columns can tell.
    moved = _moved_waves(result, saved).values()
    return any(points.any() for points in moved) or intervals_disagree(result, saved)


def without_stale_values(result: Delineation, saved: Saved) -> Delineation:
    """Return the result with its episodes found again, and nothing measured of a moved point."""
    for (name, wave), moved in _moved_waves(result, saved).items():
        first = 2 * WAVES.index(wave)
        result.by_lead[name].waves.uncertainty[:, first : first + 2][moved[:, ::2]] = np.nan
        beats = moved.any(axis=1) if wave == "QRS" else moved[:, 1]
        for amplitude in _AMPLITUDES_OF[wave]:
            result.by_lead[name].amplitudes[amplitude][beats] = np.nan
    return with_episodes(result)
