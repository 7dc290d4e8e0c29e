"""Muon (Jordan et al. 2024) for convolutions, with AdamW for every other parameter."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_NEWTON_SCHULZ_STEPS = 5
_FEWEST_INPUTS = 32  # Of one output. The first and the last layer do better under Adam.


def _orthogonalised(matrix: Tensor) -> Tensor:
    """`matrix` with its singular values brought near 1."""
    a, b, c = _NEWTON_SCHULZ
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.AdamW):
    """Its steps are scaled to the size of Adam's, so that one rate serves both."""

    def __init__(
        self,
        params: Sequence[Tensor],
        lr: float,
        weight_decay: float,
        momentum: float = 0.95,
        fewest_channels: int = 32,
    ) -> None:
        wide = [
            p.ndim == 4 and min(p.shape[:2]) >= fewest_channels and p[0].numel() >= _FEWEST_INPUTS
            for p in params
        ]
        matrices = [p for p, is_wide in zip(params, wide, strict=True) if is_wide]
        others = [p for p, is_wide in zip(params, wide, strict=True) if not is_wide]
        groups: list[dict[str, Any]] = [
            {"params": matrices, "weight_decay": weight_decay},
            {"params": others},
        ]
        super().__init__(groups, lr=lr, betas=(0.9, 0.99), weight_decay=0.0, foreach=True)
        self._momentum = momentum

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        group = self.param_groups[0]
        with torch.no_grad():
            for weights in group["params"]:
                state = self.state[weights]
                if not state:
                    state.update(step=torch.tensor(0.0), mean=torch.zeros_like(weights))
                mean = state["mean"].lerp_(weights.grad, 1 - self._momentum)
                direction = weights.grad.lerp(mean, self._momentum).flatten(1)
                size = 0.2 * max(direction.shape) ** 0.5 * group["lr"]
                weights.mul_(1 - group["lr"] * group["weight_decay"])
                weights.sub_(_orthogonalised(direction).view(weights.shape), alpha=size)
                weights.grad = None  # Adam passes over a parameter that has no gradient.
        super().step()
        return loss
