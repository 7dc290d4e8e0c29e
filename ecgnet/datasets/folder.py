"""A user's own folder of annotated WFDB records."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecgnet.core.record import Record, distinct_names
from ecgnet.datasets.databases import DATABASES, Entry, subject_of
from ecgnet.datasets.labels import BEAT_SYMBOLS, Labels, parse_marks, read_labels, read_marks
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io import read
from ecgnet.io.formats.wfdb_record import contents, member_files

_NOT_LABELS = {"hea", "dat", "mat", "csv", "json", "txt", "xws", "png", "html", "parquet"}


def _suffixes(record_path: Path) -> set[str]:
    found = (path for path in record_path.parent.glob("*.*") if path.stem == record_path.name)
    return {path.suffix[1:] for path in found} - _NOT_LABELS


def _wave_by_wave(symbols: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Return the order that puts each onset and offset next to its peak, even if waves overlap.

    It relies on ecgpuwave's convention, in which their `num` is 0, 1 or 2 for P, QRS or T.
    """
    places = np.arange(len(symbols), dtype=float)
    if not (np.isin(symbols, ["(", ")"]) & (numbers == 1)).any():
        return places.astype(int)
    for number, peak_symbols in enumerate((["p"], list(BEAT_SYMBOLS), ["t"])):
        peaks = np.flatnonzero(np.isin(symbols, peak_symbols))
        for symbol, side in (("(", 0), (")", 1)):
            bounds = np.flatnonzero((symbols == symbol) & (numbers == number))
            owners = np.searchsorted(peaks, bounds) - side
            owned = (owners >= 0) & (owners < len(peaks))
            places[bounds[owned]] = peaks[owners[owned]] + (side - 0.5) / 2
    return np.argsort(places, kind="stable")


def read_lead_labels(
    record_path: Path, leads: list[str], annotator: str | None, header: Path | None = None
) -> dict[int, Labels]:
    """Read annotations by lead index, from a file per lead or from one file's `chan`."""
    if annotator is None:
        per_lead = {
            index: read_labels(record_path, suffix)
            for index, lead in enumerate(leads)
            for suffix in dict.fromkeys([lead, lead.lower()])
            if Path(f"{record_path}.{suffix}").is_file()
        }
        if per_lead:
            return per_lead
        suffixes = _suffixes(record_path)
        if len(suffixes) != 1:
            found = ", ".join(sorted(suffixes)) or "none"
            raise InputError(
                f"cannot tell which file annotates {record_path} (annotators found: {found}); "
                "add one, or name it with --annotator (in training: data.annotator=)"
            )
        [annotator] = suffixes
    marks = read_marks(record_path, annotator, header)
    symbols = np.array(marks.symbol)
    if len(symbols) and marks.chan.max() >= len(leads):
        raise InputError(f"{record_path}.{annotator} annotates a channel that the record lacks")
    # Marks in a file of beats name the channel that showed each best, yet belong together.
    channels = marks.chan if {"(", ")", "p", "t"} & set(marks.symbol) else np.zeros_like(marks.chan)
    labels = {}
    for channel in np.unique(channels).tolist():
        own = np.flatnonzero(channels == channel)
        own = own[_wave_by_wave(symbols[own], marks.num[own])]
        labels[channel] = parse_marks(
            marks.sample[own], list(symbols[own]), [marks.aux_note[at] for at in own]
        )
    return labels


@dataclass(frozen=True)
class FolderEntry(Entry):
    annotator: str | None = None

    def read(self) -> Record:
        """Read the record. Channels sampled more slowly than the fastest are not ECG: NaN."""
        header = Path(f"{self.path}.hea")
        channels = contents(header, None).channels
        fast = [
            k for k, c in enumerate(channels) if c.fs == max(other.fs or 0 for other in channels)
        ]
        record = read(
            header, columns="all" if len(fast) == len(channels) else [str(k) for k in fast]
        )
        signal = np.full((record.samples, len(channels)), np.nan)
        units = dict(zip(fast, record.units, strict=True))
        signal[:, fast] = record.signal
        names = distinct_names([channel.name for channel in channels])
        return Record(
            signal, record.fs, names, tuple(map(units.get, range(len(names)))), record.files
        )

    def labels(self, annotator: str | None = None) -> dict[int, Labels]:
        leads = [channel.name for channel in contents(Path(f"{self.path}.hea"), None).channels]
        return read_lead_labels(self.path, leads, annotator or self.annotator)

    def beat_labels(self, annotator: str | None = None) -> Labels | None:
        """Return the beat annotations, or None for wave annotations, which call every QRS N."""
        labels = self.labels(annotator).get(0)
        return None if labels is None or labels.has_waves else labels


def folder_catalogue(folder: str | Path, annotator: str | None = None) -> list[Entry]:
    """List the records in `folder`.

    Each record is a subject of its own, unless a `subjects.csv` with the columns `record` and
    `subject` (and, if wanted, `subgroup`) says otherwise.
    """
    folder = Path(folder).expanduser().absolute()
    headers = sorted(folder.glob("*.hea"))
    segments = {part for header in headers for part in member_files(header)[1:]}
    paths = [header.with_suffix("") for header in headers if header not in segments]
    if not paths:
        raise MissingDataError(f"{folder} holds no WFDB records (.hea files)")
    listed: dict[str, dict[str, str]] = {}
    if (folder / "subjects.csv").is_file():
        with (folder / "subjects.csv").open(encoding="utf-8-sig", newline="") as table:
            rows = csv.DictReader(table)
            if not {"record", "subject"} <= set(rows.fieldnames or ()):
                raise InputError(f"{folder / 'subjects.csv'} needs the columns record and subject")
            listed = {row["record"].strip(): row for row in rows}
    # A known database keeps its people's names, so that a model still knows whom it trained on.
    origin = next((part for part in folder.parts[-2:] if part in DATABASES), folder.name)
    entries: list[Entry] = []
    for path in paths:
        row = listed.get(path.name, {})
        subject = subject_of(origin, row.get("subject", path.name).strip())
        subgroup = row.get("subgroup") or "all"
        entries.append(FolderEntry(folder.name, path.name, path, subject, subgroup, annotator))
    return entries
