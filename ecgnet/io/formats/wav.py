"""WAV files, as Hexoskin and sound-card recorders write them. They hold no unit."""

import struct
from pathlib import Path

from scipy.io import wavfile

from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.library import library_call


def contents(path: Path, progress: Progress) -> Contents:
    with path.open("rb") as file:
        start = file.read(4096)
    with library_call(path, "uncompressed WAV file") as caught:
        fs, samples = wavfile.read(path)
        # Tags hold no samples, and some writers count the file's length four bytes too long.
        whole = struct.pack("<4sI", b"data", samples.nbytes) in start
        caught[:] = [w for w in caught if "non-data" not in str(w.message) and not whole]
    leads = samples.T if samples.ndim == 2 else [samples]
    return Contents([Channel("", lead, float(fs)) for lead in leads])
