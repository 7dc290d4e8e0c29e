"""What every reader yields: all the channels of a recording, none of them chosen yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ecgnet.core.record import Marker

Progress = Callable[[float], None] | None
"""Called with the share of a file that has been read."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal or column. Its number is its place in `Contents.channels`.

    Attributes:
        values: An array, or what gives one when sliced. With `Contents.fetch`, only a length.
        fs: The rate that the file states for it.
        unit: As the file spells it.
        kind: ecg, time, other or unknown, if the file says more than its name does.
        group: The variable, or the label of the rows, that it is from. It may be chosen by that.
        is_clock: Whether it holds seconds that were read from times of day.
        origin: The moment at which such a clock reads zero, if the file gives a date. For a
            signal, the start of its recording, if that is not the file's.
        offset_s: How long after `Contents.start` its first sample was taken.
        recorded: How many of its values the file holds, if the rest are gaps.
        recording: Which recording it is of, in a file of several.
    """

    name: str
    values: Any
    fs: float | None = None
    unit: str | None = None
    kind: str | None = None
    group: str = ""
    is_clock: bool = False
    origin: datetime | None = None
    offset_s: float = 0.0
    recorded: int | None = None
    recording: str = ""


@dataclass(frozen=True, eq=False)
class Contents:
    """The channels of a file, and what it says of them all.

    Attributes:
        form: What a channel without a telling name is. In a "recorder" and in an "array" it is a
            lead; in a "table" it may be anything. In the last two, its values may also show it to
            be time or a counter.
        files: Others that belong to the recording, such as a signal file.
        fetch: Gives samples `start` up to `stop` of several channels, for a file left on disk.
        doubt: Why the file's own rate cannot be used, if so.
        start: When the recording began, as the file states it.
        markers: Its events, timed from that beginning.
        rate_is_nominal: Whether time stamps give a truer sampling rate than the stated one.
        unread: What to say of the file's largest array, if that is not among the channels.
    """

    channels: Sequence[Channel]
    form: Literal["recorder", "array", "table"] = "recorder"
    files: tuple[Path, ...] = ()
    fetch: Callable[[list[int], int, int], np.ndarray] | None = None
    doubt: str | None = None
    start: datetime | None = None
    markers: Sequence[Marker] = ()
    rate_is_nominal: bool = False
    unread: str | None = None


Reader = Callable[[Path, Progress], Contents]
