"""AliveCor Kardia's .atc files, after the Alive File Format Specification 1.7."""

import struct
import zlib
from pathlib import Path

import numpy as np

from ecgnet.core.lead_names import STANDARD_LEADS
from ecgnet.errors import InputError
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import moment_in

_LEAD_OF_BLOCK = {
    f"ecg{key}".encode(): lead for key, lead in zip(" 23456789abc", STANDARD_LEADS, strict=True)
}
_SIGNED_16_BITS = 1
_KARDIA_GAP = 32767
_DATE_BYTES = 32


def _blocks(content: bytes) -> dict[bytes, bytes]:
    """Return the blocks of the format and the leads. Of the rest, only the date is kept."""
    blocks, at = {}, 12
    while at < len(content):
        name, length = struct.unpack("<4sI", content[at : at + 8].ljust(8, b"\xff"))
        end = at + 8 + length
        if end + 4 > len(content):
            raise InputError("truncated: a block is shorter than it says")
        if name == b"info":
            blocks[name] = content[at + 8 : end][:_DATE_BYTES]
        elif name == b"fmt " or name in _LEAD_OF_BLOCK:
            # Recorders write the sum of the bytes, though the specification also speaks of a CRC.
            sums = sum(content[at:end]) % 2**32, zlib.crc32(content[at:end])
            if int.from_bytes(content[end : end + 4], "little") not in sums:
                raise InputError("damaged: its checksum does not match its samples; copy it again")
            blocks[name] = content[at + 8 : end]
        at = end + 4
    return blocks


def contents(path: Path, progress: Progress) -> Contents:
    content = path.read_bytes()
    blocks = _blocks(content) if content.startswith(b"ALIVE\0") else {}
    described, date = blocks.pop(b"fmt ", b""), blocks.pop(b"info", b"").decode("latin-1")
    if len(described) < 5 or described[0] != _SIGNED_16_BITS or not blocks:
        raise InputError("it is not a Kardia file with 16-bit samples; export it as EDF or CSV")
    fs, step_nv = struct.unpack_from("<HH", described, 1)
    channels = []
    for name, data in blocks.items():
        counts = np.frombuffer(data, "<i2", len(data) // 2)
        samples = np.where(counts == _KARDIA_GAP, np.nan, counts * (step_nv / 1e6 or 1.0))
        channels.append(
            Channel(_LEAD_OF_BLOCK[name], samples, float(fs), "mV" if step_nv else None)
        )
    return Contents(channels, start=moment_in(date))
