"""Tables of accuracy."""

import pandas as pd
from table_parts import Rows, maker, one, scores, spread, where

from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation.metrics import ALL_BOUNDS

PEERS = ("openecg", "ecgdeli (PyPI)", "prominence-delineator", "NeuroKit2")
FULL_METHODS = ("unet", "unet_live", "prominence", "ecgdeli")


def both(table: str) -> pd.DataFrame:
    return pd.concat([scores("accuracy", table), scores("peers", table)], ignore_index=True)


def label(method: str) -> str:
    return f"`{method}`" if method in (*DELINEATORS, *DETECTORS) else method


def milliseconds(name: str, cores: int, kind: str = "delineator") -> float:
    return one(scores("speed", "times"), kind=kind, name=name, cores=cores).ms


@maker
def headline() -> Rows:
    f1_scores = "LUDB F1 within 150 ms, %", "LUDB F1 within 40 ms, %"
    yield "", *f1_scores, "LUDB MAE, ms", "QTDB MAE, ms", "time for 30 min of ECG, s"
    for method in ("unet", *PEERS):
        ludb, qtdb = one(both("ludb"), method=method), one(both("qtdb"), method=method)
        errors = f"{ludb.mae_ms:.1f}", f"{qtdb.mae_ms:.1f}"
        name = "**ecgnet**" if method == "unet" else method
        yield name, ludb.f1, ludb.f1_40ms, *errors, milliseconds(method, 2) / 1000


@maker
def waves() -> Rows:
    ludb_titles = "LUDB F1, %", "F1 at 40 ms, %", "MAE, ms"
    yield "", *ludb_titles, "QTDB Se, %", "MAE, ms", "P waves per 100 beats in AF"
    for method in (*FULL_METHODS, *PEERS):
        ludb, qtdb, af = (one(both(t), method=method) for t in ("ludb", "qtdb", "fibrillation"))
        yield label(method), ludb.f1, ludb.f1_40ms, ludb.mae_ms, qtdb.se, qtdb.mae_ms, af.percent


@maker
def four_leads() -> Rows:
    yield "", "F1, %", "MAE, ms", "F1 in noise, %", "MAE in noise, ms"
    for method in (*FULL_METHODS, *PEERS):
        clean, noisy = (
            one(both(t), method=method) for t in ("ludb_four_leads", "ludb_muscle_noise")
        )
        yield label(method), clean.f1, clean.mae_ms, noisy.f1, noisy.mae_ms


@maker
def absent_p_waves() -> Rows:
    but = (f"BUT PDB {name}, %" for name in ("Se", "PPV", "F1"))
    yield "", "erased P waves marked, %", "sinus beats with a P wave, %", *but
    for row in scores("absent_waves", "p_waves").itertuples():
        yield label(row.method), row.erased, row.sinus, row.butpdb_se, row.butpdb_ppv, row.butpdb_f1


@maker
def absent_in_records() -> Rows:
    names = {
        "last_beat": "PTB-XL, all records: a `V` beat in the last 0.1 s",
        "pr_in_af": "Chapman's test subjects in AF or flutter: a PR interval",
    }
    yield "", "records"
    for row in scores("absent_waves", "records").itertuples():
        yield names[row.finding], f"{row.found} of {row.records}"


@maker
def mark_coverage() -> Rows:
    yield "", "marks", "coverage, %", "median uncertainty, ms", "AUROC"
    for table, name in (("ludb", "LUDB"), ("noisy", "LUDB in muscle noise"), ("qtdb", "QTDB")):
        rows = where(scores("accuracy", f"{table}_uncertainty"), point=ALL_BOUNDS)
        for row in rows.itertuples():
            figures = f"{row.coverage:.1f}", f"{row.median_uncertainty_ms:.0f}", f"{row.auroc:.3f}"
            yield f"{name}: {label(row.method)}", row.matched, *figures


@maker
def overall_coverage() -> Rows:
    yield "", "records", "coverage, %", "median uncertainty, ms", "errors over 30 ms", "AUROC"
    for row in scores("intervals", "coverage").itertuples():
        name = f"{row.database} {row.figure[:-3].upper()}, from {row.leads}"
        auroc = "" if pd.isna(row.auroc) else row.auroc
        figures = f"{row.coverage:.0f}", f"{row.median_uncertainty_ms:.0f}", row.large, auroc
        yield name, row.matched, *figures


@maker
def qtdb_p_peaks() -> Rows:
    yield "", "Se, %", "MAE, ms"
    for row in scores("accuracy", "qtdb_p_peaks").itertuples():
        yield label(row.method), row.se, row.mae_ms


@maker
def beats() -> Rows:
    yield "", "F1 at 150 ms, %", "F1 at 25 ms, %"
    table = both("mitdb")
    for method in where(table, tolerance_ms=150).sort_values("f1")["method"][::-1]:
        yield label(method), *(one(table, method=method, tolerance_ms=ms).f1 for ms in (150, 25))


@maker
def all_mitdb() -> Rows:
    yield "", "Se, %", "PPV, %", "F1, %"
    for row in scores("papers", "all_mitdb").itertuples():
        yield label(row.method), row.se, row.ppv, row.f1


def points_of(method: str) -> Rows:
    yield "point", "Se, %", "PPV, %", "MAE, ms", "mean ± SD, ms"
    for row in where(scores("accuracy", "ludb_points"), method=method).itertuples():
        yield row.point, row.se, row.ppv, row.mae_ms, spread(row.mean_ms, row.sd_ms, 1)


@maker
def unet_live_points() -> Rows:
    yield from points_of("unet_live")


@maker
def no_ecg_flag() -> Rows:
    yield "signal", "should be flagged", "leads", "minutes", "time flagged, %"
    for row in scores("no_ecg", "flag").itertuples():
        should = "yes" if row.is_noise else "no"
        yield row.signal, should, row.leads, f"{row.seconds / 60:.1f}", f"{row.flagged:.1f}"


@maker
def unet_points() -> Rows:
    yield from points_of("unet")
    for row in scores("accuracy", "ludb_intervals").itertuples():
        yield f"{row.interval} interval", "", "", row.mae_ms, spread(row.mean_ms, row.sd_ms, 1)


@maker
def unet_calibration() -> Rows:
    table = scores("accuracy", "ludb_calibration")
    yield "mean confidence", *(f"{value:.3f}" for value in table["confidence"])
    yield "share that is real", *(f"{value:.3f}" for value in table["real"])
    yield "waves", *table["waves"]


@maker
def cnn_points() -> Rows:
    yield "point", "Se, %", "MAE, ms"
    for row in scores("accuracy", "ludb_two_leads").query("point != 'r_peak'").itertuples():
        yield row.point, row.se, row.mae_ms


@maker
def stream() -> Rows:
    yield (
        "",
        "beats",
        "not in both",
        "points within 8 ms, %",
        "same type, %",
        "median delay, s",
        "longest delay, s",
    )
    for row in scores("live", "stream").itertuples():
        yield (
            label(row.method) + ("" if row.assess else ", `assess=False`"),
            row.beats,
            row.differing,
            row.within_8_ms,
            row.same_type if row.assess else "",
            row.median_s,
            row.longest_s,
        )
