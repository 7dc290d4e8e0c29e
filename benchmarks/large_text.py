"""A clean CSV of two sizes, beside `pandas.read_csv`: time, and the command's memory (Linux)."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import machine, save
from long_recordings import cost, lead_of
from timings import in_turns

import ecgnet

HOURS = (1.0, 10.0)


def write(path: Path, hours: float) -> None:
    lead = lead_of(hours)
    table = pd.DataFrame({"time_s": (np.arange(len(lead)) / 360).round(4), "ecg_mv": lead})
    table.to_csv(path, index=False)


def read_times(path: Path) -> dict[str, float]:
    readers = {"read_s": ecgnet.read, "pandas_s": pd.read_csv}
    works = {name: [partial(read, path)] * 3 for name, read in readers.items()}
    return {name: ms / 1000 for name, ms in in_turns(works).items()}


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for hours in HOURS:
            write(path := Path(folder) / "a.csv", hours)
            command = cost("-m", "ecgnet", "delineate", path, "-o", Path(folder) / "beats.csv")
            rows.append({"file_mb": path.stat().st_size / 1e6} | read_times(path) | command)
    save("large_text", {"files": pd.DataFrame(rows)}, machine=machine())


if __name__ == "__main__":
    main()
