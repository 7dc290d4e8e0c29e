"""Tables of accuracy and speed."""

import pandas as pd
from table_parts import Rows, maker, one, scores, spread, where

from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS

PEERS = ("openecg", "ecgdeli (PyPI)", "prominence-delineator", "NeuroKit2")
FULL_METHODS = ("unet", "prominence", "ecgdeli")


def both(table: str) -> pd.DataFrame:
    return pd.concat([scores("accuracy", table), scores("peers", table)], ignore_index=True)


def label(method: str) -> str:
    return f"`{method}`" if method in (*DELINEATORS, *DETECTORS) else method


def milliseconds(name: str, cores: int, kind: str = "delineator") -> float:
    return one(scores("speed", "times"), kind=kind, name=name, cores=cores).ms


@maker
def headline() -> Rows:
    yield "", "LUDB F1 at 150 ms", "F1 at 40 ms", "LUDB MAE, ms", "QTDB MAE, ms", "30 min take, s"
    for method in ("unet", *PEERS):
        ludb, qtdb = one(both("ludb"), method=method), one(both("qtdb"), method=method)
        errors = f"{ludb.mae_ms:.1f}", f"{qtdb.mae_ms:.1f}"
        name = "**ecgnet**" if method == "unet" else method
        yield name, ludb.f1, ludb.f1_40ms, *errors, milliseconds(method, 2) / 1000


@maker
def waves() -> Rows:
    yield "", "LUDB F1", "F1 at 40 ms", "MAE, ms", "QTDB Se", "MAE, ms", "P waves in AF, %"
    for method in (*FULL_METHODS, *PEERS):
        ludb, qtdb, af = (one(both(t), method=method) for t in ("ludb", "qtdb", "fibrillation"))
        yield label(method), ludb.f1, ludb.f1_40ms, ludb.mae_ms, qtdb.se, qtdb.mae_ms, af.percent


@maker
def four_leads() -> Rows:
    yield "", "F1", "MAE, ms", "F1 in noise", "MAE in noise, ms"
    for method in (*FULL_METHODS, *PEERS):
        clean, noisy = (
            one(both(t), method=method) for t in ("ludb_four_leads", "ludb_muscle_noise")
        )
        yield label(method), clean.f1, clean.mae_ms, noisy.f1, noisy.mae_ms


@maker
def qtdb_p_peaks() -> Rows:
    yield "", "Se, %", "MAE, ms"
    for row in scores("accuracy", "qtdb_p_peaks").itertuples():
        yield label(row.method), row.se, row.mae_ms


@maker
def beats() -> Rows:
    yield "", "F1 at 150 ms", "at 25 ms"
    table = both("mitdb")
    for method in where(table, tolerance_ms=150).sort_values("f1")["method"][::-1]:
        yield label(method), *(one(table, method=method, tolerance_ms=ms).f1 for ms in (150, 25))


@maker
def all_mitdb() -> Rows:
    yield "", "Se, %", "PPV, %", "F1, %"
    for row in scores("papers", "all_mitdb").itertuples():
        yield label(row.method), row.se, row.ppv, row.f1


@maker
def unet_points() -> Rows:
    yield "point", "Se, %", "PPV, %", "MAE, ms", "mean ± SD, ms"
    for row in where(scores("accuracy", "ludb_points"), method="unet").itertuples():
        yield row.point, row.se, row.ppv, row.mae_ms, spread(row.mean_ms, row.sd_ms, 1)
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
        "longest, s",
    )
    for row in scores("live", "stream").itertuples():
        yield (
            label(row.method),
            row.beats,
            row.differing,
            row.within_8_ms,
            row.same_type,
            row.median_s,
            row.longest_s,
        )


@maker
def speed() -> Rows:
    yield "", "one core, ms", "times as fast", "two cores, ms", "times as fast"
    for kind, peer in (("delineator", "prominence-delineator"), ("detector", "SleepECG")):
        for name in where(scores("speed", "times"), kind=kind, cores=2).sort_values("ms")["name"]:
            times = [(milliseconds(name, n, kind), milliseconds(peer, n, kind)) for n in (1, 2)]
            cells = [
                cell for own, theirs in times for cell in (f"{own:.0f}", f"{theirs / own:.1f}")
            ]
            yield label(name) + ", beats only" * (kind == "detector"), *cells


@maker
def stages() -> Rows:
    yield "stage", "one core, ms", "two cores, ms"
    for name in where(scores("speed", "times"), kind="stage", cores=1)["name"]:
        yield name, *(f"{milliseconds(name, cores, 'stage'):.1f}" for cores in (1, 2))


@maker
def int8() -> Rows:
    yield "", "size, kB", "5 min take, ms", "F1", "MAE, ms"
    for row in scores("speed", "int8").query("model != 'change'").itertuples():
        yield (
            f"`{row.method}`, {row.model}",
            f"{row.size_kb:.0f}",
            f"{row.ms_for_5_min:.0f}",
            row.f1,
            row.mae_ms,
        )


@maker
def long_files() -> Rows:
    yield "", "2.4 h, s", "24 h, s", "2.4 h, MB", "24 h, MB", "memory against `rdrecord`, 24 h"
    table = scores("long_recordings", "files")
    peer = one(table, work="wfdb.rdrecord alone", hours=24).peak_mb
    for work, rows in table.groupby("work"):
        memory = (f"{megabytes:.0f}" for megabytes in rows["peak_mb"])
        yield work, *(f"{s:.1f}" for s in rows["seconds"]), *memory, rows["peak_mb"].iloc[-1] / peer


@maker
def seams() -> Rows:
    yield "beats in the day, read whole", "not the same when read in pieces"
    yield from scores("long_recordings", "seams").itertuples(index=False)


@maker
def hard_days() -> Rows:
    yield "", "clean day, s", "noisy", "only noise", "flat"
    for method, clean, *others in scores("long_recordings", "detectors").itertuples(index=False):
        yield label(method), clean, *(f"{seconds / clean:.1f} ×" for seconds in others)


@maker
def large_text() -> Rows:
    yield (
        "MB of CSV",
        "ecgnet.read, s",
        "times `pandas.read_csv`",
        "`ecgnet delineate`, s",
        "its memory, MB",
    )
    for row in scores("large_text", "files").itertuples():
        yield (
            f"{row.file_mb:.0f}",
            row.read_s,
            row.read_s / row.pandas_s,
            f"{row.seconds:.1f}",
            f"{row.peak_mb:.0f}",
        )
