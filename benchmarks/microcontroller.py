"""The C library against the package on the MIT-BIH test subjects, and on an emulated Cortex-M4."""

import io
import subprocess
import tempfile
from pathlib import Path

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


def agreement(found: np.ndarray, signal: np.ndarray) -> dict[str, int]:
    """A point that only one of the two has, or whose beat only one has, is not close."""
    ours = as_floats(ecgnet.delineate(signal, 250, assess=False).beats[list(POINTS)])
    partner = match(ours[:, 5], found[:, 5], 0.15 * 250)
    theirs = np.vstack([found, np.full(len(POINTS), np.nan)])[partner]
    extra = np.isfinite(np.delete(found, partner[partner >= 0], axis=0)).sum()
    points = (np.isfinite(ours) | np.isfinite(theirs)).sum() + extra
    return {"points": points, "close": (np.abs(ours - theirs) <= 1).sum()}


def on_host(folder: Path, signal: np.ndarray) -> np.ndarray:
    printed = subprocess.check_output(
        folder / "example", input="\n".join(map(str, signal)), text=True
    )
    return pd.read_csv(io.StringIO(printed))[list(POINTS)].to_numpy(float)


def emulated(folder: Path, signal: np.ndarray) -> dict[str, int]:
    signal.astype("<f4").tofile(folder / "samples.bin")
    printed = subprocess.check_output([EMULATE, folder], cwd=folder, text=True)
    points = np.fromfile(folder / "beats.bin", BEAT)["points"]
    figures = {name: int(value) for name, value in map(str.split, printed.splitlines())}
    return figures | agreement(np.where(points < 0, np.nan, points), signal)


def main() -> None:
    leads = [resample(e.read().signal[: _HOST_S * 360, 0], 360, 250) for e in held_out("mitdb")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sources = [
            path for path in export_c(load_model(None, "unet"), folder) if path.suffix == ".c"
        ]
        subprocess.run(["cc", "-O3", *sources, "-lm", "-o", folder / "example"], check=True)
        host = pd.DataFrame(agreement(on_host(folder, lead), lead) for lead in leads)
        cortex_m = pd.DataFrame([emulated(folder, leads[0][: _EMULATED_S * 250])])
    save("microcontroller", {"host": host, "cortex_m": cortex_m})


if __name__ == "__main__":
    main()
