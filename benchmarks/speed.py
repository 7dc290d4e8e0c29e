"""Long, short and live signals, and the start of a process, beside the peers (Linux)."""

import compileall
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
import peers
from common import machine, peer_versions, save
from timings import in_turns, milliseconds

import ecgnet
from ecgnet.datasets.databases import catalogue, data_root
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.jit import compile_from_now_on
from ecgnet.networks.model import load_model
from ecgnet.networks.precision import int8_path, precision

PEER = "prominence-delineator"
_FS = 360
_CHUNK_SAMPLES = 9
_OUR_PROCESS = "import sys, ecgnet; ecgnet.delineate(ecgnet.read(sys.argv[1])).overall"
_PEER_PROCESSES = {
    "NeuroKit2": "import neurokit2; neurokit2.ecg_process(signal[:, 1], sampling_rate=fs)",
    PEER: """
from prominence_delineator import ProminenceDelineator
for lead in signal.T:
    peer = ProminenceDelineator(sampling_frequency=fs)
    clean = peer.clean_ecg(lead)
    peer.find_waves(clean, rpeaks=peer.find_rpeaks(clean))
""",
}
_PEER_INPUT = "import sys, numpy; signal, fs = numpy.load('signal.npy'), int(sys.argv[1])\n"
_FIVE_RUNS = ("first run", "second run", "third run", "fourth run", "fifth run")

Times = dict[str, float]


def beats(*arguments: Any, **options: Any) -> pd.DataFrame:
    return ecgnet.delineate(*arguments, **options).beats


def beats_in_float32(*arguments: Any) -> pd.DataFrame:
    with mock.patch.dict(os.environ, ECGNET_PRECISION="float32"):
        return beats(*arguments)


def twelve_lead_headers() -> list[Path]:
    return sorted((data_root().resolve() / "chapman").rglob("*.hea"))[::20]


def whole_lead(methods: dict[str, Callable[..., Any]], lead: np.ndarray) -> Times:
    """Time each method after a first call. A slower one is run fewer times."""
    works = {}
    for name, method in methods.items():
        minute = partial(method, lead[: 60 * _FS], _FS)
        minute()
        expected_ms = milliseconds(minute) * len(lead) / (60 * _FS)
        calls = 15 if expected_ms < 400 else 5 if expected_ms < 2000 or name == PEER else 1
        works[name] = [partial(method, lead, _FS)] * calls
    return in_turns(works)


def delineators(lead: np.ndarray) -> Times:
    ours = {method: partial(beats, method=method, assess=False) for method in DELINEATORS}
    ours["unet_live"] = partial(beats, model="unet_live", assess=False)
    ours |= {"unet, marks alone": ours["unet"], "unet": beats, "unet, float32": beats_in_float32}
    return whole_lead(ours | peers.DELINEATORS, lead)


def detectors(lead: np.ndarray) -> Times:
    ours = partial(ecgnet.detect_beats, method="pan_tompkins")
    return whole_lead({"pan_tompkins": ours, "SleepECG": peers.DETECTORS["SleepECG"]}, lead)


def twelve_leads() -> Times:
    def by_peer(record: ecgnet.Record) -> None:
        for column in record.signal.T:
            peers.prominence_delineator(column, round(record.fs))

    records = list(map(ecgnet.read, twelve_lead_headers()))
    works = {"unet": [partial(beats, record) for record in records]}
    works[PEER] = [partial(by_peer, record) for record in records]
    for calls in works.values():
        calls[0]()
    return in_turns(works)


def live_minute(lead: np.ndarray) -> Times:
    def live(**options: Any) -> None:
        stream = ecgnet.Stream(_FS, **options)
        for start in range(0, 60 * _FS, _CHUNK_SAMPLES):
            stream.push(lead[start : start + _CHUNK_SAMPLES])
        stream.flush()

    works = {"unet": live, "unet_live": partial(live, model="unet_live", assess=False)}
    for work in works.values():
        work()
    return in_turns({name: [work] * 5 for name, work in works.items()})


def in_one_process() -> dict[str, Times]:
    """Return the times of a process that has long been at work."""
    compile_from_now_on()
    lead = catalogue("mitdb")[0].read().signal[:, 0].copy()
    return {
        "delineator": delineators(lead),
        "detector": detectors(lead),
        "record": twelve_leads(),
        "live": live_minute(lead),
    }


def _runs_after_an_install(header: Path, runs: Sequence[str], peer: str, folder: Path) -> Times:
    """Copy the package as pip leaves it, with bytecode and no compiled loop, and start it."""
    package = Path(ecgnet.__file__).parent
    shutil.copytree(package, folder / "ecgnet", ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    record = ecgnet.read(header)
    np.save(folder / "signal.npy", record.signal)
    paths = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    env = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder), "ECGNET_COMPILE": ""}

    def process(*arguments: Any) -> float:
        command = [sys.executable, "-c", *map(str, arguments)]
        options = {"cwd": folder, "env": env, "capture_output": True}
        return milliseconds(partial(subprocess.run, command, check=True, **options))

    by_peer = partial(process, _PEER_INPUT + _PEER_PROCESSES[peer], round(record.fs))
    # The peer runs before and after, so that a change in the machine's pace falls on both alike.
    before, ours = by_peer(), {run: process(_OUR_PROCESS, header) for run in runs}
    return ours | {peer: (before + by_peer()) / 2}


def _median_of_installs(headers: Sequence[Path], runs: Sequence[str], peer: str) -> Times:
    installs = []
    for header in headers:
        with tempfile.TemporaryDirectory() as folder:
            installs.append(_runs_after_an_install(header, runs, peer, Path(folder)))
    return pd.DataFrame(installs).median().to_dict()


def starts() -> Times:
    return _median_of_installs(twelve_lead_headers()[:5], ("first run", "later runs"), "NeuroKit2")


def long_starts(installs: int = 3) -> Times:
    header = next((data_root().resolve() / "mitdb").rglob("100.hea"))
    return _median_of_installs([header] * installs, _FIVE_RUNS, PEER)


def int8_table() -> pd.DataFrame:
    """Score both shipped forms of the U-Net on its LUDB validation subjects."""
    from ecgnet.training.export.quantise import size_and_scores

    model = load_model(None, "unet")
    subjects = set(model.metadata["validation_subjects"])
    entries = [entry for entry in catalogue("ludb") if entry.subject in subjects]
    return pd.DataFrame(
        {"method": "unet", "model": name, **size_and_scores(path, "unet", entries)}
        for name, path in (("float32", model.path), ("int8", int8_path(model.path)))
    )


def main() -> None:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for count in (1, 2):
        # A new process makes every library size its thread pool for these cores.
        os.sched_setaffinity(0, cores[:count])
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            kinds = pool.apply(in_one_process)
        if count == 2:
            kinds |= {"start": starts(), "long start": long_starts()}
        rows += [(kind, *each, count) for kind, times in kinds.items() for each in times.items()]
    save(
        "speed",
        {
            "times": pd.DataFrame(rows, columns=["kind", "name", "ms", "cores"]),
            "int8": int8_table(),
        },
        machine=machine(),
        precision=precision(),
        versions=peer_versions(),
    )


if __name__ == "__main__":
    main()
