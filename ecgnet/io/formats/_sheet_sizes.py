"""What a workbook takes in memory. Each sheet's rectangle is filled, even for one stray cell."""

import re
import struct
import zipfile
from pathlib import Path
from typing import IO
from xml.parsers import expat

from ecgnet.io import packed
from ecgnet.io._limits import OBJECT_BYTES, claim

_REMEDY = "delete any cells that lie far from the table, or save the ECG as CSV"
# The records that give a sheet's first and last row and column, in .xls and in .xlsb.
_XLS_EXTENT = re.compile(rb"\x00\x02\x0e\x00..\0\0(..[\0\1]\0)..(.[\0\1])\0\0", re.DOTALL)
_XLSB_EXTENT = re.compile(rb"\x94\x01\x10.{4}(.{4}).{4}(.{4})", re.DOTALL)


def _claim_xlsx(sheet: bytes, text_lengths: list[int]) -> None:
    used = set(re.findall(rb"""\sr=["']([A-Z]+)\d""", sheet))
    letters = max(used, key=lambda column: (len(column), column), default=b"")
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
    rows = max((int(row[1]) for row in re.finditer(rb"""\sr=["'][A-Z]*(\d+)""", sheet)), default=0)
    claim(OBJECT_BYTES * rows * columns, _REMEDY)
    shared = re.finditer(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""", sheet)
    claim(sum(text_lengths[int(cell[1])] for cell in shared))


class _OpenDocument:
    """Follows a document's rows and cells, each of which may stand for many that are alike."""

    def __init__(self) -> None:
        self._row = self._column = self._rows = self._columns = self._width = self._cells = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._row = self._width = self._cells = 0
        elif tag == "table:table-row":
            self._rows = int(attributes.get("table:number-rows-repeated", 1))
            self._row, self._column = self._row + self._rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = int(attributes.get("table:number-columns-repeated", 1))
            self._column += self._columns
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._width = max(self._width, self._column)
                claim(OBJECT_BYTES * (self._row * self._width - self._cells), _REMEDY)
                self._cells = self._row * self._width

    def text(self, text: str) -> None:
        claim(len(text.strip()) * (self._rows * self._columns - 1))

    def claim(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self.start, self.text
        parser.ParseFile(content)


def claim_sheets(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        for rows, columns in _XLS_EXTENT.findall(path.read_bytes()):
            claim(
                OBJECT_BYTES * struct.unpack("<I", rows)[0] * struct.unpack("<H", columns)[0],
                _REMEDY,
            )
        return
    packed.check_archive(path)
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        texts = b"".join(archive.read(n) for n in names if n.lower() == "xl/sharedstrings.xml")
        lengths = list(map(len, re.split(rb"<(?:\w+:)?si\b", texts)[1:]))
        for name in names:
            if name == "content.xml":
                with archive.open(name) as content:
                    _OpenDocument().claim(content)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                _claim_xlsx(archive.read(name), lengths)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.bin", name):
                for extent in _XLSB_EXTENT.findall(archive.read(name))[:1]:
                    rows, columns = (int.from_bytes(last, "little") + 1 for last in extent)
                    claim(OBJECT_BYTES * rows * columns, _REMEDY)
