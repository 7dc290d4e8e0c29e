"""Short records, a live signal and a folder, beside release 0.1.0 from git (Linux).

The two take turns, so that a change in the machine's pace falls on both.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
from common import machine, peer_versions, save

from ecgnet.datasets.databases import data_root

ROOT, RELEASE = Path(__file__).parents[1].resolve(), "a074f9c"
_ROUNDS, _COPIES = 3, 10
_COMMAND = """
import atexit, re, resource
from pathlib import Path
from ecgnet.cli.app import main
own = lambda: re.search(r"VmHWM:\\s+(\\d+)", Path("/proc/self/status").read_text())[1]
atexit.register(lambda: print(own(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
main()
"""


def run(code: Path, *arguments: Any) -> str:
    """The last line that Python prints, with the ecgnet of the folder `code`."""
    command, env = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": str(code)}
    printed = subprocess.check_output(command, cwd=code, env=env, stderr=subprocess.DEVNULL)
    return printed.decode().splitlines()[-1]


def calls_table(versions: dict[str, Path], data: Path) -> pd.DataFrame:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2) * _ROUNDS:
        os.sched_setaffinity(0, cores[:count])
        for version, code in versions.items():
            peer = ["peer"] if code == ROOT else []
            times = json.loads(run(code, ROOT / "benchmarks/timings.py", data, *peer))
            rows += [(version, count, work, ms) for work, ms in times.items()]
    table = pd.DataFrame(rows, columns=["version", "cores", "work", "ms"])
    return table.groupby(["version", "cores", "work"], as_index=False).median()


def folder_row(code: Path, folder: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as output:
        started = time.perf_counter()
        own, worker = run(code, "-c", _COMMAND, "delineate", folder, "-o", output).split()
        seconds = time.perf_counter() - started
        written = sum(path.stat().st_size for path in Path(output).rglob("*") if path.is_file())
    return {
        "records": len(list(folder.rglob("*.hea"))),
        "seconds": seconds,
        "command_mb": int(own) * 1024 / 1e6,
        "worker_mb": int(worker) * 1024 / 1e6,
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
