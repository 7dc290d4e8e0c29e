"""What every network that places the paper's four points in a window shares."""

from dataclasses import asdict, fields
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from ecgnet.networks.windows import CNN_POINTS, Windowing
from ecgnet.training.example import FS
from ecgnet.training.network import Loss, Network

# Where the four points typically lie from R, and how they spread, in samples.
_TYPICAL_OFFSETS = (-38.0, -10.0, 14.0, 68.0)
_TYPICAL_SPREADS = (16.0, 12.0, 12.0, 20.0)


class PointNetwork(Network):
    """Windows (batch, samples) to the positions of `CNN_POINTS` in them (batch, 4).

    With `standardise`, the last layer and the loss work in units of each point's spread.
    With `huber_samples`, the loss is the paper's squared error up to that size and linear beyond.
    """

    method = "cnn"
    origin: Tensor
    spread: Tensor

    def __init__(self, window_samples: int, standardise: bool, huber_samples: float | None) -> None:
        super().__init__()
        self.dynamic_axes = {"windows": {0: "batch"}, "points": {0: "batch"}}
        self.window_samples, self._huber_samples = window_samples, huber_samples
        origin = torch.tensor(_TYPICAL_OFFSETS) + window_samples // 2
        self.register_buffer("origin", origin if standardise else torch.zeros(4))
        self.register_buffer("spread", torch.tensor(_TYPICAL_SPREADS if standardise else [1.0] * 4))

    def _point_loss(self, points: Tensor, target: Tensor, weight: Tensor) -> Tensor:
        error = (points - target) * weight
        if self._huber_samples is None:
            return (error / self.spread).square().mean()
        each = F.smooth_l1_loss(error, 0 * error, reduction="none", beta=self._huber_samples)
        return (each / self.spread).mean()

    def losses(self, *batch: Tensor, loss: Loss | None = None) -> tuple[Tensor, Tensor]:
        """A target that is NaN has no label, and counts neither in the loss nor in the error."""
        points, target, weight = self(batch[0]), batch[1].nan_to_num(), batch[1].isfinite().float()
        error = ((points - target) * weight).abs().sum() / weight.sum().clamp(min=1)
        return (loss or self._point_loss)(points, target, weight), error * 1000 / FS

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        stored = checkpoint["config"]["data"]["windowing"]
        windowing = Windowing(
            **{f.name: stored[f.name] for f in fields(Windowing) if f.name in stored}
        )
        unlearnt = checkpoint.get("decoding", {}).get("unlearnt_waves")
        constants = {"preprocessing": asdict(windowing), "points": CNN_POINTS}
        return constants | {"unlearnt_waves": unlearnt} if unlearnt else constants

    def leaving_out(
        self, waves: set[str], decoding: dict[str, Any], start: dict[str, Any] | None
    ) -> dict[str, Any]:
        unlearnt = waves if start is None else waves & set(start.get("unlearnt_waves", ()))
        return {"unlearnt_waves": sorted(unlearnt)} if unlearnt else {}

    def probes(self) -> list[Tensor]:
        return [torch.randn(batch, self.window_samples) / 4 for batch in (2, 1, 7)]
