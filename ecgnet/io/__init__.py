"""Reading recordings.

A reader in `formats` or `text` gives all the channels of a file as `Contents`. The one step in
`choose` turns those into a `Record`. The other modules are steps that several readers share.
"""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from ecgnet.core.record import LeadChoice, Record, Source, checked_rate, record_from_array
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io import packed
from ecgnet.io._limits import reading
from ecgnet.io.choose import ChosenSource, choose, loaded, loaded_if_short
from ecgnet.io.contents import Progress
from ecgnet.io.dates import checked_start
from ecgnet.io.formats import FORMATS, PACKED, format_of, reader_of
from ecgnet.io.objects import object_contents

SUFFIXES = {name: form.suffixes for name, form in FORMATS.items()}
_HEADER_OF = {".dat": ".hea", ".mat": ".hea", ".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def _located(path: str | os.PathLike[str]) -> Path:
    """Find the file to open. A record may be named by its header, its samples or its stem."""
    path = Path(path).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder; name one recording, or give the command -o OUT")
    if not path.exists() and Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if not path.exists():
        raise MissingDataError(f"{path} does not exist")
    if not path.is_file():
        raise InputError(
            f"{path} is not a regular file; pipe samples to `ecgnet delineate - --fs N`"
        )
    header = path.with_suffix(_HEADER_OF.get(path.suffix.lower(), path.suffix))
    return header if header.is_file() else path


def _open(
    path: Path, named: Path, fs: float | None, columns: LeadChoice, progress: Progress
) -> ChosenSource | Record:
    """Open `path`. `named` is the file that the user gave, which may be an archive around it."""
    if (name := format_of(path)) != PACKED:
        contents = reader_of(name)(path, progress)
        return choose(
            contents if path == named else replace(contents, files=()), named, fs, columns
        )
    if path != named:
        raise InputError("it is an archive inside an archive; unpack it first")
    with packed.unpacked(path) as inner:
        source = _open(inner, named, fs, columns, progress)
        return source if format_of(inner) == "text" else loaded(source)


def open_recording(
    path: str | os.PathLike[str],
    fs: float | None = None,
    columns: LeadChoice = None,
    progress: Progress = None,
    start: datetime | str | None = None,
) -> Source:
    """Open a file as `ecgnet.read` does, but leave a long recording on disk.

    `ecgnet.delineate` then reads it in pieces. This works for WFDB, EDF, BrainVision and text.

    Args:
        path: The file.
        fs: The sampling rate in Hz, as for `read`.
        columns: The columns or channels that hold the ECG, as for `read`.
        progress: A function that is called with the fraction read so far, for a large text file.
        start: The clock time of the first sample, as for `read`.

    Returns:
        An object with the `fs`, `leads` and `units` of a `Record`, whose method
            `piece(start, stop)` reads samples.

    Examples:
        >>> result = ecgnet.delineate(ecgnet.io.open_recording("holter.edf"))
    """
    located, rate = _located(path), None if fs is None else checked_rate(fs)
    given_start = checked_start(start)
    try:
        with reading(located):
            source = _open(located, located, rate, columns, progress)
    except InputError as error:
        raise InputError(f"{located}: {error}") from error
    return loaded_if_short(replace(source, start=given_start) if given_start else source)


def read(
    path: Any,
    fs: float | None = None,
    columns: LeadChoice = None,
    start: datetime | str | None = None,
) -> Record:
    """Read the ECG leads of a file, a DataFrame, a `wfdb.Record`, an MNE `Raw` or an array.

    Args:
        path: The file or the object.
        fs: The sampling rate in Hz, if the file lacks it or states it wrongly.
        columns: The names or indices of the columns, channels or variables that hold the ECG, or
            "all". By default they are recognised by their names.
        start: The clock time of the first sample, as a `datetime` or ISO 8601 text. It replaces
            the file's own.

    Returns:
        The leads, with their sampling rate, names and units.

    Raises:
        EcgnetError: If the file is missing, damaged or of an unknown format, or if its sampling
            rate or its ECG column cannot be determined.

    Examples:
        >>> record = ecgnet.read("recording.edf")
        >>> record.fs, record.leads, record.units
        (250.0, ('II', 'V5'), ('mV', 'mV'))
    """
    if isinstance(path, str | os.PathLike):
        return loaded(open_recording(path, fs, columns, start=start))
    if (contents := object_contents(path)) is None:
        record = record_from_array(path, fs)
    else:
        record = loaded(choose(contents, None, None if fs is None else checked_rate(fs), columns))
    return record if start is None else replace(record, start=checked_start(start))
