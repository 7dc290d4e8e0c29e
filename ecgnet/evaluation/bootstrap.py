"""95 % intervals of the single figures, from resampling subjects."""

from itertools import combinations

import numpy as np
import pandas as pd

from ecgnet.evaluation.metrics import SETTING, counts, headline_pairs
from ecgnet.evaluation.protocols import TOLERANCE_MS

_RESAMPLES = 2000
_LABEL = ["database", "record", "lead", "point", "label_ms"]


def _weights(subjects: int) -> np.ndarray:
    """How often each resample holds each subject. The first row is the data as it is."""
    draws = np.random.default_rng(0).multinomial(subjects, [1 / subjects] * subjects, _RESAMPLES)
    return np.vstack([np.ones(subjects), draws])


def _figures(pairs: pd.DataFrame, subjects: np.ndarray) -> dict[str, np.ndarray]:
    """F1 and MAE of one method in each resample."""
    size = pairs["error_ms"].abs()
    each = counts(pairs, TOLERANCE_MS).assign(size=size.fillna(0), errors=size.notna())
    totals = each.groupby([pairs["subject"], pairs["point"]]).sum()
    if pairs["protocol"].iloc[0] == "hssayeni":  # Each subject counts once.
        totals["size"] /= totals["errors"].clip(lower=1)
        totals["errors"] = totals["errors"].clip(upper=1)
    totals = totals.unstack(fill_value=0).reindex(subjects, fill_value=0)
    weights = _weights(len(subjects))
    labels, hits, false, sizes, errors = (weights @ totals[c].to_numpy(float) for c in each.columns)

    def mean_ratio(top: np.ndarray, bottom: np.ndarray, defined: np.ndarray) -> np.ndarray:
        ratios = np.ma.masked_where(~defined, top / np.maximum(bottom, 1))
        return ratios.mean(axis=1).filled(np.nan)

    return {
        "f1": mean_ratio(200 * hits, labels + hits + false, labels > 0),
        "mae_ms": mean_ratio(sizes, errors, errors > 0),
    }


def _interval(values: np.ndarray) -> dict[str, float]:
    defined = values[1:][~np.isnan(values[1:])]
    low, high = np.percentile(defined, [2.5, 97.5]) if len(defined) else (np.nan, np.nan)
    return {"value": values[0], "low": low, "high": high}


def intervals(pairs: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"protocol": protocol, "method": method, "figure": figure, **_interval(values)}
        for (protocol, method), rows in headline_pairs(pairs).groupby(SETTING)
        for figure, values in _figures(rows, np.unique(rows["subject"])).items()
    )


def _on_shared_labels(a: pd.DataFrame, b: pd.DataFrame) -> list[pd.DataFrame]:
    a, b = a[a["error_ms"].notna()], b[b["error_ms"].notna()]
    return [a.merge(b[_LABEL].drop_duplicates()), b.merge(a[_LABEL].drop_duplicates())]


def differences(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each method less each other, on the points that both give.

    MAE is compared on the labels that both found, so that neither gains by skipping hard ones.
    """
    rows = []
    for protocol, chosen in headline_pairs(pairs).groupby("protocol"):
        subjects = np.unique(chosen["subject"])
        for (name, a), (other, b) in combinations(list(chosen.groupby("method", sort=False)), 2):
            a, b = a[a["point"].isin(b["point"].unique())], b[b["point"].isin(a["point"].unique())]
            same = [a, b] if protocol == "best_lead" else _on_shared_labels(a, b)
            for figure, both in (("f1", [a, b]), ("mae_ms", same)):
                if len(both[0]) and len(both[1]):
                    first, second = (_figures(side, subjects)[figure] for side in both)
                    names = {"protocol": protocol, "method": name, "less": other, "figure": figure}
                    rows.append(names | _interval(first - second))
    return pd.DataFrame(rows)
