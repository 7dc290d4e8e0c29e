"""Step 1: what one lead shows. Positions are in samples at 250 Hz."""

import math
from typing import NamedTuple

import numpy as np

from ecgnet.assess.bands import FS, PADDING, Bands, bands_of, log_ratio
from ecgnet.assess.families import BEAT, Likeness, match_templates, usual_height
from ecgnet.assess.features import STRETCH, WAVES, as_matrix, record_type
from ecgnet.assess.memory import Memory
from ecgnet.assess.screening import FIBRILLATION, FRAME, NOISE, VF
from ecgnet.dsp.jit import kernel, tiered
from ecgnet.dsp.sums import extremes, largest_size, mean_size
from ecgnet.networks.chunks import STEP, Outputs
from ecgnet.networks.cores import on_cores
from ecgnet.networks.decode import CONFIDENCE, OFFSET, ONSET, PEAK

_LONGEST_P_TO_R_SAMPLES = 125
_LONGEST_R_TO_T_SAMPLES = 150
LOGIT_UNIT = 6.0  # A logit is divided by this to be a feature.
_P, _QRS, _T, _R_PEAK = range(STEP, STEP + 4)  # The logits' columns in `Outputs.steps`.
_RAIL_WIDTH = 0.01  # As a share of the range of the samples around a stretch.
_STRETCHES_A_TASK = 600
_WAVES, _STRETCH = record_type(WAVES), record_type(STRETCH)


class Evidence(NamedTuple):
    """`p`, `qrs` and `t` are tables as in `networks.decode`; `qrs` has all that might be a beat.

    Attributes:
        steps: As in `Outputs`.
        screened: The logits of `screen`.
        cut: For each of its frames, whether the lead has a gap there, or is flat or saturated.
        features: For each row of `qrs`, those of `features.WAVES` and `features.LIKENESS`.
        last_height: The usual height of the QRS, for a signal that has no candidates.
    """

    p: np.ndarray
    qrs: np.ndarray
    t: np.ndarray
    samples: np.ndarray
    steps: np.ndarray
    screened: np.ndarray
    cut: np.ndarray
    bands: Bands
    likeness: Likeness
    features: np.ndarray
    last_height: float

    def _usual_heights(self, before: np.ndarray) -> np.ndarray:
        heights = np.concatenate([self.likeness.usual_height, [self.last_height]])
        return heights[np.maximum(self.qrs[:, PEAK].searchsorted(before) - 1, 0)]

    def swings(self, edges: np.ndarray) -> np.ndarray:
        """Return the range of samples from each of `edges` to the next, against the usual QRS."""
        return _swings(self.samples, edges, self._usual_heights(edges[1:]))

    def stretches(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Return `features.STRETCH` for each of the stretches from `starts` to `stops`."""
        rows = np.zeros(len(starts), _STRETCH)
        signals = self.samples, *self.bands, self.steps, self.screened, self.cut
        heights = self._usual_heights(stops)

        def describe(first: int) -> None:
            part = slice(first, first + _STRETCHES_A_TASK)
            _describe_stretches(rows[part], starts[part], stops[part], heights[part], *signals)

        on_cores(describe, range(0, len(rows), _STRETCHES_A_TASK))
        return as_matrix(rows)


@tiered
def _swings(samples: np.ndarray, edges: np.ndarray, heights: np.ndarray) -> np.ndarray:
    swings = np.zeros(len(heights))
    for row in range(len(heights)):
        if heights[row] > 0:
            start = min(max(int(edges[row]), 0), len(samples) - 1)
            low, high = extremes(samples[start : max(int(edges[row + 1]), start + 1)])
            swings[row] = math.log(min(max((high - low) / (4 * heights[row]), 0.01), 20.0)) / 2
    return swings


@kernel
def _highest(steps: np.ndarray, column: int, start: float, stop: float) -> float:
    """Return the largest logit of one kind from sample `start` to `stop`, as a feature."""
    top = np.float32(-2 * LOGIT_UNIT)
    for row in range(max(int(start) // STEP, 0), min(int(stop) // STEP + 1, len(steps))):
        top = max(top, steps[row, column])
    return np.float64(top) / LOGIT_UNIT


@_highest.in_numpy
def _(steps: np.ndarray, column: int, start: float, stop: float) -> float:
    rows = slice(max(int(start) // STEP, 0), max(int(stop) // STEP + 1, 0))
    return max([-2 * LOGIT_UNIT, *steps[rows, column].tolist()]) / LOGIT_UNIT


@kernel
def _clipped_share(samples: np.ndarray) -> float:
    """Return the share at the highest or lowest level, where an overloaded lead rests."""
    (low, high), count = extremes(samples), 0
    for k in range(len(samples)):
        count += min(samples[k] - low, high - samples[k]) < _RAIL_WIDTH * (high - low)
    return count / len(samples)


@_clipped_share.in_numpy
def _(samples: np.ndarray) -> float:
    low, high = extremes(samples)
    at_rail = np.minimum(samples - low, high - samples) < _RAIL_WIDTH * (high - low)
    return np.count_nonzero(at_rail) / len(samples)


@kernel
def _describe_stretches(
    rows: np.ndarray,
    starts: np.ndarray,
    stops: np.ndarray,
    heights: np.ndarray,
    samples: np.ndarray,
    wide: np.ndarray,
    sharp: np.ndarray,
    high: np.ndarray,
    steps: np.ndarray,
    screened: np.ndarray,
    cut: np.ndarray,
) -> None:
    for index in range(len(rows)):
        out, height = rows[index], heights[index]
        start = min(max(int(starts[index]), 0), len(samples) - 1)
        stop = min(max(int(stops[index]), start + 1), len(samples))
        first, last = start // FRAME, (stop - 1) // FRAME + 1
        cut_share = noise = vf = af = np.float64(0)
        for frame in range(first, last):
            cut_share, noise = cut_share + cut[frame], noise + screened[frame, NOISE]
            vf, af = vf + screened[frame, VF], af + screened[frame, FIBRILLATION]
        unit = LOGIT_UNIT * (last - first)
        out["cut_share"] = cut_share / (last - first)
        out["noise_logit"], out["vf_logit"], out["af_logit"] = noise / unit, vf / unit, af / unit
        out["exists"] = 1
        out["highest_qrs_logit"] = _highest(steps, _QRS, start, stop - 1)
        out["highest_p_logit"] = _highest(steps, _P, start, stop - 1)
        out["clipped_share"] = 3 * _clipped_share(samples[start:stop])
        start, stop = PADDING + start, PADDING + stop
        size, hiss = mean_size(wide[start:stop]), mean_size(high[start:stop])
        out["hiss_against_signal"] = log_ratio(3 * hiss, size)
        if height > 0:
            out["knows_usual_beat"] = 1
            out["peak_against_usual"] = log_ratio(largest_size(wide[start:stop]), 3 * height)
            out["mean_against_usual"] = log_ratio(3 * size, height)
            out["sharp_against_usual"] = log_ratio(largest_size(sharp[start:stop]), height)
            out["hiss_against_usual"] = log_ratio(10 * hiss, height)


@kernel
def _describe_waves(
    rows: np.ndarray,
    beats: np.ndarray,
    p: np.ndarray,
    qrs: np.ndarray,
    t: np.ndarray,
    wide: np.ndarray,
    high: np.ndarray,
    steps: np.ndarray,
    screened: np.ndarray,
) -> None:
    """Fill in `features.WAVES`, and the `beats` that the families take."""
    next_p = next_t = 0
    last = np.nan
    for index in range(len(qrs)):
        at, beat, out = qrs[index, PEAK], beats[index], rows[index]
        beat["at"], beat["confidence"] = at, qrs[index, CONFIDENCE]
        if qrs[index, OFFSET] > qrs[index, ONSET]:
            beat["qrs_samples"] = qrs[index, OFFSET] - qrs[index, ONSET]
        while next_p < len(p) and p[next_p, PEAK] < at:
            next_p += 1
        p_at = p[next_p - 1, PEAK] if next_p else -np.inf
        if at - p_at <= _LONGEST_P_TO_R_SAMPLES and not p_at < last:
            beat["p_confidence"], beat["p_to_r"] = p[next_p - 1, CONFIDENCE], at - p_at
        while next_t < len(t) and t[next_t, PEAK] < at:
            next_t += 1
        if next_t < len(t) and t[next_t, PEAK] - at <= _LONGEST_R_TO_T_SAMPLES:
            out["t_confidence"], out["r_to_t"] = t[next_t, CONFIDENCE], (t[next_t, PEAK] - at) / 80
        beat["since_last"] = at - last if at > last else 0.0
        if beat["confidence"] >= 0.5:
            last = at

        out["qrs_confidence"], out["qrs_width"] = beat["confidence"], beat["qrs_samples"] / 15 - 2
        out["p_confidence"], out["p_to_r"] = beat["p_confidence"], beat["p_to_r"] / 50
        out["qrs_logit"] = _highest(steps, _QRS, at - 4, at + 4)
        out["r_peak_logit"] = _highest(steps, _R_PEAK, at - 2, at + 2)
        out["p_logit"] = _highest(steps, _P, at - 60, at - 16)
        out["t_logit"] = _highest(steps, _T, at + 30, at + 90)
        out["qrs_logit_before"] = _highest(steps, _QRS, at - 56, at - 36)
        out["qrs_logit_after"] = _highest(steps, _QRS, at + 48, at + 68)
        out["room_before"] = min(2 * at / FS, 1.0)
        out["room_after"] = min(2 * (len(wide) - 2 * PADDING - at) / FS, 1.0)

        peak = PADDING + int(at)
        onset = PADDING + int(qrs[index, ONSET]) if qrs[index, ONSET] < at else peak - 12
        spike, height = (
            largest_size(high[onset - 10 : onset + 4]),
            largest_size(wide[peak - 9 : peak + 9]),
        )
        out["spike_before_qrs"] = log_ratio(10 * spike, height)
        out["spike_prominence"] = log_ratio(spike, 3 * mean_size(high[peak + 25 : peak + 75]))
        out["spike_in_qrs"] = log_ratio(10 * largest_size(high[peak - 6 : peak + 6]), height)
        frame = screened[min(int(at) // FRAME, len(screened) - 1)]
        if max(frame[NOISE], frame[VF]) > 0:  # No family is learnt from what may be no ECG.
            beat["confidence"] = 0.0


def gather_evidence(
    outputs: Outputs,
    screened: np.ndarray,
    cut: np.ndarray,
    memory: Memory,
    start_s: float,
    settled_s: float,
) -> Evidence:
    """The last three arguments are as for `match_templates`."""
    (p, qrs, t), samples, steps = outputs.tables, outputs.samples, outputs.steps
    bands, waves, beats = bands_of(samples), np.zeros(len(qrs), _WAVES), np.zeros(len(qrs), BEAT)
    _describe_waves(waves, beats, p, qrs, t, bands.wide, bands.high, steps, screened)
    likeness = match_templates(bands, beats, memory, start_s, settled_s)
    features = np.concatenate([as_matrix(waves), likeness.features], axis=1)
    height = usual_height(memory)
    return Evidence(p, qrs, t, samples, steps, screened, cut, bands, likeness, features, height)
