"""From an example's marks to the U-Net's targets, and to weights that mask what is unknown."""

import numpy as np

from ecgnet.dsp.jit import compiled
from ecgnet.training.example import Mark

# For P, QRS and T, in samples: how far from its peak a wave without a marked bound is sure to
# reach, and may reach; and how wide the target of its peak is.
_SURE_REACH = (5.0, 4.0, 7.0)
_POSSIBLE_REACH = (25.0, 33.0, 55.0)
_PEAK_SIGMA = (2.5, 1.5, 3.5)
# Bounds are ramps of this width, so that the logits cross zero between two samples.
_RAMP_SAMPLES = 2.0
# A QRS is short, and to miss or invent one is the worst mistake.
_WAVE_WEIGHT = (1.3, 2.0, 1.0)
_KNOWN, _BEAT = int(Mark.KNOWN_P), int(Mark.BEAT)


@compiled
def _between(start: float, stop: float, length: int) -> range:
    return range(int(min(max(np.ceil(start), 0), length)), int(max(min(stop + 1, length), 0)))


@compiled
def rasterise(
    marks: np.ndarray, kinds: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> None:
    """Fill `targets` and `weights`, zeros of shape (samples, 6)."""
    length = len(targets)
    for row in range(len(marks)):
        if _KNOWN <= kinds[row] < _BEAT:
            wave = kinds[row] - _KNOWN
            for at in _between(marks[row, 0], marks[row, 2], length):
                weights[at, wave] = _WAVE_WEIGHT[wave]
    for row in range(len(marks)):
        if _KNOWN <= kinds[row] < _BEAT:
            continue
        wave = 1 if kinds[row] == _BEAT else kinds[row]
        onset, peak, offset = marks[row]
        first = peak - _POSSIBLE_REACH[wave] if np.isnan(onset) else onset
        last = peak + _POSSIBLE_REACH[wave] if np.isnan(offset) else offset
        for at in _between(first - _RAMP_SAMPLES, last + _RAMP_SAMPLES, length):
            unsure = np.isnan(onset if at < peak else offset) and abs(at - peak) > _SURE_REACH[wave]
            inside = min(max(0.5 + min(at - first, last - at) / _RAMP_SAMPLES, 0.0), 1.0)
            if not unsure:
                targets[at, wave] = max(targets[at, wave], inside)
                weights[at, wave] = _WAVE_WEIGHT[wave]
            elif targets[at, wave] == 0:
                weights[at, wave] = 0
            if kinds[row] != _BEAT:
                targets[at, 3 + wave] = np.exp(-0.5 * ((at - peak) / _PEAK_SIGMA[wave]) ** 2)
                weights[at, 3 + wave] = _WAVE_WEIGHT[wave]
