"""`screen`, `sift` and `rhythm`. Each takes a sequence of rows, (batch, rows, columns)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ecgnet.assess import rhythm, screening, sifting
from ecgnet.networks.chunks import EVIDENCE, STEP
from ecgnet.training.example import FS
from ecgnet.training.network import Network


def _as_image(rows: Tensor) -> Tensor:
    return rows.unsqueeze(1).permute(0, 3, 1, 2)


def _as_rows(image: Tensor) -> Tensor:
    return image.permute(0, 2, 3, 1).squeeze(1)


def _mean(each: Tensor, weights: Tensor) -> Tensor:
    return (each * weights).sum() / (weights > 0).sum().clamp(min=1)


def _binary_loss(odds: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    return _mean(F.binary_cross_entropy_with_logits(odds, targets, reduction="none"), weights)


def _class_loss(logits: Tensor, classes: Tensor, weights: Tensor) -> Tensor:
    return _mean(F.cross_entropy(logits.transpose(1, 2), classes.long(), reduction="none"), weights)


class _Context(nn.Module):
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


class _OverRows(Network):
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


class Screen(_OverRows):
    """From `Outputs.steps` to the log-odds of noise, `vf` and AF, for every 32 samples."""

    method = "screen"
    columns, stride = STEP + len(EVIDENCE), screening.FRAME // STEP

    def __init__(self, width: int, dilations: Sequence[int], mean_reach: int) -> None:
        super().__init__()
        # Only sizes pass this layer, and so the lead's polarity cannot matter.
        self.unsigned = nn.Conv2d(STEP, 16, (1, 5), padding=(0, 2), bias=False)
        self.evidence = nn.Conv2d(len(EVIDENCE), 16, (1, 3), padding=(0, 1))
        self.frames = nn.Conv2d(32, width, (1, self.stride), (1, self.stride))
        self.context = _Context(width, dilations, mean_reach)
        self.head = nn.Conv2d(width, 3, 1)
        self.reach = self.stride * (self.context.reach + 1)

    def forward(self, rows: Tensor) -> Tensor:
        x = _as_image(rows)
        sizes = torch.log1p(self.unsigned(16 * x[:, :STEP]).abs())
        evidence = torch.relu(self.evidence(2 * torch.tanh(x[:, STEP:] / 8)))
        x = torch.relu(self.frames(torch.cat([sizes, evidence], dim=1)))
        return _as_rows(self.head(self.context(x)))

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        rows, kind, kind_weight, fibrillation, fibrillation_weight = batch
        logits = self(rows)
        kinds = F.pad(logits[..., : screening.FIBRILLATION], (1, 0))
        loss = _class_loss(kinds, kind, kind_weight)
        loss += (
            _binary_loss(logits[..., screening.FIBRILLATION], fibrillation, fibrillation_weight) / 2
        )
        return loss, 100 * _mean(kinds.argmax(dim=2) != kind, kind_weight)


class Sift(_OverRows):
    """From `sifting_rows` to the log-odds that each candidate is a beat.

    Candidates come at uneven times, so a neighbour is weighed by how far it is, in seconds and in
    usual RR intervals, and not by its place in the sequence.
    """

    method = "sift"
    columns = sifting.COLUMNS
    _SECONDS = (0.11, 0.21, 0.33)
    _INTERVALS = (0.4, 0.65, 0.86, 1.0, 1.15, 1.5, 2.0)

    def __init__(self, width: int, message: int, rounds: int) -> None:
        super().__init__()
        kernels = 2 * (len(self._SECONDS) + len(self._INTERVALS))
        inputs = self.columns - sifting.TIMES.stop + 1
        self.embed = nn.Sequential(
            nn.Linear(inputs, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )
        self.speak = nn.ModuleList(nn.Linear(width, message) for _ in range(rounds))
        self.listen = nn.ModuleList(nn.Linear(kernels * message, width) for _ in range(rounds))
        self.think = nn.ModuleList(nn.Linear(width, width) for _ in range(rounds))
        self.head = nn.Linear(width, 1)
        self.reach = rounds * sifting.NEIGHBOURS

    @staticmethod
    def _tents(times: Tensor, knots: Sequence[float]) -> Tensor:
        """Shape (batch, rows, kernels, neighbours): 1 on a knot, and 0 as far off as the next."""
        centres = torch.tensor([*(-knot for knot in knots), *knots])[:, None]
        slopes = torch.tensor(2 * (1 / np.gradient(knots)).tolist())[:, None]
        return torch.relu(1 - (times.unsqueeze(2) - centres).abs() * slopes)

    def _around(self, padded: Tensor) -> Tensor:
        """Shape (batch, rows, neighbours, message). One form trains faster, the other exports."""
        size = 2 * sifting.NEIGHBOURS + 1
        if self.training:
            return padded.unfold(1, size, 1).transpose(2, 3)
        return padded[:, torch.arange(padded.shape[1] - size + 1)[:, None] + torch.arange(size)]

    def forward(self, rows: Tensor) -> Tensor:
        present, usual_rr, times = rows[..., :1], rows[..., 1:2], rows[..., sifting.TIMES]
        kernels = torch.cat(
            [
                self._tents(times, self._SECONDS),
                self._tents(times / (usual_rr + 0.01), self._INTERVALS),
            ],
            dim=2,
        )
        x = torch.relu(self.embed(torch.cat([usual_rr, rows[..., sifting.TIMES.stop :]], dim=2)))
        for speak, listen, think in zip(self.speak, self.listen, self.think, strict=True):
            said = F.pad(
                torch.sigmoid(speak(x)) * present, (0, 0, sifting.NEIGHBOURS, sifting.NEIGHBOURS)
            )
            x = x + think(torch.relu(listen((kernels @ self._around(said)).flatten(2)) + x))
        return self.head(torch.relu(x))

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        rows, real, weight = batch
        odds = self(rows)[..., 0]
        return _binary_loss(odds, real, weight), 100 * _mean((odds > 0) != (real > 0), weight)


class Rhythm(_OverRows):
    """From `rhythm_rows` to logits for N, S and V, and the log-odds of AF and of good marks."""

    method = "rhythm"
    columns = rhythm.COLUMNS

    def __init__(
        self, width: int, dilations: Sequence[int], mean_reach: int, dropout: float
    ) -> None:
        super().__init__()
        # It hides whole columns, so that no one of them, such as a patient's QRS width, decides.
        self.dropout = nn.Dropout2d(dropout)
        self.embed = nn.Sequential(
            nn.Conv2d(self.columns, width, 1), nn.ReLU(), nn.Conv2d(width, width, 1), nn.ReLU()
        )
        self.context = _Context(width, dilations, mean_reach)
        self.head = nn.Conv2d(width, rhythm.QUALITY + 1, 1)
        self.reach = self.context.reach

    def forward(self, rows: Tensor, padded: bool = False) -> Tensor:
        x = _as_image(rows)
        mask = x[:, :1] if padded else None
        return _as_rows(self.head(self.context(self.embed(self.dropout(x)), mask)))

    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        rows, kind, kind_weight, fibrillation, fibrillation_weight, quality, quality_weight = batch
        logits = self(rows, padded=True)
        types = logits[..., : rhythm.FIBRILLATION]
        loss = 2 * _class_loss(types, kind, kind_weight)
        loss += (
            _binary_loss(logits[..., rhythm.FIBRILLATION], fibrillation, fibrillation_weight) / 2
        )
        loss += _binary_loss(logits[..., rhythm.QUALITY], quality, quality_weight)
        return loss, 100 * _mean(types.argmax(dim=2) != kind, kind_weight)
