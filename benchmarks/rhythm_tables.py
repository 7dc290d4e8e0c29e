"""Tables of types, episodes, quality and global intervals."""

from typing import Any

import pandas as pd
from product_tables import PEERS, label
from table_parts import Rows, maker, one, scores, spread, where

DATABASES = {
    "mitdb": "MIT-BIH",
    "svdb": "SVDB",
    "cinc2017": "CinC 2017",
    "chapman": "Chapman",
    "ludb": "LUDB",
}
FIGURES = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT"}


def with_peers(file: str, table: str) -> pd.DataFrame:
    return pd.concat([scores(file, table), scores(f"{file}_peers", table)], ignore_index=True)


def rhythm(database: str, measure: str, method: str = "unet") -> Any:
    return one(with_peers("rhythm", "rhythm"), method=method, database=database, measure=measure)


@maker
def types_and_episodes() -> Rows:
    yield "", "", "labels", "Se, %", "PPV, %", "F1", "openecg's F1"
    for measure, databases in {
        "V beats": ("mitdb", "svdb"),
        "S beats": ("mitdb", "svdb"),
        "AF records": ("cinc2017", "chapman"),
        "AF seconds": ("mitdb",),
    }.items():
        for database in databases:
            ours = rhythm(database, measure)
            theirs = (
                "" if measure == "S beats" else f"{rhythm(database, measure, 'openecg').f1:.1f}"
            )
            shares = (f"{share:.1f}" for share in (ours.se, ours.ppv, ours.f1))
            yield measure, DATABASES[database], ours.labels, *shares, theirs


@maker
def motion() -> Rows:
    yield "", "F1 at 6 dB", "F1 at 0 dB"
    table = with_peers("rhythm", "motion")
    for method in where(table, snr_db=6).sort_values("f1")["method"][::-1]:
        yield label(method), *(one(table, method=method, snr_db=db).f1 for db in (6, 0))


@maker
def good_beats() -> Rows:
    yield "beats with `quality` ≥ 0.9", "real, %", "share of all beats, %"
    for row in scores("rhythm", "good_beats").itertuples():
        yield f"at {row.snr_db} dB", row.ppv, row.se


@maker
def no_ecg() -> Rows:
    yield "", "minutes", "usable, %", "beats"
    for row in scores("rhythm", "no_ecg").itertuples():
        yield row.signal, round(row.minutes), f"{row.usable_percent:.1f}", row.beats


@maker
def noisy_records() -> Rows:
    yield "", "AUROC"
    for method in ("unet", "NeuroKit2"):
        yield label(method), f"{rhythm('cinc2017', 'noisy records', method).auroc:.3f}"


@maker
def ventricular_fibrillation() -> Rows:
    yield "seconds of it", "unusable, %", "named `vf`, %", "other time named `vf`, %"
    named, unusable = (rhythm("cudb", f"VF seconds, {how}") for how in ("named", "unusable"))
    yield named.labels, *(f"{share:.1f}" for share in (unusable.se, named.se, named.false_percent))


@maker
def global_intervals() -> Rows:
    table = with_peers("intervals", "machines")
    cells = [("Chapman", "qrs_ms"), ("Chapman", "qt_ms"), *(("PF12RED", name) for name in FIGURES)]
    yield "", *(f"{database} {FIGURES[name]}" for database, name in cells)
    for method in ("unet", *PEERS):
        rows = (
            one(table, method=method, database=database, figure=name) for database, name in cells
        )
        yield label(method), *(spread(row.mean, row.sd, 1) for row in rows)


@maker
def axes() -> Rows:
    yield "median difference, degrees", "P", "QRS", "T"
    for database, rows in scores("intervals", "machines").groupby("database"):
        sizes = rows.set_index("figure")["median_size"]
        names = [f"{wave}_axis_deg" for wave in ("p", "qrs", "t")]
        yield database, *(f"{sizes[name]:.1f}" if name in sizes else "" for name in names)


@maker
def intervals_in_noise() -> Rows:
    yield "noisy less clean, ms", *FIGURES.values()
    for database, rows in scores("intervals", "noise").groupby("database", sort=False):
        found = (one(rows, figure=name) for name in FIGURES)
        yield DATABASES[database], *(spread(row.mean, row.sd, 1) for row in found)


@maker
def steadiness() -> Rows:
    [row] = scores("intervals", "steadiness").itertuples()
    yield "", ""
    leads = f"{row.regular_leads} regular LUDB leads"
    yield f"of {leads}, RMSSD over 10 ms above the labels'", f"{row.rmssd_above_percent:.1f} %"
    yield "RR at 130 Hz less 360 Hz, largest SD on MIT-BIH", f"{row.largest_rr_sd_ms:.2f} ms"
