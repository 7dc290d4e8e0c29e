"""Global intervals against two GE machines, on the test subjects: ours, or given `peers`, theirs.

It needs `measurements.csv` in the folders chapman and pf12red, which PhysioNet does not have.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from common import held_out, peer_versions, save

import ecgnet
from ecgnet.datasets.databases import catalogue, data_root
from ecgnet.datasets.splits import is_test_record
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.evaluation.metrics import coverage_scores
from ecgnet.evaluation.run import Noise
from ecgnet.reports.page import panels
from ecgnet.results.measure import UNCERTAINTIES, as_floats

INTERVALS = ("pr_ms", "qrs_ms", "qt_ms")
AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg")
FAST_BPM = 100
LARGE_ERROR_MS = 30.0
PLOT = Path(__file__).parents[1] / "docs/images/bland_altman.png"
# Where each bound may lie from a heartbeat, in s, and the percentile over the leads that is global.
BOUNDS = {
    "p_onset": (-0.45, -0.06, 25),
    "qrs_onset": (-0.15, 0.03, 25),
    "qrs_offset": (-0.03, 0.2, 75),
    "t_offset": (0.12, 0.7, 75),
}


def machine_read(test_subjects: bool = True) -> Iterator[tuple[str, ecgnet.Record, pd.Series]]:
    """The test subjects, or everyone else."""
    readings = pd.read_csv(data_root() / "chapman/measurements.csv", index_col=0)
    for entry in catalogue("chapman"):
        if is_test_record(entry) == test_subjects:
            yield "Chapman", entry.read(), readings.loc[entry.name]
    readings = pd.read_csv(data_root() / "pf12red/measurements.csv", index_col=0)
    for name, reading in readings[(readings["subject"] % 4 == 0) == test_subjects].iterrows():
        yield "PF12RED", ecgnet.read(data_root() / f"pf12red/{name}.hea"), reading


def overall(record: ecgnet.Record) -> dict[str, float]:
    names = [*INTERVALS, *AXES, "heart_rate_bpm"]
    return dict(zip(names, as_floats(ecgnet.delineate(record).overall[names])[0], strict=True))


def coverage() -> pd.DataFrame:
    """How often the machine's reading lies within the uncertainty, from 12 leads and from one."""
    rows = []
    for database, record, reading in machine_read():
        for leads, chosen in (("12 leads", None), ("lead I", 0)):
            found = ecgnet.delineate(record, leads=chosen).overall.astype(float).iloc[0]
            rows += [
                (database, leads, name, found[name] - reading[name], found[uncertainty])
                for name, uncertainty in zip(INTERVALS, UNCERTAINTIES, strict=True)
                if name in reading
            ]
    keys = ["database", "leads", "figure"]
    pairs = pd.DataFrame(rows, columns=[*keys, "error", "uncertainty"]).dropna()
    return pd.DataFrame(
        dict(zip(keys, key, strict=True))
        | coverage_scores(own["error"], own["uncertainty"], LARGE_ERROR_MS)
        | {"large": (own["error"].abs() > LARGE_ERROR_MS).sum(), "mean": own["error"].mean()}
        for key, own in pairs.groupby(keys)
    )


def peer_intervals(
    delineator: peers.Delineator, record: ecgnet.Record, times: np.ndarray
) -> dict[str, float]:
    """No peer gives global intervals, so each lead's median bounds are pooled by percentile."""
    leads, bounds = [delineator(lead, record.fs) for lead in record.signal.T], {}
    for point, (earliest, latest, percentile) in BOUNDS.items():
        lags = [(waves[point][:, None] - times).ravel() / record.fs for waves in leads]
        medians = [np.median(lag[(lag > earliest) & (lag < latest)]) for lag in lags]
        bounds[point] = 1000 * np.nanpercentile(medians, percentile)
    return {
        "pr_ms": bounds["qrs_onset"] - bounds["p_onset"],
        "qrs_ms": bounds["qrs_offset"] - bounds["qrs_onset"],
        "qt_ms": bounds["t_offset"] - bounds["qrs_onset"],
    }


def pairs_with(
    method: str, database: str, found: dict[str, float], reading: pd.Series
) -> list[dict]:
    names = {"method": method, "database": database}
    return [
        names | {"figure": k, "ours": v, "machine": float(reading[k])}
        for k, v in found.items()
        if k in reading
    ]


def agreement(pairs: pd.DataFrame) -> pd.DataFrame:
    difference = pairs["ours"] - pairs["machine"]
    difference = difference.where(~pairs["figure"].isin(AXES), (difference + 180) % 360 - 180)
    groups = pairs.assign(d=difference, size=difference.abs()).groupby(
        ["method", "database", "figure"], sort=False
    )
    return groups.agg(
        records=("d", "size"),
        given=("d", "count"),
        mean=("d", "mean"),
        sd=("d", "std"),
        median_size=("size", "median"),
    ).reset_index()


def bland_altman(pairs: pd.DataFrame) -> None:
    figure, axes = panels(len(INTERVALS), 3, 3.3)
    for axis, name in zip(axes, INTERVALS, strict=True):
        for database, rows in pairs[pairs["figure"] == name].groupby("database"):
            difference, colour = (
                rows["ours"] - rows["machine"],
                "C0" if database == "Chapman" else "C1",
            )
            axis.plot(
                (rows["ours"] + rows["machine"]) / 2, difference, ".", color=colour, label=database
            )
            for spreads, style in ((0, "-"), (-1.96, "--"), (1.96, "--")):
                axis.axhline(
                    difference.mean() + spreads * difference.std(), color=colour, ls=style, lw=0.8
                )
        axis.set(
            title=name[:-3].upper(),
            xlabel="mean of both, ms",
            ylabel="ecgnet minus the machine, ms",
        )
    axes[1].legend(fontsize=8, frameon=False)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=90)


def in_muscle_noise() -> pd.DataFrame:
    rows = []
    for entry in held_out("ludb") + held_out("chapman"):
        record = entry.read()
        clean, noisy = overall(record), overall(Noise("ma", 6).added_to(entry, record))
        found = {name: noisy[name] for name in INTERVALS if np.isfinite(clean[name])}
        rows += pairs_with("unet", entry.database, found, pd.Series(clean))
    return agreement(pd.DataFrame(rows))


def _rmssd(r_peaks_s: np.ndarray) -> float:
    return 1000 * float(np.sqrt(np.mean(np.diff(r_peaks_s, 2) ** 2)))


def steadiness() -> pd.DataFrame:
    """A lead is regular if each labelled RR interval is within a tenth of their median."""
    above = []
    for entry in held_out("ludb"):
        result = ecgnet.delineate(entry.read())
        for lead, labels in entry.labels().items():
            truth, ours = labels.r_peaks / 500, result.lead_waves(lead).exact[:, 5] / 500
            if (
                len(truth) > 3
                and np.abs(np.diff(truth) / np.median(np.diff(truth)) - 1).max() < 0.1
            ):
                ours = ours[(ours > truth[0] - 0.15) & (ours < truth[-1] + 0.15)]
                above.append(len(ours) < 3 or _rmssd(ours) > _rmssd(truth) + 10)
    apart = []
    for entry in held_out("mitdb"):
        lead = entry.read().signal[: 300 * 360, 0]
        fast, slow = (ecgnet.delineate(resample(lead, 360, fs), fs).beats for fs in (360, 130))
        partner = match(as_floats(fast["time_s"]), as_floats(slow["time_s"]), 0.15)
        apart.append(
            np.nanstd((as_floats(slow["rr_ms"])[partner] - as_floats(fast["rr_ms"]))[partner >= 0])
        )
    row = {"regular_leads": len(above), "rmssd_above_percent": 100 * np.mean(above)}
    return pd.DataFrame([row | {"rr_sd_ms": np.median(apart), "largest_rr_sd_ms": max(apart)}])


def main() -> None:
    warnings.simplefilter("ignore")
    rows = []
    if sys.argv[1:] == ["peers"]:
        for database, record, reading in machine_read():
            times = ecgnet.delineate(record).heartbeats.waves["r_peak"]
            for name, delineator in peers.DELINEATORS.items():
                rows += pairs_with(
                    name, database, peer_intervals(delineator, record, times), reading
                )
        return save(
            "intervals_peers", {"machines": agreement(pd.DataFrame(rows))}, versions=peer_versions()
        )
    for database, record, reading in machine_read():
        found = overall(record)
        fast = found.pop("heart_rate_bpm") > FAST_BPM
        rows += [row | {"fast": fast} for row in pairs_with("unet", database, found, reading)]
    bland_altman(pairs := pd.DataFrame(rows))
    qt = pairs[(pairs["database"] == "Chapman") & (pairs["figure"] == "qt_ms")]
    tables = {
        "machines": agreement(pairs),
        "qt_by_rate": pd.concat(
            agreement(own).assign(fast=fast) for fast, own in qt.groupby("fast")
        ),
        "coverage": coverage(),
        "noise": in_muscle_noise(),
        "steadiness": steadiness(),
    }
    save("intervals", tables)


if __name__ == "__main__":
    main()
