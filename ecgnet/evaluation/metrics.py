"""From a table of pairs to scores. An error is the detection less the label, in ms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecgnet.core.waves import POINTS
from ecgnet.datasets.descriptions import DESCRIPTIONS
from ecgnet.evaluation.protocols import TOLERANCE_MS

TIGHT_TOLERANCE_MS = 40.0
# Twice the SD among cardiologists, from the CSE working party (1985).
CSE_LIMITS_MS = {
    "p_onset": 10.2,
    "p_offset": 12.7,
    "qrs_onset": 6.5,
    "qrs_offset": 11.6,
    "t_offset": 30.6,
}
INTERVAL_POINTS = {
    "PR": ("p_onset", "qrs_onset"),
    "QRS": ("qrs_onset", "qrs_offset"),
    "QT": ("qrs_onset", "t_offset"),
}
SETTING = ["protocol", "method"]
_SPARSELY_LABELLED = [name for name, about in DESCRIPTIONS.items() if about.exhaustive is False]
_ROUNDING_MS = 1e-6  # An error of exactly the tolerance is within it.


def scorable(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs with their `error_ms`, less the points that a database or a method never gives."""
    labelled = pairs.groupby(["database", "point"])["label_ms"].transform("count") > 0
    given = pairs.groupby([*SETTING, "point"])["found_ms"].transform("count") > 0
    silent = pairs.groupby(SETTING)["found_ms"].transform("count") == 0
    kept = pairs[labelled & (given | silent)]
    return kept.assign(error_ms=kept["found_ms"] - kept["label_ms"])


def counts(pairs: pd.DataFrame, tolerance_ms: float) -> pd.DataFrame:
    """For each pair whether it is a label, a hit, and a false detection."""
    hit = pairs["error_ms"].abs() <= tolerance_ms + _ROUNDING_MS
    counts_false = ~pairs["database"].isin(_SPARSELY_LABELLED) | (pairs["protocol"] == "hssayeni")
    false = pairs["found_ms"].notna() & ~hit & counts_false
    return pd.DataFrame({"labels": pairs["label_ms"].notna(), "hits": hit, "false": false})


def f1(totals: pd.DataFrame) -> pd.Series:
    return 200 * totals["hits"] / (totals["labels"] + totals["hits"] + totals["false"])


def point_scores(pairs: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each protocol, method, value of the columns `by`, and point. Shares are in %."""
    keys = [*SETTING, *by, "point"]
    groups = [pairs[key] for key in keys]
    loose = counts(pairs, TOLERANCE_MS).groupby(groups).sum()
    pairs = pairs.assign(size=pairs["error_ms"].abs())
    pairs = pairs.assign(poe=100 * pairs["size"] / pairs["rr_ms"])
    errors = pairs.groupby(keys)["error_ms"]
    subjects = pairs.groupby([*keys, "subject"])[["size", "poe", "error_ms"]].mean().groupby(keys)
    mean, sd = subjects.mean(), subjects.std()
    record_sd = pairs.groupby([*keys, "database", "record"])["error_ms"].std().groupby(keys).mean()
    protocol = loose.index.get_level_values("protocol")
    table = pd.DataFrame(
        {
            "labels": loose["labels"],
            "se": 100 * loose["hits"] / loose["labels"],
            "ppv": 100 * loose["hits"] / (loose["hits"] + loose["false"]),
            "f1": f1(loose),
            "f1_40ms": f1(counts(pairs, TIGHT_TOLERANCE_MS).groupby(groups).sum()),
            "mae_ms": mean["size"].where(
                protocol == "hssayeni", pairs.groupby(keys)["size"].mean()
            ),
            "mae_subject_sd_ms": sd["size"],
            "mean_ms": errors.mean(),
            "sd_ms": record_sd.where(protocol == "best_lead", errors.std()),
            "median_ms": errors.median(),
            "iqr_ms": errors.quantile(0.75) - errors.quantile(0.25),
            "poe": mean["poe"],
            "rele_ms": mean["error_ms"],
            "rele_sd_ms": sd["error_ms"],
        }
    ).reset_index()
    table["cse_limit_ms"] = table["point"].map(CSE_LIMITS_MS).astype(float)
    table["within_cse"] = (table["sd_ms"] <= table["cse_limit_ms"]).astype("boolean")
    table.loc[table[["sd_ms", "cse_limit_ms"]].isna().any(axis=1), "within_cse"] = pd.NA
    table = table.assign(order=table["point"].map(POINTS.index)).sort_values([*keys[:-1], "order"])
    return table.drop(columns="order").reset_index(drop=True)


def headline_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs behind a single figure: onsets and offsets, or Hssayeni's four, or else R peaks."""
    bound = ~pairs["point"].isin(["p_peak", "r_peak", "t_peak"]) | (pairs["protocol"] == "hssayeni")
    has_bounds = bound.groupby([pairs[key] for key in SETTING]).transform("any")
    return pairs[bound | (~has_bounds & (pairs["point"] == "r_peak"))]


def on_shared_points(pairs: pd.DataFrame) -> pd.DataFrame:
    """The headline pairs of the points that all methods with bounds give, so that they compare."""
    chosen = headline_pairs(pairs)
    bounds = chosen[chosen["point"] != "r_peak"]
    givers = bounds.groupby(["protocol", "point"])["method"].transform("nunique")
    shared = givers == bounds.groupby("protocol")["method"].transform("nunique")
    shared |= ~shared.groupby(bounds["protocol"]).transform("any")
    return chosen.drop(index=bounds.index[~shared])


def summary(pairs: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The mean over the headline points. `points` says how many of them the method gives."""
    keys, chosen = [*SETTING, *by], headline_pairs(pairs)
    scores = point_scores(chosen, by).query("labels > 0").groupby(keys)
    table = scores[["se", "ppv", "f1", "f1_40ms", "mae_ms", "poe"]].mean()
    table.insert(0, "points", scores.size())
    table.insert(0, "subjects", chosen.groupby(keys)["subject"].nunique())
    return table.reset_index()


def f1_by_tolerance(pairs: pd.DataFrame, tolerances_ms: Sequence[float]) -> pd.DataFrame:
    chosen = headline_pairs(pairs)
    groups = [chosen[key] for key in (*SETTING, "point")]
    curves = {
        tolerance: f1(counts(chosen, tolerance).groupby(groups).sum()).groupby(SETTING).mean()
        for tolerance in tolerances_ms
    }
    return pd.concat(curves, names=["tolerance_ms"]).rename("f1").reset_index()


def interval_pairs(pairs: pd.DataFrame) -> pd.DataFrame:
    """PR, QRS and QT by the labels and by the method, for each beat that has both."""
    keys = [*SETTING, "database", "record", "lead", "beat"]
    beats = pairs[(pairs["beat"] >= 0) & pairs["error_ms"].notna()].set_index(keys)
    parts = {}
    for name, ends in INTERVAL_POINTS.items():
        start, stop = (beats.loc[beats["point"] == end, ["label_ms", "found_ms"]] for end in ends)
        parts[name] = (stop - start).dropna()
    return pd.concat(parts, names=["interval"]).reset_index()


def interval_scores(pairs: pd.DataFrame) -> pd.DataFrame:
    intervals = interval_pairs(pairs)
    error, keys = intervals["found_ms"] - intervals["label_ms"], [*SETTING, "interval"]
    groups = intervals.assign(error=error, size=error.abs()).groupby(keys)
    return groups.agg(
        beats=("error", "size"),
        mae_ms=("size", "mean"),
        mean_ms=("error", "mean"),
        sd_ms=("error", "std"),
    ).reset_index()


def calibration(pairs: pd.DataFrame) -> pd.DataFrame:
    """Confidence against the share of waves that are real, where false ones are counted."""
    peaks = pairs[(pairs["protocol"] == "strict") & ~pairs["database"].isin(_SPARSELY_LABELLED)]
    peaks = peaks[peaks["point"].str.endswith("peak") & peaks["confidence"].notna()]
    band = np.digitize(peaks["confidence"], [0.6, 0.7, 0.8, 0.9, 0.95, 0.99])
    groups = peaks.assign(band=band, real=peaks["label_ms"].notna()).groupby(["method", "band"])
    table = groups.agg(
        waves=("real", "size"), confidence=("confidence", "mean"), real=("real", "mean")
    )
    return table.reset_index().drop(columns="band")
