"""`ecgnet crossval`: subject-wise folds, each trained and scored on its own, and their report."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.core.files import atomic_path
from ecgnet.core.record import Record
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.splits import Split, make_folds
from ecgnet.delineators import DELINEATORS
from ecgnet.errors import InputError
from ecgnet.evaluation._runs import read_pairs, split_seed
from ecgnet.evaluation.metrics import point_scores, scorable, summary
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.protocols import PROTOCOLS
from ecgnet.evaluation.run import evaluate
from ecgnet.evaluation.scores import save_scores
from ecgnet.reports.score_report import write_score_report
from ecgnet.results.measure import nullable_frame, timing
from ecgnet.training._targets import build
from ecgnet.training.corpus import Corpus
from ecgnet.training.job._rehearsal import build_network
from ecgnet.training.job.run_folder import Config, claim, claimed
from ecgnet.training.job.train import train_on_split
from ecgnet.training.job.warm_start import starting_model, with_layers_of_init


def _score_fold(model: Path, entries: Sequence[Entry], name: str, fold: int) -> None:
    """Write the out-of-fold predictions and their pairs, and last the scores that mark it done."""
    predictor, predictions = from_delineator(None, model, name=name), []

    def predict_and_keep(
        entry: Entry, record: Record, leads: Sequence[int], r_peaks: np.ndarray | None
    ) -> list[LeadWaves]:
        found = predictor.predict(entry, record, leads, r_peaks)
        for lead, waves in zip(leads, found if r_peaks is None else [], strict=False):
            names = {"record": entry.key, "lead": record.leads[lead]}
            columns = {column: np.full(len(waves), text) for column, text in names.items()}
            predictions.append(nullable_frame(columns | timing(waves, record.fs, []), POINTS))
        return found

    pairs = evaluate([replace(predictor, predict=predict_and_keep)], entries, list(PROTOCOLS))
    for file, table in (
        ("predictions", pd.concat(predictions)),
        ("pairs", pairs.assign(fold=fold)),
    ):
        with atomic_path(model.parent / f"{file}.csv.gz") as partial:
            table.round(4).to_csv(partial, index=False)
    pairs = scorable(pairs)
    about = {"experiment": name, "fold": fold, "subjects": sorted({e.subject for e in entries})}
    tables = {"summary": summary(pairs), "points": point_scores(pairs)}
    save_scores(model.parent / "scores.json", tables, about)


def fold_splits(config: Config, corpus: Corpus) -> tuple[list[Entry], list[Split]]:
    """The records that are scored, and each fold's split. Databases of beats only ever train."""
    scored = [entry for entry in corpus.main_entries if not entry.description.marks_beats_only]
    seed, validation = split_seed(config), config["validation_subjects"]
    folds = make_folds(scored, config["folds"], seed)
    try:
        return scored, [corpus.split(test, validation, seed + k) for k, test in enumerate(folds)]
    except InputError as error:  # A fold has a key of its own.
        advice = str(error).replace("data.validation_subjects", "validation_subjects")
        raise InputError(advice) from error


def _refuse_leaky_start(init: str | None, method: str, scored: Sequence[Entry]) -> None:
    if init and (seen := starting_model(init, method).seen_subjects & {e.subject for e in scored}):
        raise InputError(f"init={init} has seen {len(seen)} of the subjects to test; drop it")


def crossval(config: Config) -> None:
    """Run the folds left, or only `fold`. Whoever ends the last one writes the report."""
    fold_config = with_layers_of_init(config)
    if (method := build_network(fold_config).method) not in DELINEATORS:
        raise InputError(f"{method} marks no waves to cross-validate; use `ecgnet train`")
    scored, splits = fold_splits(config, build(config["data"]))
    if config["fold"] not in (None, *range(len(splits))):
        raise InputError(f"there is no fold {config['fold']}; choose from 0 to {len(splits) - 1}")
    _refuse_leaky_start(config["init"], method, scored)
    run_dir = Path(config["run_dir"])
    folders = [run_dir / f"fold{fold}" for fold in range(len(splits))]
    tested = {f.name: sorted(split.test) for f, split in zip(folders, splits, strict=True)}
    with claimed(run_dir, config, tested) as run:
        name = str(run["config"]["name"])
        for fold, (folder, split) in enumerate(zip(folders, splits, strict=True)):
            if (folder / "run.json").exists():
                claim(folder, fold_config, split.as_lists())  # It may come from another run.
            if config["fold"] in (None, fold) and not (folder / "scores.json").exists():
                print(f"fold {fold} of 0 to {len(splits) - 1}", file=sys.stderr)
                if model := train_on_split(config, split, folder):
                    _score_fold(model, [e for e in scored if e.subject in split.test], name, fold)
                elif config["fold"] is not None:
                    return
    if all((folder / "scores.json").exists() for folder in folders):
        about = {
            "experiment": name,
            "folds": len(splits),
            "seed": config["seed"],
            "split seed": split_seed(config),
            "commit": run["commit"],
        }
        write_score_report(
            read_pairs(run_dir), scored, run_dir, f"Cross-validation of {name}", about
        )
        print(run_dir / "report.html")
