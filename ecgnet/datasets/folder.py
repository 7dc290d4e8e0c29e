"""A user's own folder: annotated WFDB records, recordings with a wave table, or masks."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import wfdb

from ecgnet.core.record import Record, distinct_names
from ecgnet.core.waves import WAVES
from ecgnet.datasets._masks import mask_labels, read_masked
from ecgnet.datasets._own_labels import FolderLabels, RecordLabels, listed_records
from ecgnet.datasets._table_folder import TableFolder
from ecgnet.datasets._tables import plain_text
from ecgnet.datasets.databases import DATABASES, Entry, subject_of
from ecgnet.datasets.descriptions import Database, describe
from ecgnet.datasets.labels import BEAT_SYMBOLS, Labels, centres, parse_marks, read_marks
from ecgnet.errors import InputError, MissingDataError, warn
from ecgnet.io import read
from ecgnet.io.choose import loaded
from ecgnet.io.formats.wfdb_record import contents, member_files

_NOT_LABELS = {"hea", "dat", "mat", "csv", "json", "txt", "xws", "png", "html", "parquet"}
_WAVE_TABLE = "waves.csv"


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
        if len(peaks) == 0:  # Each offset then follows its own onset.
            onsets, offsets = (np.flatnonzero((symbols == s) & (numbers == number)) for s in "()")
            owners = np.searchsorted(onsets, offsets) - 1
            places[offsets[owners >= 0]] = onsets[owners[owners >= 0]] + 0.25
        for symbol, side in (("(", 0), (")", 1)):
            bounds = np.flatnonzero((symbols == symbol) & (numbers == number))
            owners = np.searchsorted(peaks, bounds) - side
            owned = (owners >= 0) & (owners < len(peaks))
            places[bounds[owned]] = peaks[owners[owned]] + (side - 0.5) / 2
    return np.argsort(places, kind="stable")


def _with_peakless_waves(labels: Labels, pairs: np.ndarray, numbers: np.ndarray) -> Labels:
    """Add rows of onset and offset, whose `numbers` say which wave each is."""
    waves, types = {}, labels.beat_types
    for number, wave in enumerate(WAVES):
        added = np.insert(pairs[numbers == number], 1, np.nan, axis=1)
        rows = np.vstack([labels.waves[wave], added])
        order = np.argsort(centres(rows), kind="stable")
        waves[wave] = rows[order]
        if wave == "QRS":
            types = np.r_[types, np.full(len(added), "N")][order]
    return replace(labels, waves=waves, beat_types=types)


def _parsed(marks: wfdb.Annotation, own: np.ndarray, path: str) -> Labels:
    """Return the labels that the annotations `own` of a file give."""
    symbols = np.array(marks.symbol, dtype=str)
    own = own[_wave_by_wave(symbols[own], marks.num[own])]
    symbols, samples, numbers = symbols[own], marks.sample[own], marks.num[own]
    labels = parse_marks(samples, symbols.tolist(), [marks.aux_note[at] for at in own])
    if "u" in symbols:
        warn(f"{Path(path).parent}: dropped the labels of U waves, which ecgnet does not mark")
    bare = np.flatnonzero((symbols[:-1] == "(") & (symbols[1:] == ")"))
    if len(bare) == 0:
        return labels
    if numbers[np.isin(symbols, ["(", ")"])].any():
        pairs = np.column_stack([samples[bare], samples[bare + 1]]).astype(float)
        return _with_peakless_waves(labels, pairs, numbers[bare])
    problem = (
        f"{path} has {len(bare)} pair(s) of ( and ) that name no wave; put p, N or t between "
        "them, set their num to 0, 1 or 2 for P, QRS or T, or use a wave table"
    )
    if not labels.is_usable:
        raise InputError(problem)
    warn(f"dropped labels: {problem}")
    return labels


def _whole_file(record_path: Path, suffix: str) -> Labels:
    marks = read_marks(record_path, suffix)
    return _parsed(marks, np.arange(len(marks.symbol)), f"{record_path}.{suffix}")


def read_lead_labels(
    record_path: Path, leads: list[str], annotator: str | None, header: Path | None = None
) -> dict[int, Labels]:
    """Read annotations by lead index, from a file per lead or from one file's `chan`."""
    if annotator is None:
        per_lead = {
            index: _whole_file(record_path, suffix)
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
    if len(marks.symbol) and marks.chan.max() >= len(leads):
        raise InputError(f"{record_path}.{annotator} annotates a channel that the record lacks")
    # Marks in a file of beats name the channel that showed each best, yet belong together.
    channels = marks.chan if {"(", ")", "p", "t"} & set(marks.symbol) else np.zeros_like(marks.chan)
    return {
        channel: _parsed(marks, np.flatnonzero(channels == channel), f"{record_path}.{annotator}")
        for channel in np.unique(channels).tolist()
    }


def _wfdb_labels(folder: Path, annotator: str | None, name: str) -> RecordLabels:
    leads = [channel.name for channel in contents(folder / f"{name}.hea", None).channels]
    return leads, read_lead_labels(folder / name, leads, annotator)


@dataclass(frozen=True)
class FolderEntry(Entry):
    """A record of a user's folder. `among` has the labels of the whole folder."""

    annotator: str | None = None
    among: FolderLabels | None = field(default=None, repr=False)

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
        if self.among and annotator in (None, self.annotator):
            return self.among.by_record[self.name]
        return _wfdb_labels(self.path.parent, annotator or self.annotator, self.path.name)[1]

    def beat_labels(self, annotator: str | None = None) -> Labels | None:
        """Return the beat annotations, or None for wave annotations, which call every QRS N."""
        labels = self.labels(annotator).get(0)
        return None if labels is None or labels.has_waves else labels


@dataclass(frozen=True)
class _UntypedEntry(FolderEntry):
    """Its labels give no beat types, and a folder called `qtdb` gives it no habits of QTDB's."""

    @property
    def description(self) -> Database:
        return describe("")

    def beat_labels(self, annotator: str | None = None) -> None:
        return None


@dataclass(frozen=True)
class _MaskEntry(_UntypedEntry):
    def read(self) -> Record:
        return read_masked(Path(f"{self.path}.npz"))[0]


@dataclass(frozen=True)
class _TableEntry(_UntypedEntry):
    recordings: TableFolder | None = field(default=None, repr=False, compare=False)

    def read(self) -> Record:
        assert self.recordings is not None
        return loaded(self.recordings.open(self.name))


def _mask_labels(folder: Path, name: str) -> RecordLabels:
    return mask_labels(folder / f"{name}.npz")


def _form_of(
    folder: Path, annotator: str | None
) -> tuple[Callable[..., Entry], list[str], Callable[[str], RecordLabels]]:
    """Return the kind of the folder's entries, their names, and the reader of their labels."""
    headers = sorted(folder.glob("*.hea"))
    if (table := annotator or _WAVE_TABLE).endswith(".csv") and (folder / table).is_file():
        if not annotator and headers and _suffixes(headers[0].with_suffix("")):
            warn(f"{folder} is labelled by {table}; to use annotation files, name an annotator")
        recordings = TableFolder(folder / table)
        return partial(_TableEntry, recordings=recordings), [*recordings.files], recordings.labels
    segments = {part for header in headers for part in member_files(header)[1:]}
    if names := [header.stem for header in headers if header not in segments]:
        return FolderEntry, names, partial(_wfdb_labels, folder, annotator)
    if names := [path.stem for path in sorted(folder.glob("[!.]*.npz"))]:
        return _MaskEntry, names, partial(_mask_labels, folder)
    raise MissingDataError(
        f"{folder} holds no WFDB records (.hea files), no {_WAVE_TABLE} and no masks (.npz files)"
    )


def folder_catalogue(folder: str | Path, annotator: str | None = None) -> list[Entry]:
    """List the records in `folder`.

    Each record is a subject of its own, unless a `subjects.csv` with the columns `record` and
    `subject` (and, if wanted, `subgroup`) says otherwise.
    """
    folder = Path(folder).expanduser().absolute()
    kind, names, read_labels = _form_of(folder, annotator)
    among = FolderLabels(folder, annotator, tuple(names), read_labels)
    listed = listed_records(folder)
    if listed and (unlisted := [name for name in names if plain_text(name) not in listed]):
        warn(
            f"{folder / 'subjects.csv'} lacks {len(unlisted)} record(s), such as '{unlisted[0]}'; "
            "each counts as a subject of its own"
        )
    # A known database keeps its people's names, so that a model still knows whom it trained on.
    origin = next((part for part in folder.parts[-2:] if part in DATABASES), folder.name)
    entries = []
    for name in names:
        row = listed.get(plain_text(name), {})
        subject, subgroup = subject_of(origin, row.get("subject") or name), row.get("subgroup")
        entries.append(
            kind(folder.name, name, folder / name, subject, subgroup or "all", annotator, among)
        )
    return entries
