"""Excel and OpenDocument sheets, through python-calamine. A sheet is read as its text would be."""

import csv
import io
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError, import_extra, warn
from ecgnet.io.channels import kind_of
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.formats._sheet_sizes import claim_sheets
from ecgnet.io.library import library_call
from ecgnet.io.text import text_contents

_FEWEST_ROWS = 16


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
        claim_sheets(path)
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
