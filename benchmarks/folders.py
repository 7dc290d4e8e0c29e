"""The command on folders of Chapman's 12-lead records: time, memory and output (Linux)."""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
from common import machine, save

from ecgnet.datasets.databases import data_root

_COPIES = 4


def peaks_mb(process: int) -> dict[int, float]:
    """Return the most memory so far of a process and of each of its descendants."""
    peaks = {}
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process}/status").read_text()
        peaks[process] = int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6
        for children in Path(f"/proc/{process}/task").glob("*/children"):
            for child in children.read_text().split():
                peaks |= peaks_mb(int(child))
    return peaks


def folder_row(folder: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as output:
        started, peaks = time.perf_counter(), {}
        command = subprocess.Popen(
            [sys.executable, "-m", "ecgnet", "delineate", folder, "-o", output],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while command.poll() is None:
            peaks |= peaks_mb(command.pid)
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        if command.returncode:
            raise RuntimeError(f"the command failed on {folder}")
        written = sum(path.stat().st_size for path in Path(output).rglob("*") if path.is_file())
    return {
        "records": len(list(folder.rglob("*.hea"))),
        "seconds": seconds,
        "command_mb": peaks.pop(command.pid),
        "worker_mb": max(peaks.values()),
        "written_mb": written / 1e6,
    }


def main() -> None:
    records = [p for p in (data_root() / "chapman").rglob("*") if p.suffix in (".hea", ".mat")]
    with tempfile.TemporaryDirectory() as name:
        for copy in range(_COPIES):
            Path(name, str(copy)).mkdir()
            for path in records:
                shutil.copyfile(path, Path(name, str(copy), path.name))
        rows = [folder_row(Path(name, "0")), folder_row(Path(name))]
    save("folders", {"folders": pd.DataFrame(rows)}, machine=machine())


if __name__ == "__main__":
    main()
