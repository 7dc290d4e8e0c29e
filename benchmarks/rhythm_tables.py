"""Tables of types, episodes, quality and global intervals."""

from typing import Any

import pandas as pd
from product_tables import PEERS, label
from table_parts import Rows, maker, one, scores, spread, where

from ecgnet.datasets.diagnoses import ALARM_KINDS
from ecgnet.results.episodes import EPISODE_KINDS

DATABASES = {
    "mitdb": "MIT-BIH",
    "svdb": "SVDB",
    "cinc2017": "CinC 2017",
    "chapman": "Chapman",
    "ludb": "LUDB",
    "ptbxl": "PTB-XL",
}
FIGURES = {"pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT"}


def with_peers(file: str, table: str) -> pd.DataFrame:
    return pd.concat([scores(file, table), scores(f"{file}_peers", table)], ignore_index=True)


def rhythm(database: str, measure: str, method: str = "unet") -> Any:
    return one(with_peers("rhythm", "rhythm"), method=method, database=database, measure=measure)


@maker
def types_and_episodes() -> Rows:
    yield "", "", "annotated", "Se, %", "PPV, %", "F1, %", "openecg's F1, %"
    for measure, databases in {
        "V beats": ("mitdb", "svdb"),
        "V beats, all leads": ("mitdb", "svdb"),
        "S beats": ("mitdb", "svdb"),
        "S beats, all leads": ("mitdb", "svdb"),
        "AF records": ("cinc2017", "chapman", "ptbxl"),
        "AF seconds": ("mitdb",),
    }.items():
        for database in databases:
            ours = rhythm(database, measure)
            peer = where(
                scores("rhythm_peers", "rhythm"),
                method="openecg",
                database=database,
                measure=measure,
            )
            theirs = f"{peer['f1'].iloc[0]:.1f}" if len(peer) and measure != "S beats" else ""
            shares = (f"{share:.1f}" for share in (ours.se, ours.ppv, ours.f1))
            yield measure, DATABASES[database], ours.labels, *shares, theirs


@maker
def motion() -> Rows:
    yield "", "F1 at 6 dB, %", "F1 at 0 dB, %"
    table = with_peers("rhythm", "motion")
    for method in where(table, snr_db=6).sort_values("f1")["method"][::-1]:
        yield label(method), *(one(table, method=method, snr_db=db).f1 for db in (6, 0))


@maker
def good_beats() -> Rows:
    yield "beats with `quality` ≥ 0.9", "PPV, %", "share of all beats, %"
    for row in scores("rhythm", "good_beats").itertuples():
        yield f"at {row.snr_db} dB", row.ppv, row.se


@maker
def no_ecg() -> Rows:
    yield "", "minutes", "usable, %", "false beats"
    for row in scores("rhythm", "no_ecg").itertuples():
        yield row.signal, round(row.minutes), f"{row.usable_percent:.1f}", row.beats


@maker
def noisy_records() -> Rows:
    yield "", "AUROC"
    for method in ("unet", "NeuroKit2"):
        yield label(method), f"{rhythm('cinc2017', 'noisy records', method).auroc:.3f}"


@maker
def ventricular_fibrillation() -> Rows:
    yield "annotated, s", "unusable, %", "named `vf`, %", "other time named `vf`, %"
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
    yield "noisy minus clean, ms", *FIGURES.values()
    for database, rows in scores("intervals", "noise").groupby("database", sort=False):
        found = (one(rows, figure=name) for name in FIGURES)
        yield DATABASES[database], *(spread(row.mean, row.sd, 1) for row in found)


@maker
def steadiness() -> Rows:
    [row] = scores("intervals", "steadiness").itertuples()
    yield "", ""
    leads = f"{row.regular_leads} regular LUDB leads"
    too_high = f"share of {leads} whose RMSSD exceeds the annotations' by over 10 ms"
    yield too_high, f"{row.rmssd_above_percent:.1f} %"
    resampled = "SD of RR at 130 Hz minus RR at 360 Hz"
    yield f"{resampled}, in the median MIT-BIH record", f"{row.rr_sd_ms:.2f} ms"
    yield "the same in the worst record, counting missed beats", f"{row.largest_rr_sd_ms:.2f} ms"


@maker
def alarms() -> Rows:
    yield "alarm", "true alarms confirmed", "false alarms confirmed"
    rows = {kind: rhythm("cinc2015", f"{kind} alarms") for kind in ALARM_KINDS}
    every = rhythm("cinc2015", "alarms")
    rows[f"all, with a challenge score of **{every.challenge_score:.1f}**"] = every
    all_subjects = one(scores("rhythm", "all_subjects"), measure="asystole alarms")
    rows["asystole, training subjects included"] = all_subjects
    for name, row in rows.items():
        hits, false_alarms = round(row.se * row.labels / 100), row.records - row.labels
        yield name, f"{hits} of {row.labels}", f"{row.false:.0f} of {false_alarms}"


@maker
def ventricular_time() -> Rows:
    yield "VFDB", "named, %", "lost, %", "false positives in other rhythms, %"
    for name, table in (("as recorded", "rhythm"), ("read as 200 Hz", "slowed")):
        named, lost = (
            one(scores("rhythm", table), measure=f"ventricular seconds, {how}")
            for how in ("named", "lost")
        )
        yield name, *(f"{share:.1f}" for share in (named.se, lost.se, named.false_percent))


@maker
def healthy_people() -> Rows:
    yield "", "records", "S and V beats, %", "seconds in episodes"
    wrist = scores("rhythm", "wrist")
    for name, table in (
        ("`wearable`, the test subject", where(scores("rhythm", "rhythm"), database="wearable")),
        ("`wearable`, all four people", scores("rhythm", "all_subjects")),
        ("`wrist`, the two people who were not trained on", where(wrist, side="unseen")),
        ("`wrist`, all five people", where(wrist, side="all")),
    ):
        beats, episodes = (
            one(table, measure=f"{what} in health") for what in ("ectopic beats", "episode seconds")
        )
        yield name, beats.records, beats.false_percent, round(episodes.false)


@maker
def pacing() -> Rows:
    yield "", "unpaced beats called `paced`, %", "paced records found"
    table = scores("rhythm", "rhythm")
    for row in where(table, measure="paced beats").itertuples():
        paced = where(table, database=row.database, measure="paced records")
        found = [f"{round(r.se * r.labels / 100)} of {r.labels}" for r in paced.itertuples()]
        yield DATABASES[row.database], row.false_percent, "".join(found)


@maker
def by_diagnosis() -> Rows:
    table = scores("rhythm", "by_diagnosis").drop(columns=["method", "database"])
    table = table.loc[:, (table != 0).any()]
    yield tuple(f"`{name}`" if name in EPISODE_KINDS else name for name in table)
    yield from (tuple(cell or "" for cell in row) for row in table.itertuples(index=False))


@maker
def animals() -> Rows:
    yield "", "Se, %", "PPV, %"
    for row in scores("rhythm", "animals").itertuples():
        yield row.record.partition("_")[0].lower(), row.se, row.ppv


@maker
def qt_by_rate() -> Rows:
    yield "Chapman", "records", "QT difference, ms"
    for row in scores("intervals", "qt_by_rate").itertuples():
        yield (
            "over 100 bpm" if row.fast else "up to 100 bpm",
            row.given,
            spread(row.mean, row.sd, 1),
        )


@maker
def variability() -> Rows:
    yield "", "SDNN: median error, %", "RMSSD: median error, %", "records with an error over 10 %"
    for method, rows in scores("studies", "variability").groupby("method", sort=False):
        medians = rows.groupby("figure")["error_percent"].median()
        wrong = rows.loc[rows["error_percent"] > 10, "record"].nunique()
        figures = (f"{medians[name]:.1f}" for name in ("sdnn_ms", "rmssd_ms"))
        yield label(method), *figures, f"{wrong} of {rows['record'].nunique()}"


@maker
def lead_checks() -> Rows:
    yield "Chapman", "records", "with a warning, %"
    for row in scores("studies", "lead_checks").itertuples():
        yield row.leads, row.records, f"{100 * row.warned / row.records:.1f}"
