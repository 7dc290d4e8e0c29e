"""Scoring beat types, episodes and quality, on whatever each record's labels allow."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels, within
from ecgnet.dsp.matching import match
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.protocols import TOLERANCE_MS
from ecgnet.evaluation.reading import Reading
from ecgnet.evaluation.run import Noise
from ecgnet.record import Record

GOOD_QUALITY = 0.9
MEASURES = {
    "N beats": "First lead, within 150 ms. A missed or false beat counts against its class. "
    "Fusion, paced and unclassified beats count for nothing.",
    "S beats": "Likewise.",
    "V beats": "Likewise.",
    "good beats": f"Those with a quality of {GOOD_QUALITY} or more. Se is their share of all "
    "labelled beats, and PPV the share of them that is real.",
    "AF records": "A record is positive if episodes of fibrillation or flutter cover over half.",
    "AF seconds": "By duration.",
    "VF seconds, named": "The time in ventricular flutter or fibrillation that is named vf.",
    "VF seconds, unusable": "That which is unusable for any reason.",
    "noisy records": "How well a low quality of the lead marks a record as noisy.",
}
_COUNTS = ["hits", "missed", "false", "rest"]
_GRID_S = 0.1

Row = dict[str, Any]


def _row(measure: str, truth: np.ndarray, said: np.ndarray, unit: float = 1.0) -> Row:
    cells = (truth & said, truth & ~said, ~truth & said, ~truth & ~said)
    return {"measure": measure} | {
        name: unit * cell.sum() for name, cell in zip(_COUNTS, cells, strict=True)
    }


def _beat_rows(labels: Labels, reading: Reading, fs: float, typed: bool) -> Iterator[Row]:
    if reading.r_peaks is None:
        return
    partner = match(labels.r_peaks, reading.r_peaks, TOLERANCE_MS * fs / 1000)
    false = np.setdiff1d(np.arange(len(reading.r_peaks)), partner)
    false = false[~within(reading.r_peaks[false], labels.flutter)]
    # Each labelled beat, and then each false one, with the index of its detection or -1.
    found = np.concatenate([partner, false])
    if typed and reading.types is not None:
        classes = np.concatenate([labels.beat_classes, np.full(len(false), "-")])
        types = np.append(reading.types, "-")[found]
        for name in "NSV":
            yield _row(
                f"{name} beats", (classes == name)[classes != ""], (types == name)[classes != ""]
            )
    if reading.quality is not None:
        good = np.append(reading.quality, 0)[found] >= GOOD_QUALITY
        yield _row("good beats", np.arange(len(found)) < len(partner), good) | {"rest": np.nan}


def _record_rows(
    entry: Entry, record: Record, labels: Labels | None, reading: Reading
) -> Iterator[Row]:
    diagnosis, grid = entry.diagnosis(), np.arange(0, record.samples, _GRID_S * record.fs)
    if labels:
        yield from _beat_rows(labels, reading, record.fs, entry.description.typed_beats)
        for measure, truth, said in (
            ("AF seconds", labels.fibrillation, reading.fibrillation),
            ("VF seconds, named", labels.flutter, reading.vf),
            ("VF seconds, unusable", labels.flutter, reading.unusable),
        ):
            if truth is not None and said is not None:
                yield _row(measure, within(grid, truth), within(grid, said), _GRID_S)
    if diagnosis.fibrillation is not None and reading.fibrillation is not None:
        mostly = within(grid, reading.fibrillation).mean(keepdims=True) > 0.5
        yield _row("AF records", np.array([diagnosis.fibrillation]), mostly)
    if diagnosis.noisy is not None and reading.lead_quality is not None:
        yield {
            "measure": "noisy records",
            "noisy": diagnosis.noisy,
            "quality": reading.lead_quality,
        }


def count_rhythm(
    predictors: Sequence[Predictor],
    entries: Iterable[Entry],
    noise: Noise | None = None,
    annotator: str | None = None,
) -> pd.DataFrame:
    """A row for each method, record and measure. Predictors that only mark waves have none."""
    rows, readers = [], [(p.name, p.read) for p in predictors if p.read]
    for entry in entries if readers else ():
        labels = entry.beat_labels(None if entry.description.other_annotators else annotator)
        if labels is None and entry.diagnosis().fibrillation is None:
            continue
        record = noise.added_to(entry, entry.read()) if noise else entry.read()
        for name, read in readers:
            names = {"method": name, "database": entry.database, "record": entry.name}
            rows += [
                names | row for row in _record_rows(entry, record, labels, read(entry, record))
            ]
    columns = ["method", "database", "record", "measure", *_COUNTS, "noisy", "quality"]
    return pd.DataFrame(rows, columns=columns)


def auroc(positive: np.ndarray, score: np.ndarray) -> float:
    """The chance that a positive scores above a negative, by ranks."""
    count, others = positive.sum(), (~positive).sum()
    ranks = pd.Series(score).rank().to_numpy()
    return (
        (ranks[positive].sum() - count * (count + 1) / 2) / (count * others)
        if count * others
        else np.nan
    )


def rhythm_scores(counts: pd.DataFrame) -> pd.DataFrame:
    """Pooled over records, in %, but for `auroc`. A measure with no positive label is left out."""
    rows = []
    for (method, database, measure), own in counts.groupby(
        ["method", "database", "measure"], sort=False
    ):
        row = {"method": method, "database": database, "measure": measure, "records": len(own)}
        if measure == "noisy records":
            noisy = own["noisy"].to_numpy(bool)
            rows.append(
                row | {"labels": noisy.sum(), "auroc": auroc(noisy, -own["quality"].to_numpy())}
            )
            continue
        hits, missed, false, rest = own[_COUNTS].sum(min_count=1)
        shares = {
            "se": (hits, hits + missed),
            "ppv": (hits, hits + false),
            "f1": (2 * hits, 2 * hits + missed + false),
            "false_percent": (false, false + rest),
        }
        scores = {
            name: 100 * part / whole if whole else np.nan for name, (part, whole) in shares.items()
        }
        rows.append(row | {"labels": round(hits + missed)} | scores)
    columns = ["method", "database", "measure", "records", "labels", "se", "ppv", "f1"]
    table = pd.DataFrame(rows, columns=[*columns, "false_percent", "auroc"])
    return table[table["labels"] > 0].reset_index(drop=True)
