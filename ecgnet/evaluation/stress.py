"""The stress test of Reklewski et al.: detectors against tolerance, noise and beat type."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ecgnet.datasets.databases import Entry
from ecgnet.datasets.noise import add_noise, load_noise
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.matching import match
from ecgnet.evaluation.predictors import Predictor, from_detector

TOLERANCE_SAMPLES = (3, 17, 31, 45, 59)  # At MIT-BIH's 360 Hz.
NOISE_DB = {"none": None, "15 dB": 15.0, "7 dB": 7.0, "3 dB": 3.0}
BEAT_TYPES = {"N": "N", "L": "L", "R": "R", "V": "V", "P": "/", "A": "A"}
_CELL = ["method", "tolerance", "noise", "beat_type"]


def stress_detectors(methods: Sequence[str] | None = None) -> list[Predictor]:
    """Those named, or all. `pan_tompkins` brings its simplified form, the paper's Algorithm 4."""
    detectors = [from_detector(method) for method in dict.fromkeys(methods or DETECTORS)]
    if "pan_tompkins" in (methods or DETECTORS):
        detectors.append(from_detector("pan_tompkins", simplified=True))
    return detectors


def _counts(
    r_peaks: np.ndarray, types: np.ndarray, found: np.ndarray
) -> Iterable[dict[str, object]]:
    partner = match(r_peaks, found, max(TOLERANCE_SAMPLES))
    distance = np.abs(np.append(found, np.inf)[partner] - r_peaks)
    for tolerance in TOLERANCE_SAMPLES:
        hit = distance <= tolerance
        # A false detection has no type, so the row of all beats carries the detections.
        yield {
            "tolerance": tolerance,
            "beat_type": "all",
            "beats": len(hit),
            "hits": hit.sum(),
            "found": len(found),
        }
        for name, symbol in BEAT_TYPES.items():
            own = types == symbol
            yield {
                "tolerance": tolerance,
                "beat_type": name,
                "beats": own.sum(),
                "hits": hit[own].sum(),
            }


def stress_test(
    predictors: Sequence[Predictor], entries: Iterable[Entry], root: str | None = None
) -> pd.DataFrame:
    """Beats and hits for each record, method, tolerance, noise level and beat type.

    Muscle noise is added from its first sample on, at a ratio of the whole records' variances.
    """
    rows = []
    for entry in entries:
        record, labels = entry.read(), entry.labels()[0]
        lead = record.signal[:, 0]
        noise = np.resize(load_noise("ma", record.fs, "test", root), len(lead))
        for level, snr_db in NOISE_DB.items():
            signal = lead if snr_db is None else add_noise(lead, noise, snr_db)
            noisy = replace(record, signal=signal[:, None], leads=("0",), units=(None,))
            for predictor in predictors:
                found = predictor.predict(entry, noisy, [0], None)[0]["r_peak"]
                names = {"record": entry.name, "method": predictor.name, "noise": level}
                rows += [names | row for row in _counts(labels.r_peaks, labels.beat_types, found)]
    return pd.DataFrame(rows)


def stress_tables(counts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`cells` is what the paper plots. The next three are its Tables 1 to 3, in %."""
    totals = counts.groupby(_CELL, sort=False)[["beats", "hits", "found"]].sum().reset_index()
    totals = totals[totals["beats"] > 0].assign(se=lambda t: 100 * t["hits"] / t["beats"])
    cells, overall = (totals[(totals["beat_type"] == "all") == side] for side in (False, True))
    tables = {"cells": cells.drop(columns="found")}
    for factor in ("tolerance", "beat_type", "noise"):
        groups = cells.groupby([factor, "method"], sort=False)["se"]
        tables[f"by_{factor}"] = groups.agg(mean="mean", sd="std").reset_index()
    predictivity = overall.assign(ppv=100 * overall["hits"] / overall["found"])
    return tables | {"predictivity": predictivity.drop(columns="beat_type")}
