"""WFDB records: one segment or many, over .dat or .mat files."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from ecgnet.errors import InputError
from ecgnet.io.channels import ecg_channels
from ecgnet.record import LeadChoice, check_size, checked_rate, distinct_names, voltage_unit

_BITS = {"8": 8, "80": 8, "310": 10, "311": 10, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32}
_FEWEST_COMPRESSED_BITS = 0.01


@contextmanager
def _clear_errors(prefix: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(
            f"{prefix}its file {Path(error.filename or '').name} is missing"
        ) from error
    except Exception as error:  # wfdb raises many types, the bare Exception among them.
        raise InputError(f"{prefix}not a readable WFDB record ({error})") from error


@dataclass(frozen=True)
class WfdbSource:
    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    files: tuple[Path, ...]
    samples: int
    channels: list[int]
    per_frame: int
    seekable: bool

    def piece(self, start: int, stop: int) -> np.ndarray:
        first, last = start // self.per_frame, -(-stop // self.per_frame)
        first, last = (first, last) if self.seekable else (0, None)  # type: ignore[assignment]
        with _clear_errors(f"{self.files[0]}: "):
            name = str(self.files[0].with_suffix(""))
            record = wfdb.rdrecord(
                name, first, last, self.channels, smooth_frames=self.per_frame == 1
            )
        signal = record.p_signal if self.per_frame == 1 else np.column_stack(record.e_p_signal)
        return signal[start - first * self.per_frame : stop - first * self.per_frame]


def _frames_held(header: wfdb.Record, folder: Path) -> int:
    """The length of one segment, once its files are known to hold that much."""
    bits: Counter[str] = Counter()
    offsets = dict(zip(header.file_name, header.byte_offset, strict=True))
    for name, fmt, count in zip(header.file_name, header.fmt, header.samps_per_frame, strict=True):
        bits[name] += _BITS.get(fmt, _FEWEST_COMPRESSED_BITS) * (count or 1)  # type: ignore[assignment]
    held = min(
        int(8 * max((folder / name).stat().st_size - (offsets[name] or 0), 0) / size)
        for name, size in bits.items()
    )
    if header.sig_len and header.sig_len > held:
        raise InputError(
            f"truncated: the header has {header.sig_len} samples, its signal file {held}"
        )
    return header.sig_len or held


def _segments(header: wfdb.Record | wfdb.MultiRecord) -> list[wfdb.Record]:
    if isinstance(header, wfdb.MultiRecord):
        if header.sig_len != sum(header.seg_len):
            raise InputError("the header's length is not the sum of its segments'")
        return [segment for segment in header.segments if segment is not None]
    return [header]


def _read_header(path: Path) -> wfdb.Record | wfdb.MultiRecord:
    return wfdb.rdheader(str(path.absolute().with_suffix("")), rd_segments=True)


def _files_of(header: wfdb.Record | wfdb.MultiRecord, path: Path) -> list[Path]:
    names = [name for segment in _segments(header) for name in segment.file_name or []]
    names += [f"{name}.hea" for name in getattr(header, "seg_name", [])]
    return [path.absolute(), *(path.absolute().parent / name for name in dict.fromkeys(names))]


def member_files(path: Path) -> list[Path]:
    """The header, and the segment headers and signal files that it names."""
    with _clear_errors():
        return _files_of(_read_header(path), path)


def open_file(path: Path, fs: float | None, columns: LeadChoice) -> WfdbSource:
    with _clear_errors():
        header = _read_header(path)
        layout, *_ = segments = _segments(header)
        check_size(header.sig_len or 0, header.n_sig)
        stored = [segment for segment in segments if segment.file_name[0] != "~"]
        lengths = [_frames_held(segment, path.parent) for segment in stored]
    names = [name or "" for name in layout.sig_name]
    channels = ecg_channels(names, columns)
    per_frame = {layout.samps_per_frame[channel] or 1 for channel in channels}
    if len(per_frame) > 1:
        raise InputError(f"its leads ({', '.join(names)}) differ in rate; pick some with --column")
    return WfdbSource(
        fs=fs or checked_rate(header.fs * min(per_frame)),
        leads=distinct_names([names[channel] for channel in channels]),
        units=tuple(voltage_unit(layout.units[channel]) for channel in channels),
        files=tuple(_files_of(header, path)),
        samples=(header.sig_len or sum(lengths)) * min(per_frame),
        channels=channels,
        per_frame=min(per_frame),
        # Format 8 stores differences, which mean nothing from the middle of a file.
        seekable=bool(header.sig_len) and not any("8" in segment.fmt for segment in stored),
    )
