"""What the layers of a causal network see before their first step."""

import torch
from torch import Tensor
from torch.nn import functional as F


class Past:
    """The past of a whole signal, which is all zeros."""

    def extend(self, x: Tensor, steps: int) -> Tensor:
        """Return `x`, of shape (batch, channels, 1, time), with the `steps` before it in front."""
        return F.pad(x, (steps, 0))

    def delay(self, x: Tensor, steps: int) -> Tensor:
        return self.extend(x, steps)[..., :-steps]


class CarriedPast(Past):
    """The past of a chunk. The layers take their parts of `state` in the order in which they run.

    Without a state the past is zeros, and `next_state` then shows how large a state is.
    """

    def __init__(self, state: Tensor | None = None) -> None:
        self._state, self._used = state, 0
        self._kept: list[Tensor] = []

    def extend(self, x: Tensor, steps: int) -> Tensor:
        channels = int(x.shape[1])
        if self._state is None:
            extended = super().extend(x, steps)
        else:
            own = self._state[:, self._used : self._used + channels * steps]
            extended = torch.cat([own.reshape(-1, channels, 1, steps), x], dim=3)
        self._used += channels * steps
        self._kept.append(extended[..., -steps:].flatten(1))
        return extended

    def next_state(self) -> Tensor:
        return torch.cat(self._kept, dim=1)
