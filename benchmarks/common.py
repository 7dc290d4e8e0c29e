"""Where results are kept, and what is noted beside them."""

import os
import platform
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.datasets.databases import Entry, catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.dsp.matching import match
from ecgnet.evaluation.scores import save_scores

RESULTS = Path(__file__).parent / "results"
PEER_PACKAGES = ("prominence-delineator", "neurokit2", "ecgdeli", "openecg", "sleepecg", "wfdb")


def held_out(database: str) -> list[Entry]:
    return list(filter(is_test_record, catalogue(database)))


def agreement(
    ours: np.ndarray, found: np.ndarray, r_column: int, fs: float = 250
) -> dict[str, int]:
    """Count the points, and those within one sample. One that only one side has is not."""
    partner = match(ours[:, r_column], found[:, r_column], 0.15 * fs)
    theirs = np.vstack([found, np.full(found.shape[1], np.nan)])[partner]
    extra = np.isfinite(np.delete(found, partner[partner >= 0], axis=0)).sum()
    points = (np.isfinite(ours) | np.isfinite(theirs)).sum() + extra
    return {"points": points, "close": (np.abs(ours - theirs) <= 1).sum()}


def peer_versions() -> dict[str, str]:
    return {name: version(name) for name in PEER_PACKAGES}


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{[*names, platform.processor()][0]}, {os.cpu_count()} cores, {platform.system()}"


def save(name: str, tables: Mapping[str, pd.DataFrame], **about: Any) -> None:
    save_scores(RESULTS / f"{name}.json", tables, about)
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(2).to_string(index=False)}", file=sys.stderr)
