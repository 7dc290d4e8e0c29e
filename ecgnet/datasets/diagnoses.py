"""Reads the record-level labels of each database from its tables, headers and file names."""

import ast
import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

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
_PREMATURE_BEAT_CODES = {"17338001": "V", "284470004": "S"}
# Block of unstated, second or third degree, and pacing.
_BLOCK_CODES = {"233917008", "195042002", "54016002", "28189009", "27885002"}
_PACING_CODE = "10370003"
_ALARMS = {
    "Asystole": "asystole",
    "Bradycardia": "bradycardia",
    "Tachycardia": "tachycardia",
    "Ventricular_Tachycardia": "ventricular tachycardia",
    "Ventricular_Flutter_Fib": "ventricular fibrillation",
}
ALARM_KINDS = tuple(_ALARMS.values())
_ALARM_BEFORE_END_S = {"s": 0.0, "l": 30.0}
# PTB-XL's statements, in the order in which they name a record's subgroup.
_STATEMENTS = {
    "PACE": "Pacemaker",
    "AFIB": "Atrial fibrillation",
    "AFLT": "Atrial flutter",
    **dict.fromkeys(["SVTAC", "PSVT"], "Supraventricular tachycardia"),
    **dict.fromkeys(["PVC", "BIGU", "TRIGU"], "Premature ventricular beats"),
    "PAC": "Premature atrial beats",
    **dict.fromkeys(["AVB", "1AVB", "2AVB", "3AVB"], "AV block of any degree"),
    **dict.fromkeys(["CLBBB", "CRBBB"], "Bundle-branch block"),
    "SARRH": "Sinus arrhythmia",
    "STACH": "Sinus tachycardia",
    "NORM": "Normal",
}
_ECTOPY_STATEMENTS = {"PVC", "PAC", "BIGU", "TRIGU", "PRC(S)", "SVARR", "SVTAC", "PSVT"}
ALARM_WINDOW_S = 16.0  # The verdict on an alarm refers to this many seconds before it.


class Alarm(NamedTuple):
    """A bedside monitor's alarm, and whether experts found it true."""

    kind: str
    is_true: bool
    before_end_s: float


@dataclass(frozen=True)
class Diagnosis:
    """What is known about a whole record. None means unknown.

    Attributes:
        fibrillation: Whether the record is in atrial fibrillation or flutter.
        noisy: Whether it was too noisy to be read.
        only_normal_beats: Whether it is known to have no ectopic beat.
        ectopic_types: The types, S or V, of which it has at least one beat.
        paced: Whether a pacemaker triggers any of its QRS complexes.
        av_block: Whether it has AV block of the second or third degree.
        healthy: Whether it is of a healthy volunteer, so that any finding counts as false.
        person: The subject's ID, if the database gives one.
    """

    subgroup: str
    fibrillation: bool | None = None
    noisy: bool | None = None
    only_normal_beats: bool = False
    ectopic_types: frozenset[str] = frozenset()
    paced: bool | None = None
    av_block: bool | None = None
    healthy: bool = False
    alarm: Alarm | None = None
    person: str | None = None


@cache
def _rows(path: Path) -> dict[str, list[str]]:
    with require(path).open(encoding="utf-8", newline="") as table:
        return {row[0].strip().rpartition("/")[2]: row for row in csv.reader(table) if row}


def qtdb_source(name: str) -> str:
    """Return the database that a QTDB record was excerpted from, by its name (Laguna 1997)."""
    number = name.removeprefix("sel")
    if number.startswith("e"):
        return "European ST-T"
    if len(number) == 2 or number == "17152":
        return "Sudden death"
    if len(number) == 5:
        return "MIT-BIH Long-Term" if number < "16" else "MIT-BIH Normal Sinus Rhythm"
    return {"3": "MIT-BIH ST Change", "8": "MIT-BIH Supraventricular"}.get(number[0], MITDB_SOURCE)


def _row(table: Path, first_column: str, key: str) -> dict[str, str]:
    rows = _rows(table)
    return dict(zip(rows[first_column], map(str.strip, rows[key]), strict=False))


def _header_comments(record: Path) -> list[str]:
    header = record.with_suffix(".hea").read_text(encoding="utf-8", errors="replace")
    return [line.lstrip("# ").strip() for line in header.splitlines() if line.startswith("#")]


def of_ludb(record: Path) -> Diagnosis:
    row = _row(record.parents[1] / "ludb.csv", "ID", record.name)
    # A few records list two rhythms, one a line; the first is the main one.
    rhythm = row["Rhythms"].splitlines()[0].split(",")[0]
    ectopy, paced = row["Extrasystolies"], "ventricular pacing" in row["Cardiac pacing"].lower()
    return Diagnosis(
        rhythm,
        rhythm.startswith("Atrial f"),
        only_normal_beats=not ectopy and not paced,
        ectopic_types=frozenset(
            kind for kind, origin in (("S", "Atrial"), ("V", "Ventricular")) if origin in ectopy
        ),
        paced=paced,
        av_block=None if paced else False,
    )


def of_cinc2017(record: Path) -> Diagnosis:
    label = _rows(record.parents[1] / "REFERENCE-v3.csv")[record.name][1].strip()
    ruled_out = False if label in "NA" else None
    return Diagnosis(
        _CINC_CLASSES[label],
        label == "A",
        label == "~",
        label == "N",
        paced=ruled_out,
        av_block=ruled_out,
    )


def of_chapman(record: Path) -> Diagnosis:
    lines = [line for line in _header_comments(record) if line.startswith("Dx")]
    codes = set(re.findall(r"\d+", "".join(lines)))
    rhythm = next((name for code, name in _RHYTHM_CODES.items() if code in codes), "Other rhythm")
    return Diagnosis(
        rhythm,
        rhythm.startswith("Atrial"),
        only_normal_beats=rhythm != "Other rhythm" and codes.isdisjoint(_ECTOPY_CODES),
        ectopic_types=frozenset(_PREMATURE_BEAT_CODES[c] for c in codes & {*_PREMATURE_BEAT_CODES}),
        paced=_PACING_CODE in codes,
        av_block=None if codes & _BLOCK_CODES else False,
    )


def of_cinc2015(record: Path) -> Diagnosis:
    name, verdict = _header_comments(record)[:2]
    alarm = Alarm(_ALARMS[name], verdict == "True alarm", _ALARM_BEFORE_END_S[record.name[-1]])
    return Diagnosis(f"{verdict} of {alarm.kind}", alarm=alarm)


def of_ptbxl(record: Path) -> Diagnosis:
    row = _row(record.parents[2] / "ptbxl_database.csv", "ecg_id", str(int(record.name[:5])))
    codes = set(ast.literal_eval(row["scp_codes"]))
    is_first_degree = bool(codes & {"1AVB", "LPR"})
    may_be_blocked = bool(codes & {"AVB", "2AVB", "3AVB"}) and not is_first_degree
    return Diagnosis(
        next((name for code, name in _STATEMENTS.items() if code in codes), "Other"),
        # The rhythm under a pacemaker is often left unstated.
        None if "PACE" in codes else bool(codes & {"AFIB", "AFLT"}),
        only_normal_beats=bool(codes & {"SR", "SARRH", "STACH", "SBRAD", "NORM"})
        and codes.isdisjoint(_ECTOPY_STATEMENTS),
        ectopic_types=frozenset(k for k, code in (("S", "PAC"), ("V", "PVC")) if code in codes),
        paced="PACE" in codes,
        av_block=None if may_be_blocked else False,
        person=str(int(float(row["patient_id"]))),
    )


def of_wearable(record: Path) -> Diagnosis:
    person, _, activity = record.name.split("_")
    return Diagnosis(activity, healthy=True, person=person)


def of_wrist(record: Path) -> Diagnosis:
    person, _, activity = record.name.partition("_")
    return Diagnosis(activity.replace("_", " "), healthy=True, person=person)
