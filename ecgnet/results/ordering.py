"""The promise on every result: whole positions, in range and in physiological order."""

import numpy as np

from ecgnet.waves import POINTS, LeadWaves


def _bound(bound: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    present = ~np.isnan(bound)
    bound[present] = np.fmin(np.fmax(bound, low), high)[present]


def in_order(waves: LeadWaves, samples: int) -> LeadWaves:
    """Round, and mend what a method got out of order.

    A point on or beyond an end of the signal was cut off, and is absent. A wave whose peak is out
    of place is absent. A bound that overlaps the next wave moves back to meet it.
    """
    points, lone_p = np.round(waves.points), waves.lone_p.copy()
    lone_p[:, :3] = np.round(lone_p[:, :3])
    for table in (points, lone_p[:, :3]):
        table[(table <= 0) | (table >= samples - 1)] = np.nan
    r_peaks, keep = np.unique(points[:, POINTS.index("r_peak")], return_index=True)
    keep = keep[~np.isnan(r_peaks)]
    points, confidence = points[keep], waves.confidence[keep]
    p_on, p, p_off, qrs_on, q, r, s, qrs_off, t_on, t, t_off = points.T
    previous_r, next_r = np.r_[-np.inf, r][:-1], np.r_[r, np.inf][1:]

    _bound(qrs_on, previous_r + 1, r)
    first = np.fmin(qrs_on, r)
    next_first = np.r_[first, np.inf][1:]
    _bound(qrs_off, r, np.minimum(next_first, next_r - 1))
    last = np.fmax(qrs_off, r)
    previous_last = np.r_[-np.inf, last][:-1]
    q[(q < qrs_on) | (q >= r) | (q <= previous_last)] = np.nan
    s[(s > qrs_off) | (s <= r) | (s >= next_first)] = np.nan
    first, last = np.fmin(first, q), np.fmax(last, s)

    for column, (onset, peak, offset), low, high in (
        (0, (p_on, p, p_off), previous_last, first),
        (2, (t_on, t, t_off), last, next_first),
    ):
        absent = ~((peak > low) & (peak < high))
        onset[absent] = peak[absent] = offset[absent] = confidence[absent, column] = np.nan
        _bound(onset, low, peak)
        _bound(offset, peak, high)

    lone_p = lone_p[~np.isnan(lone_p[:, 1])]
    lone_p[:, 0] = np.minimum(lone_p[:, 0], lone_p[:, 1])
    lone_p[:, 2] = np.maximum(lone_p[:, 2], lone_p[:, 1])
    return LeadWaves(points, confidence, lone_p)
