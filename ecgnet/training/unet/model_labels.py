"""Model-labelled examples: a network's sure marks on records that have no wave labels.

They teach where the copy that is learnt from is harder than what the network saw: it has noise
added, or it is the one lead of twelve in which a wave is faint, though still there.
"""

from dataclasses import replace

import numpy as np
import torch

from ecgnet.core.waves import POINTS, WAVE_POINTS, WAVES, LeadWaves
from ecgnet.networks.decode import PEAK, Decoding, assemble, candidates
from ecgnet.results.multilead import beats_by_lead, median_of_leads
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.network import Network
from ecgnet.training.unet._visibility import with_hidden_waves_masked

_SURE = 0.9
_POSSIBLE = 0.15  # Between these two a wave is neither taught nor denied.
_FARTHEST_BOUND_SAMPLES = 0.04 * FS
_FEWEST_LEADS_TO_VOTE = 6
_COLUMNS = [[POINTS.index(point) for point in WAVE_POINTS[wave]] for wave in WAVES]


def _by_vote(leads: list[LeadWaves]) -> list[LeadWaves]:
    """Give a lead the median marks of the others where it is unsure, or far from them."""
    _, beats = beats_by_lead(leads, FS)
    for wave, columns in enumerate(_COLUMNS):
        marks, sure = beats[:, :, columns], beats[:, :, len(POINTS) + wave] >= _SURE
        median = median_of_leads(np.where(sure[:, :, None], marks, np.nan))
        agreed = 3 * sure.sum(axis=1, keepdims=True) >= 2 * len(leads)
        far = np.abs(marks - median) > _FARTHEST_BOUND_SAMPLES
        far[:, :, 1] = False  # Each lead has its own peak.
        voted = np.where(agreed[:, :, None] & (far | ~sure[:, :, None]), median, marks)
        voted[:, :, 1] = np.fmin(np.fmax(voted[:, :, 1], voted[:, :, 0]), voted[:, :, 2])
        beats[:, :, columns] = voted
        beats[:, :, len(POINTS) + wave] = agreed
    beats = beats[beats[:, 0, len(POINTS) + 1] > 0]
    return list(map(LeadWaves.from_rows, beats.swapaxes(0, 1)))


def _example(
    signal: np.ndarray, waves: LeadWaves, possible: list[np.ndarray], has_p_waves: bool
) -> Example:
    """A wave's absence is known from one sure beat to the next, if nothing between is in doubt."""
    sure = np.nan_to_num(waves.confidence) >= _SURE
    points, sure = waves.points[sure[:, 1]], sure[sure[:, 1]]
    sure[:, 0] &= has_p_waves
    r_peaks = points[:, POINTS.index("r_peak")]
    # A little past each R, so that the next beat's own QRS is the only one expected.
    p, qrs, t = (np.diff(table[:, PEAK].searchsorted(r_peaks + 0.1 * FS)) for table in possible)
    known = {
        Mark.KNOWN_P: (qrs <= 1) & ((sure[1:, 0] & (p <= 1)) | (not has_p_waves)),
        Mark.KNOWN_QRS: qrs <= 1,
        Mark.KNOWN_T: (qrs <= 1) & sure[:-1, 2] & (t <= 1),
    }
    spans = np.column_stack([r_peaks[:-1], r_peaks[:-1], r_peaks[1:]])
    rows = {Mark(wave): points[sure[:, wave]][:, columns] for wave, columns in enumerate(_COLUMNS)}
    rows |= {kind: spans[is_known] for kind, is_known in known.items()}
    kinds = np.repeat(list(rows), [len(marks) for marks in rows.values()])
    return with_hidden_waves_masked(Example(signal, np.vstack(list(rows.values())), kinds))


def model_labelled(signals: np.ndarray, teacher: Network, has_p_waves: bool) -> list[Example]:
    """An example for each of `signals`, shape (leads, samples), by `teacher`."""
    with torch.no_grad():
        logits, clean = (output.numpy() for output in teacher(torch.tensor(signals)))
    decoding = Decoding()
    doubting = replace(decoding, min_confidence=_POSSIBLE)
    outputs = list(zip(logits, clean, strict=True))
    possible = [candidates(*output, doubting) for output in outputs]
    found = (candidates(*output, decoding) for output in outputs)
    leads = [assemble(p, qrs, t, decoding) for p, qrs, t in found]
    if len(leads) >= _FEWEST_LEADS_TO_VOTE:
        leads = _by_vote(leads)
    return [_example(*lead, has_p_waves) for lead in zip(signals, leads, possible, strict=True)]
