"""Running predictors over annotated records, to one table of pairs."""

import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgnet.core.record import LeadChoice, Record, lead_indices
from ecgnet.core.species import slowed_rate
from ecgnet.core.waves import LeadWaves
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.noise import STANDARD_START_S, add_noise, add_standard_noise, load_noise
from ecgnet.errors import EcgnetWarning, InputError
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.protocols import (
    PROTOCOLS,
    best_lead,
    default_leads,
    pair_beats,
    pair_points,
)
from ecgnet.results.measure import Columns


@dataclass(frozen=True)
class Noise:
    """Recorded noise from the test channel. Each lead gets the same stretch of it every time.

    `snr_db` is a ratio of variances, or with `standard` that of WFDB's noise stress test.
    """

    kind: str
    snr_db: float
    root: str | None = None
    standard: bool = False

    def _as_in_the_stress_test(self, entry: Entry, record: Record, noise: np.ndarray) -> Record:
        labels = entry.beat_labels() or next(iter(entry.labels().values()), None)
        if labels is None or not len(labels.r_peaks) or record.duration_s <= STANDARD_START_S:
            raise InputError(
                f"standard noise needs beat labels and starts at minute five, which {entry.key} "
                "does not allow; use mitdb, or drop --standard"
            )
        shift = len(noise) // len(record.leads)  # Leads do not share their artefacts.
        leads = [
            add_standard_noise(
                lead, labels.r_peaks, np.roll(noise, k * shift), record.fs, self.snr_db
            )
            for k, lead in enumerate(record.signal.T)
        ]
        return replace(record, signal=np.column_stack(leads))

    def added_to(self, entry: Entry, record: Record) -> Record:
        noise, leads = load_noise(self.kind, record.fs, "test", self.root), []
        if self.standard:
            return self._as_in_the_stress_test(entry, record, noise)
        for index, lead in enumerate(record.signal.T):
            rng = np.random.default_rng([zlib.crc32(entry.key.encode()), index])
            start = rng.integers(max(len(noise) - len(lead), 1))
            leads.append(add_noise(lead, np.resize(noise[start:], len(lead)), self.snr_db))
        return replace(record, signal=np.column_stack(leads))


def record_to_score(entry: Entry, noise: Noise | None = None) -> Record:
    """An animal's record is slowed to a human's pace, so that the tolerances fit its beats."""
    record = entry.read()
    record = replace(record, fs=slowed_rate(record.fs, entry.species))
    return noise.added_to(entry, record) if noise else record


def leak_warnings(predictors: Sequence[Predictor], entries: Sequence[Entry]) -> list[str]:
    subjects = {entry.subject for entry in entries}
    return [
        f"{predictor.name} was trained or selected on {len(seen)} of these {len(subjects)} "
        "subjects, which flatters its scores; score other subjects (--subjects test)"
        for predictor in predictors
        if (seen := subjects & predictor.seen_subjects)
    ]


def _typical_rr_ms(labels: Labels, fs: float) -> float:
    intervals = np.diff(labels.r_peaks)
    return float(np.median(intervals)) * 1000 / fs if len(intervals) else np.nan


def _lead_rows(
    predictor: Predictor,
    entry: Entry,
    record: Record,
    labels: dict[int, Labels],
    protocol: str,
    found: dict[int, LeadWaves],
) -> Iterator[tuple[int, Columns]]:
    """`found` keeps the predictor's own waves from one protocol to the next."""
    if protocol == "hssayeni":
        for lead, marks in labels.items():
            if marks.unscored_waves:
                continue
            r_peaks = np.round(marks.r_peaks).clip(0, record.samples - 1)
            [waves] = predictor.predict(entry, record, [lead], r_peaks)
            yield lead, pair_beats(marks, waves, record.fs)
        return
    if missing := [lead for lead in labels if lead not in found]:
        found.update(zip(missing, predictor.predict(entry, record, missing, None), strict=True))
    for lead, marks in labels.items():
        rules = entry.description.exhaustive is not False, not entry.description.is_public
        yield lead, pair_points(marks, found[lead], record.fs, *rules)


def _record_pairs(
    predictors: Sequence[Predictor],
    entry: Entry,
    protocols: Sequence[str],
    leads: LeadChoice,
    noise: Noise | None,
    annotator: str | None,
) -> Iterator[pd.DataFrame]:
    record = record_to_score(entry, noise)
    # Labels that cover a stretch and mark nothing in it make every detection there false.
    labels = {k: own for k, own in entry.labels(annotator).items() if own.is_usable or own.extent}
    for predictor in predictors:
        found: dict[int, LeadWaves] = {}
        for protocol in protocols:
            wanted = lead_indices(record.leads, leads) if leads is not None else None
            wanted = wanted or default_leads(entry, protocol, labels)
            chosen = {lead: labels[lead] for lead in wanted if lead in labels}
            parts = [
                pd.DataFrame(
                    {"lead": lead, **rows, "rr_ms": _typical_rr_ms(labels[lead], record.fs)}
                )
                for lead, rows in _lead_rows(predictor, entry, record, chosen, protocol, found)
            ]
            if parts:
                pairs = pd.concat(parts, ignore_index=True)
                if predictor.points is not None:
                    pairs["expected"] = pairs["point"].isin(predictor.points)
                yield (best_lead(pairs) if protocol == "best_lead" else pairs).assign(
                    method=predictor.name,
                    protocol=protocol,
                    database=entry.database,
                    subgroup=entry.subgroup,
                    subject=entry.subject,
                    record=entry.name,
                )


def evaluate(
    predictors: Sequence[Predictor],
    entries: Iterable[Entry],
    protocols: Sequence[str] = ("strict",),
    leads: LeadChoice = None,
    noise: Noise | None = None,
    annotator: str | None = None,
) -> pd.DataFrame:
    """One row for each label and each false detection, of every predictor and protocol.

    Warns if a model is scored on subjects that it has seen.
    """
    if unknown := set(protocols) - set(PROTOCOLS):
        raise InputError(f"unknown protocol {unknown.pop()!r}; choose from {', '.join(PROTOCOLS)}")
    parts: list[pd.DataFrame] = []
    scored = []
    for entry in entries:
        parts += _record_pairs(predictors, entry, protocols, leads, noise, annotator)
        scored.append(entry)
    for message in leak_warnings(predictors, scored):
        warnings.warn(message, EcgnetWarning, stacklevel=2)
    if not any(len(part) for part in parts):
        raise InputError("no chosen lead has labels that this protocol scores; check --annotator")
    return pd.concat(parts, ignore_index=True)
