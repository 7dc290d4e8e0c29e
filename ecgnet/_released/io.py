"""The readers of release 0.1, each of which chose its own channels."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np

from ecgnet.core.record import LeadChoice, Source
from ecgnet.io import text
from ecgnet.io.channels import kind_of
from ecgnet.io.choose import ChosenSource, choose, chosen_channels, loaded
from ecgnet.io.contents import Channel, Contents, Reader
from ecgnet.io.formats import arrays, clinical, edf, wfdb_record


def ecg_channels(names: Sequence[str], columns: LeadChoice) -> list[int]:
    """Return the numbers of a recorder's channels that are chosen, or else named as ECG."""
    contents = Contents([Channel(name, ()) for name in names])
    return chosen_channels(contents, list(map(kind_of, names)), columns)


def opener(read: Reader, whole: bool = True) -> Callable[[Path, float | None, LeadChoice], Source]:
    """Make a reader's `open_file`, for callers who know the format."""

    def open_file(path: Path, fs: float | None, columns: LeadChoice) -> Source:
        source = choose(read(path, None), path, fs, columns)
        return loaded(source) if whole else source

    return open_file


open_arrays, open_clinical, open_text = (opener(each.contents) for each in (arrays, clinical, text))


@dataclass(frozen=True, eq=False)
class _Source:
    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    files: tuple[Path, ...]
    samples: int


@dataclass(frozen=True, eq=False)
class EdfSource(_Source):
    """`starts` holds the first sample of each data record, in a file with gaps between them."""

    layout: edf._Layout
    channels: Sequence[int]
    per_record: int
    gains: np.ndarray
    zeros: np.ndarray
    starts: np.ndarray | None

    def piece(self, start: int, stop: int) -> np.ndarray:
        channels, counts = list(self.channels), np.full(len(self.layout.edges), self.per_record)
        gains, zeros = np.zeros((2, len(counts)))
        gains[channels], zeros[channels] = self.gains, self.zeros
        # With a record's length as its duration, times are in samples.
        read = edf._Samples(self.layout, counts, self.per_record, gains, zeros, self.starts)
        return read(channels, start, stop)


@dataclass(frozen=True, eq=False)
class WfdbSource(_Source):
    channels: Sequence[int]
    per_frame: int
    seekable: bool

    def piece(self, start: int, stop: int) -> np.ndarray:
        return wfdb_record._open(self.files[0])(list(self.channels), start, stop)


# `open_file` gave the classes above in release 0.1, and a `ChosenSource` in later ones.
@dataclass(frozen=True, eq=False)
class _OpenedEdf(ChosenSource, EdfSource):
    pass


@dataclass(frozen=True, eq=False)
class _OpenedWfdb(ChosenSource, WfdbSource):
    pass


def open_edf(path: Path, fs: float | None, columns: LeadChoice) -> EdfSource:
    source = choose(edf.contents(path, None), path, fs, columns)
    read, channels = cast(edf._Samples, source.contents.fetch), list(source.channels)
    return _OpenedEdf(
        **vars(source),
        layout=read.layout,
        per_record=int(read.counts[channels[0]]),
        gains=read.gains[channels],
        zeros=read.zeros[channels],
        starts=read.starts(channels[0]),
    )


def open_wfdb(path: Path, fs: float | None, columns: LeadChoice) -> WfdbSource:
    source = choose(wfdb_record.contents(path, None), path, fs, columns)
    record = cast(wfdb_record._Record, source.contents.fetch)
    return _OpenedWfdb(
        **vars(source),
        per_frame=record.layout.per_frame[source.channels[0]],
        seekable=not any("8" in segment.header.fmt for *_, segment in record.segments),
    )
