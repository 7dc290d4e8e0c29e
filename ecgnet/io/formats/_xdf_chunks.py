"""Checks an XDF file's chunks. pyxdf silently drops all from a damaged one to the next boundary."""

import io
import mmap
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

from ecgnet.errors import InputError, warn

_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY_TAG, _FOOTER = range(1, 7)
_VALUE_BYTES = {b"int8": 1, b"int16": 2, b"int32": 4, b"int64": 8, b"float32": 4, b"double64": 8}


class _Stream(NamedTuple):
    channels: int
    value_bytes: int | None  # None for text.


def _count(data: bytes | mmap.mmap, at: int) -> tuple[int, int]:
    """Read a number that starts with its own length. Return it, and where it ends."""
    if (length := data[at]) not in (1, 4, 8):
        raise IndexError(at)
    return int.from_bytes(data[at + 1 : at + 1 + length], "little"), at + 1 + length


def _samples_fit(content: bytes, stream: _Stream) -> bool:
    """Tell whether a chunk holds exactly the samples that it lists."""
    try:
        samples, at = _count(content, 0)
        for _ in range(samples):
            if content[at] not in (0, 8):  # The length of the time stamp.
                return False
            at += 1 + content[at] + stream.channels * (stream.value_bytes or 0)
            for _ in range(0 if stream.value_bytes else stream.channels):
                at = sum(_count(content, at))
    except IndexError:
        return False
    return at == len(content)


def _is_sound(chunk: bytes, streams: dict[bytes, _Stream]) -> bool:
    tag, key, content = int.from_bytes(chunk[:2], "little"), chunk[2:6], chunk[6:]
    if tag == _STREAM_HEADER:
        count = re.search(rb"<channel_count>\s*(\d+)", content)
        form = re.search(rb"<channel_format>\s*(\w+)", content)
        if count and form:
            streams[key] = _Stream(int(count[1]), _VALUE_BYTES.get(form[1]))
        return bool(count and form)
    if tag == _SAMPLES:
        return key in streams and _samples_fit(content, streams[key])
    if tag == _CLOCK_OFFSET:
        return key in streams and len(content) == 16
    if tag == _BOUNDARY_TAG:
        return chunk[2:] == _BOUNDARY
    return tag in (_FILE_HEADER, _FOOTER) and b"<" in chunk[:16]


def _sound_spans(data: mmap.mmap) -> Iterator[tuple[int, int]]:
    yield 0, (at := len(_MAGIC))
    streams, is_lost = dict[bytes, _Stream](), False
    while at < len(data):
        try:
            length, start = _count(data, at)
        except IndexError:
            length, start = 0, at
        if length and start + length <= len(data):
            if _is_sound(data[start : start + length], streams):
                yield at, start + length
                is_lost = False
            else:
                is_lost = True
            at = start + length
        elif (boundary := data.find(_BOUNDARY, at)) >= 0:
            at = boundary + len(_BOUNDARY)
        elif length and not is_lost:
            raise InputError("truncated: its last chunk is shorter than it says; copy it again")
        else:
            return


def sound_chunks(path: Path) -> IO[bytes]:
    """Open the file, or a copy of it without its damaged chunks."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        spans = list(_sound_spans(data)) if data[: len(_MAGIC)] == _MAGIC else [(0, len(data))]
        if not (lost := len(data) - sum(stop - start for start, stop in spans)):
            return path.open("rb")
        warn(
            f"{path}: it is damaged, and {lost:,} of its {len(data):,} bytes were left out, so "
            "samples may be missing; copy it again if you can"
        )
        return io.BytesIO(b"".join(data[start:stop] for start, stop in spans))
