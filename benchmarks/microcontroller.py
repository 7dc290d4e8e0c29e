"""Each C library on the test subjects: against the package, at other rates, and on a Cortex-M4."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import agreement, held_out, save

import ecgnet
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.dsp.resample import resample
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import from_function
from ecgnet.evaluation.run import evaluate
from ecgnet.firmware import export_c
from ecgnet.networks.model import load_model
from ecgnet.results.measure import as_floats

ROOT = Path(__file__).parents[1].resolve()
sys.path.append(str(ROOT / "tests/support"))
from c_library import BEAT, beats_of, points_of  # noqa: E402

_HOST_S, _EMULATED_S, _EMULATED_FS = 300, 120, 512
_RATES = 130, 250, 512
_R = POINTS.index("r_peak")


def counts_at(signal: np.ndarray, fs: float, target_fs: float) -> np.ndarray:
    """Return what a converter of 16 bits would give, with a count for each 2 µV."""
    return (500 * resample(signal, fs, target_fs)).round().clip(-32768, 32767).astype(np.int16)


def against_python(beats: np.ndarray, counts: np.ndarray, fs: float, method: str) -> dict[str, Any]:
    ours = as_floats(ecgnet.delineate(counts, fs, method, assess=False).beats[list(POINTS)])
    return {"method": method, **agreement(ours, points_of(beats), _R, fs)}


def emulated(folder: Path, counts: np.ndarray, method: str) -> dict[str, Any]:
    counts.astype("<i2").tofile(folder / "samples.bin")
    command = [ROOT / "export/c/cortex_m/run.sh", folder, str(_EMULATED_FS)]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    beats, pushed = (
        np.fromfile(folder / "beats.bin", BEAT),
        np.fromfile(folder / "pushed.bin", "<i8"),
    )
    delays_s = (pushed - beats["points"][:, _R])[pushed < len(counts)] / _EMULATED_FS
    figures |= {"median_delay_s": np.median(delays_s), "longest_delay_s": delays_s.max()}
    return figures | {"fs": _EMULATED_FS} | against_python(beats, counts, _EMULATED_FS, method)


def waves_at(library: Path, rate: float, signal: np.ndarray, fs: float) -> LeadWaves:
    beats = beats_of(library, counts_at(signal, fs, rate), rate)
    return LeadWaves(points_of(beats) * fs / rate, beats["confidence"].astype(float))


def on_ludb(library: Path, method: str) -> pd.DataFrame:
    predictors = [from_function(str(fs), partial(waves_at, library, fs)) for fs in _RATES]
    summary = metrics.summary(metrics.scorable(evaluate(predictors, held_out("ludb"))))
    return summary.assign(fs=summary["method"].astype(int), method=method)


def main() -> None:
    os.environ["ECGNET_PRECISION"] = "float32"  # The C is made from the float files.
    leads = [entry.read().signal[: _HOST_S * 360, 0] for entry in held_out("mitdb")]
    host, cortex_m, rates = [], [], []
    for method in ("unet_live", "unet"):
        with tempfile.TemporaryDirectory() as name:
            folder, library = Path(name), Path(name, "lib.so")
            sources = [p for p in export_c(load_model(None, method), folder) if p.suffix == ".c"]
            subprocess.run(
                ["cc", "-O3", "-fPIC", "-shared", *sources, "-lm", "-o", library], check=True
            )
            for counts in (counts_at(lead, 360, 250) for lead in leads):
                host.append(against_python(beats_of(library, counts, 250), counts, 250, method))
            counts = counts_at(leads[0][: _EMULATED_S * 360], 360, _EMULATED_FS)
            cortex_m.append(emulated(folder, counts, method))
            rates.append(on_ludb(library, method))
    tables = {"host": pd.DataFrame(host), "cortex_m": pd.DataFrame(cortex_m)}
    save("microcontroller", tables | {"rates": pd.concat(rates)})


if __name__ == "__main__":
    main()
