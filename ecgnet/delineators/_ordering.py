"""The promise on every result: whole positions, in range and in physiological order."""

import numpy as np

from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.dsp.jit import kernel, tiered

_P_ON, _P, _P_OFF, _QRS_ON, _Q, _R, _S, _QRS_OFF, _T_ON, _T, _T_OFF = range(len(POINTS))


@kernel
def _bound(row: np.ndarray, column: int, low: float, high: float) -> None:
    if not np.isnan(row[column]):
        row[column] = min(max(row[column], low), high)


@kernel
def _keep_between(row: np.ndarray, peak: int, low: float, high: float) -> bool:
    """Whether the P or T wave peaks between `low` and `high`. If not, it is struck out."""
    if not low < row[peak] < high:
        row[peak - 1 : peak + 2] = np.nan
        return False
    _bound(row, peak - 1, low, row[peak])
    _bound(row, peak + 1, row[peak], high)
    return True


@tiered
def _mend(points: np.ndarray, confidence: np.ndarray) -> None:
    beats = len(points)
    # Where each QRS starts and ends, with room for a beat before the first and after the last.
    first, last = np.full(beats + 1, np.inf), np.full(beats + 1, -np.inf)
    for k in range(beats):
        _bound(points[k], _QRS_ON, points[k - 1, _R] + 1 if k else -np.inf, points[k, _R])
        first[k] = np.fmin(points[k, _QRS_ON], points[k, _R])
    for k in range(beats):
        row, next_r = points[k], points[k + 1, _R] if k + 1 < beats else np.inf
        _bound(row, _QRS_OFF, row[_R], min(first[k + 1], next_r - 1))
        last[k + 1] = np.fmax(row[_QRS_OFF], row[_R])
        if row[_Q] < row[_QRS_ON] or row[_Q] >= row[_R] or row[_Q] <= last[k]:
            row[_Q] = np.nan
        if row[_S] > row[_QRS_OFF] or row[_S] <= row[_R] or row[_S] >= first[k + 1]:
            row[_S] = np.nan
        if not _keep_between(row, _P, last[k], np.fmin(first[k], row[_Q])):
            confidence[k, 0] = np.nan
        if not _keep_between(row, _T, np.fmax(last[k + 1], row[_S]), first[k + 1]):
            confidence[k, 2] = np.nan
        before = points[k - 1]
        if k and before[_T_OFF] > row[_P_ON] and before[_T] <= row[_P]:
            meeting = np.floor((before[_T_OFF] + row[_P_ON]) / 2)
            before[_T_OFF] = row[_P_ON] = min(max(meeting, before[_T]), row[_P])


@tiered
def _rounded(exact: np.ndarray, samples: int) -> tuple[np.ndarray, bool]:
    """Return whole positions inside the signal, and whether the R peaks are there and ascend."""
    points, ascending = np.empty(exact.shape), True
    for beat in range(len(exact)):
        for column in range(exact.shape[1]):
            at = np.rint(exact[beat, column])
            points[beat, column] = at if 0 < at < samples - 1 else np.nan
        ascending &= points[beat, _R] > (points[beat - 1, _R] if beat else 0.0)
    return points, ascending


@tiered
def _remainders(exact: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Return what rounding took, which is zero where a point is absent or was moved."""
    remainders = np.zeros(exact.shape)
    for beat in range(len(exact)):
        for column in range(exact.shape[1]):
            if abs(exact[beat, column] - points[beat, column]) <= 0.5:
                remainders[beat, column] = exact[beat, column] - points[beat, column]
    return remainders


def in_order(waves: LeadWaves, samples: int) -> LeadWaves:
    """Round, and mend what a method got out of order.

    A point on or beyond an end of the signal was cut off, and is absent. A wave whose peak is out
    of place is absent. A bound that overlaps a QRS moves back to meet it, and a T wave that runs
    into the next P wave meets it halfway.
    """
    exact, lone_p = np.ascontiguousarray(waves.exact, dtype=float), waves.lone_p
    uncertainty, lone_uncertainty = waves.uncertainty, waves.lone_p_uncertainty
    (points, ascending), confidence = _rounded(exact, samples), waves.confidence
    if not ascending:
        r_peaks, keep = np.unique(points[:, _R], return_index=True)
        keep = keep[~np.isnan(r_peaks)]
        exact, points, confidence = exact[keep], points[keep], confidence[keep]
        uncertainty = uncertainty[keep]
    confidence = confidence.astype(float, order="C")
    _mend(points, confidence)

    if len(lone_p):
        lone_p = lone_p.copy()
        marks = lone_p[:, :3]
        marks.round(out=marks)
        marks[(marks <= 0) | (marks >= samples - 1)] = np.nan
        keep = ~np.isnan(lone_p[:, 1])
        lone_p, lone_uncertainty = lone_p[keep], lone_uncertainty[keep]
        lone_p[:, 0] = np.minimum(lone_p[:, 0], lone_p[:, 1])
        lone_p[:, 2] = np.maximum(lone_p[:, 2], lone_p[:, 1])
    remainders = _remainders(exact, points).astype(np.float16)
    return LeadWaves(points, confidence, lone_p, remainders, uncertainty, lone_uncertainty)
