"""Excel and OpenDocument sheets, through python-calamine. A sheet is read as its text would be."""

import csv
import io
import re
import zipfile
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError, import_extra, warn
from ecgnet.io import packed
from ecgnet.io.channels import kind_of
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.library import library_call
from ecgnet.io.text import text_contents

_MOST_CELLS = 30_000_000
_FEWEST_ROWS = 16


def _check_extent(path: Path) -> None:
    """Refuse a huge sheet. The library fills its whole rectangle, even for one stray cell."""
    packed.check_archive(path)
    with zipfile.ZipFile(path) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]+\.xml").fullmatch, archive.namelist()):
            sheet = archive.read(name)
            letters = max(
                set(re.findall(rb' r="([A-Z]+)\d', sheet)), key=lambda x: (len(x), x), default=b""
            )
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            if (
                columns * max(map(int, re.findall(rb'row r="(\d+)', sheet)), default=0)
                > _MOST_CELLS
            ):
                raise InputError(f"a sheet spans over {_MOST_CELLS:,} cells; save the ECG as CSV")


def _as_text(rows: list[list[Any]]) -> io.StringIO:
    text = io.StringIO()
    cells = (
        [int(c) if isinstance(c, float) and c.is_integer() else c for c in row] for row in rows
    )
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    text.seek(0)
    return text


def contents(path: Path, progress: Progress) -> Contents:
    calamine = import_extra("python_calamine", "formats")
    with library_call(path, "a spreadsheet"), path.open("rb") as file:
        if zipfile.is_zipfile(path):
            _check_extent(path)
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = [
            book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        ]
    found: list[Contents] = []
    refusal = InputError("no sheet of it holds rows of numbers")
    for rows in sorted((rows for rows in sheets if len(rows) >= _FEWEST_ROWS), key=len):
        try:
            found.insert(0, text_contents(_as_text(rows)))
        except InputError as error:
            refusal = error
            found = found if len(rows) < max(map(len, sheets)) else []
    if not found:
        raise refusal
    named = [
        sheet for sheet in found if any(kind_of(c.name) == "ecg" for c in sheet.channels)
    ] or found
    if len(named) > 1:
        warn(f"{path}: {len(named)} of its sheets may hold an ECG, and only the longest was read")
    return named[0]
