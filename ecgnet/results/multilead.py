"""Making leads agree: Emrich's correction, ECGdeli's vote, and one consensus for each heartbeat."""

from collections.abc import Sequence

import numpy as np

from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.dsp.medians import median_along
from ecgnet.dsp.unusable import Stretch, inside

CORRECTIONS = ("emrich", "majority")
_SAME_WAVE_S = 0.15
_FARTHEST_BOUND_S = 0.04  # From the median of the leads; beyond it a lead is taken to be wrong.

# A row here is one of `LeadWaves.rows` or of `lone_p_rows`. These are the columns of each wave.
_R = POINTS.index("r_peak")
_P_COLUMNS, _T_COLUMNS = [0, 1, 2, 11, 14, 15], [8, 9, 10, 13, 18, 19]
_QRS_COLUMNS = [3, 4, 5, 6, 7, 12, 16, 17]


def _mean_of_leads(values: np.ndarray) -> np.ndarray:
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.where(count > 0, count, np.nan)


def median_of_leads(values: np.ndarray) -> np.ndarray:
    """Along the second axis, which stays. It is NaN where no lead has a value."""
    return median_along(values, 1)[:, None]


def _group(tables: Sequence[np.ndarray], key: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The times of events, and shape (events, leads, columns) with NaN where a lead has none."""
    times = np.sort(np.concatenate([table[:, key] for table in tables]))
    support = np.searchsorted(times, times + reach / 3, "right") - np.searchsorted(
        times, times - reach / 3
    )
    first, last = (
        np.searchsorted(times, times - reach),
        np.searchsorted(times, times + reach, "right"),
    )
    free, seeds = np.ones(len(times), dtype=bool), []
    for index in np.argsort(-support, kind="stable").tolist():
        if free[index]:
            seeds.append(times[index])
            free[first[index] : last[index]] = False
    events = np.sort(seeds)
    grouped = np.full((len(events), len(tables), tables[0].shape[1]), np.nan)
    for lead, table in enumerate(tables):
        nearest = np.searchsorted((events[:-1] + events[1:]) / 2, table[:, key])
        farthest_first = np.argsort(-np.abs(table[:, key] - events[nearest]))
        grouped[nearest[farthest_first], lead] = table[farthest_first]
    return events, grouped


def usable_at(times: np.ndarray, unusable: Sequence[Sequence[Stretch]]) -> np.ndarray:
    """Shape (events, leads). A lead that is off at the time has no vote, and is given no wave."""
    return np.column_stack([~inside(times, stretches) for stretches in unusable])


def _emrich(waves: np.ndarray, peak: int, usable: np.ndarray, reach: float) -> np.ndarray:
    """Emrich, II-D, on the columns of one kind of wave."""
    seen = ~np.isnan(waves[:, :, peak])
    mean = _mean_of_leads(waves)
    if waves.shape[1] == 2:
        same = ~(np.abs(waves[:, 0, peak] - waves[:, 1, peak]) > reach)
        return np.where((usable & same[:, None])[:, :, None], mean, waves)
    votes, voters = seen.sum(axis=1, keepdims=True), (usable | seen).sum(axis=1, keepdims=True)
    filled = np.where(((3 * votes >= 2 * voters) & usable & ~seen)[:, :, None], mean, waves)
    return np.where((3 * votes < voters)[:, :, None], np.nan, filled)


def same_beats(
    tables: Sequence[np.ndarray], fs: float, time_column: int = _R
) -> tuple[np.ndarray, np.ndarray]:
    """As `beats_by_lead`, for any rows that begin with `POINTS`."""
    return _group(tables, time_column, _SAME_WAVE_S * fs)


def beats_by_lead(leads: Sequence[LeadWaves], fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The times of heartbeats, and shape (heartbeats, leads, columns of `rows`)."""
    return same_beats([waves.rows for waves in leads], fs)


def correct(
    leads: Sequence[LeadWaves], unusable: Sequence[Sequence[Stretch]], fs: float, correction: str
) -> list[LeadWaves]:
    """Each lead's waves in the light of the others.

    "emrich" drops a wave that under a third of the leads see, and gives every lead one that two
    thirds see, at its mean position; of two leads, both get the mean of whatever either sees.
    "majority" (Pilia, 2.5) drops a beat that no more than half of the leads see.
    """
    reach = _SAME_WAVE_S * fs
    times, beats = beats_by_lead(leads, fs)
    usable, lone = usable_at(times, unusable), [waves.lone_p_rows for waves in leads]
    if correction == "majority":
        seen = ~np.isnan(beats[:, :, _R])
        beats = beats[2 * seen.sum(axis=1) > (usable | seen).sum(axis=1)]
    else:
        for columns, peak in ((_P_COLUMNS, 1), (_QRS_COLUMNS, 2), (_T_COLUMNS, 1)):
            beats[:, :, columns] = _emrich(beats[:, :, columns], peak, usable, reach)
        times, grouped = _group(lone, 1, reach)
        grouped = _emrich(grouped, 1, usable_at(times, unusable), reach)
        lone = [rows[~np.isnan(rows[:, 1])] for rows in grouped.swapaxes(0, 1)]
    kept = [rows[~np.isnan(rows[:, _R])] for rows in beats.swapaxes(0, 1)]
    return list(map(LeadWaves.from_rows, kept, lone))


def _second_outermost(bounds: np.ndarray, side: int, fs: float) -> np.ndarray:
    """The second earliest (side -1) or latest (+1) bound; under three leads, their median."""
    median = median_of_leads(bounds)
    near = np.where(np.abs(bounds - median) <= _FARTHEST_BOUND_S * fs, bounds, np.nan)
    second = -side * np.sort(-side * near, axis=1)[:, min(1, bounds.shape[1] - 1)]
    return np.where((~np.isnan(near)).sum(axis=1) >= 3, second, median[:, 0])


def global_marks(beats: np.ndarray, fs: float) -> LeadWaves:
    """From the shape of `beats_by_lead`: median peaks, and bounds near the outermost."""
    votes = (~np.isnan(beats[:, :, _R])).sum(axis=1)
    rows = median_of_leads(beats)[:, 0]
    for column, point in enumerate(POINTS):
        if not point.endswith("peak"):
            rows[:, column] = _second_outermost(
                beats[:, :, column], -1 if "onset" in point else 1, fs
            )
    for columns in (_P_COLUMNS, _T_COLUMNS):
        rare = 2 * (~np.isnan(beats[:, :, columns[1]])).sum(axis=1) < votes
        rows[np.ix_(rare, columns[:4])] = np.nan
    rows[:, [POINTS.index("q_peak"), POINTS.index("s_peak")]] = np.nan  # Each lead has its own.
    return LeadWaves.from_rows(rows)


def consensus(
    leads: Sequence[LeadWaves], unusable: Sequence[Sequence[Stretch]], fs: float
) -> tuple[LeadWaves, np.ndarray]:
    """For leads of unknown quality: each beat that half of the usable ones see, and its votes."""
    times, beats = beats_by_lead(leads, fs)
    seen = ~np.isnan(beats[:, :, _R])
    agreed = 2 * seen.sum(axis=1) >= (usable_at(times, unusable) | seen).sum(axis=1)
    return global_marks(beats[agreed], fs), seen[agreed].sum(axis=1)
