"""The fixed filtering and scaling at the front of the U-Net's graph.

Everything works on blocks of 16 samples laid out as 16 channels. A long filter over one channel is
slow in every runtime; the same filter as a short convolution over 16 channels is fast.
"""

import numpy as np
import torch
from scipy import signal as sps
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.training.example import FS

BLOCK = 16
LOW_PASS_HZ = 40.0  # With the taps below, 60 dB down from 49 Hz on: no mains hum passes.
_LOW_PASS_TAPS = 53
_BASELINE_BLOCKS = 12  # A Hann mean over this reach is the baseline: half gain at 0.65 Hz.
_BEAT_BLOCKS = 20  # A window of this reach holds a beat even at 30 bpm.
_SMOOTHING_BLOCKS = 5
_LARGEST_BOOST = 12.0  # How far a pause may be amplified against the beats beside it.
_EDGE_SAMPLES = 25  # Whole cycles of both 50 and 60 Hz, so that hum leaves their mean alone.
_TINY = 1e-12

REACH_SAMPLES = BLOCK * (_BASELINE_BLOCKS + 2 * _BEAT_BLOCKS + _SMOOTHING_BLOCKS + 1)


def _block_filter(taps: np.ndarray) -> Tensor:
    """Weights that convolve a signal in blocks with centred `taps`."""
    reach = len(taps) // 2
    blocks = np.arange(-(reach // BLOCK), reach // BLOCK + 1)
    output, source, block = np.meshgrid(range(BLOCK), range(BLOCK), blocks, indexing="ij")
    lag = output - source - BLOCK * block
    weights = np.where(np.abs(lag) <= reach, taps[np.clip(lag + reach, 0, 2 * reach)], 0)
    return torch.tensor(weights[:, :, None], dtype=torch.float32)


def _band_pass_of_steps() -> np.ndarray:
    """Applied to first differences, which are exactly blind to an offset, however large."""
    reach = BLOCK * _BASELINE_BLOCKS
    low_pass = sps.firwin(_LOW_PASS_TAPS, LOW_PASS_HZ, window=("kaiser", 5.7), fs=FS)
    baseline = sps.windows.hann(2 * reach + 1)
    return np.cumsum(np.pad(low_pass, reach - _LOW_PASS_TAPS // 2) - baseline / baseline.sum())


def _sliding_max(blocks: Tensor) -> Tensor:
    return F.max_pool2d(blocks, (1, 2 * _BEAT_BLOCKS + 1), 1, (0, _BEAT_BLOCKS))


def _level(edge: Tensor) -> Tensor:
    """The mean, in a form that is exact for a flat line."""
    return edge[:, :1] + (edge - edge[:, :1]).mean(dim=1, keepdim=True)


class Conditioning(nn.Module):
    """Raw samples (batch, n) to a clean signal near unit height, and its polarity."""

    def __init__(self) -> None:
        super().__init__()
        self.band_pass: Tensor
        self.smoothing: Tensor
        self.register_buffer("band_pass", _block_filter(_band_pass_of_steps()), persistent=False)
        # One value a block in, a smooth curve of one value a sample out.
        hann = sps.windows.hann(2 * BLOCK * (_SMOOTHING_BLOCKS - 1) + 1)
        smoothing = _block_filter(hann / hann.sum()).sum(dim=1, keepdim=True)
        self.register_buffer("smoothing", smoothing, persistent=False)

    def _per_sample(self, blocks: Tensor) -> Tensor:
        reach = self.smoothing.shape[-1] // 2
        return F.conv2d(F.pad(blocks, (reach, reach, 0, 0), mode="replicate"), self.smoothing)

    def forward(self, raw: Tensor, multiple: int) -> tuple[Tensor, Tensor]:
        """Both outputs are padded to the next `multiple` of samples above the input's length."""
        before = _level(raw[:, :_EDGE_SAMPLES])
        after = _level(raw[:, -_EDGE_SAMPLES:]).expand(-1, multiple - raw.shape[1] % multiple)
        padded = torch.cat([before, raw, after], dim=1)
        steps = padded[:, 1:] - padded[:, :-1]
        blocks = steps.reshape(raw.shape[0], -1, BLOCK).transpose(1, 2).unsqueeze(2)
        filtered = F.conv2d(blocks, self.band_pass, padding=(0, _BASELINE_BLOCKS))

        top, bottom = filtered.amax(1, keepdim=True), filtered.amin(1, keepdim=True)
        height = torch.maximum(top, -bottom)
        # A morphological closing bridges from beat to beat, yet follows a step in gain at once.
        tallest = _sliding_max(height)
        closed = -_sliding_max(-tallest)
        scale = torch.maximum(closed, _sliding_max(tallest) / _LARGEST_BOOST) + _TINY

        # From -1 to 1: which way the tallest deflections point. It flips with the input.
        up, down = _sliding_max(top), _sliding_max(-bottom)
        polarity = torch.clamp(6 * (up - down) / (up.abs() + down.abs() + _TINY), -1, 1)

        clean = filtered / self._per_sample(scale)
        flat = [
            x.squeeze(2).transpose(1, 2).flatten(1) for x in (clean, self._per_sample(polarity))
        ]
        return flat[0], flat[1]
