"""95 % intervals of the single figures, from resampling subjects."""

from itertools import combinations

import numpy as np
import pandas as pd

from ecgnet.evaluation._resampling import LABEL, interval, resampled_figures
from ecgnet.evaluation.metrics import SETTING, headline_pairs, on_shared_points


def _figures(pairs: pd.DataFrame, subjects: np.ndarray) -> dict[str, pd.Series]:
    """F1 and MAE of one method in each resample."""
    return {name: each.mean(axis=1) for name, each in resampled_figures(pairs, subjects).items()}


def intervals(pairs: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"protocol": protocol, "method": method, "figure": figure, **interval(values)}
        for (protocol, method), rows in headline_pairs(pairs).groupby(SETTING)
        for figure, values in _figures(rows, np.unique(rows["subject"])).items()
    )


def _on_shared_labels(a: pd.DataFrame, b: pd.DataFrame) -> list[pd.DataFrame]:
    a, b = a[a["error_ms"].notna()], b[b["error_ms"].notna()]
    return [a.merge(b[LABEL].drop_duplicates()), b.merge(a[LABEL].drop_duplicates())]


def differences(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each method less each other, on the points that both give.

    MAE is compared on the labels that both found, so that neither gains by skipping hard ones.
    """
    rows = []
    for protocol, chosen in pairs.groupby("protocol"):
        subjects = np.unique(chosen["subject"])
        for name, other in combinations(chosen["method"].unique(), 2):
            shared = on_shared_points(chosen[chosen["method"].isin([name, other])])
            a, b = (shared[shared["method"] == method] for method in (name, other))
            same = [a, b] if protocol == "best_lead" else _on_shared_labels(a, b)
            for figure, both in (("f1", [a, b]), ("mae_ms", same)):
                if len(both[0]) and len(both[1]):
                    first, second = (_figures(side, subjects)[figure] for side in both)
                    names = {"protocol": protocol, "method": name, "less": other, "figure": figure}
                    rows.append(names | interval(first - second))
    return pd.DataFrame(rows)
