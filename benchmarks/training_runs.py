"""Collects the scores of the finished runs that `training_runs.sh` makes."""

import shutil
from pathlib import Path

import pandas as pd
from common import RESULTS, save

from ecgnet.datasets.databases import catalogue
from ecgnet.evaluation import bootstrap, metrics
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import Noise, evaluate
from ecgnet.evaluation.scores import load_scores
from ecgnet.training.job.crossval import read_pairs

RUNS = Path("runs")
CNN, UNET = RUNS / "paper_cpu-crossval", RUNS / "unet_short-crossval"
ABLATIONS = [RUNS / f"{name}-crossval" for name in ("no_pretraining", "no_augmentation")]
PAPER = RUNS / "paper-crossval"
COMPARED_FOLDS = (0, 1, 2)


def compared(*runs: Path) -> list[Path]:
    return [run / f"fold{fold}" for run in runs for fold in COMPARED_FOLDS]


def hssayeni_pairs(*runs: Path) -> pd.DataFrame:
    pairs = pd.concat(map(read_pairs, runs), ignore_index=True)
    return metrics.scorable(
        pairs[(pairs["protocol"] == "hssayeni") & pairs["fold"].isin(COMPARED_FOLDS)]
    )


def same_beats() -> dict[str, pd.DataFrame]:
    """Score both networks on the annotations for which both give a point."""
    pairs = hssayeni_pairs(UNET, CNN)
    label = ["database", "record", "lead", "beat", "point"]
    shared = pairs[pairs.groupby(label)["found_ms"].transform("count") == 2]
    return {
        "same_beats": metrics.point_scores(shared),
        "same_beats_difference": bootstrap.differences(pairs),
    }


def ablation() -> dict[str, pd.DataFrame]:
    pairs = hssayeni_pairs(*ABLATIONS, CNN)
    return {
        "ablation": metrics.point_scores(pairs),
        "ablation_difference": bootstrap.differences(pairs),
    }


def across_databases() -> dict[str, pd.DataFrame]:
    parts = []
    for model in sorted(RUNS.glob("*_on_*/model.onnx")):
        network, _, trained_on = model.parent.name.partition("_on_")
        other = catalogue("ludb" if trained_on == "qtdb" else "qtdb")
        pairs = evaluate([from_delineator(None, model, name=network)], other, ["hssayeni"])
        parts.append(metrics.point_scores(metrics.scorable(pairs), ["database"]))
    return {"across_databases": pd.concat(parts)}


def under_noise() -> dict[str, pd.DataFrame]:
    """Score each fold's model on its own LUDB test subjects, with each kind of noise."""
    ludb, parts = catalogue("ludb"), []
    for name, noise in {
        "none": None,
        **{kind: Noise(kind, 6) for kind in ("bw", "ma", "em")},
    }.items():
        for model in (fold / "model.onnx" for fold in compared(CNN, UNET)):
            predictor = from_delineator(
                None, model, name=model.parents[1].name.removesuffix("-crossval")
            )
            unseen = [entry for entry in ludb if entry.subject not in predictor.seen_subjects]
            parts.append(
                evaluate([predictor], unseen, ["hssayeni"], noise=noise).assign(noise=name)
            )
    pairs = metrics.scorable(pd.concat(parts, ignore_index=True))
    return {"under_noise": metrics.summary(pairs, ["noise"])}


def main() -> None:
    for run in (CNN, UNET, PAPER):
        for scores in run.rglob("scores.json"):
            name = "all_folds" if scores.parent == run else scores.parent.name
            (RESULTS / run.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(scores, RESULTS / run.name / f"{name}.json")
    tables = dict(load_scores(RESULTS / "training_runs.json")[0])
    for make, folds in (
        (same_beats, compared(CNN, UNET)),
        (under_noise, compared(CNN, UNET)),
        (ablation, compared(CNN, *ABLATIONS)),
    ):
        if all((fold / "scores.json").exists() for fold in folds):
            tables |= make()
    if len(list(RUNS.glob("cnn_on_*/model.onnx"))) == 2:
        tables |= across_databases()
    save("training_runs", tables)


if __name__ == "__main__":
    main()
