"""Other formats that MNE reads, if it is installed."""

import gzip
import warnings
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.io._limits import claim
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.formats.arrays import claim_mat
from ecgnet.io.library import library_call
from ecgnet.io.objects import raw_contents


def _stored_bytes(path: Path) -> int:
    """Return a file's size once unpacked, which is claimed if MNE is to unpack it."""
    if path.suffix.lower() != ".gz":
        return path.stat().st_size
    with gzip.open(path) as file:
        while block := file.read(2**20):
            claim(len(block))
        return file.tell()


def contents(path: Path, progress: Progress) -> Contents:
    if find_spec("mne") is None:
        raise InputError(
            "it seems to be a format that MNE reads; pip install mne, or export it as EDF"
        )
    import mne

    with library_call(path, "a recording that MNE reads"):
        # MNE warns of any file name that does not end in raw.fif or the like.
        warnings.filterwarnings("ignore", "(?s).*naming conventions")
        size = _stored_bytes(path)
        claim_mat(path)  # EEGLAB's .set is a MAT-file.
        found = raw_contents(mne.io.read_raw(path, verbose="warning"))
        if path.name.lower().endswith((".fif", ".fif.gz")):  # A few bytes may skip days of samples.
            size += sum(map(_stored_bytes, found.files[1:]))
            most = size // len(found.channels)
            channels = [replace(c, recorded=min(len(c.values), most)) for c in found.channels]
            found = replace(found, channels=channels)
    return found
