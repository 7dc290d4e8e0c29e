"""Scoring beat types, episodes and quality, on whatever each record's labels allow."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.record import Record
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.diagnoses import ALARM_KINDS, Diagnosis
from ecgnet.datasets.labels import NON_VENTRICULAR_RHYTHMS, VENTRICULAR_RHYTHMS, Labels, within
from ecgnet.dsp.matching import match
from ecgnet.evaluation.alarms import MISSED_ALARM_COST, is_confirmed
from ecgnet.evaluation.metrics import auroc
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.protocols import TOLERANCE_MS
from ecgnet.evaluation.reading import Reading
from ecgnet.evaluation.run import Noise, record_to_score
from ecgnet.results.episodes import EPISODE_KINDS

HIGH_QUALITY = 0.9
MEASURES = {
    "N beats": "With the first lead alone, within 150 ms. A missed or false beat counts against "
    "its class. Fusion, paced and unclassified beats count for nothing.",
    "S beats": "As for N beats.",
    "V beats": "As for N beats.",
    **{f"{name} beats, all leads": "The same, with all leads." for name in "NSV"},
    "good beats": f"Those with a quality of {HIGH_QUALITY} or more. Se is their share of all "
    "labelled beats, and PPV the share of them that is real.",
    "paced beats": "Of the beats that were found. Fusion beats count for nothing.",
    "paced records": "A record is positive if over a quarter of its beats are called paced.",
    "AF records": "A record is positive if episodes of fibrillation or flutter cover over half.",
    "AF seconds": "By duration.",
    "VF seconds, named": "The time in ventricular flutter or fibrillation that is named vf.",
    "VF seconds, unusable": "That which is unusable for any reason.",
    "ventricular seconds, named": "The time in ventricular tachycardia, flutter or fibrillation "
    "that lies in vf or a ventricular run. False ones are counted in the other labelled rhythms.",
    "ventricular seconds, lost": "That which is not named, and is unusable in every lead.",
    "alarms": "Whether the 16 s before an alarm confirm it. The challenge's score is "
    "(TP + TN) / (TP + TN + FP + 5 FN).",
    **{f"{kind} alarms": "The alarms of this kind." for kind in ALARM_KINDS},
    "ectopic beats in health": "The S and V beats of healthy volunteers, all of which are false.",
    "episode seconds in health": "Their time in any episode.",
    "noisy records": "How well a low quality of the lead marks a record as noisy.",
}
# These are reported even where nothing is labelled positive.
_OF_FALSE_FINDINGS = ("paced beats", "ectopic beats in health", "episode seconds in health")
_FINDING = "finding: "
_COUNTS = ["hits", "missed", "false", "rest"]
_GRID_S = 0.1

Row = dict[str, Any]


def _row(measure: str, truth: np.ndarray, found: np.ndarray, unit: float = 1.0) -> Row:
    cells = (truth & found, truth & ~found, ~truth & found, ~truth & ~found)
    return {"measure": measure} | {
        name: unit * cell.sum() for name, cell in zip(_COUNTS, cells, strict=True)
    }


def _beat_rows(
    labels: Labels, reading: Reading, fs: float, typed: bool, all_leads: bool = False
) -> Iterator[Row]:
    if reading.r_peaks is None:
        return
    partner = match(labels.r_peaks, reading.r_peaks, TOLERANCE_MS * fs / 1000)
    false = np.setdiff1d(np.arange(len(reading.r_peaks)), partner)
    false = false[~within(reading.r_peaks[false], labels.flutter)]
    # Each labelled beat, and then each false one, with the index of its detection or -1.
    found = np.concatenate([partner, false])
    if typed and reading.types is not None:
        classes = np.concatenate([labels.beat_classes, np.full(len(false), "-")])
        classes, types = classes[classes != ""], np.append(reading.types, "-")[found][classes != ""]
        for name in "NSV":
            yield _row(f"{name} beats" + ", all leads" * all_leads, classes == name, types == name)
    if typed and reading.paced is not None and all_leads:
        scored = (partner >= 0) & ~np.isin(labels.beat_types, ["f", "Q"])
        yield _row("paced beats", labels.beat_types[scored] == "/", reading.paced[partner[scored]])
    if reading.quality is not None and not all_leads:
        good = np.append(reading.quality, 0)[found] >= HIGH_QUALITY
        yield _row("good beats", np.arange(len(found)) < len(partner), good) | {"rest": np.nan}


def _labelled_rows(
    entry: Entry, labels: Labels, reading: Reading, grid: np.ndarray, fs: float
) -> Iterator[Row]:
    typed = entry.description.typed_beats
    yield from _beat_rows(labels, reading.first_lead or reading, fs, typed, all_leads=False)
    if reading.first_lead:
        yield from _beat_rows(labels, reading, fs, typed, all_leads=True)
    for measure, truth, found in (
        ("AF seconds", labels.fibrillation, reading.fibrillation),
        ("VF seconds, named", labels.flutter, reading.vf),
        ("VF seconds, unusable", labels.flutter, reading.unusable),
    ):
        if truth is not None and found is not None:
            yield _row(measure, within(grid, truth), within(grid, found), _GRID_S)


def _ventricular_rows(rhythms: Labels, reading: Reading, grid: np.ndarray) -> Iterator[Row]:
    grid = grid[within(grid, rhythms.spans_of(VENTRICULAR_RHYTHMS + NON_VENTRICULAR_RHYTHMS))]
    truth = within(grid, rhythms.spans_of(VENTRICULAR_RHYTHMS))
    named = within(grid, reading.spans_of("vf", "ventricular_run"))
    yield _row("ventricular seconds, named", truth, named, _GRID_S)
    yield _row(
        "ventricular seconds, lost", truth, ~named & within(grid, reading.unreadable), _GRID_S
    )


def _finding_rows(diagnosis: Diagnosis, reading: Reading, grid: np.ndarray) -> Iterator[Row]:
    """Of a short record with a diagnosis, or of a healthy volunteer's."""
    assert reading.types is not None and reading.paced is not None
    paced = np.array([4 * reading.paced.sum() > len(reading.paced)])
    if diagnosis.paced is not None:
        yield _row("paced records", np.array([diagnosis.paced]), paced)
    if diagnosis.paced is False:
        yield _row("paced beats", np.zeros_like(reading.paced), reading.paced)
    if diagnosis.healthy:
        ectopic, episodes = np.isin(reading.types, ["S", "V"]), reading.spans_of(*EPISODE_KINDS)
        yield _row("ectopic beats in health", np.zeros_like(ectopic), ectopic)
        yield _row("episode seconds in health", grid < 0, within(grid, episodes), _GRID_S)
    findings = {kind: len(reading.spans_of(kind)) > 0 for kind in EPISODE_KINDS}
    findings |= {f"{name} beat": name in reading.types for name in "SV"} | {"paced": paced[0]}
    findings["unreadable"] = within(grid, reading.unreadable).mean() > 0.5
    yield from ({"measure": _FINDING + name, "hits": int(has)} for name, has in findings.items())


def _record_rows(
    entry: Entry, record: Record, labels: Labels | None, reading: Reading
) -> Iterator[Row]:
    diagnosis, grid = entry.diagnosis(), np.arange(0, record.samples, _GRID_S * record.fs)
    if labels:
        yield from _labelled_rows(entry, labels, reading, grid, record.fs)
    if diagnosis.fibrillation is not None and reading.fibrillation is not None:
        mostly = within(grid, reading.fibrillation).mean(keepdims=True) > 0.5
        yield _row("AF records", np.array([diagnosis.fibrillation]), mostly)
    if diagnosis.noisy is not None and reading.lead_quality is not None:
        yield {
            "measure": "noisy records",
            "noisy": diagnosis.noisy,
            "quality": reading.lead_quality,
        }
    if reading.episodes is None:
        return
    if rhythms := entry.rhythm_labels():
        yield from _ventricular_rows(rhythms, reading, grid)
    elif alarm := diagnosis.alarm:
        confirmed = np.array([is_confirmed(alarm, reading, record.fs, record.samples)])
        for measure in ("alarms", f"{alarm.kind} alarms"):
            yield _row(measure, np.array([alarm.is_true]), confirmed)
    elif labels is None or diagnosis.healthy:
        yield from _finding_rows(diagnosis, reading, grid)


def count_rhythm(
    predictors: Sequence[Predictor],
    entries: Iterable[Entry],
    noise: Noise | None = None,
    annotator: str | None = None,
) -> pd.DataFrame:
    """A row for each method, record and measure. Predictors that only mark waves have none."""
    rows, readers = [], [(p.name, p.read) for p in predictors if p.read]
    for entry in entries if readers else ():
        description, diagnosis = entry.description, entry.diagnosis()
        labels = entry.beat_labels(None if description.other_annotators else annotator)
        if not (
            labels or description.rhythm_annotator or diagnosis != Diagnosis(diagnosis.subgroup)
        ):
            continue
        record = record_to_score(entry, noise)
        for name, read in readers:
            names = {"method": name, "database": entry.database, "record": entry.name}
            names["diagnosis"] = entry.subgroup
            rows += [
                names | row for row in _record_rows(entry, record, labels, read(entry, record))
            ]
    columns = ["method", "database", "record", "measure", *_COUNTS, "noisy", "quality", "diagnosis"]
    return pd.DataFrame(rows, columns=columns)


def findings_by_diagnosis(counts: pd.DataFrame) -> pd.DataFrame:
    """For each diagnosis its count of records, and how many of them have each finding."""
    found, keys = (
        counts[counts["measure"].str.startswith(_FINDING)],
        ["method", "database", "diagnosis"],
    )
    found = found.assign(measure=found["measure"].str.removeprefix(_FINDING))
    table = found.pivot_table("hits", keys, "measure", "sum", sort=False).astype(int)
    table.insert(0, "records", found.groupby(keys)["record"].nunique())
    return table.sort_index().rename_axis(columns=None).reset_index()


def rhythm_scores(counts: pd.DataFrame) -> pd.DataFrame:
    """Pooled over records, in %, but for `auroc` and the counts `labels` and `false`."""
    rows, scored = [], counts[counts["measure"].isin(MEASURES)]
    for (method, database, measure), own in scored.groupby(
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
        if measure == "alarms":
            right = hits + rest
            shares["challenge_score"] = (right, right + false + MISSED_ALARM_COST * missed)
        scores = {
            name: 100 * part / whole if whole else np.nan for name, (part, whole) in shares.items()
        }
        rows.append(row | {"labels": round(hits + missed), "false": round(false)} | scores)
    columns = ["method", "database", "measure", "records", "labels", "se", "ppv", "f1"]
    table = pd.DataFrame(
        rows, columns=[*columns, "false_percent", "auroc", "false", "challenge_score"]
    )
    table["false"] = table["false"].astype("Int64")
    shown = (table["labels"] > 0) | table["measure"].isin(_OF_FALSE_FINDINGS)
    return table[shown].reset_index(drop=True)
