"""From the U-Net's outputs to beats. export/README.md gives the same steps in words."""

from dataclasses import dataclass

import numpy as np

from ecgnet.dsp.jit import compiled
from ecgnet.dsp.matching import match
from ecgnet.waves import POINTS, LeadWaves

# The columns of a table of candidate waves. Only a QRS has the last two.
ONSET, PEAK, OFFSET, CONFIDENCE, Q_PEAK, S_PEAK = range(6)
SAME_BEAT_SAMPLES = 37.5
_FAINTEST_LOGIT = -5.0
_MISS_REACH_SAMPLES = 18


@dataclass(frozen=True)
class Decoding:
    """The constants of decoding, in samples at the model's rate. They travel in its metadata.

    Attributes:
        calibration: For P, QRS and T, the weights of a run's mean logit, of the logarithm of its
            length, and of 1, in the log-odds that the run is a wave.
        isolated_p_penalty: The log-odds that a P wave loses if no beat near it has one.
    """

    calibration: tuple[tuple[float, ...], ...] = ((1, 1, -3.0), (1, 1, -2.5), (1, 1, -3.5))
    min_confidence: float = 0.5
    bridge_samples: int = 3
    longest_wave_samples: int = 200
    refractory_samples: int = 50
    longest_p_to_r_samples: int = 125
    longest_r_to_t_samples: int = 200
    neighbour_samples: int = 750
    isolated_p_penalty: float = 2.0
    q_s_reach_samples: int = 30
    q_s_min_depth: float = 0.04


@compiled
def _measure_runs(logit: np.ndarray, heat: np.ndarray, bridge: int, longest: int) -> np.ndarray:
    """For each run of positive logits: onset, peak, offset, mean logit, log of length, and 1."""
    last = len(logit) - 1
    rows, count, at = np.empty((len(logit) // (bridge + 2) + 1, 6)), 0, 0
    while at <= last:
        if not logit[at] > 0:
            at += 1
            continue
        start = stop = at
        while at <= last and at - stop <= bridge:
            if logit[at] > 0:
                stop = at + 1
            at += 1
        top, total = start, 0.0
        for k in range(start, stop):
            total += logit[k]
            if heat[k] > heat[top]:
                top = k
        if stop - start > longest or top == 0 or top == last:  # The peak may lie beyond an end.
            continue
        curvature = min(heat[top - 1] - 2 * heat[top] + heat[top + 1], -1e-6)
        peak = top + min(max((heat[top - 1] - heat[top + 1]) / (2 * curvature), -0.5), 0.5)
        onset = offset = np.nan
        if start > 0:
            onset = start - 1 + logit[start - 1] / (logit[start - 1] - logit[start])
            peak = max(peak, onset)
        if stop <= last:
            offset = stop - 1 + logit[stop - 1] / (logit[stop - 1] - logit[stop])
            peak = min(peak, offset)
        row = rows[count]
        row[0], row[1], row[2] = onset, peak, offset
        row[3], row[4], row[5] = total / (stop - start), np.log(stop - start), 1.0
        count += 1
    return rows[:count]


def measure_runs(
    logits: np.ndarray, wave: int, decoding: Decoding
) -> tuple[np.ndarray, np.ndarray]:
    """Onset, peak and offset of each run of one wave, and the features of its confidence."""
    limits = decoding.bridge_samples, decoding.longest_wave_samples
    rows = _measure_runs(logits[:, wave], logits[:, 3 + wave], *limits)
    return rows[:, :3], rows[:, 3:]


@compiled
def q_and_s(clean: np.ndarray, qrs: np.ndarray, reach: int, min_depth: float) -> np.ndarray:
    """On either side of R, the deepest point against its direction, if below that side's bound."""
    found = np.full((len(qrs), 2), np.nan)
    for row in range(len(qrs)):
        peak = min(max(round(qrs[row, PEAK]), 0), len(clean) - 1)
        onset = peak if np.isnan(qrs[row, ONSET]) else round(qrs[row, ONSET])
        offset = peak if np.isnan(qrs[row, OFFSET]) else round(qrs[row, OFFSET])
        height = clean[peak] - (clean[onset] + clean[offset]) / 2
        for column, (bound, side) in enumerate(((onset, -1), (offset, 1))):
            deepest = min_depth * abs(height)
            for step in range(1, min(reach, abs(bound - peak)) + 1):
                depth = (clean[bound] - clean[peak + side * step]) * np.sign(height)
                if depth > deepest:
                    deepest, found[row, column] = depth, peak + side * step
    return found


def _runs_table(logits: np.ndarray, wave: int, decoding: Decoding) -> np.ndarray:
    marks, features = measure_runs(logits, wave, decoding)
    odds = features @ np.array(decoding.calibration[wave], dtype=float)
    return np.concatenate([marks, 0.5 + 0.5 * np.tanh(odds / 2)[:, None]], axis=1)


@compiled
def _near_misses(logit: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Rows for the humps of the QRS logit that stay under zero: a peak, and no bounds."""
    rows, count = np.full((len(logit) // _MISS_REACH_SAMPLES + 1, 4), np.nan), 0
    for at in range(1, len(logit) - 1):
        if not _FAINTEST_LOGIT < logit[at] <= 0 or logit[at] < max(logit[at - 1], logit[at + 1]):
            continue
        highest, top = True, at
        for k in range(
            max(at - _MISS_REACH_SAMPLES, 1), min(at + _MISS_REACH_SAMPLES + 1, len(logit) - 1)
        ):
            highest &= logit[k] < logit[at] or (logit[k] == logit[at] and k >= at)
            if 3 * abs(k - at) <= _MISS_REACH_SAMPLES and heat[k] > heat[top]:
                top = k
        if highest:
            rows[count, PEAK], rows[count, CONFIDENCE] = top, 0.0
            count += 1
    return rows[:count]


def candidates(
    logits: np.ndarray, clean: np.ndarray, decoding: Decoding, every_qrs: bool = False
) -> list[np.ndarray]:
    """The confident P waves, QRS complexes and T waves of one output, as three tables.

    With `every_qrs`, the second has all that might be a QRS, for the sifting network to judge.
    """
    p, qrs, t = (_runs_table(logits, wave, decoding) for wave in range(3))
    if every_qrs:
        qrs = np.concatenate([qrs, _near_misses(logits[:, 1], logits[:, 4])])
        qrs = qrs[np.argsort(qrs[:, PEAK], kind="stable")]
    else:
        qrs = qrs[qrs[:, CONFIDENCE] >= decoding.min_confidence]
    deflections = q_and_s(clean, qrs, decoding.q_s_reach_samples, decoding.q_s_min_depth)
    p, t = (table[table[:, CONFIDENCE] >= decoding.min_confidence] for table in (p, t))
    return [p, np.concatenate([qrs, deflections], axis=1), t]


def with_known_beats(peaks: np.ndarray, chosen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`chosen`, and for each `known` beat with no chosen candidate near it, the nearest other."""
    lacking = known[match(known, peaks[chosen], SAME_BEAT_SAMPLES) < 0]
    others = np.flatnonzero(~chosen)
    found = match(lacking, peaks[others], SAME_BEAT_SAMPLES)
    return chosen | np.isin(np.arange(len(peaks)), others[found[found >= 0]])


def at_known_beats(waves: LeadWaves, known: np.ndarray, reach: float) -> LeadWaves:
    """A beat for each `known` R peak, with the waves of the beat within `reach` of it, if any."""
    rows = match(known, waves["r_peak"], reach)
    both = LeadWaves.joined([waves, LeadWaves.from_points(np.array([np.nan]))])
    points = both.points[rows]
    points[:, POINTS.index("r_peak")] = known
    return LeadWaves(points, both.confidence[rows], waves.lone_p)


def _best_for_each_beat(
    beat: np.ndarray, rank: np.ndarray, usable: np.ndarray, beats: int
) -> np.ndarray:
    """For each beat the index of its usable wave of highest rank, or -1."""
    order = np.flatnonzero(usable)[np.argsort(rank[usable], kind="stable")]
    best = np.full(beats, -1)
    best[beat[order]] = order
    return best


def _supported(p: np.ndarray, r_peaks: np.ndarray, decoding: Decoding) -> np.ndarray:
    """True P waves come in runs; a hump that stands alone is more often fibrillation."""
    window = p[:, [PEAK]] + np.array([-1, 1]) * decoding.neighbour_samples
    other_p, other_beats = (
        np.diff(at.searchsorted(window))[:, 0] - 1 for at in (p[:, PEAK], r_peaks)
    )
    lacking = np.maximum(other_beats - other_p, 0) / np.maximum(other_beats, 1)
    odds_for = p[:, CONFIDENCE] * np.exp(-decoding.isolated_p_penalty * lacking)
    confidence = odds_for / (odds_for + 1 - p[:, CONFIDENCE])
    return np.column_stack([p[:, :CONFIDENCE], confidence])[confidence >= decoding.min_confidence]


def assemble(p: np.ndarray, qrs: np.ndarray, t: np.ndarray, decoding: Decoding) -> LeadWaves:
    """Give each QRS the last P wave before it and the most confident T wave after it."""
    close = np.diff(qrs[:, PEAK]) < decoding.refractory_samples
    weaker = qrs[:-1, CONFIDENCE] < qrs[1:, CONFIDENCE]
    qrs = np.delete(qrs, np.flatnonzero(close) + ~weaker[close], axis=0)
    r_peaks = qrs[:, PEAK]
    p = _supported(p, r_peaks, decoding)

    following = np.searchsorted(r_peaks, p[:, PEAK])
    conducted = (
        np.append(r_peaks, np.inf)[following] - p[:, PEAK] <= decoding.longest_p_to_r_samples
    )
    p_of_beat = _best_for_each_beat(following, p[:, PEAK], conducted, len(qrs))
    preceding = np.searchsorted(r_peaks, t[:, PEAK]) - 1
    belongs = t[:, PEAK] - np.append(r_peaks, -np.inf)[preceding] <= decoding.longest_r_to_t_samples
    t_of_beat = _best_for_each_beat(preceding, t[:, CONFIDENCE], belongs, len(qrs))

    absent = np.full(4, np.nan)
    p_rows, t_rows = np.vstack([p, absent])[p_of_beat], np.vstack([t, absent])[t_of_beat]
    qrs_points = qrs[:, [ONSET, Q_PEAK, PEAK, S_PEAK, OFFSET]]
    return LeadWaves(
        np.hstack([p_rows[:, :CONFIDENCE], qrs_points, t_rows[:, :CONFIDENCE]]),
        np.column_stack([rows[:, CONFIDENCE] for rows in (p_rows, qrs, t_rows)]),
        np.delete(p, p_of_beat[p_of_beat >= 0], axis=0),
    )
