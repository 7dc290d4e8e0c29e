"""The strict protocol on the test subjects: for our methods, or given `peers`, for theirs."""

import multiprocessing
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import peers
from common import held_out, peer_versions, save

import ecgnet
from ecgnet.datasets.databases import Entry
from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation import metrics
from ecgnet.dsp.matching import match
from ecgnet.evaluation.predictors import Predictor, from_delineator, from_detector, from_function
from ecgnet.evaluation.run import Noise, evaluate
from ecgnet.results.measure import as_floats
from ecgnet.waves import POINTS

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
        "ludb_calibration": metrics.calibration(ludb),
        "ludb_two_leads": metrics.point_scores(ludb[ludb["lead"] < 2]).query("method == 'cnn'"),
        "ludb_four_leads": metrics.summary(ludb[ludb["lead"].isin([0, 1, 6, 10])]),
        "ludb_muscle_noise": metrics.summary(noisy),
        "qtdb": metrics.summary(qtdb),
        "qtdb_p_peaks": metrics.point_scores(qtdb).query("point == 'p_peak'"),
        "fibrillation": p_waves_in_fibrillation(predictors),
    }


def beat_table(predictors: Sequence[Predictor]) -> pd.DataFrame:
    parts = []
    for name, noise in (("none", None), ("6 dB", Noise("em", 6)), ("0 dB", Noise("em", 0))):
        pairs = scored(predictors, "mitdb", noise=noise)
        parts.append(metrics.f1_by_tolerance(pairs, [150, 25]).assign(noise=name))
    return pd.concat(parts)


def stream_row(method: str, entries: Sequence[Entry]) -> dict[str, Any]:
    """`Stream` against `delineate`, on a minute of each record, pushed 25 ms at a time."""
    beats, differing, close, delays = 0, 0, [], []
    for entry in entries:
        signal, live, parts = entry.read().signal[: 60 * 360, 0], ecgnet.Stream(360, method), []
        for stop in range(9, len(signal) + 1, 9):
            if len(new := live.push(signal[stop - 9 : stop])):
                parts.append(new)
                delays += list((stop - new["r_peak"]) / 360)
        tables = pd.concat([*parts, live.flush()]), ecgnet.delineate(signal, 360, method).beats
        ours, whole = (as_floats(table[list(POINTS)]) for table in tables)
        partner = match(whole[:, 5], ours[:, 5], 0.15 * 360)
        beats += len(whole)
        differing += len(whole) + len(ours) - 2 * (partner >= 0).sum()
        ours, whole = ours[partner[partner >= 0]], whole[partner >= 0]
        close += list((np.abs(ours - whole) <= 0.008 * 360)[~np.isnan(whole)])
    agreement = {"beats": beats, "differing": differing, "within_8_ms": 100 * np.mean(close)}
    return {"method": method, **agreement, "median_s": np.median(delays), "longest_s": max(delays)}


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
    tables["stream"] = pd.DataFrame(
        stream_row(m, held_out("mitdb")) for m in ("unet", "prominence")
    )
    save("accuracy", tables)


if __name__ == "__main__":
    main()
