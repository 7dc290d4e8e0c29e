"""From the screening network's logits to stretches of noise and of ventricular fibrillation."""

from itertools import pairwise

import numpy as np

from ecgnet.assess.bands import FS, PADDING
from ecgnet.dsp.unusable import ASSESSED_REASONS, Stretch, true_runs
from ecgnet.networks.chunks import STEP

FRAME = 4 * STEP  # The samples behind each of its outputs.
# Those are the log-odds of noise and of `vf`, each against a readable ECG, and of AF.
NOISE, VF, FIBRILLATION = range(3)

_SHORTEST_S = 2.0  # Of such a stretch, and of the ECG between two.
_SHORTEST = round(_SHORTEST_S * FS / FRAME)
_FEWEST_BETWEEN = 3
_DOUBTFUL_ODDS = -2.5
_LIKELY_VF_ODDS, _CLEAR_VF_ODDS = 0.0, 1.5
_BEATING_REACH_S = 6.0
_BEATING_SHARE = 0.2
_LONGEST_PAUSE_S = 30.0  # After so long, a quiet lead has more likely come off.
_QUIET = 0.22  # The SD of a quiet stretch's loudest second, against that of a QRS.
_AFTER_BEAT_S = 0.7  # Its T wave is over.
_BEFORE_BEAT_S = 0.3
_QRS_REACH_S = 0.06
_LOUD = 0.8  # Of the height of a QRS.


def _runs(mask: np.ndarray, shortest: int) -> list[tuple[int, int]]:
    """Runs of True with the gaps under `shortest` filled, less those that are still shorter."""
    starts, stops = true_runs(mask)
    if len(starts) == 0:
        return []
    apart = starts[1:] - stops[:-1] >= shortest
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    long = stops - starts >= min(shortest, len(mask))
    return list(zip(starts[long].tolist(), stops[long].tolist(), strict=True))


def _beating(frames: int, beats: np.ndarray, usual_rr: np.ndarray) -> np.ndarray:
    """The frames on both sides of which enough of the beats that were due have been found."""
    reach = round(_BEATING_REACH_S * FS / FRAME)
    covered = np.bincount((beats // FRAME).astype(int), np.minimum(usual_rr, FS), frames).cumsum()
    covered = np.concatenate([np.zeros(reach + 1), covered, np.full(reach, covered[-1])])
    before, after = (
        covered[reach + 1 : -reach] - covered[:frames],
        covered[-frames:] - covered[reach:][:frames],
    )
    return np.minimum(before, after) >= _BEATING_SHARE * reach * FRAME


def _with_short_ends(
    runs: list[tuple[int, int]], frames: int, shortest: int
) -> list[tuple[int, int]]:
    """A run takes in what little is left between it and an end."""
    return [(a if a >= shortest else 0, b if frames - b >= shortest else frames) for a, b in runs]


def _named(logits: np.ndarray, start: int, stop: int) -> list[Stretch]:
    """Frames that are no ECG, as noise but for the parts that are clearly fibrillation."""
    lead = logits[start:stop, VF] - logits[start:stop, NOISE]
    runs = [
        (a, b)
        for a, b in _runs(lead > _LIKELY_VF_ODDS, _SHORTEST)
        if lead[a:b].mean() >= _CLEAR_VF_ODDS
    ]
    edges = [0, *np.ravel(_with_short_ends(runs, len(lead), _SHORTEST)).tolist(), len(lead)]
    return [
        Stretch(FRAME * (start + a), FRAME * (start + b), ASSESSED_REASONS[k % 2])
        for k, (a, b) in enumerate(pairwise(edges))
        if a < b
    ]


def unreadable(logits: np.ndarray, beats: np.ndarray, usual_rr: np.ndarray) -> list[Stretch]:
    """In samples at 250 Hz. The last may end up to a frame beyond the signal.

    The network knows nothing of the patient, so the sure `beats` have the last word: noise through
    which they go on is readable, and doubtful signal without them is not.
    """
    odds = np.logaddexp(logits[:, NOISE], logits[:, VF])
    if odds.max() <= _DOUBTFUL_ODDS:
        return []
    bad = (odds > 0) & ((logits[:, VF] > logits[:, NOISE]) | ~_beating(len(odds), beats, usual_rr))
    at = (np.arange(len(odds)) + 0.5) * FRAME
    near = beats.searchsorted(at + _SHORTEST_S * FS) - beats.searchsorted(at - _SHORTEST_S * FS)
    bad |= (odds > _DOUBTFUL_ODDS) & (near == 0)
    runs = _runs(bad, _SHORTEST)
    for start, stop in (
        np.reshape([0, *np.ravel(runs), len(bad)], (-1, 2)).astype(int) if runs else ()
    ):
        # A beat or two in the midst of noise are more likely a part of it.
        few = np.diff(beats.searchsorted([FRAME * start, FRAME * stop]))[0] < _FEWEST_BETWEEN
        bad[start:stop] |= few
    runs = _with_short_ends(_runs(bad, _SHORTEST), len(bad), _SHORTEST // 2)
    return [stretch for start, stop in runs for stretch in _named(logits, start, stop)]


def _is_pause(stretch: Stretch, wide: np.ndarray, beats: np.ndarray, heights: np.ndarray) -> bool:
    slack = _SHORTEST_S * FS
    before, after = beats.searchsorted([stretch.start + slack, stretch.stop - slack])
    if before == 0 or after > before or stretch.stop - beats[before - 1] > _LONGEST_PAUSE_S * FS:
        return False
    start = max(stretch.start, beats[before - 1] + _AFTER_BEAT_S * FS)
    stop = min(stretch.stop, beats[before] - FS if before < len(beats) else np.inf)
    resting = wide[PADDING:-PADDING][int(start) : max(int(stop), 0)]
    seconds = np.array_split(resting, max(round(len(resting) / FS), 1))
    loudest = max(second.std() for second in seconds) if len(resting) else np.inf
    return bool(loudest <= _QUIET * np.median(heights[max(before - 5, 0) : before]))


def without_pauses(
    stretches: list[Stretch], wide: np.ndarray, beats: np.ndarray, heights: np.ndarray
) -> list[Stretch]:
    """Less those in which the heart rests, given the sure beats, which may precede the signal.

    The U-Net's gain control turns a long pause into hiss, so only its true height can tell.
    """
    return [stretch for stretch in stretches if not _is_pause(stretch, wide, beats, heights)]


def false_pauses(
    signal: np.ndarray, r_peaks: np.ndarray, unusable: list[Stretch], fs: float
) -> list[Stretch]:
    """Long intervals in which the signal swings as far as a QRS does, in samples at `fs`.

    An overloaded amplifier or a burst of noise hides beats there. A resting heart is quiet.
    """
    found, reach = [], round(_QRS_REACH_S * fs)
    for beat in (r_peaks[1:] - r_peaks[:-1] >= _SHORTEST_S * fs).nonzero()[0]:
        start = round(r_peaks[beat] + _AFTER_BEAT_S * fs)
        stop = round(r_peaks[beat + 1] - _BEFORE_BEAT_S * fs)
        if any(a < r_peaks[beat + 1] and b > r_peaks[beat] for a, b, _ in unusable):
            continue
        near = r_peaks[max(beat - 4, 0) : beat + 5].astype(int)
        height = np.median([np.ptp(signal[max(at - reach, 0) : at + reach]) for at in near])
        if np.ptp(signal[start:stop]) > _LOUD * height:
            found.append(Stretch(start, stop, "noise"))
    return found
