"""What the rhythm network is told of a run of beats, and what it gives for each."""

import numpy as np

from ecgnet.assess import candidates
from ecgnet.assess.bands import FS, PADDING, compare, log_ratio
from ecgnet.assess.candidates import Candidates
from ecgnet.assess.families import P_ZONE, QRS_ZONE, T_ZONE
from ecgnet.dsp.jit import compiled
from ecgnet.networks.chunks import STEP
from ecgnet.networks.decode import PEAK

TYPES = ("N", "S", "V")
# Its outputs: a logit for each type, then the log-odds of fibrillation and of good marks.
FIBRILLATION, QUALITY = 3, 4
_SHORTEST_USUAL_RR_S = 0.5
_CUT_OFF_S = 0.08  # Nearer to an end of the signal, a QRS does not show its shape.
_ON_TIME = 0.85
_OWN_COLUMNS = 17
COLUMNS = _OWN_COLUMNS + candidates.FEATURES


@compiled
def _in_sequence(
    wide: np.ndarray, aligned: np.ndarray, usual_rr: np.ndarray, odds: np.ndarray
) -> np.ndarray:
    """For each beat 1, its odds, and how it stands to the beats before and after it."""
    rows = np.zeros((len(aligned), _OWN_COLUMNS), dtype=np.float32)
    for index in range(len(aligned)):
        out = rows[index]
        out[0], out[1], out[2] = (
            1,
            min(odds[index], 9.0) / 5,
            2 * log_ratio(usual_rr[index], 0.8 * FS),
        )
        if index == 0:
            continue
        # Where the mark has moved from R to S, the templates give the truer interval.
        rr = max(aligned[index] - aligned[index - 1], 1.0)
        earlier = rows[index - 1]
        out[3] = earlier[4] = 1
        out[5] = earlier[6] = np.tanh(5 * log_ratio(rr, usual_rr[index]))
        out[7] = 2 * log_ratio(rr, 0.8 * FS)
        if index > 1:
            change = out[7] - earlier[7]
            out[8] = earlier[9] = np.tanh(3 * change)
            out[10] = np.log(abs(change) + 0.02) / 2 + 1
        here, there = PADDING + int(aligned[index]), PADDING + int(aligned[index - 1])
        for column, (start, stop) in enumerate((P_ZONE, QRS_ZONE, T_ZONE)):
            r, ours, theirs = compare(
                wide[here + start : here + stop], wide[there + start : there + stop]
            )
            out[11 + column] = r
            if column == 1:
                out[14], earlier[15] = log_ratio(ours, theirs), r
        if index > 2:
            out[16] = np.log(abs(out[7] - rows[index - 2, 7]) + 0.02) / 2 + 1
    return rows


def rhythm_rows(found: Candidates, chosen: np.ndarray, odds: np.ndarray) -> np.ndarray:
    """The input of the rhythm network, for the `chosen` candidates."""
    likeness, peaks = found.likeness, found.qrs[:, PEAK][chosen]
    aligned = np.where(likeness.family[chosen] >= 0, likeness.aligned[chosen], peaks.round())
    own = _in_sequence(found.bands.wide, aligned, likeness.usual_rr[chosen], odds[chosen])
    return np.concatenate([own, found.features[chosen]], axis=1)


@compiled
def _chances(
    said: np.ndarray, peaks: np.ndarray, usual_rr: np.ndarray, is_usual: np.ndarray, samples: int
) -> np.ndarray:
    chances = np.full((len(said), len(TYPES)), np.nan)
    for beat, row in enumerate(chances):
        if min(peaks[beat], samples - peaks[beat]) < _CUT_OFF_S * FS:
            continue
        top = max(said[beat, 0], said[beat, 1], said[beat, 2])
        n, s, v = (
            np.exp(said[beat, 0] - top),
            np.exp(said[beat, 1] - top),
            np.exp(said[beat, 2] - top),
        )
        on_time = beat == 0 or peaks[beat] - peaks[beat - 1] >= _ON_TIME * usual_rr[beat]
        row[0], row[1], row[2] = n / (n + s + v), s / (n + s + v), v / (n + s + v)
        if is_usual[beat] and on_time and usual_rr[beat] >= _SHORTEST_USUAL_RR_S * FS:
            row[0], row[2] = row[0] + row[2], 0.0
    return chances


def chances_of(said: np.ndarray, found: Candidates, chosen: np.ndarray) -> np.ndarray:
    """Of each of `TYPES`.

    The patient's usual beat, on time and at a usual rate, is not V. The network may think so of a
    bundle-branch block whose P waves have faded.
    """
    likeness, peaks = found.likeness, found.qrs[:, PEAK][chosen]
    usual_rr, is_usual = likeness.usual_rr[chosen], likeness.is_usual[chosen]
    return _chances(said, peaks, usual_rr, is_usual, len(found.steps) * STEP)
