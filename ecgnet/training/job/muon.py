"""Muon (Jordan et al. 2024) for wide kernels and matrices, with Adam for the rest."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)
_NEWTON_SCHULZ_STEPS = 5
_FEWEST_INPUTS = 32  # Of one output. The first and the last layer do better under Adam.


def _orthogonalised(matrix: Tensor) -> Tensor:
    """`matrix` with its singular values brought near 1."""
    if len(matrix) > matrix.shape[1]:  # The smaller Gram matrix gives the same for less work.
        return _orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    x = matrix / (matrix.norm() + 1e-7)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x


class Muon(torch.optim.AdamW):
    """Its steps are scaled to the size of Adam's, so that one rate serves both.

    Every matrix and kernel decays, however narrow. Biases and the gains of norms do not.
    """

    def __init__(
        self,
        params: Iterable[Tensor],
        lr: float,
        weight_decay: float,
        momentum: float = 0.95,
        fewest_channels: int = 32,
    ) -> None:
        params = list(params)
        wide = [
            p.ndim >= 2 and min(p.shape[:2]) >= fewest_channels and p[0].numel() >= _FEWEST_INPUTS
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
        group, others = self.param_groups
        with torch.no_grad():
            for weights in (*group["params"], *others["params"]):
                if weights.ndim >= 2 and weights.grad is not None:
                    weights.mul_(1 - group["lr"] * group["weight_decay"])
            for weights in (p for p in group["params"] if p.grad is not None):
                state = self.state[weights]
                if not state:
                    state.update(step=torch.tensor(0.0), mean=torch.zeros_like(weights))
                mean = state["mean"].lerp_(weights.grad, 1 - self._momentum)
                direction = weights.grad.lerp(mean, self._momentum).flatten(1)
                size = 0.2 * max(direction.shape) ** 0.5 * group["lr"]
                weights.sub_(_orthogonalised(direction).reshape(weights.shape), alpha=size)
                weights.grad = None  # Adam passes over a parameter that has no gradient.
        super().step()
        return loss
