"""The rule-based methods, each under its own paper's protocol and on its records."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from common import save

from ecgnet.datasets.databases import Entry, catalogue
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import from_annotations, from_delineator, from_detector
from ecgnet.evaluation.run import evaluate
from ecgnet.evaluation.stress import stress_detectors, stress_tables, stress_test

RIVERA_TABLE_2 = "100 103 114 117 123 302 803 e0104 e0106 e0107 e0111"
RIVERA_TABLE_3 = (
    "100 103 114 116 117 123 213 233 301 302 306 307 e0104 e0106 e0107 e0110 e0112 e0411"
)


def pairs_of(
    method: str,
    entries: Sequence[Entry],
    protocol: str,
    correction: str | None = None,
    **options: Any,
) -> pd.DataFrame:
    predictor = from_delineator(method, correction=correction)
    return metrics.scorable(evaluate([predictor], entries, [protocol], **options))


def emrich(databases: dict[str, list[Entry]]) -> pd.DataFrame:
    return pd.concat(
        metrics.point_scores(pairs_of("prominence", entries, "best_lead", **options)).assign(
            database=database, leads=leads
        )
        for database, entries in databases.items()
        for leads, options in (("all", {"correction": "emrich"}), ("first", {"leads": 0}))
    )


def pilia(qtdb: list[Entry], second: list[Entry]) -> pd.DataFrame:
    """Absolute errors in samples, against both cardiologists."""
    parts = [
        pairs_of("ecgdeli", e, "best_lead", annotator=a)
        for e, a in ((qtdb, "q1c"), (second, "q2c"))
    ]
    pairs = pd.concat(parts, ignore_index=True)
    groups = (pairs["error_ms"].abs() / 4).groupby(pairs["point"], sort=False)
    return groups.agg(
        labels="size", found="count", median="median", mean="mean", sd="std"
    ).reset_index()


def rivera(qtdb: list[Entry]) -> dict[str, pd.DataFrame]:
    pairs, peaks = pairs_of("spline_cwt", qtdb, "best_lead"), []
    for point, records in (("r_peak", RIVERA_TABLE_2), ("p_peak", RIVERA_TABLE_3)):
        chosen = pairs[pairs["record"].str.removeprefix("sel").isin(records.split())]
        peaks.append(metrics.point_scores(chosen[chosen["point"] == point]))
    bounds = pairs[pairs["point"].isin(["p_onset", "p_offset"])]
    everyone = bounds.assign(subgroup="all")
    return {
        "rivera_peaks": pd.concat(peaks),
        "rivera_bounds": metrics.point_scores(
            pd.concat([bounds, everyone], ignore_index=True), ["subgroup"]
        ),
    }


def main() -> None:
    ludb, qtdb, mitdb = map(catalogue, ("ludb", "qtdb", "mitdb"))
    second = [entry for entry in qtdb if entry.path.with_suffix(".q2c").is_file()]
    cardiologists = metrics.scorable(evaluate([from_annotations("q2c")], second))
    detectors = [from_detector(method) for method in DETECTORS if method != "unet"]
    triangles = pairs_of("pan_tompkins", ludb + qtdb, "hssayeni")
    stress = stress_tables(stress_test(stress_detectors(), mitdb))
    tables = {
        "triangles": metrics.point_scores(triangles, ["database"]),
        "emrich": emrich({"ludb": ludb, "qtdb": qtdb}),
        "pilia": pilia(qtdb, second),
        **rivera(qtdb),
        "cardiologists": metrics.point_scores(cardiologists),
        "all_mitdb": metrics.summary(metrics.scorable(evaluate(detectors, mitdb))),
        **{f"stress_{name}": table for name, table in stress.items() if name != "cells"},
    }
    save("papers", tables)


if __name__ == "__main__":
    main()
