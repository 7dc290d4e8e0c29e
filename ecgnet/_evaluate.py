"""`ecgnet.evaluate`: any method against any labels, to the tables of the report."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet.core.record import LeadChoice
from ecgnet.core.waves import WAVE_POINTS, WAVES
from ecgnet.datasets._records import Sources, Subjects, chosen_entries
from ecgnet.datasets.databases import Entry
from ecgnet.errors import InputError, warn
from ecgnet.evaluation import metrics, predictors, rhythm, run
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.protocols import PROTOCOLS
from ecgnet.evaluation.scores import TABLES, Tables, score_tables

Tracker = Callable[[Sequence[Entry], str], Iterable[Entry]]


class Evaluation:
    """The scores of one or more methods. Each table of the report is an attribute.

    A table that the labels give nothing for is empty.

    Attributes:
        summary: Each method's scores, as the mean over the onsets and offsets that all give.
        points: The scores of each fiducial point.
        intervals: The errors of PR, QRS and QT.
        uncertainty: How often an error lies within the uncertainty that the method gave for it.
        differences: The paired differences between methods, with 95 % confidence intervals.
        bootstrap: The 95 % confidence intervals of the F1 and the MAE of `summary`.
        by_subgroup: As `summary`, for each subgroup. There is also `by_database`.
        rhythm: The scores of beat types and episodes.
        pairs: A row for each label and each false detection, from which all else is computed.
    """

    def __init__(
        self,
        pairs: pd.DataFrame | None,
        rhythm_counts: pd.DataFrame,
        entries: Sequence[Entry],
        about: Mapping[str, Any],
    ) -> None:
        self._pairs, self._rhythm_counts = pairs, rhythm_counts
        self._entries, self._about = entries, about
        self.pairs = pd.DataFrame() if pairs is None else metrics.scorable(pairs)
        self.rhythm = rhythm.rhythm_scores(rhythm_counts)
        self.findings = rhythm.findings_by_diagnosis(rhythm_counts)

    @cached_property
    def summary(self) -> pd.DataFrame:
        pairs = self.pairs
        return metrics.summary(metrics.on_shared_points(pairs)) if len(pairs) else pairs

    @cached_property
    def _tables(self) -> Tables:
        tables = score_tables(self.pairs) if len(self.pairs) else {}
        if "shared_bootstrap" in tables:  # It is the one that goes with `summary`.
            tables["bootstrap"] = tables["shared_bootstrap"]
        return tables

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in TABLES:
            raise AttributeError(
                f"an evaluation has no {name!r}; its tables are {', '.join(TABLES)}"
            )
        return self._tables.get(name, pd.DataFrame())

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *TABLES})

    def __repr__(self) -> str:
        table = self.summary if len(self.summary) else self.rhythm
        return table.round(2).to_string(index=False)

    def report(self, folder: str | os.PathLike[str]) -> Path:
        """Write `report.html`, `scores.json` and `scores.csv`, and return the path of the first."""
        from ecgnet.reports.score_report import write_score_report  # Matplotlib is slow to load.

        shown = self._entries, Path(folder), "Evaluation", self._about, self._rhythm_counts
        write_score_report(self._pairs, *shown)
        return Path(folder, "report.html")


def _only(pairs: pd.DataFrame, waves: str | Sequence[str]) -> pd.DataFrame:
    chosen = [wave.upper() for wave in ([waves] if isinstance(waves, str) else waves)]
    if unknown := set(chosen) - set(WAVES):
        raise InputError(f"unknown wave {unknown.pop()!r}; choose from {', '.join(WAVES)}")
    kept = pairs[pairs["point"].isin([point for wave in chosen for point in WAVE_POINTS[wave]])]
    if kept["label_ms"].isna().all():
        raise InputError(f"the labels mark no {' or '.join(chosen)} waves")
    return kept


def _warn_of_absent_waves(pairs: pd.DataFrame) -> None:
    for method, own in pairs.groupby("method", sort=False):
        for wave in WAVES:
            rows = own[own["point"].isin(WAVE_POINTS[wave])]
            if len(rows) and rows["found_ms"].isna().all():
                warn(
                    f"{method} gives no {wave} wave, which scores 0; if it is not meant to, "
                    "name the others in --waves (waves=)"
                )


def evaluate_predictors(
    scored: Sequence[Predictor],
    entries: Sequence[Entry],
    protocol: str | Sequence[str],
    leads: LeadChoice,
    waves: str | Sequence[str] | None,
    noise: run.Noise | None,
    annotator: str | None,
    about: Mapping[str, Any],
    track: Tracker = lambda entries, task: entries,
) -> Evaluation:
    """Score waves, beat types and episodes, wherever `entries` have labels for them."""
    if len({predictor.name for predictor in scored}) < len(scored):
        raise InputError("two methods have the same name; give them in a dict, by their names")
    asked = [protocol] if isinstance(protocol, str) else list(dict.fromkeys(protocol))
    leaks, pairs = run.leak_warnings(scored, entries), None
    if annotated := [e for e in entries if e.description.annotators or not e.description.is_public]:
        protocols = list(PROTOCOLS) if asked == ["all"] else asked
        pairs = run.evaluate(scored, track(annotated, "waves"), protocols, leads, noise, annotator)
        pairs = _only(pairs, waves) if waves else pairs
    elif not any(predictor.read for predictor in scored):
        raise InputError(
            "these records have no wave or beat annotations, and only the default method "
            "classifies their rhythm; use --method unet"
        )
    else:
        for message in leaks:
            warn(message)
    counts = rhythm.count_rhythm(scored, track(entries, "rhythm"), noise, annotator)
    how = ", as in the standard stress test" if noise and noise.standard else ""
    facts = {
        "data": ", ".join(dict.fromkeys(entry.database for entry in entries)),
        **about,
        "leads": ", ".join(map(str, [leads] if isinstance(leads, str | int) else leads or ())),
        "waves": waves if isinstance(waves, str) else ", ".join(waves or ()),
        "noise": noise and f"{noise.kind} at {noise.snr_db:g} dB{how}",
        "warnings": leaks,
    }
    scores = Evaluation(pairs, counts, entries, facts)
    if pairs is not None:
        _warn_of_absent_waves(scores.pairs)
    return scores


def evaluate(
    method: Any,
    source: Sources,
    *,
    subjects: Subjects = "all",
    protocol: str | Sequence[str] = "strict",
    leads: LeadChoice = None,
    waves: str | Sequence[str] | None = None,
    noise: str | None = None,
    snr: float = 6.0,
    correction: str | None = None,
    annotator: str | None = None,
    root: str | os.PathLike[str] | None = None,
) -> Evaluation:
    """Score a method, or several, against the labels of a database or a folder.

    Args:
        method: The name of a delineator or a detector; a model, as an .onnx file or a run's
            folder; a wave table, as a CSV file or a DataFrame; or a function from one lead and its
            rate, `(signal, fs)`, to a table like `result.waves`. A list of these compares them,
            and a dict also names them.
        source: A database such as "ludb", "simulated", a labelled folder, or a list of these.
        subjects: "all", "test" for the databases' test subjects, "train" for everyone else, or
            a list of subjects.
        protocol: "strict", "hssayeni", "best_lead", "all", or a list of them.
        leads: The names or indices of the leads to score. The default is the protocol's.
        waves: Which of "P", "QRS" and "T" to score. The default is all that are labelled.
        noise: Recorded noise to add: "ma", "em" or "bw".
        snr: The signal-to-noise ratio for `noise`, in dB.
        correction: "emrich" or "majority", to correct each lead's waves by those of the others.
        annotator: The suffix of the reference annotation files, if a record has several.
        root: The folder of the databases. The default is `ECGNET_DATA`, or else `./data`.

    Returns:
        The scores, whose attributes `summary`, `points` and so on are pandas tables.

    Raises:
        EcgnetError: If the method or the labels cannot be used.

    Examples:
        >>> scores = ecgnet.evaluate(["prominence", "cnn"], "simulated")
        >>> scores.summary[["method", "points"]].values.tolist()
        [['cnn', 2], ['prominence', 2]]
    """
    if isinstance(method, Mapping):
        methods = [(str(name), each) for name, each in method.items()]
    else:
        methods = [
            ("", each) for each in (method if isinstance(method, list | tuple) else [method])
        ]
    scored = [predictors.from_anything(each, name, correction) for name, each in methods]
    subjects = subjects if isinstance(subjects, str) else list(subjects)
    entries = chosen_entries(source, subjects, annotator, root)
    added = run.Noise(noise, snr, None if root is None else os.fspath(root)) if noise else None
    whom = subjects if isinstance(subjects, str) else f"{len(subjects)} named"
    about = {"subjects": whom, "correction": correction}
    return evaluate_predictors(scored, entries, protocol, leads, waves, added, annotator, about)
