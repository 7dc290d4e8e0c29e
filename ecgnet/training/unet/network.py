"""The default network: a small U-Net from raw samples to evidence for each wave and peak."""

import copy
import itertools
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.fusion import fuse_conv_bn_eval

from ecgnet.networks.decode import Decoding
from ecgnet.training.example import FS
from ecgnet.training.network import Network
from ecgnet.training.unet.conditioning import REACH_SAMPLES, Conditioning

FRAME = 4  # Samples that the first layer takes in, and the last gives out, at each step.
OUTPUTS = 6  # Log-odds of lying in a P, QRS or T wave, then of being its peak.
PEAK_LOSS_WEIGHT = 0.5
_RHYTHM_STEPS = 24  # Three seconds either way, at the coarsest level.


class NormedConv(nn.Module):
    """A convolution and its batch norm, which export folds into one."""

    conv: nn.Conv2d
    norm: nn.Module

    def fold_norm(self) -> None:
        if isinstance(self.norm, nn.BatchNorm2d):
            self.conv, self.norm = fuse_conv_bn_eval(self.conv, self.norm), nn.Identity()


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


class UNet(Network):
    """Raw samples (batch, n) to `logits` (batch, n, 6) and the `clean` signal (batch, n)."""

    method = "unet"

    def __init__(self, widths: Sequence[int], dilations: Sequence[int], batch_norm: bool) -> None:
        super().__init__()
        free = {0: "batch", 1: "samples"}
        self.dynamic_axes = {"signal": free, "logits": free, "clean": free}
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
        with torch.autocast(signal.device.type, enabled=False):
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
        with torch.autocast(signal.device.type, enabled=False):
            logits = self.head(x.float()).permute(0, 2, 3, 1).reshape(batch, -1, OUTPUTS)
        return logits[:, :length], clean[:, :length]

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        signal, targets, weights = batch
        logits, _ = self(signal)
        each = F.binary_cross_entropy_with_logits(logits, targets, weights, reduction="none")
        each = each.mean(dim=(0, 1))
        with torch.no_grad():
            wrong = ((logits[..., :3] > 0) != (targets[..., :3] > 0.5)) & (weights[..., :3] > 0)
            percent_wrong = 100 * wrong.sum() / (weights[..., :3] > 0).sum().clamp(min=1)
        return each[:3].sum() + PEAK_LOSS_WEIGHT * each[3:].sum(), percent_wrong

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        return {
            "preprocessing": {"fs": FS, "stride_samples": self.stride, "reach_samples": self.reach},
            "decoding": asdict(Decoding(**checkpoint.get("decoding", {}))),
        }

    def probes(self) -> list[Tensor]:
        return [torch.randn(shape).cumsum(1) for shape in ((2, 2500), (1, 333), (3, 4096))]

    def for_inference(self) -> "UNet":
        folded = copy.deepcopy(self).eval()
        for layer in list(folded.modules()):
            if isinstance(layer, _Layer):
                layer.fold_norm()
        return folded
