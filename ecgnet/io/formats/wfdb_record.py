"""WFDB records: one segment or many, over .dat, .mat or FLAC files."""

import re
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.core.record import MILLIVOLTS_PER_UNIT, check_size, voltage_unit
from ecgnet.errors import InputError
from ecgnet.io._limits import LARGEST_RATIO, SAMPLE_BYTES, claim
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format
from ecgnet.io.formats.wfdb_plain import PlainHeader, plain_header

_BITS = {"8": 8, "80": 8, "310": 32 / 3, "311": 32 / 3, "212": 12, "16": 16, "61": 16, "160": 16}
_BITS |= {"24": 24, "32": 32}
_NULL = "~"  # A signal, or a segment, that has no file.
_HEADER_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_LONGEST_NORMALISED_FRAMES = 10_000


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


def _in_plain_digits(field: str) -> str:
    """Spell out a field's numbers. wfdb would read 3.6e2 as 3.6 and 2.0E+02 as 2, unlike rdsamp."""
    numbers, slash, rest = field.partition("/")
    if _HEADER_NUMBER.match(rest) and not re.search(r"[a-df-z]", rest, re.IGNORECASE):
        numbers, slash, rest = field, "", ""  # A counter frequency follows, and not a unit.
    if not re.search("[eE+]", numbers):
        return field
    spelled = _HEADER_NUMBER.sub(
        lambda x: np.format_float_positional(float(x[0]), trim="-"), numbers
    )
    return spelled + slash + rest


def _written_lines(path: Path) -> list[list[str]]:
    """Split a header's lines into fields. wfdb drops all but ASCII, and so would read µV as V."""
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    lines = (line.strip() for line in text.splitlines())
    return [line.split(maxsplit=8) for line in lines if line and not line.startswith("#")]


def _lines(path: Path) -> list[list[str]]:
    """Return a header's fields with the third of each line, the rate or the gain, spelled out."""
    return [[*f[:2], *map(_in_plain_digits, f[2:3]), *f[3:]] for f in _written_lines(path)]


def _write_header(path: Path, lines: list[list[str]]) -> None:
    path.write_text("".join(" ".join(line) + "\n" for line in lines), encoding="utf-8")


def _start(fields: list[str]) -> datetime | None:
    """Read the base time and date of a record's line. A time of day alone is no start."""
    if len(fields) < 6:
        return None
    time = ":".join(["0", "0", *fields[4].split(":")][-3:])
    return in_format(f"{fields[5]} {time}", "%d/%m/%Y %H:%M:%S" + (".%f" if "." in time else ""))


def is_normalised(gains: Sequence[float], leads: Callable[[], Iterable[np.ndarray]]) -> bool:
    """Tell whether each lead has a gain of its own that gives it a range of exactly 1.

    Such gains, as in LUDB, are no calibration, though the header says mV.
    """
    return len(set(gains)) > 1 and all(abs(np.ptp(lead) - 1) <= 1e-9 for lead in leads())


def _unit(fields: list[str]) -> str | None:
    """Return a signal's unit, or None if its gain is absent or 0, which means uncalibrated."""
    gain, _, unit = (fields[2] if len(fields) > 2 else "0").partition("/")
    return (unit or "mV") if float(gain.partition("(")[0] or 0) else None


def _header_by_wfdb(path: Path) -> Any:
    import wfdb

    if (lines := _lines(path)) == _written_lines(path):
        return wfdb.rdheader(str(path.with_suffix("")))
    with tempfile.TemporaryDirectory() as folder:
        _write_header(Path(folder) / "a.hea", lines)
        return wfdb.rdheader(str(Path(folder) / "a"))


class _Segment:
    """One header and its signal files."""

    def __init__(self, path: Path) -> None:
        self.path, self._fields = path, _lines(path)
        self.header = header = plain_header(self._fields) or _header_by_wfdb(path)
        signals = self._fields[1 : header.n_sig + 1]
        if len(signals) < header.n_sig:
            raise InputError(f"its header lists {len(signals)} of its {header.n_sig} signals")
        self.names = [fields[8] if len(fields) > 8 else "" for fields in signals]
        self.units = list(map(_unit, signals))
        self.per_frame = [count or 1 for count in header.samps_per_frame]
        self._stored = [k for k, name in enumerate(header.file_name) if name != _NULL]
        self.files = [path, *(path.parent / header.file_name[k] for k in self._stored)]
        skews = [skew or 0 for skew in getattr(header, "skew", ())]  # wfdb pads each read by these.
        claim(SAMPLE_BYTES * max(skews, default=0) * sum(self.per_frame), "mend its header's skew")

    def holds(self, channel: int | None) -> bool:
        return channel in self._stored

    @cached_property
    def frames(self) -> int:
        """Return its length, once its files are known to hold that much."""
        header, folder, held = self.header, self.path.parent, []
        bits: Counter[str] = Counter()
        for k in self._stored:
            bits[header.file_name[k]] += _BITS.get(header.fmt[k], 0) * self.per_frame[k]  # type: ignore[assignment]
        for name, size in bits.items():
            k = header.file_name.index(name)
            stored = max((folder / name).stat().st_size - (header.byte_offset[k] or 0), 0)
            if size:
                held.append(int(8 * stored / size + 0.51 * (header.fmt[k] in ("310", "311"))))
            else:
                import soundfile

                flac = soundfile.info(folder / name)
                # The allowance is the header's, so the signal file's own is taken off.
                claim(SAMPLE_BYTES * flac.frames * flac.channels - LARGEST_RATIO * stored)
                held.append(flac.frames // self.per_frame[k])
        if held and (header.sig_len or 0) > min(held):
            raise InputError(
                f"truncated: the header has {header.sig_len} samples, its signal file {min(held)}"
            )
        return header.sig_len or min(held, default=0)

    @contextmanager
    def _readable(self) -> Iterator[Path]:
        """Yield the header, or a copy as wfdb needs it: plain numbers, a length, no null signal."""
        is_complete = self.header.sig_len and len(self._stored) == len(self.names)
        if is_complete and self._fields == _written_lines(self.path):
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            lines = [[f"a {len(self._stored)} {self.header.fs} {self.frames}"]]
            lines += [self._fields[k + 1] for k in self._stored]
            _write_header(Path(folder) / "a.hea", lines)
            for file in set(self.files[1:]):
                try:
                    (Path(folder) / file.name).symlink_to(file)
                except OSError:
                    shutil.copyfile(file, Path(folder) / file.name)
            yield Path(folder) / "a.hea"

    def read(self, channels: list[int], first: int, last: int) -> dict[int, np.ndarray]:
        """Read frames `first` up to `last` of those of `channels` that are stored."""
        if not (stored := [channel for channel in channels if channel in self._stored]):
            return {}
        if isinstance(self.header, PlainHeader):
            signals = self.header.read(self.path.parent, stored, first, last)
            return dict(zip(stored, signals, strict=True))
        import wfdb

        # Format 8 stores differences, which mean nothing from the middle of a file.
        origin = 0 if "8" in self.header.fmt else first
        with self._readable() as header:
            numbers = [self._stored.index(channel) for channel in stored]
            smooth = max(self.per_frame) == 1
            record = wfdb.rdrecord(
                str(header.with_suffix("")), origin, last, numbers, smooth_frames=smooth
            )
        signals = record.p_signal.T if smooth else record.e_p_signal
        return {
            k: signal[(first - origin) * self.per_frame[k] :]
            for k, signal in zip(stored, signals, strict=True)
        }


@dataclass(frozen=True, eq=False)
class _Record:
    """Reads a record. `layout` names the signals; `segments` have their first frame and length."""

    layout: _Segment
    segments: list[tuple[int, int, _Segment]]
    frames: int
    fs: float
    files: tuple[Path, ...]
    start: datetime | None

    def _own(self, segment: _Segment, channel: int) -> int | None:
        if segment.names == self.layout.names:
            return channel
        name = self.layout.names[channel]
        return segment.names.index(name) if name in segment.names else None

    def unit(self, channel: int) -> str | None:
        """Return the layout's unit, unless a segment's cannot be turned into it."""
        owns = ((segment, self._own(segment, channel)) for _, _, segment in self.segments)
        units = {segment.units[own] for segment, own in owns if own is not None}
        if not all(map(voltage_unit, units)):
            return None
        return voltage_unit(self.layout.units[channel]) or min(map(str, units), default=None)

    def recorded(self, channel: int) -> int:
        """Count the frames in which a signal is stored. A repeated segment counts once."""
        holding = (s for *_, s in self.segments if s.holds(self._own(s, channel)))
        return sum({segment.path: segment.frames for segment in holding}.values())

    def __call__(self, channels: list[int], start: int, stop: int) -> np.ndarray:
        per_frame = self.layout.per_frame[channels[0]]
        first, last = start // per_frame, -(-stop // per_frame)
        signal = np.full(((last - first) * per_frame, len(channels)), np.nan)
        units = [voltage_unit(self.unit(channel)) for channel in channels]
        for origin, length, segment in self.segments:
            begin, end = max(first, origin), min(last, origin + length)
            if begin >= end:
                continue
            owns = [self._own(segment, channel) for channel in channels]
            with _clear_errors(f"{self.files[0]}: "):
                found = segment.read(
                    [own for own in owns if own is not None], begin - origin, end - origin
                )
                for column, (own, unit) in enumerate(zip(owns, units, strict=True)):
                    if own is not None and own in found:
                        stored = voltage_unit(segment.units[own])
                        scale = (
                            MILLIVOLTS_PER_UNIT[stored] / MILLIVOLTS_PER_UNIT[unit]
                            if unit and stored
                            else 1
                        )
                        signal[(begin - first) * per_frame : (end - first) * per_frame, column] = (
                            found[own] * scale
                        )
        return signal[start - first * per_frame : stop - first * per_frame]


def _open(path: Path) -> _Record:
    path, lines = path.absolute(), _lines(path)
    if "/" not in lines[0][0]:
        only = _Segment(path)
        check_size(only.header.sig_len or 0, only.header.n_sig)
        return _Record(
            only,
            [(0, only.frames, only)],
            only.frames,
            only.header.fs,
            tuple(only.files),
            _start(lines[0]),
        )
    header, parts, frames, files, layout = _header_by_wfdb(path), [], 0, [path], None
    for name, length in zip(header.seg_name, map(int, header.seg_len), strict=True):
        if name != _NULL:
            segment = _Segment(path.with_name(f"{name}.hea"))
            layout, files = layout or segment, files + segment.files
            if length > segment.frames:
                raise InputError(f"truncated: segment {name} has fewer than its {length} samples")
            if length:
                parts.append((frames, length, segment))
        frames += length
    if layout is None or header.sig_len not in (None, 0, frames):
        raise InputError("the header's length is not the sum of its segments'")
    return _Record(layout, parts, frames, header.fs, tuple(dict.fromkeys(files)), _start(lines[0]))


def member_files(path: Path) -> list[Path]:
    """List the header, and the segment headers and signal files that it names."""
    with _clear_errors():
        first, *rest = _lines(path)
        names = [
            fields[0]
            for fields in rest
            if fields[0] != _NULL and re.fullmatch(r"[-\w.]+", fields[0])
        ]
        if "/" not in first[0]:
            return [
                path.absolute(),
                *(path.absolute().with_name(name) for name in dict.fromkeys(names)),
            ]
        headers = [path.absolute().with_name(f"{name}.hea") for name in names]
        signals = [
            path.absolute().with_name(f[0])
            for header in headers
            for f in _lines(header)[1:]
            if f[0] != _NULL
        ]
        return list(dict.fromkeys([path.absolute(), *headers, *signals]))


def frame_rates(path: Path) -> tuple[float, float]:
    """Return the frame rate, in which annotations count by default, and the fastest signal's."""
    with _clear_errors(f"{path}: "):
        record = _open(path)
    return record.fs, record.fs * max(record.layout.per_frame)


def contents(path: Path, progress: Progress) -> Contents:
    with _clear_errors():
        record = _open(path)
    layout, numbers = record.layout, range(len(record.layout.names))
    units = [record.unit(number) for number in numbers]
    is_short = 0 < record.frames <= _LONGEST_NORMALISED_FRAMES and set(layout.per_frame) == {1}
    if is_short and is_normalised(
        layout.header.adc_gain, lambda: record(list(numbers), 0, record.frames).T
    ):
        units = [None] * len(units)
    channels = [
        Channel(
            name,
            range(record.frames * count),
            record.fs * count,
            unit,
            recorded=record.recorded(k) * count,
        )
        for k, name, count, unit in zip(numbers, layout.names, layout.per_frame, units, strict=True)
    ]
    return Contents(channels, files=record.files, fetch=record, start=record.start)
