"""Reference labels from WFDB annotation files."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import wfdb

from ecgnet.core.waves import WAVE_POINTS, WAVES, LeadWaves
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io.formats.wfdb_record import frame_rates

BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
# Rhythms, under their names in WFDB.
ATRIAL_FIBRILLATION = ("AFIB", "AFL")
VENTRICULAR_RHYTHMS = ("VT", "VF", "VFIB", "VFL")
NON_VENTRICULAR_RHYTHMS = ("N", "NSR", "AFIB", "SVTA", "NOD", "PM", "BI", "B", "SBR")
_LONGEST_P_TO_R_S = 0.5
_LONGEST_R_TO_T_S = 0.8
_WAVE_OF_SYMBOL = {"p": "P", "t": "T", **dict.fromkeys(BEAT_SYMBOLS, "QRS")}
_CLASS_OF_SYMBOL = {
    symbol: name
    for name, symbols in (("N", "NLRB"), ("S", "AaJSnej"), ("V", "VEr"))
    for symbol in symbols
}


def centres(rows: np.ndarray) -> np.ndarray:
    """Return the peak of each row of onset, peak and offset, or else the middle of its bounds."""
    onset, peak, offset = rows.T
    return np.where(np.isnan(peak), (np.fmin(onset, offset) + np.fmax(onset, offset)) / 2, peak)


@dataclass(frozen=True, eq=False)
class Labels:
    """The reference annotations of one lead.

    Attributes:
        waves: For each of `WAVES`, rows of onset, peak and offset in samples, in order of time.
            A point that is not annotated is NaN; a database of beats has only QRS peaks.
        beat_types: The WFDB symbol of each QRS row.
        flutter: Rows of start and stop of ventricular flutter, where no beats are annotated.
        fibrillation: The same for atrial fibrillation and flutter; None if no rhythm is annotated.
        rhythms: The same for each annotated rhythm, under its WFDB name, such as "VT".
        unlabelled: The waves that were left unlabelled, so that a missing mark says nothing.
        unknown: Rows of start and stop of the stretches where that holds for every wave.
        extent: The first and the last sample of a stretch in which no wave lacks its marks.
    """

    waves: dict[str, np.ndarray]
    beat_types: np.ndarray
    flutter: np.ndarray
    fibrillation: np.ndarray | None = None
    rhythms: dict[str, np.ndarray] = field(default_factory=dict)
    unlabelled: frozenset[str] = frozenset()
    unknown: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    extent: tuple[float, float] | None = None

    def scaled(self, factor: float) -> Self:
        """Return the same annotations at `factor` times the sampling rate."""
        return replace(
            self,
            waves={wave: rows * factor for wave, rows in self.waves.items()},
            flutter=self.flutter * factor,
            fibrillation=None if self.fibrillation is None else self.fibrillation * factor,
            rhythms={name: rows * factor for name, rows in self.rhythms.items()},
            unknown=self.unknown * factor,
            extent=self.extent and (self.extent[0] * factor, self.extent[1] * factor),
        )

    def spans_of(self, rhythms: Iterable[str]) -> np.ndarray:
        """Return the start and stop of each span in any of `rhythms`."""
        return np.vstack(
            [np.empty((0, 2)), *(self.rhythms[r] for r in rhythms if r in self.rhythms)]
        )

    @property
    def beat_classes(self) -> np.ndarray:
        """Each beat's class N, S or V, as in `bxb`; empty if fused, paced or unclassified."""
        return np.array([_CLASS_OF_SYMBOL.get(symbol, "") for symbol in self.beat_types], "U1")

    @property
    def r_peaks(self) -> np.ndarray:
        """The peak of each QRS, or its middle if no peak is annotated."""
        return centres(self.waves["QRS"])

    @property
    def is_usable(self) -> bool:
        """Whether any wave has labels that teach and score."""
        return any(len(self.waves[wave]) for wave in WAVES if wave not in self.unlabelled)

    @property
    def unscored_waves(self) -> frozenset[str]:
        """The waves that these labels neither teach nor score."""
        return self.unlabelled if self.has_waves else self.unlabelled | {"P", "T"}

    @property
    def has_waves(self) -> bool:
        """Whether waves are annotated, and not only R peaks."""
        bounded = np.isfinite(self.waves["QRS"][:, [0, 2]]).any()
        return bool(
            len(self.waves["P"]) or len(self.waves["T"]) or bounded or "QRS" in self.unlabelled
        )

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last annotation. Nothing is known beyond them."""
        if self.extent:
            return self.extent
        marks = np.vstack(list(self.waves.values()))
        return (np.nanmin(marks), np.nanmax(marks)) if len(marks) else (np.nan, np.nan)

    def as_beats(self, fs: float) -> LeadWaves:
        """Group each QRS with the nearest P and T waves. Other P waves are non-conducted."""
        r_peaks, p_rows, t_rows = self.r_peaks, self.waves["P"], self.waves["T"]
        absent = np.full((1, 3), np.nan)
        p_index = np.searchsorted(centres(p_rows), r_peaks) - 1
        p = np.vstack([p_rows, absent])[p_index]
        earliest = np.maximum(r_peaks - _LONGEST_P_TO_R_S * fs, np.r_[-np.inf, r_peaks[:-1]])
        has_p = centres(p) > earliest
        t = np.vstack([t_rows, absent])[np.searchsorted(centres(t_rows), r_peaks)]
        has_t = centres(t) < np.minimum(
            r_peaks + _LONGEST_R_TO_T_S * fs, np.r_[r_peaks[1:], np.inf]
        )
        p[~has_p], t[~has_t] = np.nan, np.nan
        columns = {
            point: rows[:, column]
            for wave, rows in zip(WAVES, (p, self.waves["QRS"], t), strict=True)
            for column, point in enumerate(WAVE_POINTS[wave])
        }
        lone = np.delete(p_rows, p_index[has_p], axis=0)
        lone_p = np.column_stack([lone, np.full(len(lone), np.nan)])
        return replace(LeadWaves.from_points(**columns), lone_p=lone_p)


def within(positions: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return which `positions` lie in one of the spans, given as rows of start and stop."""
    starts, stops = (np.sort(edges).searchsorted(positions, "right") for edges in spans.T)
    return starts > stops


def _rhythms(
    samples: np.ndarray, symbols: list[str], notes: Sequence[str]
) -> dict[str, np.ndarray]:
    """Return the spans of each rhythm, unless the rhythm annotations start after the beats do."""
    changes = [index for index, note in enumerate(notes) if symbols[index] == "+" and note]
    if not changes or sum(symbol in BEAT_SYMBOLS for symbol in symbols[: changes[0]]) > 1:
        return {}
    names = np.array([notes[change].strip("(\0 ") for change in changes])
    spans = np.column_stack([samples[changes], [*samples[changes[1:]], np.inf]])
    return {name: spans[names == name] for name in np.unique(names).tolist()}


def parse_marks(samples: np.ndarray, symbols: list[str], notes: Sequence[str] = ()) -> Labels:
    """Group marks such as `( p ) ( N ) t )` into waves. U waves are dropped."""
    is_wave_mark = [s in _WAVE_OF_SYMBOL or s in ("(", ")", "u") for s in symbols]
    marks = [
        (s, float(at)) for s, at, keep in zip(symbols, samples, is_wave_mark, strict=True) if keep
    ]
    rows: dict[str, list[list[float]]] = {wave: [] for wave in WAVES}
    beat_types = []
    for index, (symbol, peak) in enumerate(marks):
        if symbol not in _WAVE_OF_SYMBOL:
            continue
        before, onset = marks[index - 1] if index else ("", np.nan)
        after, offset = marks[index + 1] if index + 1 < len(marks) else ("", np.nan)
        row = [onset if before == "(" else np.nan, peak, offset if after == ")" else np.nan]
        if symbol == before == "t":  # The second phase of a biphasic T wave.
            rows["T"][-1][2] = row[2]
            continue
        rows[_WAVE_OF_SYMBOL[symbol]].append(row)
        if symbol in BEAT_SYMBOLS:
            beat_types.append(symbol)
    starts = [at for s, at in zip(symbols, samples, strict=True) if s == "["]
    stops = [at for s, at in zip(symbols, samples, strict=True) if s == "]"]
    flutter = [(start, next((at for at in stops if at > start), np.inf)) for start in starts]
    labels = Labels(
        {wave: np.array(rows[wave], dtype=float).reshape(-1, 3) for wave in WAVES},
        np.array(beat_types, dtype="U1"),
        np.array(flutter, dtype=float).reshape(-1, 2),
        rhythms=_rhythms(samples, symbols, notes),
    )
    fibrillation = labels.spans_of(ATRIAL_FIBRILLATION) if labels.rhythms else None
    return replace(labels, fibrillation=fibrillation)


def read_marks(record_path: Path, annotator: str, header: Path | None = None) -> wfdb.Annotation:
    """Open `<record_path>.<annotator>`, in samples of the record's fastest signal.

    A file counts frames, or ticks of its own. `header` is the record's, if it lies elsewhere.
    """
    path, header = Path(f"{record_path}.{annotator}"), header or Path(f"{record_path}.hea")
    if not path.is_file():
        raise MissingDataError(f"{path} is missing; name an annotator that every record has")
    try:
        marks = wfdb.rdann(str(record_path), annotator)
    except (ValueError, IndexError, KeyError) as error:
        raise InputError(f"{path} is not a WFDB annotation file ({error})") from error
    if header.is_file():
        frames_hz, fs = frame_rates(header)
        # Without a rate in the file, wfdb takes the header's, and misreads one such as 3.6e2.
        has_own_rate = b"## time resolution" in path.read_bytes()[:256]
        if (ticks_hz := marks.fs if has_own_rate else frames_hz) != fs:
            marks.sample = marks.sample * fs / ticks_hz
    return marks


def read_labels(record_path: Path, annotator: str, header: Path | None = None) -> Labels:
    """Read every annotation of one file, whatever channel it names."""
    marks = read_marks(record_path, annotator, header)
    return parse_marks(marks.sample, marks.symbol, marks.aux_note)
