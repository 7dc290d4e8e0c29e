"""What every reader yields: all the channels of a recording, none of them chosen yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

Progress = Callable[[float], None] | None
"""Called with the share of a file that has been read."""


@dataclass(frozen=True, eq=False)
class Channel:
    """Its number is its place in `Contents.channels`.

    Attributes:
        values: An array, or what gives one when sliced. With `Contents.fetch`, only a length.
        fs: The rate that the file states for it.
        unit: As the file spells it.
        kind: ecg, time, other or unknown, if the file says more than its name does.
        group: The variable, or the label of the rows, that it is from. It may be chosen by that.
        is_clock: Whether it holds seconds that were read from times of day.
    """

    name: str
    values: Any
    fs: float | None = None
    unit: str | None = None
    kind: str | None = None
    group: str = ""
    is_clock: bool = False


@dataclass(frozen=True, eq=False)
class Contents:
    """`form` says what a channel without a telling name is.

    In a "recorder" and in an "array" it is a lead; in a "table" it may be anything. The values of
    the last two may also show it to be time or a counter.

    Attributes:
        files: Others that belong to the recording, such as a signal file.
        fetch: Gives samples `start` up to `stop` of several channels, for a file left on disk.
        doubt: Why the file's own rate cannot be used, if so.
    """

    channels: Sequence[Channel]
    form: Literal["recorder", "array", "table"] = "recorder"
    files: tuple[Path, ...] = ()
    fetch: Callable[[list[int], int, int], np.ndarray] | None = None
    doubt: str | None = None


Reader = Callable[[Path, Progress], Contents]
