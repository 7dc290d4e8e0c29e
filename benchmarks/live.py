"""`Stream` against `delineate` on the MIT-BIH test subjects: agreement and delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from common import held_out, save

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.datasets.databases import Entry
from ecgnet.dsp.matching import match
from ecgnet.results.measure import as_floats


def stream_row(method: str, entries: Sequence[Entry], assess: bool = True) -> dict[str, Any]:
    """`Stream` against `delineate`, on a minute of each record, pushed 25 ms at a time."""
    beats, differing, close, same_type, delays = 0, 0, [], [], []
    for entry in entries:
        signal = entry.read().signal[: 60 * 360, 0]
        live, parts = ecgnet.Stream(360, method, assess=assess), []
        for stop in range(9, len(signal) + 1, 9):
            if len(new := live.push(signal[stop - 9 : stop])):
                parts.append(new)
                delays += list((stop - new["r_peak"]) / 360)
        stored = ecgnet.delineate(signal, 360, method, assess=assess).beats
        tables = pd.concat([*parts, live.flush()]), stored
        ours, whole = (as_floats(table[list(POINTS)]) for table in tables)
        partner = match(whole[:, 5], ours[:, 5], 0.15 * 360)
        beats += len(whole)
        differing += len(whole) + len(ours) - 2 * (partner >= 0).sum()
        types = [table["beat_type"].to_numpy() for table in tables]
        same_type += list(types[0][partner[partner >= 0]] == types[1][partner >= 0])
        ours, whole = ours[partner[partner >= 0]], whole[partner >= 0]
        close += list((np.abs(ours - whole) <= 0.008 * 360)[~np.isnan(whole)])
    agreement = {"beats": beats, "differing": differing, "within_8_ms": 100 * np.mean(close)}
    agreement["same_type"] = 100 * np.mean(same_type)
    delay = {"median_s": np.median(delays), "longest_s": max(delays)}
    return {"method": method, "assess": assess, **agreement, **delay}


if __name__ == "__main__":
    rows = [stream_row(method, held_out("mitdb")) for method in ("unet", "prominence", "unet_live")]
    rows.append(stream_row("unet_live", held_out("mitdb"), assess=False))
    save("live", {"stream": pd.DataFrame(rows)})
