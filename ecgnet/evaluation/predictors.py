"""What can be scored: a method, a model, a detector, or annotation files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.api._detection import find_beats
from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.core.record import Record
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.datasets import _wave_table
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.folder import read_lead_labels
from ecgnet.datasets.labels import Labels, centres
from ecgnet.datasets.simulator import simulate
from ecgnet.delineators import DELINEATORS
from ecgnet.delineators._naming import bound_method, canonical_names, open_method, takes_r_peaks
from ecgnet.detectors import DETECTORS
from ecgnet.errors import InputError, warn
from ecgnet.evaluation.reading import Reading
from ecgnet.networks._identity import is_shipped_unet
from ecgnet.networks.model import WEIGHTS_DIR, ModelPath, load_model, open_model
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult

# Called with the entry, its record, the leads that are wanted, and reference R peaks if the
# protocol gives them; then only one lead is wanted.
Predict = Callable[[Entry, Record, Sequence[int], np.ndarray | None], list[LeadWaves]]
_R_PEAK = frozenset({"r_peak"})


@dataclass(frozen=True)
class Predictor:
    """`predict` marks waves. `read`, if it has one, gives types, episodes and quality.

    `points` are those that it is able to give, if that is known.
    """

    name: str
    predict: Predict
    seen_subjects: frozenset[str] = frozenset()
    read: Callable[[Entry, Record], Reading] | None = None
    points: frozenset[str] | None = None


@cache
def points_of(method: str) -> frozenset[str]:
    """The points that a delineator can give: those that it finds in a clean, simulated ECG."""
    record = simulate()[0]
    waves = DELINEATORS[method](record.signal[:, 0], record.fs)
    return frozenset(point for point in POINTS if np.isfinite(waves[point]).any())


def _seen_by(method: str) -> frozenset[str]:
    learned = (WEIGHTS_DIR / f"{method}.onnx").exists()
    return load_model(None, method).seen_subjects if learned else frozenset()


def _results(
    pipeline: Pipeline, signals: Sequence[np.ndarray], fs: float
) -> list[list[LeadResult]]:
    return pipeline.run([Block(signal, fs, [None] * signal.shape[1]) for signal in signals])


def _from_pipeline(pipeline: Pipeline, name: str, method: str) -> Predictor:
    def reading_of(record: Record, leads: int) -> Reading:
        [results] = _results(pipeline, [record.signal[:, :leads]], record.fs)
        by_lead = dict(zip(record.leads, results, strict=False))
        return Reading.of_result(Delineation(by_lead, record.fs, record.samples, pipeline.name))

    def read(entry: Entry, record: Record) -> Reading:
        reading = reading_of(record, len(record.leads))
        if len(record.leads) > 1 and entry.description.beat_annotator:
            return replace(reading, first_lead=reading_of(record, 1))
        return reading

    def predict(
        entry: Entry, record: Record, leads: Sequence[int], r_peaks: np.ndarray | None
    ) -> list[LeadWaves]:
        run = pipeline
        if r_peaks is not None and takes_r_peaks(pipeline.method):
            run = pipeline.with_r_peaks(r_peaks, record.samples)
        if pipeline.correction and r_peaks is None:
            [results] = _results(run, [record.signal], record.fs)
            return [results[lead].waves for lead in leads]
        alone = _results(run, [record.signal[:, [lead]] for lead in leads], record.fs)
        return [result.waves for [result] in alone]

    if pipeline.assessor:
        return Predictor(name, predict, pipeline.assessor.seen_subjects, read, points_of(method))
    seen = network.seen_subjects if (network := pipeline.method.network) else frozenset()
    return Predictor(name, predict, seen, None, points_of(method))


def from_delineator(
    method: str | None,
    model: ModelPath | None = None,
    correction: str | None = None,
    name: str | None = None,
) -> Predictor:
    """Only the default method is scored with its assessment, however its weights are named.

    Any other stands alone, as the shipped networks may have seen the subjects that it has not.
    """
    registered, own = canonical_names(method, model)
    assessed = registered == "unet" and (own is None or is_shipped_unet(load_model(own, "unet")))
    pipeline = Pipeline.configure(method, model, correction=correction, assess=assessed)
    return _from_pipeline(pipeline, name or str(model or method), registered)


def from_file_alone(path: Path, name: str) -> Predictor:
    """Exactly this file, even if it has the shipped weights, with no warning of seen subjects.

    It serves choices that are made on a model's own validation subjects.
    """
    method = open_model(path).method
    predictor = _from_pipeline(Pipeline(open_method(method, path, {}, None)), name, method)
    return replace(predictor, seen_subjects=frozenset())


def _as_waves(found: Any, name: str, fs: float) -> LeadWaves:
    if isinstance(found, LeadWaves):
        return found
    table = found.waves if isinstance(found, Delineation) else found
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name} returned {type(found).__name__}; return a DataFrame with the columns wave, "
            "onset and offset"
        )
    if table.empty:
        return LeadWaves.empty()
    rows = _wave_table.checked_table(table, f"the table of {name}")
    return _waves_of_rows(rows, fs)


def _waves_of_rows(rows: pd.DataFrame, fs: float) -> LeadWaves:
    return _wave_table.with_uncertainty(_every_mark(_wave_table.as_labels(rows), fs), rows, fs)


def from_function(name: str, function: Callable[[np.ndarray, float], Any]) -> Predictor:
    """Any function of one lead and its rate that returns `LeadWaves` or a table of waves."""

    def predict(
        entry: Entry, record: Record, leads: Sequence[int], r_peaks: np.ndarray | None
    ) -> list[LeadWaves]:
        # Each call gets a copy, so that a filter in place leaves the next method's signal alone.
        found = (function(record.signal[:, lead].copy(), record.fs) for lead in leads)
        return [_as_waves(each, name, record.fs) for each in found]

    return Predictor(name, predict)


def _beats_of(delineator: Predictor) -> Predictor:
    def predict(*arguments: Any) -> list[LeadWaves]:
        return [LeadWaves.from_points(waves["r_peak"]) for waves in delineator.predict(*arguments)]

    return Predictor(delineator.name, predict, delineator.seen_subjects, points=_R_PEAK)


def from_detector(method: str, **options: Any) -> Predictor:
    detect = bound_method(DETECTORS, method, None, options)
    if DETECTORS.info(method).assessed and not options:
        return _beats_of(from_delineator(method))
    plain = from_function(method, lambda x, fs: LeadWaves.from_points(find_beats(detect, x, fs)[0]))
    return Predictor(" ".join([method, *options]), plain.predict, _seen_by(method), points=_R_PEAK)


def from_method(method: str, correction: str | None = None) -> Predictor:
    """The delineator of that name, or else the detector."""
    if method in DELINEATORS:
        return from_delineator(method, correction=correction)
    if method not in DETECTORS:
        known = ", ".join(dict.fromkeys([*DELINEATORS, *DETECTORS]))
        raise InputError(f"unknown method {method!r}; choose from {known}")
    return from_detector(method)


def _every_mark(labels: Labels, fs: float) -> LeadWaves:
    """The beats, and then a row for each T wave that belongs to none, so that it is scored."""
    beats, t_waves = labels.as_beats(fs), labels.waves["T"]
    onset, peak, offset = t_waves[~np.isin(centres(t_waves), centres(beats.wave("T")))].T
    stray = LeadWaves.from_points(np.nan * peak, t_onset=onset, t_peak=peak, t_offset=offset)
    return LeadWaves.joined([beats, stray])


def _is_table(path: ModelPath) -> bool:
    return Path(path).suffix.lower() in (".csv", ".tsv", ".txt") and Path(path).stem != "*"


def from_table(table: ModelPath | pd.DataFrame, name: str) -> Predictor:
    """A wave table with the column `record`. A record or a lead that it lacks has no waves."""
    records = dict(list(_wave_table.read_wave_table(table).groupby("record")))

    def predict(
        entry: Entry, record: Record, leads: Sequence[int], r_peaks: np.ndarray | None
    ) -> list[LeadWaves]:
        if (rows := records.get(entry.key, records.get(entry.name))) is None:
            warn(f"{name} has no rows for some records, so all their waves count as missed")
            return [LeadWaves.empty() for _ in leads]
        where = f"{name} (record {entry.name})"
        _wave_table.refuse_other_units(rows, record, where)
        own = _wave_table.rows_by_lead(rows, record.leads, where)
        return [_waves_of_rows(own.get(lead, rows[:0]), record.fs) for lead in leads]

    return Predictor(name, predict)


def from_annotations(spec: str) -> Predictor:
    """`EXT` names files beside the records, and `FOLDER/EXT` files in another folder.

    A file whose name ends in .csv or .tsv is a wave table.
    """
    if _is_table(spec):
        return from_table(spec, spec)
    folder, annotator = Path(spec).parent, Path(spec).name.lstrip("*.")

    def marks_of(entry: Entry, record: Record) -> dict[int, Labels]:
        path = entry.path if spec.lstrip("*.") == annotator else folder.absolute() / entry.name
        return read_lead_labels(path, list(record.leads), annotator, Path(f"{entry.path}.hea"))

    def read(entry: Entry, record: Record) -> Reading:
        marks = marks_of(entry, record) if entry.description.marks_beats_only else {}
        return Reading.of_labels(marks[min(marks)]) if marks else Reading()

    def predict(
        entry: Entry, record: Record, leads: Sequence[int], r_peaks: np.ndarray | None
    ) -> list[LeadWaves]:
        marks = marks_of(entry, record)
        suffixes = list(entry.description.annotators.values())
        if len(set(suffixes)) < len(suffixes) and len(marks) == 1:  # One set serves every lead.
            marks = dict.fromkeys(leads, *marks.values())
        return [
            _every_mark(marks[lead], record.fs) if lead in marks else LeadWaves.empty()
            for lead in leads
        ]

    return Predictor(spec, predict, read=read)


def from_anything(method: Any, name: str = "", correction: str | None = None) -> Predictor:
    """What `ecgnet.evaluate` takes: a name, a model, a wave table or a function."""
    if isinstance(method, pd.DataFrame):
        return from_table(method, name or "table")
    if isinstance(method, str | os.PathLike):
        if _is_table(method):
            return from_table(method, name or os.fspath(method))
        is_name = method in (*DELINEATORS, *DETECTORS) or (
            os.fspath(method).isidentifier() and not Path(method).exists()
        )
        found = (
            from_method(str(method), correction)
            if is_name
            else from_delineator(None, method, correction)
        )
        return replace(found, name=name or found.name)
    if hasattr(method, "state_dict") or not callable(method):
        raise InputError(
            f"a {type(method).__name__} cannot be scored; give a name, a model's path, a wave "
            "table or a function. ecgnet.training.export_segmenter makes a model of a torch module"
        )
    return from_function(name or getattr(method, "__name__", "function"), method)
