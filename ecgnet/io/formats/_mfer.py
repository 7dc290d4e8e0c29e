"""What an MFER file takes in memory. Its reader pads each frame to whole blocks of samples."""

from collections.abc import Iterator

from ecgnet.io._limits import SAMPLE_BYTES, claim

_BYTE_ORDER, _BLOCK_LENGTH, _CHANNELS, _WAVEFORM, _OF_A_CHANNEL, _END = 1, 4, 5, 0x1E, 0x3F, 0x80


def _items(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each tag with the start of its value. A channel's own tags follow its tag."""
    at = 0
    while at + 2 < len(content) and (tag := content[at]) != _END:
        at += 1
        if tag == _OF_A_CHANNEL:  # The channel's number has seven bits in each byte.
            while at + 2 < len(content) and content[at] & 0x80:
                at += 1
            at += 1
        length, at = content[at], at + 1
        if length & 0x80:
            digits = length & 0x7F
            length, at = int.from_bytes(content[at : at + digits]), at + digits
        if tag != _OF_A_CHANNEL:
            yield tag, content[at : at + min(length, 4)]
            at += length


def claim_frames(content: bytes) -> None:
    is_little, block, channels = False, 1, 1
    for tag, value in _items(content):
        number = int.from_bytes(value, "little" if is_little else "big")
        if tag == _BYTE_ORDER:
            is_little = number == 1
        elif tag == _BLOCK_LENGTH:
            block = max(block, number)
        elif tag == _CHANNELS:
            channels = number
        elif tag == _WAVEFORM:
            claim(SAMPLE_BYTES * block * channels, "it seems damaged, so export it again")
