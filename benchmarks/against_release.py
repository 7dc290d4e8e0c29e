"""Short records, a live signal and a folder, beside release 0.1.0 from git (Linux).

The two take turns, so that a change in the machine's pace falls on both.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
from common import machine, peer_versions, save

from ecgnet.datasets.databases import data_root

ROOT, RELEASE = Path(__file__).parents[1].resolve(), "a074f9c"
_ROUNDS, _COPIES = 3, 10


def python_in(code: Path, *arguments: Any) -> subprocess.Popen[bytes]:
    """With the ecgnet of the folder `code`."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=code,
        env=os.environ | {"PYTHONPATH": str(code)},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )


def peaks_mb(process: int) -> dict[int, float]:
    """The most memory so far of a process and of each of its descendants."""
    peaks = {}
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process}/status").read_text()
        peaks[process] = int(re.findall(r"VmHWM:\s+(\d+)", status)[0]) * 1024 / 1e6
        for children in Path(f"/proc/{process}/task").glob("*/children"):
            for child in children.read_text().split():
                peaks |= peaks_mb(int(child))
    return peaks


def calls_table(versions: dict[str, Path], data: Path) -> pd.DataFrame:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2) * _ROUNDS:
        os.sched_setaffinity(0, cores[:count])
        for version, code in versions.items():
            peer = ["peer"] if code == ROOT else []
            times = json.loads(
                python_in(code, ROOT / "benchmarks/timings.py", data, *peer).communicate()[0]
            )
            rows += [(version, count, work, ms) for work, ms in times.items()]
    table = pd.DataFrame(rows, columns=["version", "cores", "work", "ms"])
    return table.groupby(["version", "cores", "work"], as_index=False).median()


def folder_row(code: Path, folder: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as output:
        started, peaks = time.perf_counter(), {}
        command = python_in(code, "-m", "ecgnet", "delineate", folder, "-o", output)
        while command.poll() is None:
            peaks |= peaks_mb(command.pid)
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        if command.returncode:
            raise RuntimeError(f"the command of {code} failed")
        written = sum(path.stat().st_size for path in Path(output).rglob("*") if path.is_file())
    return {
        "records": len(list(folder.rglob("*.hea"))),
        "seconds": seconds,
        "command_mb": peaks.pop(command.pid),
        "worker_mb": max(peaks.values()),
        "written_mb": written / 1e6,
    }


def folders_table(versions: dict[str, Path], chapman: Path, scratch: Path) -> pd.DataFrame:
    for copy in range(_COPIES):
        (scratch / str(copy)).mkdir(parents=True)
        for path in (*chapman.rglob("*.hea"), *chapman.rglob("*.mat")):
            (scratch / str(copy) / path.name).write_bytes(path.read_bytes())
    runs = [*[(version, scratch / "0") for version in versions] * 2, ("now", scratch)]
    rows = [{"version": name, **folder_row(versions[name], folder)} for name, folder in runs]
    return pd.DataFrame(rows).groupby(["version", "records"], as_index=False).mean()


def main() -> None:
    data = data_root().resolve()
    with tempfile.TemporaryDirectory() as release, tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        versions = {"0.1.0": Path(release), "now": ROOT}
        tables = {"calls": calls_table(versions, data)}
        tables["folders"] = folders_table(versions, data / "chapman", Path(scratch))
    save("against_release", tables, machine=machine(), versions=peer_versions())


if __name__ == "__main__":
    main()
