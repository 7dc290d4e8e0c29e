"""Step 3: the rows that the `rhythm` network classifies, and what it is told of each.

There is a row for each heartbeat, and one for about every second of a long time without one.
Together they cover the signal.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.assess import features
from ecgnet.assess.bands import FS, PADDING, compare, log_ratio
from ecgnet.assess.evidence import Evidence
from ecgnet.assess.families import P_ZONE, QRS_ZONE, T_ZONE
from ecgnet.assess.features import SEQUENCE, SHAPE, SHAPE_EDGES, as_matrix, record_type
from ecgnet.assess.heartbeats import Heartbeats, lead_features
from ecgnet.dsp._correlation import compare_rows
from ecgnet.dsp.jit import kernel
from ecgnet.networks.decode import CONFIDENCE, PEAK

TYPES = ("N", "S", "V")
# What a row may be. "no_beat" is readable signal without a heartbeat, of which pauses are made.
CLASSES = (*TYPES, "no_beat", "vf", "noise")
NO_BEAT, VF, NOISE = range(len(TYPES), len(CLASSES))
# The outputs for a row and lead: a logit for each class, and then these log-odds. Only the last
# two differ between the leads.
FIBRILLATION, AV_BLOCK, PACED, QUALITY, LEAD_NOISE = range(len(CLASSES), len(CLASSES) + 5)

_LONG_INTERVAL = 1.8 * FS  # A little under the shortest pause, so that each has rows of its own.
_BEFORE_R, _AFTER_R = 0.3 * FS, 0.6 * FS
_EMPTY_ROW = 0.9 * FS
_RESTING_RR = 0.8 * FS
_LOCAL_BEATS = 4  # On either side.
_AROUND_P = (-14, 14)
_MIDWAY_LAGS = tuple(range(-8, 9, 2))
_LONGEST_P_TO_R = 125
_SEQUENCE, _SHAPE_EDGES = record_type(SEQUENCE), np.array(SHAPE_EDGES)


class Rows(NamedTuple):
    """Row k covers samples `edges[k]` up to `edges[k + 1]`.

    Attributes:
        beats: For each row. One without a heartbeat has its middle as `at`, and no members.
    """

    beats: Heartbeats
    is_beat: np.ndarray
    edges: np.ndarray


def rows_of(beats: Heartbeats, samples: int) -> Rows:
    """The rows of a signal of `samples` that has these heartbeats."""
    bounds = np.concatenate([[0.0], beats.at, [samples]])
    intervals = np.diff(bounds)
    starts = beats.at - np.minimum(_BEFORE_R, 0.4 * intervals[:-1])
    places, empty_starts, middles = [], [], []
    for gap in np.flatnonzero((intervals >= _LONG_INTERVAL) | (len(beats.at) == 0)).tolist():
        start = bounds[gap] + _AFTER_R if gap else 0.0
        stop = starts[gap] if gap < len(starts) else samples
        edges = np.linspace(start, stop, max(round((stop - start) / _EMPTY_ROW), 1) + 1)
        places += [gap] * (len(edges) - 1)
        empty_starts += edges[:-1].tolist()
        middles += ((edges[:-1] + edges[1:]) / 2).tolist()
    is_beat = np.ones(len(starts), dtype=bool)
    if places:
        fillers = map(np.asarray, (middles, -1, _RESTING_RR, 0.0))
        beats = Heartbeats(
            *(np.insert(a, places, b, 0) for a, b in zip(beats, fillers, strict=True))
        )
        starts, is_beat = np.insert(starts, places, empty_starts), np.insert(is_beat, places, False)
    return Rows(beats, is_beat, np.concatenate([[0.0], starts[1:], [samples]]))


@kernel
def _like(
    wide: np.ndarray, here: float, there: float, zone: tuple[int, int]
) -> tuple[float, float]:
    """The correlation of one zone around two positions, and the ratio of their heights."""
    a, b = PADDING + round(here), PADDING + round(there)
    r, ours, theirs = compare(wide[a + zone[0] : a + zone[1]], wide[b + zone[0] : b + zone[1]])
    return r, log_ratio(ours, theirs)


@kernel
def _describe_timing(rows: np.ndarray, rr: np.ndarray, usual_rr: np.ndarray) -> None:
    """Fill in the features of the intervals. `rr` has the one before each heartbeat."""
    for beat in range(len(rows)):
        out = rows[beat]
        out["usual_rr"] = 2 * log_ratio(usual_rr[beat], _RESTING_RR)
        if beat == 0:
            continue
        earlier, local, count = rows[beat - 1], 0.0, 0
        out["has_previous"] = earlier["has_next"] = 1
        out["rr"] = 2 * log_ratio(rr[beat], _RESTING_RR)
        out["rr_against_usual"] = math.tanh(5 * log_ratio(rr[beat], usual_rr[beat]))
        earlier["next_rr_against_usual"] = out["rr_against_usual"]
        for other in range(max(beat - _LOCAL_BEATS, 1), min(beat + _LOCAL_BEATS + 1, len(rows))):
            local, count = local + min(rr[other], 2 * rr[beat]), count + 1
        out["rr_against_local"] = math.tanh(5 * log_ratio(rr[beat], local / count))
        if beat > 1:
            change = np.float64(out["rr"] - earlier["rr"])
            out["rr_change"] = earlier["next_rr_change"] = math.tanh(3 * change)
            out["rr_change_size"] = math.log(abs(change) + 0.02) / 2 + 1
        if beat > 2:
            change = np.float64(out["rr"] - rows[beat - 2]["rr"])
            out["rr_change_size_over_two"] = math.log(abs(change) + 0.02) / 2 + 1


@kernel
def _describe_p_waves(
    rows: np.ndarray, at: np.ndarray, p: np.ndarray, wide: np.ndarray, own_ps: np.ndarray
) -> None:
    """Fill in the P waves before each heartbeat, and in `own_ps` the peak of its own, or NaN."""
    next_p, last_p_to_r = 0, np.nan
    for beat in range(len(rows)):
        out, first_p = rows[beat], next_p
        while next_p < len(p) and p[next_p, PEAK] < at[beat]:
            next_p += 1
        has_p = next_p > first_p and at[beat] - p[next_p - 1, PEAK] <= _LONGEST_P_TO_R
        own_ps[beat] = own_p = p[next_p - 1, PEAK] if has_p else np.nan
        p_to_r = at[beat] - own_p
        if not np.isnan(p_to_r - last_p_to_r):
            out["pr_against_previous"] = math.tanh((p_to_r - last_p_to_r) / 10)
        for lone in range(first_p, next_p - has_p):
            out["lone_p_waves"] = min(out["lone_p_waves"] + p[lone, CONFIDENCE], 2.0)
            if has_p:
                out["lone_p_like_own"] = _like(wide, p[lone, PEAK], own_p, _AROUND_P)[0]
        last_p_to_r = p_to_r


@kernel
def _describe_neighbours(
    rows: np.ndarray, at: np.ndarray, own_ps: np.ndarray, wide: np.ndarray
) -> None:
    """Fill in how each heartbeat compares with the one before."""
    for beat in range(1, len(rows)):
        out = rows[beat]
        out["p_like_previous"] = _like(wide, at[beat], at[beat - 1], P_ZONE)[0]
        out["t_like_previous"] = _like(wide, at[beat], at[beat - 1], T_ZONE)[0]
        r, out["height_against_previous"] = _like(wide, at[beat], at[beat - 1], QRS_ZONE)
        out["qrs_like_previous"] = rows[beat - 1]["qrs_like_next"] = r
        # A blocked P wave lies halfway between two conducted ones, whether or not it was found.
        midway = (own_ps[beat] + own_ps[beat - 1]) / 2
        if not np.isnan(midway):
            for lag in _MIDWAY_LAGS:
                r, ratio = _like(wide, midway + lag, own_ps[beat], _AROUND_P)
                out["lone_p_midway"] = max(out["lone_p_midway"], r * math.exp(-2 * abs(ratio)))


@_describe_neighbours.in_numpy
def _(rows: np.ndarray, at: np.ndarray, own_ps: np.ndarray, wide: np.ndarray) -> None:
    def like(here: np.ndarray, there: np.ndarray, zone: tuple[int, int]) -> tuple[np.ndarray, ...]:
        a, b = (PADDING + np.rint(x).astype(int)[:, None] + np.arange(*zone) for x in (here, there))
        r, ours, theirs = compare_rows(wide[a], wide[b])
        return r, np.array(list(map(log_ratio, ours.tolist(), theirs.tolist())))

    out = rows[1:]
    out["p_like_previous"] = like(at[1:], at[:-1], P_ZONE)[0]
    out["t_like_previous"] = like(at[1:], at[:-1], T_ZONE)[0]
    r, out["height_against_previous"] = like(at[1:], at[:-1], QRS_ZONE)
    out["qrs_like_previous"] = rows[:-1]["qrs_like_next"] = r
    midway = (own_ps[1:] + own_ps[:-1]) / 2
    known, best = ~np.isnan(midway), out["lone_p_midway"]
    for lag in _MIDWAY_LAGS:
        r, ratios = like(midway[known] + lag, own_ps[1:][known], _AROUND_P)
        best[known] = np.maximum(best[known], r * list(map(math.exp, -2 * np.abs(ratios))))


@kernel
def _fill_shapes(shapes: np.ndarray, at: np.ndarray, wide: np.ndarray, edges: np.ndarray) -> None:
    """Fill in `features.SHAPE`. Dividing by the largest value takes out unit and polarity."""
    for row in range(len(at)):
        centre, largest = PADDING + round(at[row]), np.float64(1e-30)
        for k in range(len(edges) - 1):
            total = np.float64(0)
            for sample in range(centre + edges[k], centre + edges[k + 1]):
                total += wide[sample]
            shapes[row, k] = total / (edges[k + 1] - edges[k])
            if abs(shapes[row, k]) > abs(largest):
                largest = np.float64(shapes[row, k])
        for k in range(len(edges) - 1):
            shapes[row, k] *= 2 / largest


@_fill_shapes.in_numpy
def _(shapes: np.ndarray, at: np.ndarray, wide: np.ndarray, edges: np.ndarray) -> None:
    centres = PADDING + np.rint(at).astype(int)[:, None]
    for k, (start, stop) in enumerate(pairwise(edges.tolist())):
        totals = wide[centres + np.arange(start, stop)].cumsum(axis=1, dtype=float)[:, -1]
        shapes[:, k] = totals / (stop - start)
    choices = np.column_stack([np.full(len(at), 1e-30), shapes])
    shapes *= 2 / np.take_along_axis(choices, np.abs(choices).argmax(axis=1)[:, None], 1)


def _in_lead(lead: Evidence, members: np.ndarray, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """`features.SEQUENCE` and `features.SHAPE` of one lead."""
    seen, likeness = members >= 0, lead.likeness
    own, at, usual_rr = members[seen], rows.beats.at.copy(), rows.beats.usual_rr.copy()
    # Where the mark has moved from R to S, the templates give the truer interval.
    at[seen] = np.where(likeness.family[own] >= 0, likeness.aligned[own], lead.qrs[own, PEAK])
    usual_rr[seen] = likeness.usual_rr[own]
    shapes = np.empty((len(at), len(SHAPE)), np.float32)
    _fill_shapes(shapes, at, lead.bands.wide, _SHAPE_EDGES)

    at, rr = at[rows.is_beat], np.ones(rows.is_beat.sum())
    rr[1:] = np.maximum(at[1:] - at[:-1], 1)
    of_beats, sequence = np.zeros(len(at), _SEQUENCE), np.zeros(len(members), _SEQUENCE)
    _describe_timing(of_beats, rr, usual_rr[rows.is_beat])
    own_ps = np.empty(len(at))
    _describe_p_waves(of_beats, at, lead.p, lead.bands.wide, own_ps)
    _describe_neighbours(of_beats, at, own_ps, lead.bands.wide)
    sequence[rows.is_beat] = of_beats
    return as_matrix(sequence), shapes


def rhythm_input(leads: Sequence[Evidence], rows: Rows) -> np.ndarray:
    """`features.RHYTHM` for each row and lead."""
    beats = rows.beats
    by_lead = [_in_lead(lead, beats.members[:, k], rows) for k, lead in enumerate(leads)]
    sequence, shapes = (np.stack(part, axis=1) for part in zip(*by_lead, strict=True))
    # The length of the interval that an empty row lies in, as far as the signal shows it.
    bounds = np.concatenate([[0.0], beats.at[rows.is_beat], rows.edges[-1:]])
    interval_s = np.diff(bounds)[rows.is_beat.cumsum()] / FS
    for name, values in (
        ("is_heartbeat", rows.is_beat),
        ("sift_log_odds", beats.log_odds.clip(-9, 9) / 5),
        ("time_without_beat", ~rows.is_beat * np.minimum(interval_s, 6) / 3),
    ):
        sequence[:, :, SEQUENCE.index(name)] = values[:, None]
    columns = lead_features(leads, beats, rows.edges[:-1], rows.edges[1:])
    swings = np.column_stack([lead.swings(rows.edges) for lead in leads])
    columns |= {SEQUENCE: sequence, "swing_against_usual": swings, SHAPE: shapes}
    return features.table(features.RHYTHM, beats.members.shape, columns)
