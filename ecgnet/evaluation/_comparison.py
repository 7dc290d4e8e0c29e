"""Comparing finished cross-validations, over their seeds and paired by subject."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError, MissingDataError, warn
from ecgnet.evaluation import metrics
from ecgnet.evaluation._resampling import LABEL, RESAMPLES, interval, resampled_figures
from ecgnet.evaluation._runs import load_run, read_pairs, recipe, split_seed
from ecgnet.evaluation.predictors import points_of
from ecgnet.evaluation.protocols import PROTOCOLS
from ecgnet.evaluation.scores import Tables
from ecgnet.networks.model import open_model

MEAN = "mean"  # In place of a point: the mean over the headline points.
_SEEDS = ("seed", "split_seed")
_FIGURES = ["se", "ppv", "f1", "f1_40ms", "mae_ms"]


@dataclass(frozen=True, eq=False)
class Run:
    """A finished cross-validation. `tested` has the test subjects of each fold."""

    folder: Path
    config: dict[str, Any]
    tested: dict[str, list[str]]

    @property
    def settings(self) -> dict[str, Any]:
        """What makes runs differ by more than chance."""
        own = {key: value for key, value in recipe(self.config).items() if key not in _SEEDS}
        return own | {"name": self.config["name"]}

    def pairs(self, protocol: str) -> pd.DataFrame:
        pairs = read_pairs(self.folder).query("protocol == @protocol")
        if "expected" not in pairs and (model := self.folder / "fold0/model.onnx").is_file():
            pairs = pairs.assign(expected=pairs["point"].isin(points_of(open_model(model).method)))
        return pairs


def find_runs(folder: Path) -> list[Run]:
    """Return the finished cross-validation in `folder`, or all those of the sweep in it."""
    if not folder.is_dir():
        raise MissingDataError(f"{folder} is no folder; name the folders of `ecgnet crossval`")
    runs = []
    for path in sorted(folder.rglob("run.json")):
        run = load_run(path.parent)
        if "train" in run["subjects"]:  # It is one fold, or a run of `ecgnet train`.
            continue
        if left := [f for f in run["subjects"] if not (path.parent / f / "scores.json").is_file()]:
            problem = f"{path.parent} lacks {', '.join(left)}; run its command again to finish it"
            if path.parent == folder:
                raise InputError(problem)
            warn(f"left out: {problem}")
        else:
            runs.append(Run(path.parent.resolve(), run["config"], run["subjects"]))
    if not runs:
        raise InputError(f"{folder} holds no finished cross-validation; run `ecgnet crossval`")
    return runs


def _name_among(settings: dict[str, Any], others: Sequence[dict[str, Any]]) -> str:
    """Return the run's name, with the values that set it apart from others of that name."""
    namesakes = [other for other in others if other["name"] == settings["name"]]
    keys = dict.fromkeys(key for other in namesakes for key in other)
    differing = [k for k in keys if any(other.get(k) != settings.get(k) for other in namesakes)]
    # Another class has other arguments, which need no mention unless they alone differ.
    classes = [key for key in differing if key.endswith("_target_")]
    if sum(all(o.get(key) == settings.get(key) for key in classes) for o in namesakes) == 1:
        differing = classes
    ends = [key.removesuffix("._target_").rpartition(".")[2] for key in differing]
    values = [
        f"{end if ends.count(end) == 1 else key}={settings.get(key)}"
        for key, end in zip(differing, ends, strict=True)
    ]
    return " ".join([str(settings["name"]), *values])


def by_method(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """Group the runs that differ only in their seeds."""
    runs = list({run.folder: run for run in runs}.values())
    distinct: list[dict[str, Any]] = []
    distinct.extend(run.settings for run in runs if run.settings not in distinct)
    groups: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        own = groups[_name_among(run.settings, distinct)]
        if twin := next((r for r in own if recipe(r.config) == recipe(run.config)), None):
            raise InputError(f"{twin.folder} and {run.folder} have the same seed; give one of them")
        own.append(run)
    return dict(groups)


def _on_shared_records(pairs: pd.DataFrame, runs: int) -> pd.DataFrame:
    """Keep the records that all runs have scored against the very same labels."""
    labels = pairs[pairs["label_ms"].notna()]
    # The best lead, and with it the label, differs from one method to the next.
    same = LABEL[:2] if pairs["protocol"].iloc[0] == "best_lead" else LABEL
    is_shared = labels.groupby(same)["method"].transform("nunique") == runs
    shared = is_shared.groupby([labels["database"], labels["record"]]).all()
    if not shared.any():
        raise InputError("these runs share no record with the same labels, and so do not compare")
    if not shared.all():
        warn(f"only {shared.sum()} of {len(shared)} records have the same labels in every run")
    return pairs.merge(shared[shared].index.to_frame(index=False))


def _over_seeds(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = table.groupby(keys, sort=False)[_FIGURES]
    both = groups.mean().join(groups.std(), rsuffix="_sd")
    return both[[name + end for name in _FIGURES for end in ("", "_sd")]].reset_index()


def _resampled(
    pairs: pd.DataFrame, runs: list[str], figure: str, headline: list[str], seed: int
) -> pd.DataFrame:
    """Return a method's figure in each resample of the subjects and of its own seeds."""
    subjects = np.unique(pairs["subject"])
    each = [resampled_figures(pairs[pairs["method"] == run], subjects)[figure] for run in runs]
    draws = np.random.default_rng(seed).multinomial(
        len(runs), [1 / len(runs)] * len(runs), RESAMPLES
    )
    shares = np.vstack([np.ones(len(runs)), draws]) / len(runs)
    mean: pd.DataFrame = sum(
        table.mul(share, axis=0) for table, share in zip(each, shares.T, strict=True)
    )
    return mean.assign(**{MEAN: mean.filter(headline).mean(axis=1)})


def _differences(pairs: pd.DataFrame, ours: list[str], theirs: list[str]) -> list[dict[str, Any]]:
    """MAE is compared on the labels that every run found, so that none gains by skipping some."""
    pairs = pairs[pairs["method"].isin(ours + theirs)]
    pairs = pairs[pairs.groupby("point")["method"].transform("nunique") == len(ours + theirs)]
    headline = list(metrics.headline_pairs(pairs)["point"].unique())
    found = pairs[pairs["error_ms"].notna()]
    if len(found) and found["protocol"].iloc[0] != "best_lead":
        found = found[found.groupby(LABEL)["method"].transform("nunique") == len(ours + theirs)]
    rows = []
    for figure, chosen in (("f1", pairs), ("mae_ms", found)):
        if chosen["method"].nunique() == len(ours + theirs):
            a, b = (
                _resampled(chosen, r, figure, headline, k) for k, r in enumerate((ours, theirs), 1)
            )
            rows += [
                {"point": point, "figure": figure, **interval(a[point] - b[point])}
                for point in (*POINTS, MEAN)
                if point in a and point in b
            ]
    return rows


def compare(methods: Mapping[str, Sequence[Run]], protocol: str) -> Tables:
    """Return `summary`, `points`, `differences` from the first method, and `runs`."""
    if protocol not in PROTOCOLS:
        raise InputError(f"unknown protocol {protocol!r}; choose from {', '.join(PROTOCOLS)}")
    runs = {str(run.folder): (name, run) for name, own in methods.items() for run in own}
    parts = [run.pairs(protocol).assign(method=key) for key, (_, run) in runs.items()]
    if not all(map(len, parts)):
        raise InputError(f"these labels give no scores under {protocol}; choose --protocol strict")
    pairs = metrics.scorable(_on_shared_records(pd.concat(parts, ignore_index=True), len(runs)))

    def named(table: pd.DataFrame) -> pd.DataFrame:
        table = table.set_index("method").loc[list(runs)].reset_index()
        return table.assign(method=[runs[key][0] for key in table["method"]])

    each = named(metrics.summary(metrics.on_shared_points(pairs))).drop(columns=["protocol", "poe"])
    each.insert(1, "seed", [run.config["seed"] for _, run in runs.values()])
    each.insert(2, "split_seed", [split_seed(run.config) for _, run in runs.values()])
    each.insert(3, "folds", [len(run.tested) for _, run in runs.values()])
    counts = each.groupby("method", sort=False).agg(
        seeds=("seed", "size"), subjects=("subjects", "min"), points=("points", "min")
    )
    (reference, theirs), *others = (
        (name, [str(run.folder) for run in own]) for name, own in methods.items()
    )
    differences = [
        {"method": name, "reference": reference, **row}
        for name, ours in others
        for row in _differences(pairs, ours, theirs)
    ]
    tables = {
        "summary": counts.reset_index().merge(_over_seeds(each, ["method"])),
        "differences": pd.DataFrame(differences),
        "points": _over_seeds(named(metrics.point_scores(pairs)), ["method", "point"]),
        "runs": each,
    }
    return {name: table for name, table in tables.items() if len(table)}
