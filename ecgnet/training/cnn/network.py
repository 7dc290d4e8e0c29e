"""The seven-layer CNN of Hssayeni, Fig. 2."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from ecgnet.networks.windows import CNN_POINTS
from ecgnet.training._point_network import PointNetwork
from ecgnet.training._precision import full_precision


class FiducialCNN(PointNetwork):
    """With `standardise`, weights also start as He et al. propose.

    The paper says neither how they start nor in what unit its targets are.
    """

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
        super().__init__(window_samples, standardise, huber_samples)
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
        if standardise:
            for layer in [*layers, self.hidden]:
                if isinstance(layer, nn.Conv2d | nn.Linear):
                    nn.init.kaiming_normal_(layer.weight, nonlinearity="relu")
                    layer.bias.data.zero_()  # type: ignore[union-attr]

    def forward(self, windows: Tensor) -> Tensor:
        hidden = self.dropout(torch.relu(self.hidden(self.features(windows[:, None, None]))))
        # Sixteen bits would round a position by more than the error that is left.
        with full_precision(windows):
            return self.output(hidden.float()) * self.spread + self.origin
