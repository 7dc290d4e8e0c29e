"""Files to `Record`, and `Delineation` to files."""

import os
from pathlib import Path

import wfdb

from ecgnet.record import Record


def read(path: str | os.PathLike[str], fs: float | None = None) -> Record:
    """Read a WFDB record."""
    record = wfdb.rdrecord(str(Path(path).with_suffix("")))
    return Record(record.p_signal, fs or record.fs, tuple(record.sig_name), tuple(record.units))
