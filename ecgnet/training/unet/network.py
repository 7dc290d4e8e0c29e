"""The default network: a small U-Net from raw samples to evidence for each wave and peak."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.training._precision import full_precision
from ecgnet.training._wave_network import OUTPUTS, PEAK_LOSS_WEIGHT, NormedConv, WaveNetwork
from ecgnet.training.unet.conditioning import REACH_SAMPLES, Conditioning

__all__ = ["FRAME", "OUTPUTS", "PEAK_LOSS_WEIGHT", "NormedConv", "UNet"]

FRAME = 4  # Samples that the first layer takes in, and the last gives out, at each step.
_RHYTHM_STEPS = 24  # Three seconds either way, at the coarsest level.


class _Layer(NormedConv):
    """Two-dimensional, with widths in multiples of 16, for ONNX Runtime's blocked kernels."""

    def __init__(
        self, inputs: int, outputs: int, norm: bool, kernel: int = 3, stride: int = 1, step: int = 1
    ) -> None:
        super().__init__()
        padding = (0, step * (kernel - stride) // 2)
        self.conv = nn.Conv2d(inputs, outputs, (1, kernel), (1, stride), padding, (1, step))
        self.norm = nn.BatchNorm2d(outputs) if norm else nn.Identity()

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.conv(x))


class UNet(WaveNetwork):
    def __init__(self, widths: Sequence[int], dilations: Sequence[int], batch_norm: bool) -> None:
        super().__init__()
        self.stride = FRAME << (len(widths) - 1)
        self.reach = REACH_SAMPLES + self.stride * (sum(dilations) + _RHYTHM_STEPS + 6)
        norm, pairs = batch_norm, list(itertools.pairwise(widths))
        self.conditioning = Conditioning()
        self.unsigned = nn.Conv2d(FRAME, widths[0], (1, 5), padding=(0, 2), bias=False)
        self.signed = nn.Conv2d(FRAME, widths[0], (1, 5), padding=(0, 2))
        self.encode = nn.ModuleList(_Layer(fine, fine, norm) for fine, _ in pairs)
        self.down = nn.ModuleList(_Layer(fine, coarse, norm, 4, 2) for fine, coarse in pairs)
        self.context = nn.ModuleList(
            _Layer(widths[-1], widths[-1], norm, step=d) for d in dilations
        )
        self.rhythm = _Layer(widths[-1], widths[-1], norm, 1)
        self.up = nn.ModuleList(_Layer(coarse, fine, norm, 1) for fine, coarse in pairs)
        self.decode = nn.ModuleList(_Layer(fine, fine, norm) for fine, _ in pairs)
        self.head = nn.Conv2d(widths[0], FRAME * OUTPUTS, 1)
        nn.init.constant_(self.head.bias, -1.5)  # type: ignore[arg-type]

    @staticmethod
    def _frames(samples: Tensor) -> Tensor:
        return samples.reshape(samples.shape[0], 1, -1, FRAME).permute(0, 3, 1, 2)

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor]:
        batch, length = signal.shape
        with full_precision(signal):
            clean, polarity = self.conditioning(signal, self.stride)
        # Neither term changes when the lead is inverted, and so nothing after them can.
        x = self.signed(self._frames(4 * clean * polarity))
        x = torch.relu(x + self.unsigned(self._frames(4 * clean)).abs())
        skips = []
        for encode, down in zip(self.encode, self.down, strict=True):
            skips.append(torch.relu(encode(x)))
            x = torch.relu(down(skips[-1]))
        for layer in self.context:
            x = torch.relu(layer(x) + x)
        # Whether a faint hump is a P wave depends on the beats around it, and on their regularity.
        around = F.avg_pool2d(F.pad(x, (_RHYTHM_STEPS,) * 2), (1, 2 * _RHYTHM_STEPS + 1), 1)
        seen = F.pad(torch.ones_like(x[:1, :1]), (_RHYTHM_STEPS,) * 2)
        around = around / F.avg_pool2d(seen, (1, 2 * _RHYTHM_STEPS + 1), 1)
        x = torch.relu(self.rhythm(around) + x)
        for level in reversed(range(len(skips))):
            x = F.interpolate(self.up[level](x), scale_factor=(1.0, 2.0)) + skips[level]
            x = torch.relu(self.decode[level](x))
        with full_precision(signal):
            logits = self.head(x.float()).permute(0, 2, 3, 1).reshape(batch, -1, OUTPUTS)
        return logits[:, :length], clean[:, :length]
