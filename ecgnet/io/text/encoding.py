"""Opening a text file in the encoding that it was saved in."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO
from xml.etree import ElementTree

from ecgnet.errors import InputError
from ecgnet.io._limits import OBJECT_BYTES, claim

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_SPACED_NUMBER = re.compile(rb"[\dELU] (?=[-\dELU])")


def _encoding(start: bytes) -> str:
    if marked := [name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)]:
        return marked[0]
    for name, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return "utf-8"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as cp1252. Digits and separators are the same in all code pages."""
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("ecgnet.legacy", _as_legacy)


def _plain(line: str) -> str:
    line = line.replace("\0", "").rstrip("\n\x1a")
    return line if line.isascii() else unicodedata.normalize("NFKC", line.lstrip("\ufeff"))


def plain_lines(text: str) -> list[str]:
    return list(map(_plain, text.removesuffix("\n").split("\n"))) if text else []


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(65536)


def is_text(path: Path) -> bool:
    """Tell text from binary data by its share of control characters."""
    start = _start(path)
    sample = start.decode(_encoding(start), "ecgnet.legacy")
    controls = re.findall(r"[\x00-\x08\x0e-\x19]", sample.rstrip("\0") or sample)
    return len(controls) <= 0.01 * len(sample)


def open_text(path: Path) -> TextIO:
    if not is_text(path):
        raise InputError(
            "it seems to be a binary format that ecgnet does not know; if it is a WFDB signal "
            "file put its .hea beside it, and else export it as EDF or CSV"
        )
    return path.open(encoding=_encoding(_start(path)), errors="ecgnet.legacy")


def claim_parsed(path: Path) -> None:
    """Claim what JSON or XML takes as Python objects, of which an archive may hold millions."""
    with path.open("rb") as file:
        while block := file.read(2**20):
            claim(OBJECT_BYTES * (len(block) - len(block.translate(None, b",[{<"))))
            claim(OBJECT_BYTES * len(_SPACED_NUMBER.findall(block)))


def xml_root(path: Path) -> ElementTree.Element:
    """Parse XML in any encoding. Python's parser refuses East Asian ones, and stray bytes."""
    claim_parsed(path)
    with open_text(path) as text:
        return ElementTree.fromstring(text.read().lstrip())


@contextmanager
def text_lines(path: Path) -> Iterator[Iterator[str]]:
    with open_text(path) as text:
        yield map(_plain, text)
