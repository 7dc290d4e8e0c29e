"""Writes the reviewed stretches of a result as annotated WFDB records, for training or scoring."""

import csv
import hashlib
import io
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb

from ecgnet.core.files import write_text
from ecgnet.core.record import Source
from ecgnet.core.traits import BEAT_TYPES
from ecgnet.dsp.unusable import Stretch, inside, usable_spans
from ecgnet.errors import InputError, warn
from ecgnet.results.delineation import Delineation
from ecgnet.writers.annotations import wave_marks, write_annotations

ANNOTATOR = "rev"
_UNANNOTATED_MARGIN_S = 3.0  # On either side of a stretch.
_FINGERPRINT_SAMPLES = 10_000

_SUFFIXES = ("hea", "dat", ANNOTATOR)


class _Labelled(NamedTuple):
    """A stretch of one lead. The samples of its `marks` count from the start of the recording."""

    column: int
    start: int
    stop: int
    marks: pd.DataFrame

    @property
    def beats(self) -> int:
        return int(self.marks["symbol"].isin(BEAT_TYPES).sum())


def _margin(result: Delineation) -> int:
    return round(_UNANNOTATED_MARGIN_S * result.slowed_fs)


def _reviewed(result: Delineation, source: Source) -> Iterator[_Labelled]:
    """Yield each lead's reviewed stretches that have beats, split where the signal is unusable."""
    for lead, first, last in result.reviewed.itertuples(index=False):
        found = result.by_lead[lead]
        r_peaks = found.waves["r_peak"]
        for usable in usable_spans(found.unusable, result.samples):
            start, stop = max(first, usable[0]), min(last, usable[1])
            if start < stop and (beats := (r_peaks >= start) & (r_peaks < stop)).any():
                part = replace(
                    result, by_lead={lead: found.select(beats, start, stop)}, source=None
                )
                yield _Labelled(source.leads.index(lead), start, stop, wave_marks(part))


def _read(result: Delineation, path: Path) -> _Labelled:
    """Return what an earlier call wrote as the record `path`."""
    column, start = map(int, path.name.split("_")[1:])
    first = max(start - _margin(result), 0)
    try:
        read, length = wfdb.rdann(str(path), ANNOTATOR), wfdb.rdheader(str(path)).sig_len
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"the record {path} is damaged; delete its files") from error
    marks = pd.DataFrame({"sample": read.sample + first, "symbol": read.symbol, "num": read.num})
    stop = max(first + length - _margin(result), marks["sample"].to_numpy().max(initial=start) + 1)
    return _Labelled(column, start, int(stop), marks)


def _beat_of_marks(marks: pd.DataFrame) -> np.ndarray:
    """Return for each mark the R peak of its beat. A P wave is taken to be the next beat's."""
    symbols, samples, nums = (marks[name].to_numpy() for name in ("symbol", "sample", "num"))
    is_beat, is_bound = np.isin(symbols, BEAT_TYPES), np.isin(symbols, ["(", ")"])
    leads_up = (symbols == "p") | (is_bound & (nums == 0)) | ((symbols == "(") & (nums == 1))
    return samples[is_beat][(is_beat.cumsum() - 1 + leads_up).clip(0, is_beat.sum() - 1)]


def _outside(old: _Labelled, reviewed: list[Stretch], samples: int) -> Iterator[_Labelled]:
    """Yield the parts of an earlier record whose beats lie in none of the `reviewed` stretches."""
    r_peaks = _beat_of_marks(old.marks)
    for start, stop in usable_spans(reviewed, samples):
        if (kept := (r_peaks >= start) & (r_peaks < stop)).any():
            yield _Labelled(old.column, max(start, old.start), min(stop, old.stop), old.marks[kept])


def _count_relabelled(old: _Labelled, reviewed: list[Stretch], new: list[_Labelled]) -> int:
    """Return how many beats of an earlier record are replaced by other labels than they had."""
    own = (each.marks for each in new if each.column == old.column)
    now = {mark for marks in own for mark in zip(marks["sample"], marks["symbol"], strict=True)}
    differs = [
        mark not in now for mark in zip(old.marks["sample"], old.marks["symbol"], strict=True)
    ]
    return int(inside(np.unique(_beat_of_marks(old.marks)[differs]), reviewed).sum())


def _write_record(result: Delineation, source: Source, labelled: _Labelled, path: Path) -> None:
    column, start, stop, marks = labelled
    first, last = max(start - _margin(result), 0), min(stop + _margin(result), result.samples)
    signal, unit = source.piece(first, last)[:, [column]], source.units[column] or "NU"
    name = re.sub(r"[^\w-]", "_", source.leads[column], flags=re.ASCII)
    # An animal's record is written at the rate that the networks take it at.
    wfdb.wrsamp(
        path.name, result.slowed_fs, [unit], [name], signal, fmt=["16"], write_dir=str(path.parent)
    )
    marks = marks.assign(sample=marks["sample"] - first).query("sample >= 0")
    write_annotations(marks, result.slowed_fs, path.with_suffix(f".{ANNOTATOR}"))


def _list_records(folder: Path, recording: str, subject: str | None) -> None:
    """Bring `subjects.csv` up to date. All records of a recording are of one subject."""
    listing, rows = folder / "subjects.csv", []
    if listing.is_file():
        with listing.open(encoding="utf-8-sig", newline="") as table:
            rows = list(csv.DictReader(table))
    own = {row["record"]: row for row in rows if row.get("record", "").startswith(f"{recording}_")}
    usual = next(iter(own.values()), {"record": "", "subject": recording})
    rows = [row for row in rows if row.get("record") not in own]
    for path in _records_of(folder, recording):
        row = own.get(path.name, usual) | {"record": path.name}
        rows.append(row | {"subject": subject} if subject else row)
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    write_text(listing, text.getvalue())


def _records_of(folder: Path, recording: str) -> list[Path]:
    paths = (path.with_suffix("") for path in sorted(folder.glob(f"{recording}_*.{ANNOTATOR}")))
    return [path for path in paths if re.fullmatch(r"\w+?_\d+_\d+", path.name)]


def write_reviewed(
    result: Delineation, folder: Path, subject: str | None = None
) -> tuple[int, int]:
    """Write a record for each reviewed stretch, and return the numbers of records and beats.

    Records are named after a digest of the signal, which also names the subject if none is given.
    What an earlier call wrote for the same recording stays, except in the stretches that this
    result has reviewed too.
    """
    if (source := result.source) is None:
        raise InputError(
            "labels need the signal; open the result with ecgnet.load(path, recording)"
        )
    if not (new := list(_reviewed(result, source))):
        raise InputError(
            "no beat of the result was reviewed; in the report, correct some or press Reviewed"
        )
    start = source.piece(0, min(_FINGERPRINT_SAMPLES, source.samples))
    recording = (
        "r" + hashlib.sha256(start.tobytes() + str(source.samples).encode()).hexdigest()[:10]
    )
    reviewed = defaultdict(list)
    for lead, first, last in sorted(result.reviewed.itertuples(index=False)):
        reviewed[source.leads.index(lead)].append(Stretch(first, last, "reviewed"))
    left: list[_Labelled] = []
    outdated, relabelled = [], 0
    for path in _records_of(folder, recording):
        old = _read(result, path)
        if old.beats and any(a < old.stop and b > old.start for a, b, _ in reviewed[old.column]):
            outdated.append(path)
            left += _outside(old, reviewed[old.column], result.samples)
            relabelled += _count_relabelled(old, reviewed[old.column], new)
    written = {f"{recording}_{each.column}_{each.start}": each for each in [*left, *new]}
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        for name, labelled in written.items():
            _write_record(result, source, labelled, Path(scratch) / name)
        for file in Path(scratch).iterdir():
            file.replace(folder / file.name)
    for path in outdated:
        for suffix in () if path.name in written else _SUFFIXES:
            path.with_suffix(f".{suffix}").unlink(missing_ok=True)
    _list_records(folder, recording, subject)
    if relabelled:
        warn(
            f"{relabelled} beat(s) in {folder} had other labels, and now have those of this result"
        )
    return len(new), sum(each.beats for each in new)
