"""Tables of the cross-validation, and of our results next to the published ones."""

import pandas as pd
import published
from published import CNN_POINTS, NINE_POINTS
from table_parts import Rows, maker, one, scores, spread, where

from ecgnet.reports._comparison_report import readable
from ecgnet.reports._score_tables import POINT_NAMES
from ecgnet.reports.page import heading_of

RUNS = {"cnn": "paper_cpu-crossval", "unet_short": "unet_short-crossval"}
NAMES = {
    "paper_cpu": "`cnn`",
    "unet_short": "`unet_short`",
    "no_pretraining": "`cnn` without pre-training",
    "no_augmentation": "`cnn` without augmentation",
}
DATABASES = {"ludb": "LUDB", "qtdb": "QTDB"}


def headings(points: tuple[str, ...] = CNN_POINTS) -> list[str]:
    """Spell out the names of fiducial points, as "QRS onset" for `qrs_onset`."""
    return [POINT_NAMES[point] for point in points]


def cnn_scores(table: str) -> pd.DataFrame:
    return where(scores(f"{RUNS['cnn']}/all_folds", table), protocol="hssayeni")


def at(table: pd.DataFrame, points: tuple[str, ...] = CNN_POINTS) -> list:
    return [one(table, point=point) for point in points]


def difference_rows(table: pd.DataFrame) -> Rows:
    yield "difference in MAE", "ms", "95 % confidence interval"
    for row in where(table, figure="mae_ms").itertuples():
        names = " minus ".join(NAMES.get(name, name) for name in (row.method, row.less))
        yield names, row.value, f"{row.low:.2f} to {row.high:.2f}"


@maker
def folds() -> Rows:
    yield "MAE, ms, in fold", *range(10)
    for method, run in RUNS.items():
        each = (
            one(scores(f"{run}/fold{fold}", "summary"), protocol="hssayeni") for fold in range(10)
        )
        yield f"`{method}`", *(f"{row.mae_ms:.1f}" for row in each)


@maker
def same_beats() -> Rows:
    yield "MAE, ms", *headings(), "beats"
    for method, rows in scores("training_runs", "same_beats").groupby("method"):
        yield NAMES[method], *(row.mae_ms for row in at(rows)), rows["labels"].min()


@maker
def same_beats_difference() -> Rows:
    yield from difference_rows(scores("training_runs", "same_beats_difference"))


@maker
def unet_crossval() -> Rows:
    yield "protocol", "database", "sensitivity, %", "F1, %", "F1 at 40 ms, %", "MAE, ms"
    for row in scores(f"{RUNS['unet_short']}/all_folds", "by_database").itertuples():
        yield f"`{row.protocol}`", DATABASES[row.database], row.se, row.f1, row.f1_40ms, row.mae_ms


@maker
def ablation() -> Rows:
    yield "MAE, ms", *headings()
    for method, rows in scores("training_runs", "ablation").groupby("method"):
        yield NAMES.get(method, method), *(row.mae_ms for row in at(rows))


@maker
def ablation_difference() -> Rows:
    yield from difference_rows(
        where(scores("training_runs", "ablation_difference"), less="paper_cpu")
    )


@maker
def across_databases() -> Rows:
    yield "MAE, ms", *headings()
    for tested, rows in scores("training_runs", "across_databases").groupby("database"):
        trained = next(name for key, name in DATABASES.items() if key != tested)
        yield (
            f"trained on {trained}, tested on {DATABASES[tested]}",
            *(row.mae_ms for row in at(rows)),
        )
        usual = where(cnn_scores("points_by_database"), database=tested)
        yield f"trained on both, tested on {DATABASES[tested]}", *(row.mae_ms for row in at(usual))


@maker
def under_noise() -> Rows:
    kinds = {"none": "clean", "bw": "baseline wander", "ma": "muscle", "em": "electrode motion"}
    yield "MAE, ms (sensitivity, %)", *kinds.values()
    for method, rows in scores("training_runs", "under_noise").groupby("method"):
        each = (one(rows, noise=kind) for kind in kinds)
        yield NAMES[method], *(f"{row.mae_ms:.1f} ({row.se:.1f})" for row in each)


@maker
def cardiologists() -> Rows:
    rows = list(scores("papers", "cardiologists").dropna(subset="mae_ms").itertuples())
    yield "", *headings(tuple(row.point for row in rows))
    yield "MAE, ms", *(f"{row.mae_ms:.1f}" for row in rows)
    yield "mean ± SD, ms", *(spread(row.mean_ms, row.sd_ms, 1) for row in rows)


@maker
def hssayeni_1() -> Rows:
    yield "", "", *headings()
    rows = at(cnn_scores("points"))
    ours = (
        [spread(row.mae_ms, row.mae_subject_sd_ms) for row in rows],
        [row.poe for row in rows],
        [spread(row.rele_ms, row.rele_sd_ms) for row in rows],
    )
    for (name, theirs), own in zip(published.HSSAYENI_I.items(), ours, strict=True):
        yield name, "paper", *theirs
        yield "", "ours", *own


@maker
def published_recipe() -> Rows:
    yield "MAE, ms", *headings(), "mean"
    theirs = [float(cell.split()[0]) for cell in published.HSSAYENI_I["MAE, ms"]]
    yield "the paper, all folds", *theirs, sum(theirs) / len(theirs)
    for name in ("paper", "paper_cpu"):
        points = where(scores(f"{name}-crossval/fold3", "points"), protocol="hssayeni")
        errors = [row.mae_ms for row in at(points)]
        yield f"`experiment={name}`, fold 3", *errors, sum(errors) / len(errors)


@maker
def hssayeni_4() -> Rows:
    yield "MAE, ms", "", "QRS onset, paper", "ours", "QRS offset, paper", "ours"
    for (database, method), theirs in published.HSSAYENI_IV.items():
        table = (
            cnn_scores("points_by_database") if method == "cnn" else scores("papers", "triangles")
        )
        rows = at(where(table, database=database), CNN_POINTS[1:3])
        onset, offset = (spread(row.mae_ms, row.mae_subject_sd_ms) for row in rows)
        yield DATABASES[database], f"`{method}`", theirs[0], onset, theirs[1], offset


@maker
def hssayeni_5() -> Rows:
    yield "", "", *headings()
    for (database, name), theirs in published.HSSAYENI_V.items():
        rows = at(where(cnn_scores("points_by_database"), database=database))
        yield f"{DATABASES[database]} {name}", "paper", *theirs
        yield (
            "",
            "ours",
            *(spread(r.rele_ms, r.rele_sd_ms) if "RelE" in name else r.ppv for r in rows),
        )


@maker
def emrich_2() -> Rows:
    yield "", "", *headings(NINE_POINTS)
    for (database, leads), (f1, mean, sd) in published.EMRICH_II.items():
        rows = at(where(scores("papers", "emrich"), database=database, leads=leads), NINE_POINTS)
        name = f"{DATABASES[database]}, {leads} {'leads' if leads == 'all' else 'lead'}"
        yield f"{name}: F1", "paper", *f1
        yield "", "ours", *(row.f1 for row in rows)
        yield "error, ms", "paper", *(spread(*pair, 1) for pair in zip(mean, sd, strict=True))
        yield "", "ours", *(spread(row.mean_ms, row.sd_ms, 1) for row in rows)


@maker
def pilia_2() -> Rows:
    (median, mean, sd), rows = published.PILIA_2, at(scores("papers", "pilia"), NINE_POINTS)
    yield "error, samples", "", *headings(NINE_POINTS)
    yield "median", "paper", *median
    yield "", "ours", *(round(row.median) for row in rows)
    yield "mean ± SD", "paper", *(spread(*pair, 1) for pair in zip(mean, sd, strict=True))
    yield "", "ours", *(spread(row.mean, row.sd, 1) for row in rows)
    yield "sensitivity, %", "ours", *(f"{100 * row.found / row.labels:.1f}" for row in rows)


@maker
def rivera_2_and_3() -> Rows:
    yield "sensitivity, %", "paper", "ours"
    for point, theirs in published.RIVERA_SENSITIVITY.items():
        yield *headings((point,)), theirs, one(scores("papers", "rivera_peaks"), point=point).se


@maker
def rivera_4_and_5() -> Rows:
    yield "error, ms", "P onset, paper", "ours", "P offset, paper", "ours"
    for source, theirs in published.RIVERA_4_AND_5.items():
        rows = at(
            where(scores("papers", "rivera_bounds"), subgroup=source), ("p_onset", "p_offset")
        )
        onset, offset = (spread(row.mae_ms, row.sd_ms) for row in rows)
        yield source, theirs[0], onset, theirs[1], offset


@maker
def stress() -> Rows:
    levels = "within 3 samples", "within 59 samples", "no noise", "noise at 3 dB"
    yield "sensitivity, %", "", *levels, "worst beat type", "best beat type"
    for method, types in scores("papers", "stress_by_beat_type").groupby("method", sort=False):
        cells = [("tolerance", 3), ("tolerance", 59), ("noise", "none"), ("noise", "3 dB")]
        means = [
            one(scores("papers", f"stress_by_{k}"), method=method, **{k: v}).mean for k, v in cells
        ]
        worst, *_, best = types.sort_values("mean").itertuples()
        yield f"`{method}`", "ours", *means, *(f"{r.beat_type} {r.mean:.2f}" for r in (worst, best))
        if method in published.REKLEWSKI:
            yield "", "paper", *published.REKLEWSKI[method]


def _compared(table: str) -> Rows:
    """Yield a table of `ecgnet compare` as its report shows it."""
    shown = readable({table: scores("own_networks/comparison", table)})[table]
    yield list(map(heading_of, shown))
    yield from shown.itertuples(index=False)


@maker
def own_networks() -> Rows:
    return _compared("summary")


@maker
def own_networks_differences() -> Rows:
    return _compared("differences")
