"""Each C library against the package on the MIT-BIH test subjects, and on an emulated Cortex-M4."""

import io
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import held_out, save

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.dsp.matching import match
from ecgnet.dsp.resample import resample
from ecgnet.firmware import export_c
from ecgnet.networks.model import load_model
from ecgnet.results.measure import as_floats

EMULATE = Path(__file__).parents[1].resolve() / "export/c/cortex_m/run.sh"
BEAT = np.dtype([("points", "<i8", len(POINTS)), ("confidence", "<f4", 3)], align=True)
_HOST_S, _EMULATED_S = 300, 120


def agreement(found: np.ndarray, signal: np.ndarray, method: str) -> dict[str, Any]:
    """A point that only one of the two has, or whose beat only one has, is not close."""
    ours = as_floats(ecgnet.delineate(signal, 250, method, assess=False).beats[list(POINTS)])
    partner = match(ours[:, 5], found[:, 5], 0.15 * 250)
    theirs = np.vstack([found, np.full(len(POINTS), np.nan)])[partner]
    extra = np.isfinite(np.delete(found, partner[partner >= 0], axis=0)).sum()
    points = (np.isfinite(ours) | np.isfinite(theirs)).sum() + extra
    return {"method": method, "points": points, "close": (np.abs(ours - theirs) <= 1).sum()}


def on_host(folder: Path, signal: np.ndarray) -> np.ndarray:
    printed = subprocess.check_output(
        folder / "example", input="\n".join(map(str, signal)), text=True
    )
    return pd.read_csv(io.StringIO(printed))[list(POINTS)].to_numpy(float)


def emulated(folder: Path, signal: np.ndarray, method: str) -> dict[str, Any]:
    signal.astype("<f4").tofile(folder / "samples.bin")
    printed = subprocess.check_output([EMULATE, folder], cwd=folder, text=True)
    points = np.fromfile(folder / "beats.bin", BEAT)["points"]
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    pushed = np.fromfile(folder / "pushed.bin", "<i8")
    delays_s = (pushed - points[:, 5])[pushed < len(signal)] / 250
    figures |= {"median_delay_s": np.median(delays_s), "longest_delay_s": delays_s.max()}
    return figures | agreement(np.where(points < 0, np.nan, points), signal, method)


def main() -> None:
    os.environ["ECGNET_PRECISION"] = "float32"  # The C is made from the float files.
    leads = [resample(e.read().signal[: _HOST_S * 360, 0], 360, 250) for e in held_out("mitdb")]
    host, cortex_m = [], []
    for method in ("unet_live", "unet"):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            sources = [p for p in export_c(load_model(None, method), folder) if p.suffix == ".c"]
            subprocess.run(["cc", "-O3", *sources, "-lm", "-o", folder / "example"], check=True)
            host += [agreement(on_host(folder, lead), lead, method) for lead in leads]
            cortex_m.append(emulated(folder, leads[0][: _EMULATED_S * 250], method))
    save("microcontroller", {"host": pd.DataFrame(host), "cortex_m": pd.DataFrame(cortex_m)})


if __name__ == "__main__":
    main()
