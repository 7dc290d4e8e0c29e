"""Cutting a long sequence into overlapping chunks that together give what the whole would."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.unusable import ASSESSED_REASONS, Stretch
from ecgnet.networks.cores import on_cores

NETWORK_STRIDE_S = 32 / 250
_GRID_POINTS_TRIED = 25  # At any whole sampling rate, one of so many strides ends on a sample.


class Chunk(NamedTuple):
    """It gives the outputs from `start` up to `stop`, for which it reads `first` up to `end`."""

    first: int
    start: int
    stop: int
    end: int

    @property
    def inputs(self) -> slice:
        return slice(self.first, self.end)

    def own(self, stride: int = 1) -> slice:
        """Return which of its outputs to keep, if there is one for every `stride` inputs."""
        return slice((self.start - self.first) // stride, -(-(self.stop - self.first) // stride))


def overlapping_chunks(length: int, size: int, before: int, after: int) -> list[Chunk]:
    """Return chunks of `size`, each with a margin `before` and `after` where there is room."""
    return [
        Chunk(
            max(start - before, 0),
            start,
            min(start + size, length),
            min(start + size + after, length),
        )
        for start in range(0, length, size)
    ]


def joined_outputs(
    outputs_of: Callable[[Chunk], list[np.ndarray]], chunks: Sequence[Chunk]
) -> list[np.ndarray]:
    """Run the chunks on every core, and join each of their outputs end to end."""
    outputs = on_cores(outputs_of, chunks)
    if len(outputs) == 1:
        return outputs[0]
    return [np.concatenate(parts) for parts in zip(*outputs, strict=True)]


def round_up(samples: int, stride: int) -> int:
    return -(-samples // stride) * stride


def aligned_start(
    latest: int, fs: float, unusable: Sequence[Stretch], grid_s: float = NETWORK_STRIDE_S
) -> int:
    """Return a sample at or shortly before `latest` that falls on a method's grid.

    From there a piece is resampled and strided exactly as the whole recording would be. For a
    method that runs on each span alone, the grid starts anew after each cut among `unusable`.
    """
    cuts = (stretch for stretch in reversed(unusable) if stretch.reason not in ASSESSED_REASONS)
    anchor = next((stretch.stop for stretch in cuts if stretch.stop <= latest), 0)
    stride = grid_s * fs
    strides = int(max(latest - anchor, 0) / stride) - np.arange(_GRID_POINTS_TRIED)
    starts = stride * np.maximum(strides, 0)
    return anchor + round(starts[np.abs(starts - starts.round()).round(6).argmin()])
