"""Heart-rate variability against the labels, and the check of the leads, on the test subjects."""

import warnings
from dataclasses import replace

import neurokit2 as nk
import numpy as np
import pandas as pd
from common import held_out, save

import ecgnet
from ecgnet.errors import collected_warnings

# The twelve leads as they come out with the left and right arm electrodes swapped.
SWAPPED_ORDER, SWAPPED_SIGNS = [0, 2, 1, 4, 3, *range(5, 12)], np.array([-1] + [1] * 11)


def variability(r_peaks: np.ndarray, normal: np.ndarray, fs: float) -> dict[str, float]:
    nn_ms = np.where(normal[1:] & normal[:-1], np.diff(r_peaks) * 1000 / fs, np.nan)
    return {
        "sdnn_ms": np.nanstd(nn_ms, ddof=1),
        "rmssd_ms": np.sqrt(np.nanmean(np.diff(nn_ms) ** 2)),
    }


def by_neurokit(record: ecgnet.Record) -> dict[str, float]:
    """From the first lead, with its own correction of artefacts."""
    fs = round(record.fs)
    _, peaks = nk.ecg_peaks(nk.ecg_clean(record.signal[:, 0], fs), fs, correct_artifacts=True)
    row = nk.hrv_time(peaks, sampling_rate=fs).iloc[0]
    return {"sdnn_ms": row["HRV_SDNN"], "rmssd_ms": row["HRV_RMSSD"]}


def variability_table() -> pd.DataFrame:
    rows = []
    for entry in held_out("mitdb"):
        record, labels = entry.read(), entry.beat_labels()
        if len(labels.fibrillation):
            continue
        truth = variability(labels.r_peaks, labels.beat_classes == "N", record.fs)
        found = {"unet": ecgnet.delineate(record).overall.iloc[0], "NeuroKit2": by_neurokit(record)}
        rows += [
            {
                "method": method,
                "record": entry.name,
                "figure": figure,
                "labels": value,
                "found": own[figure],
            }
            for method, own in found.items()
            for figure, value in truth.items()
        ]
    table = pd.DataFrame(rows)
    return table.assign(error_percent=100 * (table["found"] / table["labels"] - 1).abs())


def lead_check_table() -> pd.DataFrame:
    rows = []
    for entry in held_out("chapman"):
        intact = entry.read()
        swapped = replace(intact, signal=intact.signal[:, SWAPPED_ORDER] * SWAPPED_SIGNS)
        for name, record in (("intact", intact), ("arms swapped", swapped)):
            with collected_warnings() as messages:
                ecgnet.delineate(record)
            warned = any("swapped" in text or "contradict" in text for text in messages)
            rows.append({"leads": name, "warned": warned})
    groups = pd.DataFrame(rows).groupby("leads")["warned"]
    return groups.agg(records="size", warned="sum").reset_index()


def main() -> None:
    lead_checks = lead_check_table()
    warnings.simplefilter("ignore")
    tables = {"variability": variability_table(), "lead_checks": lead_checks}
    save("studies", tables, versions={"neurokit2": nk.__version__})


if __name__ == "__main__":
    main()
