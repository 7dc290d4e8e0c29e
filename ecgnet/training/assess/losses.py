"""Losses for targets that are known only in part. NaN is unknown."""

import torch
from torch import Tensor
from torch.nn import functional as F

_IMPOSSIBLE = -1e4


def binary_loss(log_odds: Tensor, targets: Tensor) -> Tensor:
    known = targets.isfinite()
    each = F.binary_cross_entropy_with_logits(log_odds, targets.nan_to_num(), reduction="none")
    return (each * known).sum() / known.sum().clamp(min=1)


def set_loss(
    logits: Tensor, allowed: Tensor, weights: Tensor | None = None
) -> tuple[Tensor, Tensor]:
    """The loss and the error in %, where a row may be any class that `allowed` has a 1 for.

    A row counts as much as the least of the `weights` of those classes.
    """
    allowed = allowed.nan_to_num(1.0) > 0
    known = ~allowed.all(dim=-1)
    each = logits.logsumexp(-1) - logits.masked_fill(~allowed, _IMPOSSIBLE).logsumexp(-1)
    if weights is not None:
        each = each * weights.masked_fill(~allowed, weights.max()).amin(-1)
    wrong = ~allowed.gather(-1, logits.argmax(-1, keepdim=True))[..., 0]
    count = known.sum().clamp(min=1)
    return (each * known).sum() / count, 100 * wrong.sum() / count


def run_log_odds(log_odds: Tensor, rows: Tensor, length: int) -> Tensor:
    """For each `length` successive `rows` the least of their log-odds. Shape (batch, windows)."""
    padded = F.pad(log_odds.masked_fill(~rows, _IMPOSSIBLE), (0, length - 1), value=_IMPOSSIBLE)
    return -F.max_pool1d(-padded[:, None], length, 1)[:, 0]


def claim_loss(runs: Tensor, holds: bool) -> Tensor:
    """The multiple-instance loss, summed over the scenes: each has such a run, or has none."""
    best = runs.amax(dim=1)
    return F.softplus(-best if holds else best)[best > _IMPOSSIBLE].sum()


def log_odds_of(logits: Tensor, classes: list[int]) -> Tensor:
    chosen = torch.zeros(logits.shape[-1], dtype=torch.bool, device=logits.device)
    chosen[classes] = True
    return logits[..., chosen].logsumexp(-1) - logits[..., ~chosen].logsumexp(-1)
