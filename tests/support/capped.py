"""Reads files under a cap on memory and CPU time, and prints how each ended."""

import json
import resource
import signal
import sys
from importlib import import_module
from pathlib import Path

import ecgnet.io
from ecgnet.errors import EcgnetError

MORE_BYTES = 2**29
CPU_S_A_FILE = 20


class OutOfTime(BaseException):
    pass


def _out_of_time(*_):
    raise OutOfTime


def _kilobytes(key):
    return int(Path("/proc/self/status").read_text().partition(f"{key}:")[2].split()[0])


def main(paths):
    for library in (
        "mne.io",
        "pyarrow.parquet",
        "pyarrow.compute",
        "h5py",
        "scipy.io",
        "wfdb",
        "pydicom",
    ):
        import_module(library)
    # Arrow's own allocator reserves far more than it uses, which would count against the cap.
    arrow = import_module("pyarrow")
    arrow.set_memory_pool(arrow.system_memory_pool())
    arrow.set_cpu_count(1)
    resource.setrlimit(resource.RLIMIT_DATA, (1024 * _kilobytes("VmData") + MORE_BYTES,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (10 * CPU_S_A_FILE,) * 2)
    signal.signal(signal.SIGPROF, _out_of_time)
    for path in paths:
        signal.setitimer(signal.ITIMER_PROF, CPU_S_A_FILE)
        try:
            outcome = f"read {ecgnet.io.read(path, 250).signal.shape}"
        except EcgnetError as error:
            outcome = str(error)
        except (MemoryError, OutOfTime) as error:
            outcome = type(error).__name__
        print(json.dumps({Path(path).name: outcome}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
