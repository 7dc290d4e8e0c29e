"""A day at 360 Hz, made of MIT-BIH record 100 over and over: time, memory and seams (Linux)."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import edfio
import numpy as np
import pandas as pd
from common import machine, save

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.matching import match

HOURS = (2.4, 24)
LOAD_WITH_WFDB = "import sys, wfdb; wfdb.rdrecord(sys.argv[1])"


def lead_of(hours: float) -> np.ndarray:
    return np.resize(catalogue("mitdb")[0].read().signal[:, 0], round(hours * 3600 * 360))


def write_files(folder: Path) -> None:
    for hours in HOURS:
        lead, name = lead_of(hours), f"h{round(10 * hours)}"
        np.round(lead * 200).astype("<i2").tofile(folder / f"{name}.dat")
        header = f"{name} 1 360 {len(lead)}\n{name}.dat 16 200/mV 16 0 0 0 0 MLII\n"
        (folder / f"{name}.hea").write_text(header)
        edfio.Edf([edfio.EdfSignal(lead, 360, label="ECG")]).write(folder / f"{name}.edf")


def cost(*arguments: Any) -> dict[str, float]:
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return {"seconds": time.perf_counter() - started, "peak_mb": usage.ru_maxrss * 1024 / 1e6}


def files_table(folder: Path) -> pd.DataFrame:
    # Written elsewhere, as a child's peak memory starts from its parent's.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(write_files, [folder])
    rows = []
    for hours in HOURS:
        stem = folder / f"h{round(10 * hours)}"
        rows.append(
            {"hours": hours, "work": "wfdb.rdrecord alone", **cost("-c", LOAD_WITH_WFDB, stem)}
        )
        for work, suffix in (("EDF", "edf"), ("WFDB", "hea")):
            command = ("-m", "ecgnet", "delineate", f"{stem}.{suffix}", "-o", f"{stem}.csv")
            rows.append({"hours": hours, "work": work, **cost(*command)})
    return pd.DataFrame(rows)


def seams_table(folder: Path) -> pd.DataFrame:
    pieces = pd.read_csv(folder / "h240.csv")["r_peak"].to_numpy()
    whole = ecgnet.detect_beats(ecgnet.read(folder / "h240.hea"))
    differing = len(pieces) + len(whole) - 2 * (match(whole, pieces, 1) >= 0).sum()
    return pd.DataFrame([{"beats": len(whole), "differing": differing}])


def detectors_table() -> pd.DataFrame:
    clean = lead_of(24)
    noise = np.random.default_rng(0).normal(0, clean.std(), len(clean))
    days, rows = (
        {"clean": clean, "noisy": clean + noise, "only noise": noise, "flat": 0 * clean},
        [],
    )
    for method in DETECTORS:
        ecgnet.detect_beats(clean[:20_000], 360, method)
        rows.append({"method": method})
        for name, day in days.items():
            started = time.perf_counter()
            ecgnet.detect_beats(day, 360, method)
            rows[-1][name] = time.perf_counter() - started
    return pd.DataFrame(rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tables = {"files": files_table(Path(folder)), "seams": seams_table(Path(folder))}
    save("long_recordings", tables | {"detectors": detectors_table()}, machine=machine())


if __name__ == "__main__":
    main()
