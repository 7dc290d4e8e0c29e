"""What every network that marks whole waves shares: its outputs, its loss and its constants."""

import copy
from dataclasses import asdict
from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.fusion import fuse_conv_bn_eval

from ecgnet.core.waves import WAVES
from ecgnet.networks.decode import Decoding
from ecgnet.training.example import FS
from ecgnet.training.network import Loss, Network

OUTPUTS = 6  # Log-odds of lying in a P, QRS or T wave, then of being its peak.
PEAK_LOSS_WEIGHT = 0.5
_NEVER = (0.0, 0.0, -30.0)  # The calibration that gives no run any confidence.


def wave_loss(logits: Tensor, target: Tensor, weight: Tensor) -> Tensor:
    """Return the weighted binary cross-entropy that ecgnet trains segmenters with.

    Args:
        logits: Shape (batch, 6, samples), or (batch, 3, samples) without the peaks.
        target: As `WaveDataset` gives it.
        weight: As `WaveDataset` gives it. It is 0 wherever the labels say nothing.
    """
    channels = logits.shape[1]
    each = F.binary_cross_entropy_with_logits(
        logits, target[:, :channels], weight[:, :channels], reduction="none"
    ).mean(dim=(0, 2))
    return each[: len(WAVES)].sum() + PEAK_LOSS_WEIGHT * each[len(WAVES) :].sum()


class NormedConv(nn.Module):
    """A convolution and its batch norm, which export folds into one."""

    conv: nn.Conv2d
    norm: nn.Module

    def fold_norm(self) -> None:
        if isinstance(self.norm, nn.BatchNorm2d):
            self.conv, self.norm = fuse_conv_bn_eval(self.conv, self.norm), nn.Identity()


class WaveNetwork(Network):
    """Raw samples (batch, n) to `logits` (batch, n, 6) and the `clean` signal (batch, n).

    Attributes:
        stride: The outputs shift with the input, if that shifts by a multiple of these samples.
        reach: No output depends on samples farther away than this.
    """

    method = "unet"
    stride: int
    reach: int

    def __init__(self) -> None:
        super().__init__()
        free = {0: "batch", 1: "samples"}
        self.dynamic_axes = {"signal": free, "logits": free, "clean": free}

    def losses(self, *batch: Tensor, loss: Loss = wave_loss) -> tuple[Tensor, Tensor]:
        signal, targets, weights = batch
        return self._wave_losses(self(signal)[0], targets, weights, loss)

    def _wave_losses(
        self, logits: Tensor, targets: Tensor, weights: Tensor, loss: Loss
    ) -> tuple[Tensor, Tensor]:
        """Return the loss, and the share of labelled samples that are wrong, in %."""
        channels = logits.shape[2]
        value = loss(*(x[..., :channels].transpose(1, 2) for x in (logits, targets, weights)))
        if self.training:  # Only validation reads the error, which costs a twentieth of a step.
            return value, value
        known = weights[..., : len(WAVES)] > 0
        wrong = ((logits[..., : len(WAVES)] > 0) != (targets[..., : len(WAVES)] > 0.5)) & known
        return value, 100 * wrong.sum() / known.sum().clamp(min=1)

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        return {
            "preprocessing": {"fs": FS, "stride_samples": self.stride, "reach_samples": self.reach},
            "decoding": asdict(Decoding(**checkpoint.get("decoding", {}))),
        }

    def leaving_out(
        self, waves: set[str], decoding: dict[str, Any], start: dict[str, Any] | None
    ) -> dict[str, Any]:
        fitted = Decoding(**decoding).calibration
        inherited = Decoding(**start).calibration if start else (_NEVER,) * len(WAVES)
        rows = [(inherited if wave in waves else fitted)[k] for k, wave in enumerate(WAVES)]
        bounds = [
            Decoding(**((start or {}) if wave in waves else decoding)).uncertainty[2 * k + side]
            for k, wave in enumerate(WAVES)
            for side in range(2)
        ]
        tables = {"calibration": rows, "uncertainty": bounds}
        return decoding | {name: list(map(list, table)) for name, table in tables.items()}

    def probes(self) -> list[Tensor]:
        return [torch.randn(shape).cumsum(1) for shape in ((2, 2500), (1, 333), (3, 4096))]

    def for_inference(self) -> Self:
        folded = copy.deepcopy(self).eval()
        for layer in list(folded.modules()):
            if isinstance(layer, NormedConv):
                layer.fold_norm()
        return folded
