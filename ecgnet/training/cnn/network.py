"""The seven-layer CNN of Hssayeni, Fig. 2."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import torch
from hydra.utils import instantiate
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.networks.windows import CNN_POINTS
from ecgnet.training.example import FS
from ecgnet.training.network import Network

# Where the four points typically lie from R, and how they spread, in samples.
_TYPICAL_OFFSETS = (-38.0, -10.0, 14.0, 68.0)
_TYPICAL_SPREADS = (16.0, 12.0, 12.0, 20.0)


class FiducialCNN(Network):
    """Windows (batch, samples) to the positions of `CNN_POINTS` in them (batch, 4).

    With `standardise`, the last layer and the loss work in units of each point's spread, and
    weights start as He et al. propose. The paper does not say how it does either.
    With `huber_samples`, the loss is the paper's squared error up to that size and linear beyond.
    """

    method = "cnn"

    def __init__(
        self,
        blocks: Sequence[Sequence[int]],
        kernel: int,
        hidden: int,
        dropout: float,
        window_samples: int,
        standardise: bool,
        huber_samples: float | None = None,
    ) -> None:
        super().__init__()
        self.dynamic_axes = {"windows": {0: "batch"}, "points": {0: "batch"}}
        self.window_samples, self._huber_samples = window_samples, huber_samples
        layers: list[nn.Module] = []
        channels = 1
        # Two-dimensional layers of height 1 reach the CPU's fast channels-last kernels.
        for block in blocks:
            for width in block:
                layers += [nn.Conv2d(channels, width, (1, kernel), padding=(0, kernel // 2))]
                layers += [nn.ReLU(inplace=True)]
                channels = width
            layers.append(nn.MaxPool2d((1, 2)))
        self.features = nn.Sequential(*layers, nn.Flatten(), nn.Dropout(dropout))
        self.hidden = nn.Linear(channels * (window_samples >> len(blocks)), hidden)
        self.dropout = nn.Dropout(dropout)
        self.output = nn.Linear(hidden, len(CNN_POINTS))

        self.origin: Tensor
        self.spread: Tensor
        origin = torch.tensor(_TYPICAL_OFFSETS) + window_samples // 2
        self.register_buffer("origin", origin if standardise else torch.zeros(4))
        self.register_buffer("spread", torch.tensor(_TYPICAL_SPREADS if standardise else [1.0] * 4))
        if standardise:
            for layer in [*layers, self.hidden]:
                if isinstance(layer, nn.Conv2d | nn.Linear):
                    nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
                    layer.bias.data.zero_()  # type: ignore[union-attr]

    def forward(self, windows: Tensor) -> Tensor:
        hidden = self.dropout(torch.relu(self.hidden(self.features(windows[:, None, None]))))
        # Sixteen bits would round a position by more than the error that is left.
        with torch.autocast(windows.device.type, enabled=False):
            return self.output(hidden.float()) * self.spread + self.origin

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        windows, points = batch
        error = self(windows) - points
        if self._huber_samples is None:
            each = (error / self.spread).square()
        else:
            each = F.smooth_l1_loss(error, 0 * error, reduction="none", beta=self._huber_samples)
            each = each / self.spread
        return each.mean(), error.abs().mean() * 1000 / FS

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        windowing = instantiate(checkpoint["config"]["data"]["windowing"])
        return {"preprocessing": asdict(windowing), "points": CNN_POINTS}

    def probes(self) -> list[Tensor]:
        return [torch.randn(batch, self.window_samples) / 4 for batch in (2, 1, 7)]
