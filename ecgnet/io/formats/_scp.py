"""SCP-ECG files whose sample numbers start at 0, where the standard and its reader start at 1."""

import struct
from binascii import crc_hqx

from ecgnet.errors import InputError

_HEADER_BYTES = 16
_LEADS_SECTION = 3


def _with_checksum(part: bytes | bytearray) -> bytes:
    return struct.pack("<H", crc_hqx(part[2:], 0xFFFF)) + part[2:]


def renumbered(content: bytes) -> list[bytes]:
    """Return the files that such a file may stand for, or none for any other file.

    Its last number may be that of the last sample, or the count of the samples.
    """
    size, pointer_bytes = struct.unpack_from("<I4xI", content, 2)
    if content[:size] != _with_checksum(content[:size]):
        return []
    listed = content[6 + _HEADER_BYTES : 6 + pointer_bytes]
    pointers = struct.iter_unpack("<HII", listed[: len(listed) // 10 * 10])
    found = [(at - 1, length) for kind, length, at in pointers if kind == _LEADS_SECTION and length]
    if not found:
        return []
    start, length = found[0]
    leads, flags = content[start + _HEADER_BYTES : start + _HEADER_BYTES + 2]
    places = [start + _HEADER_BYTES + 2 + 9 * lead for lead in range(leads)]
    ranges = [struct.unpack_from("<II", content, at) for at in places]
    if all(first for first, _ in ranges):
        return []
    if flags & 1:  # Where its reference beat is to be added would be a guess.
        raise InputError("it numbers its samples from 0 and is compressed; export it uncompressed")
    files = []
    for shift in (1, 0):
        file = bytearray(content[:size])
        for at, (first, last) in zip(places, ranges, strict=True):
            struct.pack_into("<II", file, at, first + 1, last + shift)
        file[start : start + length] = _with_checksum(file[start : start + length])
        files.append(_with_checksum(file))
    return files
