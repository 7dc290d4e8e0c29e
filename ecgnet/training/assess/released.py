"""`sift` and `rhythm` as release 0.2 had them, so that its checkpoints still open and export.

They judged one lead at a time, and can be neither trained nor used for assessment any more.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgnet.errors import InputError
from ecgnet.training.assess.layers import AmongNeighbours, Context, OverRows, as_image, as_rows


class _Retired(OverRows):
    def losses(self, *batch: Tensor) -> tuple[Tensor, Tensor]:
        raise InputError(f"this network is of release 0.2; train experiment={self.method} instead")


class Sift(_Retired, AmongNeighbours):
    columns = 68
    _TIMES = slice(2, 19)

    def __init__(self, width: int, message: int, rounds: int) -> None:
        super().__init__(width, message, rounds)
        inputs = self.columns - self._TIMES.stop + 1
        self.embed = nn.Sequential(
            nn.Linear(inputs, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, rows: Tensor) -> Tensor:
        usual_rr_s = rows[..., 1:2]
        x = torch.relu(self.embed(torch.cat([usual_rr_s, rows[..., self._TIMES.stop :]], dim=2)))
        return self.confer(x, rows[..., :1], usual_rr_s, rows[..., self._TIMES])


class Rhythm(_Retired):
    method = "rhythm"
    columns = 66

    def __init__(
        self, width: int, dilations: Sequence[int], mean_reach: int, dropout: float
    ) -> None:
        super().__init__()
        self.dropout = nn.Dropout2d(dropout)
        self.embed = nn.Sequential(
            nn.Conv2d(self.columns, width, 1), nn.ReLU(), nn.Conv2d(width, width, 1), nn.ReLU()
        )
        self.context = Context(width, dilations, mean_reach)
        self.head = nn.Conv2d(width, 5, 1)
        self.reach = self.context.reach

    def forward(self, rows: Tensor, padded: bool = False) -> Tensor:
        x = as_image(rows)
        present = x[:, :1] if padded else None
        return as_rows(self.head(self.context(self.embed(self.dropout(x)), present)))
