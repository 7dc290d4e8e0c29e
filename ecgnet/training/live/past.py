"""What the layers of a causal network see before their first step."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

_BLOCKED_CHANNELS = 16


class Past:
    """The past of a whole signal, which is all zeros."""

    def extend(self, x: Tensor, steps: int) -> Tensor:
        """Return `x`, of shape (batch, channels, 1, time), with the `steps` before it in front."""
        return F.pad(x, (steps, 0))

    def delay(self, x: Tensor, steps: int) -> Tensor:
        channels = int(x.shape[1])
        if torch.onnx.is_in_onnx_export() and channels % _BLOCKED_CHANNELS == 0:
            # As a convolution it stays in ONNX Runtime's blocked layout, which a slice leaves.
            taps = torch.tensor([[[[1.0, 0.0]]]] * channels, device=x.device)
            return F.conv2d(self.extend(x, steps), taps, dilation=(1, steps), groups=channels)
        return self.extend(x, steps)[..., :-steps]


class CarriedPast(Past):
    """The past of a chunk. The layers take the `parts` of a state in the order in which they run.

    Without any the past is zeros, and `kept` then shows the sizes of the parts.
    """

    def __init__(self, parts: Sequence[Tensor] = ()) -> None:
        self._parts = parts
        self.kept: list[Tensor] = []

    def extend(self, x: Tensor, steps: int) -> Tensor:
        if self._parts:
            own = self._parts[len(self.kept)].reshape(-1, int(x.shape[1]), 1, steps)
            extended = torch.cat([own, x], dim=3)
        else:
            extended = super().extend(x, steps)
        self.kept.append(extended[..., -steps:].flatten(1))
        return extended

    def delay(self, x: Tensor, steps: int) -> Tensor:
        return self.extend(x, steps)[..., :-steps]
