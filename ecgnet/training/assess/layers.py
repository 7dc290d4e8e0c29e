"""The parts that `screen`, `sift` and `rhythm` are built of.

An image here has shape (batch, channels, leads, rows).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.assess.features import NEIGHBOURS
from ecgnet.training.example import FS
from ecgnet.training.network import Network


def as_image(rows: Tensor) -> Tensor:
    return rows.unsqueeze(1).permute(0, 3, 1, 2)


def as_image_of_leads(rows: Tensor) -> Tensor:
    """From shape (batch, rows, leads, features). ONNX Runtime is slow to do it in one step."""
    batch, count, leads, features = rows.shape
    flat = rows.transpose(1, 2).reshape(batch, -1, features)
    return flat.transpose(1, 2).reshape(batch, features, leads, count)


def as_rows(image: Tensor) -> Tensor:
    return image.permute(0, 2, 3, 1).squeeze(1)


class Context(nn.Module):
    """Dilated convolutions, and then the mean over a wide window. Rows outside `mask` are zero."""

    def __init__(self, width: int, dilations: Sequence[int], mean_reach: int) -> None:
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(width, width, (1, 3), padding=(0, step), dilation=(1, step))
            for step in dilations
        )
        self.around, self.mix = nn.Conv2d(width, width, 1), nn.Conv2d(width, width, 1)
        self._mean_reach, self.reach = mean_reach, sum(dilations) + mean_reach

    def _window_mean(self, x: Tensor) -> Tensor:
        return F.avg_pool2d(F.pad(x, (self._mean_reach,) * 2), (1, 2 * self._mean_reach + 1), 1)

    def forward(self, x: Tensor, mask: Tensor | None = None) -> Tensor:
        for layer in self.layers:
            x = x if mask is None else x * mask
            x = torch.relu(layer(x) + x)
        seen = torch.ones_like(x[:1, :1]) if mask is None else mask
        around = self._window_mean(x if mask is None else x * mask) / (
            self._window_mean(seen) + 1e-6
        )
        x = torch.relu(self.around(around) + x)
        return torch.relu(self.mix(x) + x)


class LeadPooling(nn.Module):
    """Gives each lead a quality, and pools them by it: the weighted mean, and the strongest sign.

    Neither depends on the order or the number of the leads, and so one lead is the simplest case.
    """

    def __init__(self, width: int, outputs: int) -> None:
        super().__init__()
        self.quality, self.mix = nn.Conv2d(width, 1, 1), nn.Conv2d(2 * width, outputs, 1)

    def forward(self, x: Tensor, cut_share: Tensor) -> Tensor:
        quality = self.quality(x) - 10 * cut_share
        weights = quality.softmax(dim=2)
        mean = (weights * x).sum(dim=2, keepdim=True)
        say = torch.tanh(3 * weights / weights.amax(dim=2, keepdim=True))
        return torch.relu(self.mix(torch.cat([mean, (say * x).amax(dim=2, keepdim=True)], dim=1)))


class OverRows(Network):
    """Takes a sequence of rows, each of `columns` values, and gives one for every `stride`."""

    columns: int
    stride = 1
    reach: int

    def __init__(self) -> None:
        super().__init__()
        self.dynamic_axes = {"rows": {0: "batch", 1: "rows"}, "logits": {0: "batch", 1: "outputs"}}

    def probes(self) -> list[Tensor]:
        shapes = ((2, 40), (1, 1), (3, 200))
        return [torch.rand(batch, self.stride * rows, self.columns) for batch, rows in shapes]

    def constants(self, checkpoint: dict[str, Any]) -> dict[str, Any]:
        return {"preprocessing": {"fs": FS, "stride_rows": self.stride, "reach_rows": self.reach}}


class AmongNeighbours(OverRows):
    """Lets candidate beats exchange messages, and then gives the log-odds of each.

    Candidates come at uneven times, so a neighbour is weighed by how far it is, in seconds and in
    usual RR intervals, and not by its place in the sequence.
    """

    method = "sift"
    _SECONDS = (0.11, 0.21, 0.33)
    _INTERVALS = (0.4, 0.65, 0.86, 1.0, 1.15, 1.5, 2.0)

    def __init__(self, width: int, message: int, rounds: int) -> None:
        super().__init__()
        kernels = 2 * (len(self._SECONDS) + len(self._INTERVALS))
        self.speak = nn.ModuleList(nn.Linear(width, message) for _ in range(rounds))
        self.listen = nn.ModuleList(nn.Linear(kernels * message, width) for _ in range(rounds))
        self.think = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds))
        self.head = nn.Linear(width, 1)
        self.reach = rounds * NEIGHBOURS

    @staticmethod
    def _tents(times: Tensor, knots: Sequence[float]) -> Tensor:
        """Shape (batch, rows, kernels, neighbours): 1 on a knot, and 0 as far off as the next."""
        centres = times.new_tensor([*(-knot for knot in knots), *knots])[:, None]
        slopes = times.new_tensor(2 * (1 / np.gradient(knots)).tolist())[:, None]
        return torch.relu(1 - (times.unsqueeze(2) - centres).abs() * slopes)

    def _around(self, padded: Tensor) -> Tensor:
        """Shape (batch, rows, neighbours, message). One form trains faster, the other exports."""
        size = 2 * NEIGHBOURS + 1
        if self.training:
            return padded.unfold(1, size, 1).transpose(2, 3)
        starts = torch.arange(padded.shape[1] - size + 1, device=padded.device)
        return padded[:, starts[:, None] + torch.arange(size, device=padded.device)]

    def confer(self, x: Tensor, exists: Tensor, usual_rr_s: Tensor, times_s: Tensor) -> Tensor:
        """All have shape (batch, rows, columns)."""
        in_intervals = self._tents(times_s / (usual_rr_s + 0.01), self._INTERVALS)
        kernels = torch.cat([self._tents(times_s, self._SECONDS), in_intervals], dim=2)
        for speak, listen, think in zip(self.speak, self.listen, self.think, strict=True):
            messages = F.pad(torch.sigmoid(speak(x)) * exists, (0, 0, NEIGHBOURS, NEIGHBOURS))
            x = x + think(torch.relu(listen((kernels @ self._around(messages)).flatten(2)) + x))
        return self.head(torch.relu(x))
