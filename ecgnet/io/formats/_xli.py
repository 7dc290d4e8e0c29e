"""What the waveforms of a Philips file take in memory. XLI packs each with LZW, up to 600-fold."""

import base64
from pathlib import Path

import numpy as np

from ecgnet.io._limits import OBJECT_BYTES, claim
from ecgnet.io.text.encoding import xml_root

_HEADER_BYTES, _CODE_BITS = 8, 10
_END = 2**_CODE_BITS - 1
_BYTES_A_SAMPLE = 2


def _unpacked_bytes(packed: bytes) -> int:
    """Follow the lengths of LZW's strings, without making the strings."""
    bits = np.unpackbits(np.frombuffer(packed, np.uint8))
    digits = bits[: len(bits) // _CODE_BITS * _CODE_BITS].reshape(-1, _CODE_BITS)
    lengths, total, previous = [1] * 256, 0, 0
    for code in (digits @ (1 << np.arange(_CODE_BITS)[::-1])).tolist():
        if code == _END:
            break
        if previous and len(lengths) < _END:
            lengths.append(previous + 1)
        previous = lengths[min(code, len(lengths) - 1)]
        total += previous
    return total


def claim_waveforms(path: Path) -> None:
    for element in xml_root(path).iter():
        if "XLI" not in map(str.upper, element.attrib.values()):
            continue
        for text in element.itertext():
            content, at = base64.b64decode(text + "=="), 0
            while at < len(content):
                size, at = int.from_bytes(content[at : at + 4], "little"), at + _HEADER_BYTES
                claim(OBJECT_BYTES * _unpacked_bytes(content[at : at + size]) / _BYTES_A_SAMPLE)
                at += size
