"""Thirty minutes of MIT-BIH record 100, warm, beside the peers: on one core and on two (Linux)."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
from common import machine, peer_versions, save

import ecgnet
from ecgnet.assess.assessor import SHIPPED, Span
from ecgnet.assess.memory import Memory
from ecgnet.datasets.databases import catalogue
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.resample import resample
from ecgnet.networks import chunks
from ecgnet.networks.model import load_model
from ecgnet.results.delineation import beats_frame

_BUDGET_S = 1.5


def milliseconds(work: Callable[[], Any]) -> float:
    """The median of three runs or more, or of fewer if they take seconds."""
    times: list[float] = []
    while len(times) < (3 if sum(times) < 2 * _BUDGET_S else 1) or sum(times) < _BUDGET_S:
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return 1000 * float(np.median(times))


def our_beats(signal: np.ndarray, fs: float, **options: Any) -> pd.DataFrame:
    return ecgnet.delineate(signal, fs, **options).beats


def stages(signal: np.ndarray) -> dict[str, Callable[[], Any]]:
    at_250, result = resample(signal, 360, 250), ecgnet.delineate(signal, 360)
    return {
        "resampling": lambda: resample(signal, 360, 250),
        "U-Net and decoding": lambda: chunks.find_waves(at_250, 250, load_model(None, "unet")),
        "the same with noise, families, types and quality": lambda: SHIPPED(
            [Span(at_250, Memory())], 250
        ),
        "table of beats": lambda: beats_frame(result.by_lead, 360),
        "overall, when it is asked for": lambda: replace(result).overall,
    }


def measure(int8: Path) -> list[dict[str, Any]]:
    signal, rows = catalogue("mitdb")[0].read().signal[:, 0].copy(), []
    ours = {method: partial(our_beats, method=method, assess=False) for method in DELINEATORS}
    ours["unet, marks alone"], ours["unet"] = ours["unet"], our_beats
    ours["unet, marks alone, int8"] = partial(our_beats, model=int8, assess=False)
    detectors = {"pan_tompkins": partial(ecgnet.detect_beats, method="pan_tompkins")}
    detectors["SleepECG"] = peers.DETECTORS["SleepECG"]
    for kind, methods in (("delineator", ours | peers.DELINEATORS), ("detector", detectors)):
        for name, method in methods.items():
            method(signal[:20_000], 360)
            rows.append(
                {"kind": kind, "name": name, "ms": milliseconds(partial(method, signal, 360))}
            )
    return rows + [
        {"kind": "stage", "name": k, "ms": milliseconds(v)} for k, v in stages(signal).items()
    ]


def int8_table(folder: Path) -> pd.DataFrame:
    from ecgnet.training.export.quantise import quantise

    return pd.concat(
        quantise(load_model(None, method), catalogue("ludb"), folder / f"{method}.onnx").assign(
            method=method
        )
        for method in ("unet", "cnn")
    )


def main() -> None:
    cores, rows = sorted(os.sched_getaffinity(0)), []
    with tempfile.TemporaryDirectory() as folder:
        os.sched_setaffinity(0, cores[:1])
        int8 = int8_table(Path(folder))
        for count in (1, 2):
            # A new process, so that every library sizes its thread pool for these cores.
            os.sched_setaffinity(0, cores[:count])
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                rows += [
                    row | {"cores": count}
                    for row in pool.apply(measure, [Path(folder) / "unet.onnx"])
                ]
    save(
        "speed",
        {"times": pd.DataFrame(rows), "int8": int8},
        machine=machine(),
        versions=peer_versions(),
    )


if __name__ == "__main__":
    main()
