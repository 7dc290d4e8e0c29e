"""A day at 360 Hz, made of MIT-BIH record 100 over and over: time, memory and seams (Linux)."""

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
_MEASURE = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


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
    """Through a small process between, as a child's peak memory starts from its parent's."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *map(str, arguments)]
    seconds, peak_kib = subprocess.check_output(command).split()
    return {"seconds": float(seconds), "peak_mb": int(peak_kib) * 1024 / 1e6}


def files_table(folder: Path) -> pd.DataFrame:
    write_files(folder)
    rows = []
    for hours in HOURS:
        stem = folder / f"h{round(10 * hours)}"
        rows.append(
            {"hours": hours, "work": "wfdb.rdrecord alone", **cost("-c", LOAD_WITH_WFDB, stem)}
        )
        edf, output = ("delineate", f"{stem}.edf"), ("-o", f"{stem}.csv")
        commands = {
            "EDF": ("-m", "ecgnet", *edf),
            "EDF, with `--report`": ("-m", "ecgnet", *edf, "--report", f"{stem}.html"),
            "WFDB": ("-m", "ecgnet", "delineate", f"{stem}.hea"),
        }
        for work, command in commands.items():
            rows.append({"hours": hours, "work": work, **cost(*command, *output)})
    return pd.DataFrame(rows)


def seams_table(folder: Path) -> pd.DataFrame:
    pieces = pd.read_csv(folder / "h240.csv")["r_peak"].to_numpy()
    whole = ecgnet.detect_beats(ecgnet.read(folder / "h240.hea"))
    differing = len(pieces) + len(whole) - 2 * (match(whole, pieces, 1) >= 0).sum()
    return pd.DataFrame([{"beats": len(whole), "differing": differing}])


def detectors_table() -> pd.DataFrame:
    clean = lead_of(HOURS[0])
    noise = np.random.default_rng(0).normal(0, clean.std(), len(clean))
    leads, rows = (
        {"clean": clean, "noisy": clean + noise, "only noise": noise, "flat": 0 * clean},
        [],
    )
    for method in DETECTORS:
        ecgnet.detect_beats(clean[:20_000], 360, method)
        rows.append({"method": method})
        for name, lead in leads.items():
            started = time.perf_counter()
            ecgnet.detect_beats(lead, 360, method)
            rows[-1][name] = time.perf_counter() - started
    return pd.DataFrame(rows)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        tables = {"files": files_table(Path(folder)), "seams": seams_table(Path(folder))}
        report_mb = (Path(folder) / "h240.html").stat().st_size / 1e6
    tables["detectors"] = detectors_table()
    save("long_recordings", tables, machine=machine(), report_mb=report_mb)


if __name__ == "__main__":
    main()
