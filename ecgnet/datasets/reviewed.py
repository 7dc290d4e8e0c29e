"""Writes the reviewed stretches of a result as annotated WFDB records, for training or scoring."""

import csv
import hashlib
import io
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import wfdb

from ecgnet.core.files import write_text
from ecgnet.core.record import Source
from ecgnet.dsp.unusable import inside, usable_spans
from ecgnet.errors import InputError
from ecgnet.results.delineation import Delineation
from ecgnet.writers.annotations import wave_marks, write_annotations

ANNOTATOR = "rev"
_UNANNOTATED_MARGIN_S = 3.0  # On either side of a stretch.
_FINGERPRINT_SAMPLES = 10_000


def _stretches(result: Delineation) -> Iterator[tuple[str, int, int]]:
    """Yield each lead's reviewed stretches, split where the signal is unusable."""
    for lead, start, stop in result.reviewed.itertuples(index=False):
        for first, last in usable_spans(result.by_lead[lead].unusable, result.samples):
            if max(start, first) < min(stop, last):
                yield lead, max(start, first), min(stop, last)


def _write_record(
    result: Delineation, source: Source, stretch: tuple[str, int, int], path: Path
) -> int:
    """Write one stretch as a record, unless it has no beats, and return its number of beats."""
    lead, start, stop = stretch
    found, column = result.by_lead[lead], source.leads.index(lead)
    r_peaks = found.waves["r_peak"]
    beats = (r_peaks >= start) & (r_peaks < stop) & ~inside(r_peaks, found.unusable)
    if not beats.any():
        return 0
    context = round(_UNANNOTATED_MARGIN_S * result.slowed_fs)
    first, last = max(start - context, 0), min(stop + context, result.samples)
    part = replace(
        result, by_lead={lead: found.select(beats, start, stop).shifted(-first)}, source=None
    )
    signal, name = (
        source.piece(first, last)[:, [column]],
        re.sub(r"[^\w-]", "_", lead, flags=re.ASCII),
    )
    unit = [source.units[column] or "NU"]
    # An animal's record is written at the rate that the networks take it at.
    wfdb.wrsamp(
        path.name, result.slowed_fs, unit, [name], signal, fmt=["16"], write_dir=str(path.parent)
    )
    write_annotations(wave_marks(part), result.slowed_fs, path.with_suffix(f".{ANNOTATOR}"))
    return int(beats.sum())


def write_reviewed(
    result: Delineation, folder: Path, subject: str | None = None
) -> tuple[int, int]:
    """Write a record for each reviewed stretch, and return the numbers of records and beats.

    Records are named after a digest of the signal, which also names the subject if none is given.
    What an earlier call wrote for the same recording is replaced.
    """
    if (source := result.source) is None:
        raise InputError(
            "labels need the signal; open the result with ecgnet.load(path, recording)"
        )
    start = source.piece(0, min(_FINGERPRINT_SAMPLES, source.samples))
    recording = (
        "r" + hashlib.sha256(start.tobytes() + str(source.samples).encode()).hexdigest()[:10]
    )
    listing = folder / "subjects.csv"
    rows = []
    if listing.is_file():
        with listing.open(encoding="utf-8-sig", newline="") as table:
            rows = list(csv.DictReader(table))
    outdated = [row for row in rows if row.get("record", "").startswith(f"{recording}_")]
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        counts = {}
        for stretch in _stretches(result):
            name = f"{recording}_{source.leads.index(stretch[0])}_{stretch[1]}"
            if beats := _write_record(result, source, stretch, Path(scratch) / name):
                counts[name] = beats
        if not counts:
            raise InputError(
                "no beat of the result was reviewed; in the report, correct some or press Reviewed"
            )
        for row in outdated:
            for suffix in ("hea", "dat", ANNOTATOR):
                (folder / f"{row['record']}.{suffix}").unlink(missing_ok=True)
        for file in Path(scratch).iterdir():
            file.replace(folder / file.name)
    rows = [row for row in rows if row not in outdated]
    rows += [{"record": name, "subject": subject or recording} for name in counts]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    write_text(listing, text.getvalue())
    return len(counts), sum(counts.values())
