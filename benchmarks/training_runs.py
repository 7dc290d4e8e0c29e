"""Gathers the scores of the runs that `training_runs.sh` makes, as far as they have come."""

import shutil
from pathlib import Path

import pandas as pd
from common import RESULTS, save

from ecgnet.datasets.databases import catalogue
from ecgnet.evaluation import bootstrap, metrics
from ecgnet.evaluation.predictors import from_delineator
from ecgnet.evaluation.run import Noise, evaluate
from ecgnet.training.job.crossval import read_pairs

RUNS = Path("runs")
CNN, UNET = RUNS / "paper_cpu-crossval", RUNS / "unet_short-crossval"
ABLATIONS = [RUNS / f"{name}-crossval" for name in ("no_pretraining", "no_augmentation")]


def hssayeni_pairs(*runs: Path) -> pd.DataFrame:
    pairs = pd.concat(map(read_pairs, runs), ignore_index=True)
    return metrics.scorable(pairs[pairs["protocol"] == "hssayeni"])


def same_beats() -> dict[str, pd.DataFrame]:
    """Both networks on the labels for which both give a point."""
    pairs = hssayeni_pairs(UNET, CNN)
    label = ["database", "record", "lead", "beat", "point"]
    shared = pairs[pairs.groupby(label)["found_ms"].transform("count") == 2]
    return {
        "same_beats": metrics.point_scores(shared),
        "same_beats_difference": bootstrap.differences(pairs),
    }


def ablation() -> dict[str, pd.DataFrame]:
    pairs = hssayeni_pairs(*ABLATIONS, CNN).query("fold == 0")
    return {
        "ablation": metrics.point_scores(pairs),
        "ablation_difference": bootstrap.differences(pairs),
    }


def across_databases() -> pd.DataFrame:
    parts = []
    for model in sorted(RUNS.glob("*_on_*/model.onnx")):
        network, _, trained_on = model.parent.name.partition("_on_")
        other = catalogue("ludb" if trained_on == "qtdb" else "qtdb")
        pairs = evaluate([from_delineator(None, model, name=network)], other, ["hssayeni"])
        parts.append(metrics.point_scores(metrics.scorable(pairs), ["database"]))
    return pd.concat(parts)


def under_noise() -> pd.DataFrame:
    """Each fold's model on its own LUDB test subjects."""
    ludb, parts = catalogue("ludb"), []
    for name, noise in {
        "none": None,
        **{kind: Noise(kind, 6) for kind in ("bw", "ma", "em")},
    }.items():
        for model in sorted([*CNN.glob("fold*/model.onnx"), *UNET.glob("fold*/model.onnx")]):
            predictor = from_delineator(
                None, model, name=model.parents[1].name.removesuffix("-crossval")
            )
            unseen = [entry for entry in ludb if entry.subject not in predictor.seen_subjects]
            parts.append(
                evaluate([predictor], unseen, ["hssayeni"], noise=noise).assign(noise=name)
            )
    return metrics.summary(metrics.scorable(pd.concat(parts, ignore_index=True)), ["noise"])


def main() -> None:
    for run in (CNN, UNET):
        target = RESULTS / run.name
        target.mkdir(parents=True, exist_ok=True)
        for scores in run.rglob("scores.json"):
            name = "all_folds" if scores.parent == run else scores.parent.name
            shutil.copyfile(scores, target / f"{name}.json")
    if all(
        (run / "scores.json").exists() for run in (CNN, UNET, *(a / "fold0" for a in ABLATIONS))
    ):
        tables = {"across_databases": across_databases(), "under_noise": under_noise()}
        save("training_runs", same_beats() | ablation() | tables)


if __name__ == "__main__":
    main()
