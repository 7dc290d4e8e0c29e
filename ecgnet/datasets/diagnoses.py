"""What databases say of whole records, in their tables, headers and names."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ecgnet.datasets.location import require

MITDB_SOURCE = "MIT-BIH Arrhythmia"
_CINC_CLASSES = {"N": "Normal", "A": "Fibrillation", "O": "Other rhythm", "~": "Noisy"}
# SNOMED CT codes, in the order in which they name a record's subgroup.
_RHYTHM_CODES = {
    "164889003": "Atrial fibrillation",
    "164890007": "Atrial flutter",
    "426177001": "Sinus bradycardia",
    "427084000": "Sinus tachycardia",
    "426783006": "Sinus rhythm",
}
# Premature, escape and fusion beats, bigeminy and trigeminy.
_ECTOPY_CODES = {
    *("17338001", "284470004", "251164006", "75532003", "426995002", "13640000"),
    *("251173003", "11157007", "251180001"),
}


@dataclass(frozen=True)
class Diagnosis:
    """None is unknown.

    Attributes:
        fibrillation: Whether the record is in atrial fibrillation or flutter.
        noisy: Whether it was too noisy to be read.
        only_normal_beats: Whether it is known to have no ectopic beat.
    """

    subgroup: str
    fibrillation: bool | None = None
    noisy: bool | None = None
    only_normal_beats: bool = False


@cache
def _rows(path: Path) -> dict[str, list[str]]:
    with require(path).open(encoding="utf-8", newline="") as table:
        return {row[0].strip().rpartition("/")[2]: row for row in csv.reader(table) if row}


def qtdb_source(name: str) -> str:
    """The database that a QTDB record was cut from, which its name tells (Laguna 1997)."""
    number = name.removeprefix("sel")
    if number.startswith("e"):
        return "European ST-T"
    if len(number) == 2 or number == "17152":
        return "Sudden death"
    if len(number) == 5:
        return "MIT-BIH Long-Term" if number < "16" else "MIT-BIH Normal Sinus Rhythm"
    return {"3": "MIT-BIH ST Change", "8": "MIT-BIH Supraventricular"}.get(number[0], MITDB_SOURCE)


def of_ludb(record: Path) -> Diagnosis:
    rows = _rows(record.parents[1] / "ludb.csv")
    # A few records list two rhythms, one a line; the first is the main one.
    rhythm = rows[record.name][rows["ID"].index("Rhythms")].strip().splitlines()[0].split(",")[0]
    return Diagnosis(rhythm, rhythm.startswith("Atrial f"))


def of_cinc2017(record: Path) -> Diagnosis:
    label = _rows(record.parents[1] / "REFERENCE-v3.csv")[record.name][1].strip()
    return Diagnosis(_CINC_CLASSES[label], label == "A", label == "~", label == "N")


def of_chapman(record: Path) -> Diagnosis:
    header = record.with_suffix(".hea").read_text(encoding="utf-8", errors="replace")
    codes = set(re.findall(r"\d+", "".join(re.findall(r"#\s*Dx:(.*)", header))))
    rhythm = next((name for code, name in _RHYTHM_CODES.items() if code in codes), "Other rhythm")
    plain = rhythm != "Other rhythm" and not codes & _ECTOPY_CODES
    return Diagnosis(rhythm, rhythm.startswith("Atrial"), only_normal_beats=plain)
