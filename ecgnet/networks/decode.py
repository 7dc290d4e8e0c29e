"""From the U-Net's outputs to beats. export/README.md gives the same steps in words."""

from dataclasses import dataclass

import numpy as np

from ecgnet.dsp.unusable import true_runs
from ecgnet.waves import LeadWaves

# The columns of a table of candidate waves. Only a QRS has the last two.
ONSET, PEAK, OFFSET, CONFIDENCE, Q_PEAK, S_PEAK = range(6)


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


def _runs(logit: np.ndarray, decoding: Decoding) -> tuple[np.ndarray, np.ndarray]:
    """Start and stop of each run of positive logits, with the shortest gaps bridged."""
    starts, stops = true_runs(logit > 0)
    if len(starts) == 0:
        return starts, stops
    apart = starts[1:] - stops[:-1] > decoding.bridge_samples
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    plausible = stops - starts <= decoding.longest_wave_samples
    return starts[plausible], stops[plausible]


def _crossing(logit: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where the logit crosses zero just before sample `after`; NaN at either end of the signal."""
    inside = (after > 0) & (after < len(logit))
    left, right = logit[after[inside] - 1], logit[after[inside]]
    crossing = np.full(len(after), np.nan)
    crossing[inside] = after[inside] - 1 + left / (left - right)
    return crossing


def measure_runs(
    logits: np.ndarray, wave: int, decoding: Decoding
) -> tuple[np.ndarray, np.ndarray]:
    """Onset, peak and offset of each run of one wave, and the features of its confidence."""
    logit, heat = logits[:, wave], logits[:, 3 + wave]
    starts, stops = _runs(logit, decoding)
    if len(starts) == 0:
        return np.empty((0, 3)), np.empty((0, 3))
    lengths = stops - starts
    firsts = np.cumsum(lengths) - lengths
    members = np.arange(lengths.sum()) + np.repeat(starts - firsts, lengths)
    mean_logit = np.add.reduceat(logit[members], firsts) / lengths

    heats = heat[members]
    hottest = np.flatnonzero(heats == np.repeat(np.maximum.reduceat(heats, firsts), lengths))
    top = members[hottest[np.searchsorted(hottest, firsts)]]
    before, after = heat[np.maximum(top - 1, 0)], heat[np.minimum(top + 1, len(heat) - 1)]
    curvature = np.minimum(before - 2 * heat[top] + after, -1e-6)
    peak = top + np.clip((before - after) / (2 * curvature), -0.5, 0.5)

    onset, offset = _crossing(logit, starts), _crossing(logit, stops)
    marks = np.column_stack([onset, np.fmin(np.fmax(peak, onset), offset), offset])
    features = np.column_stack([mean_logit, np.log(lengths), np.ones(len(lengths))])
    seen = (top > 0) & (top < len(logit) - 1)  # Else the peak may lie beyond the end.
    return marks[seen], features[seen]


def _q_and_s(clean: np.ndarray, qrs: np.ndarray, decoding: Decoding) -> list[np.ndarray]:
    """On either side of R, the deepest point against its direction, if below that side's bound."""
    bounds = (
        np.round(np.where(np.isnan(qrs), qrs[:, [PEAK]], qrs)).astype(int).clip(0, len(clean) - 1)
    )
    onset, peak, offset = bounds[:, ONSET], bounds[:, PEAK], bounds[:, OFFSET]
    height = clean[peak] - (clean[onset] + clean[offset]) / 2
    steps, rows, found = np.arange(1, decoding.q_s_reach_samples + 1), np.arange(len(qrs)), []
    for bound, side in ((onset, -1), (offset, 1)):
        at = peak[:, None] + side * np.minimum(steps, np.abs(bound - peak)[:, None])
        depth = (clean[bound, None] - clean[at]) * np.sign(height)[:, None]
        deepest = depth.argmax(axis=1)
        deep = depth[rows, deepest] > decoding.q_s_min_depth * np.abs(height)
        found.append(np.where(deep, at[rows, deepest], np.nan))
    return found


def candidates(logits: np.ndarray, clean: np.ndarray, decoding: Decoding) -> list[np.ndarray]:
    """The confident P waves, QRS complexes and T waves of one output, as three tables."""
    tables = []
    for wave, weights in enumerate(decoding.calibration):
        marks, features = measure_runs(logits, wave, decoding)
        confidence = 0.5 + 0.5 * np.tanh((features * weights).sum(axis=1) / 2)
        tables.append(np.column_stack([marks, confidence])[confidence >= decoding.min_confidence])
    tables[1] = np.column_stack([tables[1], *_q_and_s(clean, tables[1], decoding)])
    return tables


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
