"""From a table of pairs to scores. An error is the detection less the label, in ms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecgnet.core.waves import BOUNDS, POINTS, WAVE_POINTS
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
ALL_BOUNDS = "onsets and offsets"
SETTING = ["protocol", "method"]
_SPARSELY_LABELLED = [name for name, about in DESCRIPTIONS.items() if about.exhaustive is False]
_WAVE_OF = {point: wave for wave, points in WAVE_POINTS.items() for point in points}
_PEAKS = [points[1] for points in WAVE_POINTS.values()]
# A false wave is counted once: by its peak if that is scored, else its onset, else its offset.
_COUNTING_RANK = {
    point: rank
    for onset, peak, offset in WAVE_POINTS.values()
    for rank, point in enumerate((offset, onset, peak))
}
_ROUNDING_MS = 1e-6  # An error of exactly the tolerance is within it.


def _anywhere(has: pd.Series, *groups: pd.Series) -> pd.Series:
    return has.groupby(list(groups)).transform("any")


def _uncertainty(pairs: pd.DataFrame) -> pd.Series:
    """Pairs that an earlier release stored have none."""
    return pairs.get("uncertainty_ms", pd.Series(np.nan, pairs.index))


def scorable(pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs with their `error_ms`, less the points that a database or a method cannot give.

    A method can give the points that it is `expected` to, and any that it has given. Where
    `expected` is unknown, a method that gives more than R peaks is held to every wave.
    """
    setting, point = [pairs[key] for key in SETTING], pairs["point"]
    wave = point.map(_WAVE_OF)
    is_labelled, is_found = pairs["label_ms"].notna(), pairs["found_ms"].notna()
    expected = pairs.get("expected", pd.Series(np.nan, pairs.index))
    is_detector = _anywhere(is_found, *setting) & ~_anywhere(
        is_found & (point != "r_peak"), *setting
    )
    lacks_wave = expected.isna() & ~_anywhere(is_found, *setting, wave) & ~is_detector
    given = _anywhere(is_found | expected.eq(True), *setting, point) | lacks_wave
    given |= ~_anywhere(given, *setting)
    has_bounds = _anywhere(is_labelled & ~point.isin(_PEAKS), pairs["protocol"], wave)
    pairs = pairs.assign(error_ms=pairs["found_ms"] - pairs["label_ms"], has_bounds=has_bounds)
    return pairs[_anywhere(is_labelled, pairs["database"], point) & given]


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
    records = list(dict.fromkeys([*keys, "database", "record"]))
    record_sd = pairs.groupby(records)["error_ms"].std().groupby(keys).mean()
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
    """The pairs behind a single figure: onsets and offsets, or Hssayeni's four points.

    The peak stands in for a wave that has no labelled bounds, and for a method that gives none.
    """
    chosen = ~pairs["point"].isin(_PEAKS) | (pairs["protocol"] == "hssayeni")
    gives_bounds = _anywhere(chosen, *(pairs[key] for key in SETTING))
    return pairs[chosen | ~gives_bounds | ~pairs.get("has_bounds", pd.Series(True, pairs.index))]


def on_shared_points(pairs: pd.DataFrame) -> pd.DataFrame:
    """The headline pairs of the points that all methods give, so that they compare."""
    givers = pairs.groupby(["protocol", "point"])["method"].transform("nunique")
    shared = givers == pairs.groupby("protocol")["method"].transform("nunique")
    return headline_pairs(pairs[shared | ~_anywhere(shared, pairs["protocol"])])


def _with_false_on_labelled_points(pairs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Share out the detections of a point that has no label in a group among its other points.

    They are false, as P waves in fibrillation are, yet a point without labels has no F1 of its own.
    """
    groups = [pairs[key] for key in keys]
    is_stray = ~_anywhere(pairs["label_ms"].notna(), *groups, pairs["point"]).to_numpy()
    points = pairs["point"].to_numpy(object, copy=True)
    for rows in pairs.groupby(keys).indices.values() if is_stray.any() else ():
        if len(labelled := np.unique(points[rows[~is_stray[rows]]])):
            points[rows[is_stray[rows]]] = np.resize(labelled, is_stray[rows].sum())
    return pairs.assign(point=points)


def summary(pairs: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """The mean over the headline points. `points` says how many of them the method gives."""
    keys, chosen = [*SETTING, *by], headline_pairs(pairs)
    scores = point_scores(_with_false_on_labelled_points(chosen, keys), by)
    scores = scores.query("labels > 0").groupby(keys)
    table = scores[["se", "ppv", "f1", "f1_40ms", "mae_ms", "poe"]].mean()
    table.insert(0, "points", scores.size())
    table.insert(0, "subjects", chosen.groupby(keys)["subject"].nunique())
    return table.reset_index()


def false_waves(pairs: pd.DataFrame) -> pd.DataFrame:
    """A pair for each detected wave that matches no label: that of its peak, or else of a bound."""
    rank, wave = pairs["point"].map(_COUNTING_RANK), pairs["point"].map(_WAVE_OF)
    best = rank.groupby([*(pairs[key] for key in (*SETTING, "database")), wave]).transform("max")
    is_false = pairs["label_ms"].isna() & counts(pairs, TOLERANCE_MS)["false"]
    return pairs.assign(wave=wave)[is_false & (rank == best)]


def summary_by(pairs: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The `summary` of each group on the points that all methods give, and its false waves."""
    keys = [*SETTING, *by]
    parts = [rows for _, rows in pairs.groupby("database")] if "database" in by else [pairs]
    table = pd.concat([summary(on_shared_points(rows), by) for rows in parts])
    false, waves = false_waves(pairs), pairs["point"].map(_WAVE_OF)
    scope = [*SETTING, "database"] if "database" in by else SETTING
    for wave in WAVE_POINTS:
        name = f"false_{wave.lower()}"
        number = false[false["wave"] == wave].groupby(keys).size().rename(name)
        table = table.join(number, on=keys).fillna({name: 0}).astype({name: "Int64"})
        # Where a wave is not scored at all, a count of 0 would mislead.
        scored = pairs[waves == wave].set_index(scope).index
        table[name] = table[name].where(table.set_index(scope).index.isin(scored))
    return table.sort_values(["protocol", *by, "method"]).reset_index(drop=True)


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
    beats, parts = beats.assign(variance=_uncertainty(beats) ** 2), {}
    for name, ends in INTERVAL_POINTS.items():
        start, stop = (beats[beats["point"] == end] for end in ends)
        lengths = stop[["label_ms", "found_ms"]] - start[["label_ms", "found_ms"]]
        lengths["uncertainty_ms"] = (stop["variance"] + start["variance"]) ** 0.5
        parts[name] = lengths.dropna(subset="label_ms")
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


def auroc(positive: np.ndarray, score: np.ndarray) -> float:
    """The chance that a positive scores above a negative, by ranks."""
    count, others = positive.sum(), (~positive).sum()
    ranks = pd.Series(score).rank().to_numpy()
    return (
        (ranks[positive].sum() - count * (count + 1) / 2) / (count * others)
        if count * others
        else np.nan
    )


def coverage_scores(
    errors_ms: pd.Series, uncertainty_ms: pd.Series, large_ms: float = TIGHT_TOLERANCE_MS
) -> dict[str, float]:
    """The share of errors within their uncertainty, and how well that picks out the large ones."""
    sizes, uncertainty = errors_ms.abs().to_numpy(float), uncertainty_ms.to_numpy(float)
    return {
        "matched": len(sizes),
        "coverage": 100 * float(np.mean(sizes <= uncertainty)),
        "median_uncertainty_ms": float(np.median(uncertainty)),
        "auroc": auroc(sizes > large_ms + _ROUNDING_MS, uncertainty),
    }


def uncertainty_scores(pairs: pd.DataFrame) -> pd.DataFrame:
    """`coverage_scores` of all onsets and offsets together, of each, and of each interval."""
    bounds = pairs[_uncertainty(pairs).notna() & pairs["error_ms"].notna()]
    if bounds.empty:
        return pd.DataFrame()
    intervals = interval_pairs(bounds).rename(columns={"interval": "point"})
    intervals["error_ms"] = intervals["found_ms"] - intervals["label_ms"]
    rows = pd.concat([bounds.assign(point=ALL_BOUNDS), bounds, intervals])
    rows["point"] = pd.Categorical(rows["point"], [ALL_BOUNDS, *BOUNDS, *INTERVAL_POINTS])
    keys = [*SETTING, "point"]
    return pd.DataFrame(
        dict(zip(keys, key, strict=True)) | coverage_scores(own["error_ms"], own["uncertainty_ms"])
        for key, own in rows.groupby(keys, observed=True)
    )
