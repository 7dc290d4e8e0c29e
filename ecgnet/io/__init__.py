"""Files to `Record`."""

import os
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, MissingDataError
from ecgnet.record import LeadChoice, Record, Source, checked_rate

SUFFIXES = {
    "wfdb_record": (".hea",),
    "edf": (".edf", ".bdf", ".rec"),
    "arrays": (".npy", ".mat"),
    "clinical": (".dcm", ".dicom", ".xml", ".scp", ".ecg"),
    "text": (".csv", ".tsv", ".txt", ".dat", ".asc"),
}
_IN_MEMORY_VALUES = 2**21


def _located(path: str | os.PathLike[str]) -> Path:
    """The file to open. A WFDB record may be named by its header, its signal file or its stem."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one recording, or give the command -o OUT")
    if not path.exists() and Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if not path.exists():
        raise MissingDataError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(f"{path} is no plain file; pipe samples to `ecgnet delineate - --fs N`")
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    return path


def _reader_of(path: Path) -> str:
    """By what the file holds where that tells, and else by its name."""
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise InputError("the file is empty")
    if start[:8] == b"\xffBIOSEMI" or (start[:8] == b"0       " and b"\n" not in start):
        return "edf"
    if start.startswith((b"\x93NUMPY", b"MATLAB ")):
        return "arrays"
    if start[128:132] == b"DICM" or start[:5] == b"ISHNE" or b"<?xml" in start.replace(b"\0", b""):
        return "clinical"
    return next((name for name, known in SUFFIXES.items() if path.suffix.lower() in known), "text")


def _loaded(source: Source) -> Record:
    if isinstance(source, Record):
        return source
    signal = source.piece(0, source.samples)
    record = Record(signal, source.fs, source.leads, source.units, source.files)
    # Gains that give every lead a range of exactly 1, as LUDB's do, are no calibration.
    if len(record.leads) > 2 and np.allclose(np.ptp(signal, axis=0), 1, rtol=0, atol=1e-9):
        return replace(record, units=(None,) * len(record.leads))
    return record


def open_recording(
    path: str | os.PathLike[str], fs: float | None = None, columns: LeadChoice = None
) -> Source:
    """As `read`, but a long WFDB or EDF file stays on disk, and `delineate` takes it in pieces."""
    located, rate = _located(path), None if fs is None else checked_rate(fs)
    try:
        source = import_module(f"ecgnet.io.{_reader_of(located)}").open_file(located, rate, columns)
        if source.samples == 0:
            raise InputError("the file holds no samples")
    except InputError as error:
        raise InputError(f"{located}: {error}") from error
    return _loaded(source) if source.samples * len(source.leads) <= _IN_MEMORY_VALUES else source


def read(
    path: str | os.PathLike[str], fs: float | None = None, columns: LeadChoice = None
) -> Record:
    """The ECG leads of a WFDB, EDF, BDF, text, .npy, .mat, DICOM, MUSE, aECG, SCP or ISHNE file.

    Args:
        fs: The rate in Hz, for a file that does not hold it or holds it wrongly.
        columns: Names or indices of the columns, channels or variables that are ECG, or "all", for
            a file that leaves it open.
    """
    return _loaded(open_recording(path, fs, columns))
