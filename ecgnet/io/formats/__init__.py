"""Which reader a file needs. To add a format, write its module's `contents` and add a line here."""

import re
import zipfile
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ecgnet.errors import InputError
from ecgnet.io.contents import Reader
from ecgnet.io.text.encoding import is_text

PACKED = "packed"
A_RESULT = "it is a result of ecgnet, and not a recording; open it with ecgnet.load"

_START_BYTES = 4096
_NO_MARK = b"(?!)"
_BOM = rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*"
_XML_PROLOGUE = _BOM + rb"(?:(?:<\?[^>]*>|<!--(?:(?!-->).)*-->|<!DOCTYPE[^>]*>)\s*)*<(?:\w+:)?"
_JSON = rb'[\[\s]*\{\s*"[^"\n]*"\s*:|\[[\[\s]*(?:-?\d[\d.eE+-]*|null|NaN)\s*,'
_OLE = b"\xd0\xcf\x11\xe0"  # Old Office files, and new ones that have a password.


class Format(NamedTuple):
    """A format's file suffixes, and a pattern for its signature, which takes precedence."""

    suffixes: tuple[str, ...]
    mark: bytes = _NO_MARK


# By the name of the module. The first whose mark fits is taken.
FORMATS = {
    "wfdb_record": Format((".hea",)),
    "edf": Format((".edf", ".bdf", ".rec"), rb"\xffBIOSEMI|0       [^\n]{248}"),
    "arrays": Format((".npy", ".npz", ".mat"), rb"\x93NUMPY|MATLAB "),
    "hdf5": Format((".h5", ".hdf5", ".hdf", ".nwb"), rb"\x89HDF\r\n"),
    "dicom": Format((".dcm", ".dicom"), rb".{128}DICM"),
    "xdf": Format((".xdf",), rb"XDF:"),
    "parquet": Format((".parquet", ".pq", ".feather", ".arrow"), rb"PAR1|ARROW1"),
    "cardiosoft": Format((), _XML_PROLOGUE + rb"CardiologyXML"),
    "schiller": Format((), _XML_PROLOGUE + rb"[\w.]*SchillerEDI"),
    "clinical": Format(
        (".xml", ".scp", ".ecg", ".mwf", ".mfer"),
        rb"ISHNE|.{16}SCPECG|@ MFR |"
        + _XML_PROLOGUE
        + rb"(?i:RestingECG|restingecgdata|AnnotatedECG|ECG)\b",
    ),
    "json_samples": Format((".json", ".jsonl", ".ndjson"), _BOM + b"(?:" + _JSON + b")"),
    "kardia": Format((".atc",), rb"ALIVE\0"),
    "wav": Format((".wav",), rb"(RIFF|RF64|RIFX).{4}WAVE"),
    "biopac": Format((".acq",)),
    "brainvision": Format((".vhdr",), rb".{0,3}Brain ?Vision (Core )?Data Exchange Header"),
    "labchart": Format((), rb'(.*[\r\n])?\W{0,4}Interval=.*[\r\n]"?ChannelTitle='),
    "spreadsheet": Format((".xlsx", ".xlsm", ".xls", ".ods")),
    "mne_formats": Format((".fif", ".set", ".gdf", ".cnt", ".cdt", ".nxe", ".lay")),
    PACKED: Format((".gz", ".zip", ".xdfz"), rb"\x1f\x8b|PK\x03\x04"),
    "text": Format((".csv", ".tsv", ".txt", ".dat", ".asc")),
}
_EXPORT = "export the recording as EDF, CSV or XML from the program that made it"
_CONVERT = "export it as EDF or CSV"
_NOT_READ = {
    rb"%PDF": f"a PDF, which holds a picture and no samples; {_EXPORT}",
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*": f"a picture; {_EXPORT}",
    rb"Rar!|7z\xbc\xaf|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": "an archive; unpack it",
    rb"\{\\rtf": f"a text document; {_EXPORT}",
    rb"RIFF.{4}(AVI |WEBP)|.{4}ftyp|\x1aE\xdf\xa3": f"a video, sound or picture; {_EXPORT}",
    rb"TDSm": "a LabVIEW TDMS file; export it as CSV",
    rb".{8}\.FIT": "a FIT activity file, which holds heart rates and no ECG",
    rb"CDF[\x01\x02\x05]": "a classic netCDF file; save it as netCDF-4 or CSV",
    rb"RD[XA][23]\n": "an R workspace; save the ECG as CSV",
    rb"SQLite format": "a database; export the ECG's table as CSV",
    rb"ID3[\x02-\x04]|fLaC|OggS": "compressed sound; save it as WAV",
    rb"\x80[\x02-\x05]": "a Python pickle, which can run code; load it yourself and pass the array",
    _XML_PROLOGUE + rb"(?i:!doctype html|html)": "a web page, as a failed download gives; fetch it",
    _XML_PROLOGUE + rb"svg": f"a picture; {_EXPORT}",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
    rb".{0,3}Brain ?Vision .*Marker": "BrainVision's markers; name the .vhdr file",
}


def _start(path: Path) -> list[bytes]:
    """Return a file's first bytes, and the same as they would be if UTF-16 were ASCII."""
    with path.open("rb") as file:
        start = file.read(2 * _START_BYTES)
    return [start[:_START_BYTES], start.replace(b"\0", b"")[:_START_BYTES]]


def _format_of_zip(path: Path) -> str:
    """Tell which of the zip-based formats a file is, from the names of its members."""
    if not zipfile.is_zipfile(path):
        return PACKED
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    is_open_document = "content.xml" in names
    if "xl/workbook.xml" in names or (is_open_document and b".spreadsheet" in _start(path)[0]):
        return "spreadsheet"
    if "word/document.xml" in names:
        raise InputError(f"it seems to be a Word document; {_EXPORT}")
    if "ppt/presentation.xml" in names or (is_open_document and path.suffix.lower() != ".ods"):
        raise InputError(f"it seems to be a document or a presentation; {_EXPORT}")
    if is_open_document or "xl/workbook.bin" in names:
        return "spreadsheet"
    return "arrays" if names and all(name.endswith(".npy") for name in names) else PACKED


def _what_it_seems(path: Path) -> str | None:
    """Name a file that is known and not read, with the remedy."""
    start, narrowed = _start(path)
    for mark, seems in _NOT_READ.items():
        if re.match(mark, narrowed if mark.startswith(_BOM) else start, re.DOTALL):
            return seems
    root = re.match(_XML_PROLOGUE + rb"([A-Za-z][\w.-]{0,60})[\s/>]", narrowed, re.DOTALL)
    if root and (b"<?xml" in root[0] or path.suffix.lower() == ".xml"):
        return f"XML of a kind that ecgnet does not read (<{root[1].decode()}>); {_CONVERT}"
    if start.startswith(_OLE) and path.suffix.lower() != ".xls":
        return "an Office document that is old or has a password; save the ECG as CSV"
    return None


def unknown_format(path: Path) -> InputError:
    """Make the error for a file that is not what its name or its start suggested."""
    unknown = f"a {path.suffix or 'binary'} file of a kind that ecgnet does not know; {_CONVERT}"
    seems = _what_it_seems(path) or unknown
    return InputError(f"it seems to be {seems}")


def reader_of(name: str) -> Reader:
    """Import a format's reader. That of text lies outside this folder, as others build on it."""
    return import_module("ecgnet.io.text" if name == "text" else f"{__name__}.{name}").contents


def by_suffix(path: Path) -> str | None:
    """Return the format that the file's suffix stands for, if any."""
    return next(
        (name for name, form in FORMATS.items() if path.suffix.lower() in form.suffixes), None
    )


def by_mark(path: Path) -> str | None:
    """Return the format whose signature the file starts with, if any."""
    starts = _start(path)
    fitting = (
        n for n, form in FORMATS.items() if any(re.match(form.mark, s, re.DOTALL) for s in starts)
    )
    return next(fitting, None)


def format_of(path: Path) -> str:
    """Tell a file's format by what it holds, and else by its name."""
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
        return _format_of_zip(path) if marked == PACKED else marked
    if _what_it_seems(path):
        raise unknown_format(path)
    # Many programs write plain text, and call it .xls or .ecg.
    must_be_marked = named == "spreadsheet" or (named and FORMATS[named].mark != _NO_MARK)
    is_misnamed = must_be_marked and named not in ("json_samples", "brainvision") and is_text(path)
    return "text" if named is None or is_misnamed else named
