"""F1 and MAE of each point, in resamples of the subjects."""

import numpy as np
import pandas as pd

from ecgnet.evaluation.metrics import counts
from ecgnet.evaluation.protocols import TOLERANCE_MS

RESAMPLES = 2000
LABEL = ["database", "record", "lead", "point", "label_ms"]  # These columns identify a label.


def _weights(subjects: int) -> np.ndarray:
    """How often each resample holds each subject. The first row is the data as it is."""
    draws = np.random.default_rng(0).multinomial(subjects, [1 / subjects] * subjects, RESAMPLES)
    return np.vstack([np.ones(subjects), draws])


def resampled_figures(pairs: pd.DataFrame, subjects: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return one method's `f1` and `mae_ms`, with a row for each resample and a column a point."""
    size = pairs["error_ms"].abs()
    each = counts(pairs, TOLERANCE_MS).assign(size=size.fillna(0), errors=size.notna())
    totals = each.groupby([pairs["subject"], pairs["point"]]).sum()
    if pairs["protocol"].iloc[0] == "hssayeni":  # Each subject counts once.
        totals["size"] /= totals["errors"].clip(lower=1)
        totals["errors"] = totals["errors"].clip(upper=1)
    totals = totals.unstack(fill_value=0).reindex(subjects, fill_value=0)
    weights, points = _weights(len(subjects)), totals["labels"].columns
    labels, hits, false, sizes, errors = (
        pd.DataFrame(weights @ totals[name].to_numpy(float), columns=points) for name in each
    )
    return {
        "f1": (200 * hits / (labels + hits + false)).where(labels > 0),
        "mae_ms": (sizes / errors).where(errors > 0),
    }


def interval(values: pd.Series) -> dict[str, float]:
    """Return the value in the data as it is, and the 95 % limits of the resamples."""
    low, high = values.iloc[1:].quantile([0.025, 0.975])
    return {"value": values.iloc[0], "low": low, "high": high}
