"""WAV files, as Hexoskin and sound-card recorders write them. They hold no unit."""

import re
import struct
from datetime import datetime
from pathlib import Path

from scipy.io import wavfile

from ecgnet.errors import InputError
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.dates import in_format
from ecgnet.io.library import library_call

_UNCOMPRESSED = (1, 3, 0xFFFE)  # The format tags of integers, floats and the extensible header.
_UNKNOWN_SIZE = 0x7FFF0000  # A writer that streams, and RF64, put a size above this.
_KEPT_BYTES = 512


def _header_chunks(path: Path) -> dict[bytes, bytes]:
    """Return the first bytes of each chunk before the samples, once those prove to be whole."""
    chunks: dict[bytes, bytes] = {}
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while len(head := file.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", head)
            at = file.tell()
            if name == b"data":
                if b"ds64" in chunks:
                    size = int.from_bytes(chunks[b"ds64"][8:16], "little")
                elif size >= _UNKNOWN_SIZE:
                    break
                if (held := path.stat().st_size - at) < size:
                    raise InputError(f"truncated: it has {held} of {size} bytes; copy it again")
                break
            chunks[name] = file.read(min(size, _KEPT_BYTES))
            file.seek(at + size + size % 2)
    tag = chunks.get(b"fmt ", b"")[:2]
    if len(tag) == 2 and struct.unpack(f"{order}H", tag)[0] not in _UNCOMPRESSED:
        raise InputError("it is a WAV file of compressed sound; save it as uncompressed PCM")
    return chunks


def _start(broadcast: bytes) -> datetime | None:
    """Read the origination date and time of a Broadcast Wave file."""
    return in_format(re.sub(r"\D", "", broadcast[320:338].decode("latin-1")), "%Y%m%d%H%M%S")


def contents(path: Path, progress: Progress) -> Contents:
    chunks = _header_chunks(path)
    with library_call(path, "a WAV file") as caught:
        fs, samples = wavfile.read(path)
        # The samples are whole, so SciPy can only have warned of tags or of a wrong total size.
        caught[:] = [w for w in caught if w.category is not wavfile.WavFileWarning]
    leads = samples.T if samples.ndim == 2 else [samples]
    channels = [Channel("", lead, float(fs)) for lead in leads]
    return Contents(channels, start=_start(chunks.get(b"bext", b"")))
