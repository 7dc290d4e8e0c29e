"""The fixed filter and the gain control at the front of the live network's graph."""

import numpy as np
import torch
from scipy import signal as sps
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.training.example import FS
from ecgnet.training.live.past import Past

LAG_SAMPLES = 36  # How far the filter looks ahead.
_BLOCK = 16  # A filter over blocks laid out as channels is fast in every runtime.
_FILTER_BLOCKS = 14
_LOW_PASS_HZ, _LOW_PASS_TAPS = 40.0, 53  # 60 dB down from 49 Hz on, so that no mains hum passes.
_GAIN_FRAMES = 20  # This many frames hold a beat even at 24 bpm.
_REMEMBERED_FRAMES = 41  # The gain remembers the beats before a pause for this much longer.
_LARGEST_BOOST = 8.0  # How far a pause may be amplified against those beats.
_EDGE_SAMPLES = 25  # Whole cycles of both 50 and 60 Hz, so that hum leaves their mean alone.
_TINY = 1e-12

# What a port of this module needs, besides the filter's weights.
CONSTANTS = {
    "filter_lag_samples": LAG_SAMPLES,
    "edge_samples": _EDGE_SAMPLES,
    "gain_frames": _GAIN_FRAMES,
    "remembered_frames": _REMEMBERED_FRAMES,
    "largest_boost": _LARGEST_BOOST,
}


def _band_pass_of_steps() -> Tensor:
    """Return weights for blocks of first differences, which are exactly blind to an offset."""
    behind = _BLOCK * _FILTER_BLOCKS - LAG_SAMPLES
    low_pass = sps.firwin(_LOW_PASS_TAPS, _LOW_PASS_HZ, window=("kaiser", 5.7), fs=FS)
    low_pass = np.pad(low_pass, np.array([LAG_SAMPLES, behind]) - _LOW_PASS_TAPS // 2)
    rise, fall = (sps.windows.hann(2 * reach + 1) for reach in (LAG_SAMPLES, behind))
    baseline = np.r_[rise[:LAG_SAMPLES], fall[behind:]]
    taps = np.cumsum(low_pass - baseline / baseline.sum())
    output, source, block = np.ogrid[:_BLOCK, :_BLOCK, -_FILTER_BLOCKS:1]
    lag = output - source - _BLOCK * block
    weights = np.where((lag >= 0) & (lag < len(taps)), taps.take(lag, mode="clip"), 0)
    return torch.tensor(weights[:, :, None], dtype=torch.float32)


def as_channels(samples: Tensor, count: int) -> Tensor:
    """Return shape (batch, count, 1, steps), with `count` samples side by side in each step."""
    return samples.reshape(samples.shape[0], 1, -1, count).permute(0, 3, 1, 2)


def _steps(raw: Tensor, past: Past) -> Tensor:
    """Return the first differences. A signal starts from its own level, and not from zero."""
    first = raw[:, :1]
    level = first + (raw[:, :_EDGE_SAMPLES] - first).mean(dim=1, keepdim=True)
    carried = torch.cat([raw[:, -1:], torch.ones_like(first)], dim=1)
    last, has_begun = past.delay(carried[:, :, None, None], 1)[:, :, 0].unbind(1)
    before = last + (1 - has_begun) * level
    return raw - torch.cat([before, raw[:, :-1]], dim=1)


class Conditioning(nn.Module):
    """Turns raw samples (batch, n) into a clean signal near unit height, `LAG_SAMPLES` late."""

    def __init__(self, frame: int) -> None:
        super().__init__()
        self._frame = frame
        self.reach = _BLOCK * _FILTER_BLOCKS + frame * (_GAIN_FRAMES + _REMEMBERED_FRAMES)
        self.band_pass: Tensor
        self.register_buffer("band_pass", _band_pass_of_steps(), persistent=False)

    def forward(self, raw: Tensor, past: Past) -> tuple[Tensor, Tensor, Tensor]:
        """Return the clean signal, the same with its tallest waves up, and each frame's swing."""
        batch = raw.shape[0]
        blocks = past.extend(as_channels(_steps(raw, past), _BLOCK), _FILTER_BLOCKS)
        filtered = F.conv2d(blocks, self.band_pass).permute(0, 2, 3, 1)
        frames = filtered.reshape(batch, 1, -1, self._frame)

        top, bottom = frames.amax(3), frames.amin(3)
        heights = torch.relu(torch.stack([top, -bottom, top - bottom], dim=1))
        recent = F.max_pool2d(past.extend(heights, _GAIN_FRAMES - 1), (1, _GAIN_FRAMES), 1)
        up, down, swing = recent[:, :1], recent[:, 1:2], recent[:, 2:]
        tallest = torch.maximum(up, down)
        earlier = past.extend(tallest, _REMEMBERED_FRAMES - 1)
        remembered = F.max_pool2d(earlier, (1, _REMEMBERED_FRAMES), 1)
        scale = torch.maximum(tallest, remembered / _LARGEST_BOOST) + _TINY
        # From -1 to 1: which way the tallest deflections point. It flips with the input.
        polarity = torch.clamp(6 * (up - down) / (up + down + _TINY), -1, 1)

        clean = frames / scale.reshape(batch, 1, -1, 1)
        upright = clean * polarity.reshape(batch, 1, -1, 1)
        return clean.flatten(1), upright.flatten(1), swing.flatten(1)
