"""Which reader a file needs. To add a format, write its module's `contents` and add a line here."""

import re
import zipfile
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ecgnet.errors import InputError
from ecgnet.io.contents import Reader

_START_BYTES = 1024
PACKED = "packed"


class Format(NamedTuple):
    """`mark` is a pattern for how its files start, and counts before any suffix."""

    suffixes: tuple[str, ...]
    mark: bytes = b"(?!)"


# By the name of the module. The first whose mark fits is taken.
FORMATS = {
    "wfdb_record": Format((".hea",)),
    "edf": Format((".edf", ".bdf", ".rec"), rb"\xffBIOSEMI|0       [^\n]{248}"),
    "arrays": Format((".npy", ".npz", ".mat"), rb"\x93NUMPY|MATLAB "),
    "hdf5": Format((".h5", ".hdf5", ".hdf"), rb"\x89HDF\r\n"),
    "dicom": Format((".dcm", ".dicom"), rb".{128}DICM"),
    "cardiosoft": Format((), rb".*<CardiologyXML"),
    "clinical": Format(
        (".xml", ".scp", ".ecg", ".mwf", ".mfer"), rb"ISHNE|.{0,250}<\?xml|.{16}SCPECG|@ MFR "
    ),
    "kardia": Format((".atc",), rb"ALIVE\0"),
    "wav": Format((".wav",), rb"(RIFF|RF64|RIFX).{4}WAVE"),
    "biopac": Format((".acq",)),
    "brainvision": Format((".vhdr",), rb".{0,3}Brain ?Vision (Core )?Data Exchange Header"),
    "labchart": Format((), rb'(.*[\r\n])?\W{0,4}Interval=.*[\r\n]"?ChannelTitle='),
    "spreadsheet": Format((".xlsx", ".xlsm", ".xls", ".ods")),
    "mne_formats": Format((".fif", ".set", ".gdf", ".cnt", ".cdt", ".nxe", ".lay")),
    PACKED: Format((".gz", ".zip"), rb"\x1f\x8b|PK\x03\x04"),
    "text": Format((".csv", ".tsv", ".txt", ".dat", ".asc")),
}
_EXPORT = "export the recording as EDF, CSV or XML from the program that made it"
_JSON = rb'[\s\[\xef\xbb\xbf]*\{\s*"[^"\n]*"\s*:'
_NOT_READ = {
    rb"%PDF": f"a PDF, which holds a picture and no samples; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": f"a picture; {_EXPORT}",
    rb"Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": "an archive; unpack it",
    rb"PAR1|ARROW1": "a Parquet or Arrow table; pass it as a DataFrame, or save it as CSV",
    rb"SQLite format": "a database; export the ECG's table as CSV",
    rb"ID3[\x02-\x04]|fLaC|OggS": "compressed sound; save it as WAV",
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code; load it yourself and pass the array",
    rb"\W*<(?i:!doctype html|html)": "a web page, perhaps of a failed download; fetch it again",
    _JSON: "JSON; open a result with ecgnet.load, or save the samples as CSV",
    rb".{0,3}Brain ?Vision .*Marker": "BrainVision's markers; name the .vhdr file",
}


def _start(path: Path) -> list[bytes]:
    """Its first bytes, and the same as they would be if UTF-16 were ASCII."""
    with path.open("rb") as file:
        start = file.read(2 * _START_BYTES)
    return [start[:_START_BYTES], start.replace(b"\0", b"")[:_START_BYTES]]


def _office_kind(path: Path) -> str | None:
    """Several formats are zip files."""
    if not zipfile.is_zipfile(path):
        return None
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "word/document.xml" in names:
        raise InputError(f"it seems to be a Word document; {_EXPORT}")
    if "xl/workbook.xml" in names or "content.xml" in names:
        return "spreadsheet"
    return "arrays" if names and all(name.endswith(".npy") for name in names) else None


def reader_of(name: str) -> Reader:
    """Import a format's reader. That of text lies outside this folder, as others build on it."""
    return import_module("ecgnet.io.text" if name == "text" else f"{__name__}.{name}").contents


def by_suffix(path: Path) -> str | None:
    return next(
        (name for name, form in FORMATS.items() if path.suffix.lower() in form.suffixes), None
    )


def by_mark(path: Path) -> str | None:
    starts = _start(path)
    fitting = (
        n for n, form in FORMATS.items() if any(re.match(form.mark, s, re.DOTALL) for s in starts)
    )
    return next(fitting, None)


def format_of(path: Path) -> str:
    """By what the file holds where that tells, and else by its name."""
    start, named, marked = _start(path)[0], by_suffix(path), by_mark(path)
    if not start:
        raise InputError("the file is empty")
    if named == "mne_formats" or path.name.lower().endswith(".fif.gz"):
        return "mne_formats"
    if re.search(r"physio\.tsv(\.gz)?$", path.name):
        from ecgnet.io.formats.bids import sidecars

        if sidecars(path):
            return "bids"
    if marked:
        return (_office_kind(path) if marked == PACKED else None) or marked
    for mark, seems in _NOT_READ.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"it seems to be {seems}")
    # Many programs write text, and call it .xls.
    is_misnamed = named in ("spreadsheet", PACKED) and not start.startswith(b"\xd0\xcf\x11\xe0")
    return "text" if named is None or is_misnamed else named
