"""Opening a text file in the encoding that it was saved in."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from ecgnet.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _encoding(start: bytes) -> str:
    if marked := [name for mark, name in _MARKS.items() if start.startswith(mark)]:
        return marked[0]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits and separators are the same in every legacy code page, and µ is in most.
        return "mac-roman" if b"\r" in start and b"\n" not in start else "cp1252"
    return "utf-8"


def open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        start = file.read(65536)
    encoding = _encoding(start)
    if re.search(r"[\x00-\x08\x0e-\x19]", start.decode(encoding, "replace").rstrip("\0")):
        raise InputError(
            "not a recording that ecgnet reads: WFDB (with its .hea), EDF, BDF, delimited text, "
            ".npy, .mat, DICOM, MUSE, aECG, SCP-ECG or ISHNE"
        )
    return path.open(encoding=encoding, errors="replace")
