"""Short ways to ask what a result has found."""

import numpy as np

from ecgnet.datasets.labels import within


def spans_s(result, *kinds):
    rows = result.episodes[result.episodes["kind"].isin(kinds)]
    return rows[["start", "stop"]].to_numpy(float) / result.fs


def share_in(result, start_s, stop_s, *kinds):
    return within(np.arange(start_s, stop_s, 0.05), spans_s(result, *kinds)).mean()


def count(result, beat_type):
    return (result.consensus["beat_type"] == beat_type).sum()
