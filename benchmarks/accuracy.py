"""The strict protocol on the test subjects: for our methods, or given `peers`, for theirs."""

import multiprocessing
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import peers
from common import held_out, peer_versions, save

from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import Predictor, from_delineator, from_detector, from_function
from ecgnet.evaluation.run import Noise, evaluate

FOUR_LEADS = ["i", "ii", "v1", "v5"]


def scored(predictors: Sequence[Predictor], database: str, **options: Any) -> pd.DataFrame:
    return metrics.scorable(evaluate(predictors, held_out(database), **options))


def p_waves_in_fibrillation(predictors: Sequence[Predictor]) -> pd.DataFrame:
    entries = [entry for entry in held_out("ludb") if entry.subgroup.startswith("Atrial")]
    rows = []
    for predictor in predictors:
        leads = [w for e in entries for w in predictor.predict(e, e.read(), range(12), None)]
        p_waves, beats = (sum(np.isfinite(w[p]).sum() for w in leads) for p in ("p_peak", "r_peak"))
        rows.append(
            {"method": predictor.name, "records": len(entries), "percent": 100 * p_waves / beats}
        )
    return pd.DataFrame(rows)


def wave_tables(predictors: Sequence[Predictor]) -> dict[str, pd.DataFrame]:
    ludb, qtdb = scored(predictors, "ludb"), scored(predictors, "qtdb")
    noisy = scored(predictors, "ludb", leads=FOUR_LEADS, noise=Noise("ma", 3))
    return {
        "ludb": metrics.summary(ludb),
        "ludb_points": metrics.point_scores(ludb),
        "ludb_intervals": metrics.interval_scores(ludb[ludb["method"] == "unet"]),
        "ludb_calibration": metrics.calibration(ludb[ludb["method"] == "unet"]),
        "ludb_two_leads": metrics.point_scores(ludb[ludb["lead"] < 2]).query("method == 'cnn'"),
        "ludb_four_leads": metrics.summary(ludb[ludb["lead"].isin([0, 1, 6, 10])]),
        "ludb_muscle_noise": metrics.summary(noisy),
        "qtdb": metrics.summary(qtdb),
        **{
            f"{name}_uncertainty": metrics.uncertainty_scores(pairs)
            for name, pairs in (("ludb", ludb), ("noisy", noisy), ("qtdb", qtdb))
        },
        "qtdb_p_peaks": metrics.point_scores(qtdb).query("point == 'p_peak'"),
        "fibrillation": p_waves_in_fibrillation(predictors),
    }


def beat_table(predictors: Sequence[Predictor]) -> pd.DataFrame:
    return metrics.f1_by_tolerance(scored(predictors, "mitdb"), [150, 25])


def peer_tables(job: tuple[str, str]) -> dict[str, pd.DataFrame]:
    work, name = job
    if work == "waves":
        return wave_tables([from_function(name, peers.DELINEATORS[name])])
    return {"mitdb": beat_table([from_function(name, (peers.DELINEATORS | peers.DETECTORS)[name])])}


def score_peers() -> None:
    jobs = [("waves", name) for name in peers.DELINEATORS]
    jobs += [("beats", name) for name in peers.DELINEATORS | peers.DETECTORS]
    with multiprocessing.Pool() as pool:
        parts = pool.map(peer_tables, jobs, chunksize=1)
    names = ("ludb", "ludb_four_leads", "ludb_muscle_noise", "qtdb", "fibrillation", "mitdb")
    tables = {name: pd.concat(part[name] for part in parts if name in part) for name in names}
    save("peers", tables, versions=peer_versions())


def main() -> None:
    if sys.argv[1:] == ["peers"]:
        return score_peers()
    tables = wave_tables([from_delineator(method) for method in DELINEATORS])
    tables["mitdb"] = beat_table([from_detector(method) for method in DETECTORS])
    save("accuracy", tables)


if __name__ == "__main__":
    main()
