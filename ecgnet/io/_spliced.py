"""A signal that was recorded in parts. Its gaps take no memory until they are read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.io.contents import Channel

Part = tuple[int, np.ndarray]
"""The position of a part's first sample, and its samples."""


class _Spliced:
    def __init__(self, parts: Sequence[Part], length: int) -> None:
        self._parts, self._length = parts, length

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._length)
        signal = np.full(max(stop - start, 0), np.nan)
        for at, values in self._parts:
            first, last = max(at, start), min(at + len(values), stop)
            if first < last:
                signal[first - start : last - start] = values[first - at : last - at]
        return signal


def spliced(channel: Channel, parts: Sequence[Part], length: int = 0) -> Channel:
    """Give a channel these parts, with NaN between them, and after them up to `length`."""
    length = max([length, *(at + len(values) for at, values in parts)])
    recorded = sum(len(values) for _, values in parts)
    return replace(channel, values=_Spliced(parts, length), recorded=recorded)


def aligned(channels: Sequence[Channel], starts: Sequence[int]) -> list[Channel]:
    """Put leads that were recorded one after another on one time axis."""
    if len(set(starts)) < 2:
        return list(channels)
    first = min(starts)
    parts = [(start - first, c.values) for start, c in zip(starts, channels, strict=True)]
    length = max(at + len(values) for at, values in parts)
    return [spliced(c, [part], length) for c, part in zip(channels, parts, strict=True)]
