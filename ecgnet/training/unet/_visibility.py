"""Masks the labels of waves that a lead does not show.

Annotators, and a vote among leads, mark a wave in every lead once any shows it. A network that is
taught those marks learns to draw a P wave on a flat line.
"""

import numpy as np

from ecgnet.dsp.compiled import moving_mean
from ecgnet.training.example import Example, Mark

# A lead shows a wave whose median shape is this high against the QRS, and against the scatter of
# single waves about that shape. Noise alone reaches 1.5 times its scatter.
_LEAST_SHARE_OF_QRS, _LEAST_TIMES_SCATTER = 0.014, 2.3
_FEWEST_WAVES, _MOST_WAVES = 3, 40
_POINTS = 16


def _is_shown(smooth: np.ndarray, waves: np.ndarray, qrs_height: float) -> bool:
    onsets = np.where(np.isnan(waves[:, 0]), 2 * waves[:, 1] - waves[:, 2], waves[:, 0])
    at = np.linspace(onsets, waves[:, 2], _POINTS).T
    at = at[np.isfinite(at).all(axis=1)][:_MOST_WAVES]
    if len(at) < _FEWEST_WAVES:
        return True
    shapes = np.interp(at, np.arange(len(smooth)), smooth)
    shapes -= np.linspace(shapes[:, 0], shapes[:, -1], _POINTS).T
    median = np.median(shapes, axis=0)
    scatter = np.median(np.sqrt(np.mean((shapes - median) ** 2, axis=1)))
    return np.ptp(median) >= max(_LEAST_SHARE_OF_QRS * qrs_height, _LEAST_TIMES_SCATTER * scatter)


def with_hidden_waves_masked(lead: Example) -> Example:
    """Return the lead with nothing said of its P or its T waves, if it does not show them."""
    r_peaks = lead.of_kind(Mark.QRS)[:_MOST_WAVES, 1].astype(int)
    if len(r_peaks) == 0:
        return lead
    around = (r_peaks[:, None] + np.arange(-12, 13)).clip(0, len(lead.signal) - 1)
    qrs_height = float(np.median(np.ptp(lead.signal[around], axis=1)))
    smooth = moving_mean(lead.signal.astype(float), 5)  # Five samples hold a cycle of mains hum.
    kept = np.ones(len(lead.kinds), dtype=bool)
    for wave, known in ((Mark.P, Mark.KNOWN_P), (Mark.T, Mark.KNOWN_T)):
        if not _is_shown(smooth, lead.of_kind(wave), qrs_height):
            kept &= (lead.kinds != wave) & (lead.kinds != known)
    return Example(lead.signal, lead.marks[kept], lead.kinds[kept])
