"""How far the default's results in int8 are from those in float32. It needs no labels."""

import warnings

import numpy as np
import pandas as pd
from common import save

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.dsp.matching import match
from ecgnet.networks.precision import running_in

DATABASES = ("mitdb", "chapman")
_SAME_BEAT_S, _FAR_S = 0.15, 0.02


def in_precision(record: ecgnet.Record, precision: str) -> ecgnet.Delineation:
    with running_in(precision), warnings.catch_warnings():
        warnings.simplefilter("ignore", ecgnet.EcgnetWarning)
        return ecgnet.delineate(record)


def differences(small: ecgnet.Delineation, full: ecgnet.Delineation) -> dict[str, float]:
    counts = dict.fromkeys(("beats", "unmatched", "far", "wave_in_one", "retyped"), 0)
    for ours, theirs in zip(small.by_lead.values(), full.by_lead.values(), strict=True):
        partner = match(ours.waves["r_peak"], theirs.waves["r_peak"], _SAME_BEAT_S * full.fs)
        rows, partner = partner >= 0, partner[partner >= 0]
        apart = np.abs(ours.waves.exact[rows] - theirs.waves.exact[partner])
        lacking = np.isnan(ours.waves.confidence[rows]), np.isnan(theirs.waves.confidence[partner])
        counts["beats"] += len(ours.waves) + len(theirs.waves) - len(partner)
        counts["unmatched"] += len(ours.waves) + len(theirs.waves) - 2 * len(partner)
        counts["far"] += (apart > _FAR_S * full.fs).any(axis=1).sum()
        counts["wave_in_one"] += (lacking[0] != lacking[1]).any(axis=1).sum()
        counts["retyped"] += (ours.traits.beat_type[rows] != theirs.traits.beat_type[partner]).sum()
    kinds = [sorted(episode.kind for episode in result.found_episodes) for result in (small, full)]
    runs = {"runs_int8": kinds[0], "runs_float32": kinds[1]}
    return (
        counts
        | {name: found.count("ventricular_run") for name, found in runs.items()}
        | {
            "other_episodes": kinds[0] != kinds[1],
            "qt_ms": abs(small.overall_columns["qt_ms"][0] - full.overall_columns["qt_ms"][0]),
        }
    )


def summary(records: pd.DataFrame) -> pd.Series:
    shares = records[["unmatched", "far", "wave_in_one", "retyped"]].sum() / records["beats"].sum()
    return pd.Series(
        {
            "records": len(records),
            "beats": records["beats"].sum(),
            **(100 * shares),
            "far_in_worst": 100 * (records["far"] / records["beats"]).max(),
            "other_episodes": records["other_episodes"].sum(),
            "median_qt_ms": records["qt_ms"].median(),
            "largest_qt_ms": records["qt_ms"].max(),
        }
    )


def main() -> None:
    rows = []
    for entry in (e for name in DATABASES for e in catalogue(name) if not is_test_record(e)):
        record = entry.read()
        results = (in_precision(record, precision) for precision in ("int8", "float32"))
        rows.append({"database": entry.database, "record": entry.name} | differences(*results))
    records = pd.DataFrame(rows)
    runs = records.query("runs_int8 != runs_float32")
    tables = {
        "summary": records.groupby("database", sort=False).apply(summary).reset_index(),
        "ventricular_runs": runs[["database", "record", "runs_int8", "runs_float32"]],
    }
    save("precision", tables)


if __name__ == "__main__":
    main()
