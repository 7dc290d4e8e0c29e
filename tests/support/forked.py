"""Runs `python -m ecgnet` in a process that is forked with the slow libraries already imported.

Importing PyTorch, Lightning and SciPy takes longer than most commands do. ecgnet itself is imported
anew each time, and the arguments, environment, output and exit code are those of a real process.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

LIBRARIES = [
    *("pandas", "scipy.signal", "scipy.optimize", "numba", "numba.np.arraymath", "wfdb"),
    *("matplotlib.figure", "onnx", "hydra", "pytorch_lightning", "torch.onnx"),
]
CAN_FORK = sys.platform == "linux"


def _main(arguments, cwd, env, folder):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for number in (1, 2):
        os.dup2(os.open(folder / str(number), os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores Ctrl+C.
    sys.argv = ["ecgnet", *arguments]
    multiprocessing.set_start_method(None, force=True)  # The platform's default, as in a new one.
    try:
        runpy.run_module("ecgnet", run_name="__main__", alter_sys=True)
    finally:
        # An interpreter does this first when it exits. Pools of processes end their workers then.
        threading._shutdown()


def start(arguments, folder, cwd=".", env=os.environ):
    """Return the running process. Its standard output and error go to the files 1 and 2."""
    context = multiprocessing.get_context("forkserver" if CAN_FORK else "spawn")
    if CAN_FORK:
        context.set_forkserver_preload(LIBRARIES)
    given = list(map(str, arguments)), Path(cwd).absolute(), dict(env), folder
    process = context.Process(target=_main, args=given)
    process.start()
    return process


def run(arguments, timeout, **options):
    with tempfile.TemporaryDirectory() as folder:
        process = start(arguments, Path(folder), **options)
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        printed = (Path(folder, name).read_text() for name in "12")
        return subprocess.CompletedProcess(arguments, process.exitcode, *printed)
