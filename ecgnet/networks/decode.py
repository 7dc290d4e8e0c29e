"""From the U-Net's outputs to beats. export/README.md gives the same steps in words."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ecgnet.core.waves import POINTS, ROW_COLUMNS, LeadWaves
from ecgnet.dsp._runs import mean_between, place_of_highest, runs_above
from ecgnet.dsp.jit import kernel, tiered
from ecgnet.dsp.matching import match

# The columns of a table of candidate waves. Only a QRS has a Q and an S.
ONSET, PEAK, OFFSET, CONFIDENCE, Q_PEAK, S_PEAK, ONSET_UNCERTAINTY, OFFSET_UNCERTAINTY = range(8)
_COLUMNS = OFFSET_UNCERTAINTY + 1
SAME_BEAT_SAMPLES = 37.5
_FAINTEST_LOGIT = -5.0
_MISS_REACH_SAMPLES = 18
_LEAST_DOUBT = 0.001  # Doubt that is spread as thinly as this says nothing about a bound.
_SUREST_LOGIT = math.log(1 / _LEAST_DOUBT - 1)
_LEAST_MOMENT = 0.05


@dataclass(frozen=True)
class Decoding:
    """The constants of decoding, in samples at the model's rate. They travel in its metadata.

    Attributes:
        calibration: For P, QRS and T, the weights of a run's mean logit, of the logarithm of its
            length, and of 1, in the log-odds that the run is a wave.
        isolated_p_penalty: The log-odds that a P wave loses if no beat near it has one.
        uncertainty: For the onset and the offset of P, QRS and T, the weights of the logarithm of
            the bound's spread, and of 1, in the logarithm of its uncertainty. The default is for
            models that were never calibrated for it.
        spread_reach_samples: How far outside a run the spread of its bounds is summed.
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
    uncertainty: tuple[tuple[float, ...], ...] = ((1, 0.3),) * 6
    spread_reach_samples: int = 20

    @cached_property
    def weights(self) -> np.ndarray:
        return np.array(self.calibration, dtype=float)

    @cached_property
    def uncertainty_weights(self) -> np.ndarray:
        return np.array(self.uncertainty, dtype=float)


@kernel
def _zero_crossing(logit: np.ndarray, before: int) -> float:
    """Return where the logit changes sign between sample `before` and the next."""
    return before + np.float64(logit[before] / (logit[before] - logit[before + 1]))


@kernel
def _log_spread(logit: np.ndarray, bound: float, start: int, stop: int) -> float:
    """Return the logarithm of the cubic mean of the error that the network expects of a bound.

    Across a bound, the wave's probability p is the distribution function of that bound. So
    min(p, 1 - p) is the chance that it lies farther out. The cube gives weight to a second,
    distant place where the wave might end, which is how large errors come about.
    """
    moment = _LEAST_MOMENT
    for at in range(max(start, 0), min(stop, len(logit))):
        size = abs(logit[at])
        if size < _SUREST_LOGIT:
            moment += (1 / (1 + math.exp(np.float64(size))) - _LEAST_DOUBT) * (at - bound) ** 2
    return math.log(3 * moment) / 3


@tiered
def _measure_runs(
    logit: np.ndarray, heat: np.ndarray, bridge: int, longest: int, reach: int
) -> np.ndarray:
    """Return a row for each positive run.

    It has onset, peak, offset, mean logit, log of length, 1, and the log of each bound's spread.
    """
    runs, last = runs_above(logit, 0.0, bridge), len(logit) - 1
    rows, count = np.empty((len(runs), 8)), 0
    for run in range(len(runs)):
        start, stop = int(runs[run, 0]), int(runs[run, 1])
        top = place_of_highest(heat, start, stop)
        if stop - start > longest or top == 0 or top == last:  # The peak may lie beyond an end.
            continue
        before, after = np.float64(heat[top - 1]), np.float64(heat[top + 1])
        curvature = min(before - 2 * np.float64(heat[top]) + after, -1e-6)
        peak = top + min(max((before - after) / (2 * curvature), -0.5), 0.5)
        onset = offset = np.nan
        if start > 0:
            onset = _zero_crossing(logit, start - 1)
            peak = max(peak, onset)
        if stop <= last:
            offset = _zero_crossing(logit, stop - 1)
            peak = min(peak, offset)
        row = rows[count]
        row[0], row[1], row[2] = onset, peak, offset
        row[3], row[4], row[5] = mean_between(logit, start, stop), math.log(stop - start), 1.0
        row[6] = _log_spread(logit, onset, start - reach, (start + stop) // 2)
        row[7] = _log_spread(logit, offset, (start + stop) // 2, stop + reach)
        count += 1
    return rows[:count]


def _runs_of(logits: np.ndarray, wave: int, decoding: Decoding) -> np.ndarray:
    limits = decoding.bridge_samples, decoding.longest_wave_samples, decoding.spread_reach_samples
    return _measure_runs(logits[:, wave], logits[:, 3 + wave], *limits)


def measure_runs(
    logits: np.ndarray, wave: int, decoding: Decoding
) -> tuple[np.ndarray, np.ndarray]:
    """Return onset, peak and offset of each run of one wave, and the features of its confidence."""
    rows = _runs_of(logits, wave, decoding)
    return rows[:, :3], rows[:, 3:6]


def uncertainty_features(logits: np.ndarray, wave: int, decoding: Decoding) -> np.ndarray:
    """Return those of the runs of `measure_runs`, in shape (onset and offset, runs, 2)."""
    rows = _runs_of(logits, wave, decoding)
    return np.array([rows[:, [6, 5]], rows[:, [7, 5]]])


@tiered
def q_and_s(clean: np.ndarray, qrs: np.ndarray, reach: int, min_depth: float) -> np.ndarray:
    """Return the deepest point on either side of R, if it is below the onset or offset there."""
    found = np.full((len(qrs), 2), np.nan)
    for row in range(len(qrs)):
        peak = min(max(round(qrs[row, PEAK]), 0), len(clean) - 1)
        onset = peak if np.isnan(qrs[row, ONSET]) else round(qrs[row, ONSET])
        offset = peak if np.isnan(qrs[row, OFFSET]) else round(qrs[row, OFFSET])
        height = clean[peak] - np.float64(clean[onset] + clean[offset]) / 2
        for column, (bound, side) in enumerate(((onset, -1), (offset, 1))):
            deepest = min_depth * abs(height)
            for step in range(1, min(reach, abs(bound - peak)) + 1):
                depth = (clean[bound] - clean[peak + side * step]) * np.sign(height)
                if depth > deepest:
                    deepest, found[row, column] = depth, peak + side * step
    return found


@tiered
def _confident_runs(
    runs: np.ndarray, wave: int, weights: np.ndarray, of_bounds: np.ndarray, least: float
) -> np.ndarray:
    table, count = np.full((len(runs), _COLUMNS), np.nan), 0
    for run in runs:
        log_odds = run[3] * weights[wave, 0] + run[4] * weights[wave, 1] + weights[wave, 2]
        row = table[count]
        row[ONSET], row[PEAK], row[OFFSET] = run[ONSET], run[PEAK], run[OFFSET]
        row[CONFIDENCE] = 0.5 + 0.5 * math.tanh(log_odds / 2)
        for side in range(2):
            own = of_bounds[2 * wave + side]
            row[ONSET_UNCERTAINTY + side] = math.exp(run[6 + side] * own[0] + own[1])
        count += row[CONFIDENCE] >= least
    return table[:count]


@tiered
def _near_misses(logit: np.ndarray, heat: np.ndarray) -> np.ndarray:
    """Return a row with only a peak for each hump of the QRS logit that stays under zero."""
    rows, count = np.full((len(logit) // _MISS_REACH_SAMPLES + 1, _COLUMNS), np.nan), 0
    for run in runs_above(logit, _FAINTEST_LOGIT, 0):
        for at in range(max(run[0], 1), min(run[1], len(logit) - 1)):
            if logit[at] > 0 or logit[at] < max(logit[at - 1], logit[at + 1]):
                continue
            highest, top = True, at
            first, stop = at - _MISS_REACH_SAMPLES, at + _MISS_REACH_SAMPLES + 1
            for k in range(max(first, 1), min(stop, len(logit) - 1)):
                highest &= logit[k] < logit[at] or (logit[k] == logit[at] and k >= at)
                if 3 * abs(k - at) <= _MISS_REACH_SAMPLES and heat[k] > heat[top]:
                    top = k
            if highest:
                rows[count, PEAK], rows[count, CONFIDENCE] = top, 0.0
                count += 1
    return rows[:count]


@tiered
def _qrs_table(
    runs: np.ndarray, misses: np.ndarray, clean: np.ndarray, reach: int, min_depth: float
) -> np.ndarray:
    """Return both kinds of rows in order of time, with Q and S."""
    table, run, miss = np.empty((len(runs) + len(misses), _COLUMNS)), 0, 0
    for row in table:
        if miss == len(misses) or (run < len(runs) and runs[run, PEAK] <= misses[miss, PEAK]):
            source, run = runs[run], run + 1
        else:
            source, miss = misses[miss], miss + 1
        for column in range(len(source)):
            row[column] = source[column]
    for index, deflections in enumerate(q_and_s(clean, table, reach, min_depth)):
        table[index, Q_PEAK], table[index, S_PEAK] = deflections
    return table


def candidate_tables(
    logits: np.ndarray, clean: np.ndarray, decoding: Decoding, every_qrs: bool = False
) -> list[np.ndarray]:
    """Return the confident P waves, QRS complexes and T waves of one output, as three tables.

    With `every_qrs`, the second has all that might be a QRS, for the sifting network to judge.
    """
    weights, least = (decoding.weights, decoding.uncertainty_weights), decoding.min_confidence
    p, qrs, t = (
        _confident_runs(_runs_of(logits, wave, decoding), wave, *weights, float(threshold))
        for wave, threshold in enumerate((least, 0 if every_qrs else least, least))
    )
    misses = _near_misses(logits[:, 1], logits[:, 4]) if every_qrs else qrs[:0]
    limits = decoding.q_s_reach_samples, decoding.q_s_min_depth
    return [p, _qrs_table(qrs, misses, clean, *limits), t]


def candidates(
    logits: np.ndarray, clean: np.ndarray, decoding: Decoding, every_qrs: bool = False
) -> list[np.ndarray]:
    """Return `candidate_tables` up to the confidence of P and T, and up to the S of a QRS."""
    p, qrs, t = candidate_tables(logits, clean, decoding, every_qrs)
    return [p[:, :Q_PEAK].copy(), qrs[:, :ONSET_UNCERTAINTY].copy(), t[:, :Q_PEAK].copy()]


def _with_every_column(table: np.ndarray) -> np.ndarray:
    lacking = _COLUMNS - table.shape[1]
    return np.hstack([table, np.full((len(table), lacking), np.nan)]) if lacking else table


def with_known_beats(peaks: np.ndarray, chosen: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Add to `chosen` the nearest candidate of each `known` beat that has no chosen one near it."""
    lacking = known[match(known, peaks[chosen], SAME_BEAT_SAMPLES) < 0]
    others = np.flatnonzero(~chosen)
    found = match(lacking, peaks[others], SAME_BEAT_SAMPLES)
    return chosen | np.isin(np.arange(len(peaks)), others[found[found >= 0]])


def at_known_beats(waves: LeadWaves, known: np.ndarray, reach: float) -> LeadWaves:
    """Return a beat for each `known` R peak, with the waves of any beat within `reach` of it."""
    rows = match(known, waves["r_peak"], reach)
    both = LeadWaves.joined([waves, LeadWaves.from_points(np.array([np.nan]))])
    found = replace(both.select(rows, -np.inf, np.inf), remainders=None)
    found.points[:, POINTS.index("r_peak")] = known
    return found


@tiered
def _others_near(peaks: np.ndarray, at: float, reach: int) -> int:
    return int(np.searchsorted(peaks, at + reach) - np.searchsorted(peaks, at - reach)) - 1


@tiered
def _supported(
    p: np.ndarray, qrs: np.ndarray, reach: int, penalty: float, least: float
) -> np.ndarray:
    """True P waves come in runs; a lone hump is more often fibrillation, and loses confidence."""
    kept, count, peaks, r_peaks = np.empty_like(p), 0, p[:, PEAK].copy(), qrs[:, PEAK].copy()
    for k in range(len(p)):
        other_beats = _others_near(r_peaks, peaks[k], reach)
        lacking = max(other_beats - _others_near(peaks, peaks[k], reach), 0) / max(other_beats, 1)
        odds_for, row = p[k, CONFIDENCE] * math.exp(-penalty * lacking), kept[count]
        for column in range(_COLUMNS):
            row[column] = p[k, column]
        row[CONFIDENCE] = odds_for / (odds_for + 1 - p[k, CONFIDENCE])
        count += row[CONFIDENCE] >= least
    return kept[:count]


@kernel
def _put_wave(row: np.ndarray, wave: int, first_point: int, found: np.ndarray) -> None:
    """Copy a candidate into a row as `LeadWaves.rows` has it."""
    if wave == 1:
        for column, source in enumerate((ONSET, Q_PEAK, PEAK, S_PEAK, OFFSET)):
            row[first_point + column] = found[source]
    else:
        for column in range(3):
            row[first_point + column] = found[column]
    row[11 + wave] = found[CONFIDENCE]
    row[14 + 2 * wave], row[15 + 2 * wave] = found[ONSET_UNCERTAINTY], found[OFFSET_UNCERTAINTY]


@tiered
def _beat_rows(
    p: np.ndarray, qrs: np.ndarray, t: np.ndarray, longest_before: int, longest_after: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return `LeadWaves.rows`, and which P waves are left over."""
    rows, lone = np.full((len(qrs), ROW_COLUMNS), np.nan), np.ones(len(p), dtype=np.bool_)
    next_p = next_t = 0
    for beat in range(len(qrs)):
        row, at, first_p, surest_t = rows[beat], qrs[beat, PEAK], next_p, 0.0
        _put_wave(row, 1, 3, qrs[beat])
        while next_p < len(p) and p[next_p, PEAK] <= at:
            next_p += 1
        if next_p > first_p and at - p[next_p - 1, PEAK] <= longest_before:
            _put_wave(row, 0, 0, p[next_p - 1])
            lone[next_p - 1] = False
        while next_t < len(t) and (beat + 1 == len(qrs) or t[next_t, PEAK] <= qrs[beat + 1, PEAK]):
            if 0 < t[next_t, PEAK] - at <= longest_after and not t[next_t, CONFIDENCE] < surest_t:
                _put_wave(row, 2, 8, t[next_t])
                surest_t = t[next_t, CONFIDENCE]
            next_t += 1
    return rows, lone


def waves_of_beats(p: np.ndarray, qrs: np.ndarray, t: np.ndarray, decoding: Decoding) -> LeadWaves:
    """Give each QRS the last P wave before it and the most confident T wave after it."""
    p, qrs, t = map(_with_every_column, (p, qrs, t))
    penalty, least = float(decoding.isolated_p_penalty), float(decoding.min_confidence)
    p = _supported(p, qrs, decoding.neighbour_samples, penalty, least)
    rows, lone = _beat_rows(
        p, qrs, t, decoding.longest_p_to_r_samples, decoding.longest_r_to_t_samples
    )
    return LeadWaves.from_rows(rows, np.delete(p[lone], [Q_PEAK, S_PEAK], axis=1))


def assemble(p: np.ndarray, qrs: np.ndarray, t: np.ndarray, decoding: Decoding) -> LeadWaves:
    """Drop the weaker of two QRS complexes that are too close, and call `waves_of_beats`."""
    close = qrs[1:, PEAK] - qrs[:-1, PEAK] < decoding.refractory_samples
    if close.any():
        weaker = qrs[:-1, CONFIDENCE] < qrs[1:, CONFIDENCE]
        qrs = np.delete(qrs, np.flatnonzero(close) + ~weaker[close], axis=0)
    return waves_of_beats(p, qrs, t, decoding)
