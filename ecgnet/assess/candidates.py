"""All that might be a beat, and what the U-Net and the lead's own beats say of each."""

from typing import NamedTuple

import numpy as np

from ecgnet.assess import families
from ecgnet.assess.bands import FS, Bands, bands_of
from ecgnet.assess.families import AT, SINCE_LAST, SURENESS, Likeness, liken
from ecgnet.assess.memory import Memory
from ecgnet.dsp.jit import compiled
from ecgnet.networks.chunks import STEP, Outputs
from ecgnet.networks.decode import (
    CONFIDENCE,
    OFFSET,
    ONSET,
    PEAK,
    Q_PEAK,
    S_PEAK,
    Decoding,
    q_and_s,
)

_OWN_FEATURES = 15
FEATURES = _OWN_FEATURES + families.FEATURES
_NOISE, _VF = 12, 13
_PLAIN_CONFIDENCE = 0.9
_SAME_PEAK_SAMPLES = 1.5
_LONGEST_P_TO_R_SAMPLES = 100
_LONGEST_R_TO_T_SAMPLES = 150


class Candidates(NamedTuple):
    """Three tables as in `networks.decode`. The last two fields have a row for each of `qrs`."""

    p: np.ndarray
    qrs: np.ndarray
    t: np.ndarray
    steps: np.ndarray
    screened: np.ndarray
    bands: Bands
    likeness: Likeness
    features: np.ndarray

    @property
    def is_plain(self) -> np.ndarray:
        """Whether each is a sure QRS in readable signal, and a close copy of a family's beat."""
        readable = (self.features[:, _NOISE] < 0) & (self.features[:, _VF] < 0)
        return readable & (self.qrs[:, CONFIDENCE] >= _PLAIN_CONFIDENCE) & self.likeness.is_copy


@compiled
def _highest(steps: np.ndarray, evidence: int, start: float, stop: float) -> float:
    """The largest logit of one kind from sample `start` to `stop`, near the range of -1 to 1."""
    top = -12.0
    for row in range(max(int(start) // STEP, 0), min(int(stop) // STEP + 1, len(steps))):
        top = max(top, steps[row, STEP + evidence])
    return top / 6


@compiled
def _survey(
    p: np.ndarray, qrs: np.ndarray, t: np.ndarray, steps: np.ndarray, screened: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The table that `families` takes, and the features that need no template."""
    beats, features = np.zeros((len(qrs), 8)), np.zeros((len(qrs), _OWN_FEATURES))
    next_p = next_t = 0
    last = np.nan
    for index in range(len(qrs)):
        at, beat, out = qrs[index, PEAK], beats[index], features[index]
        beat[AT], beat[SURENESS] = at, qrs[index, CONFIDENCE]
        if qrs[index, OFFSET] > qrs[index, ONSET]:
            beat[families.QRS_SAMPLES] = qrs[index, OFFSET] - qrs[index, ONSET]
        while next_p < len(p) and p[next_p, PEAK] < at:
            next_p += 1
        if (
            next_p
            and at - p[next_p - 1, PEAK] <= _LONGEST_P_TO_R_SAMPLES
            and not p[next_p - 1, PEAK] < last
        ):
            beat[families.P_SURENESS] = p[next_p - 1, CONFIDENCE]
            beat[families.P_SAMPLES] = at - p[next_p - 1, PEAK]
        while next_t < len(t) and t[next_t, PEAK] < at:
            next_t += 1
        if next_t < len(t) and t[next_t, PEAK] - at <= _LONGEST_R_TO_T_SAMPLES:
            beat[families.T_SURENESS] = t[next_t, CONFIDENCE]
            beat[families.T_SAMPLES] = t[next_t, PEAK] - at
        beat[SINCE_LAST] = at - last if at > last else 0.0
        if beat[SURENESS] >= 0.5:
            last = at

        out[0], out[1] = beat[SURENESS], beat[families.QRS_SAMPLES] / 15 - 2
        out[2], out[3] = beat[families.P_SURENESS], beat[families.P_SAMPLES] / 50
        out[4], out[5] = beat[families.T_SURENESS], beat[families.T_SAMPLES] / 80
        out[6], out[7] = _highest(steps, 1, at - 4, at + 4), _highest(steps, 3, at - 2, at + 2)
        out[8], out[9] = _highest(steps, 0, at - 60, at - 16), _highest(steps, 2, at + 30, at + 90)
        # In calm signal the network is as sure of where the waves are not.
        out[10] = _highest(steps, 1, at - 56, at - 36)
        out[11] = _highest(steps, 1, at + 48, at + 68)
        frame = screened[min(int(at) // (4 * STEP), len(screened) - 1)]
        out[_NOISE], out[_VF] = frame[0] / 6, frame[1] / 6
        if max(frame[0], frame[1]) > 0:  # No family is learnt from what may be no ECG.
            beat[SURENESS] = 0.0
        out[14] = min(at, len(steps) * STEP - at, FS / 2) / (FS / 2)
    return beats, features


def survey(
    outputs: Outputs, screened: np.ndarray, memory: Memory, start_s: float, settled_s: float
) -> Candidates:
    """`screened` has the screening network's logits. The last three are as for `liken`."""
    (p, qrs, t), bands = outputs.tables, bands_of(outputs.samples)
    beats, own = _survey(p, qrs, t, outputs.steps, screened)
    likeness = liken(bands, beats, memory, start_s, settled_s)
    features = np.concatenate([own, likeness.features], axis=1, dtype=np.float32)
    return Candidates(p, qrs, t, outputs.steps, screened, bands, likeness, features)


@compiled
def _move_peaks(
    qrs: np.ndarray, peaks: np.ndarray, steps: np.ndarray, farthest: float, reach: int, depth: float
) -> None:
    clean = np.empty(0, dtype=np.float32)
    for beat, row in enumerate(qrs):
        peak, apart = peaks[beat], abs(peaks[beat] - row[PEAK])
        if peak <= row[ONSET] or peak >= row[OFFSET] or not apart < farthest:
            continue
        row[PEAK] = peak
        if apart > _SAME_PEAK_SAMPLES:
            clean = clean if len(clean) else steps[:, :STEP].copy().reshape(-1)
            row[Q_PEAK], row[S_PEAK] = q_and_s(clean, qrs[beat : beat + 1], reach, depth)[0]


def on_family_peaks(found: Candidates, chosen: np.ndarray, decoding: Decoding) -> np.ndarray:
    """The chosen rows of `qrs`, with R where each one's family has it, and Q and S to match."""
    qrs, peaks = found.qrs[chosen], found.likeness.r_peak[chosen]
    limits = decoding.refractory_samples / 2, decoding.q_s_reach_samples, decoding.q_s_min_depth
    _move_peaks(qrs, peaks, found.steps, *limits)
    return qrs
