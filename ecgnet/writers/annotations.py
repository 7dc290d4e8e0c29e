"""A `Delineation` as a WFDB annotation file."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import as_floats
from ecgnet.waves import WAVES

_COLUMNS = ["sample", "symbol", "chan", "num", "aux_note"]


def _types(beats: pd.DataFrame) -> np.ndarray:
    """A beat that was not assessed is N, as from any QRS detector."""
    return beats["beat_type"].where(beats["quality"].notna(), "N").to_numpy(str)


def wave_marks(result: Delineation) -> pd.DataFrame:
    """`( p )`, `( N )` and `( t )`. N is the beat's type; `num` is the wave, as in ecgpuwave."""
    waves, names = result.waves, result.source.leads if result.source else result.leads
    channels = getattr(result.source, "channels", None) or range(len(names))
    kinds = np.repeat([WAVES.index(wave) for wave in waves["wave"]], 3).astype(int)
    symbols = np.array([[*"(p)"], [*"(N)"], [*"(t)"]])[kinds, np.arange(len(kinds)) % 3]
    qrs = np.flatnonzero(waves["wave"] == "QRS")
    symbols[3 * qrs + 1] = _types(result.beats)[waves["beat"].iloc[qrs].to_numpy(int)]
    marks = {
        "sample": as_floats(waves[["onset", "peak", "offset"]]).ravel(),
        "symbol": symbols,
        "chan": np.repeat([channels[names.index(lead)] for lead in waves["lead"]], 3),
        "num": kinds,
        "aux_note": "",
    }
    return pd.DataFrame(marks).dropna()


def beat_marks(result: Delineation) -> pd.DataFrame:
    """One mark for each heartbeat, and the changes of rhythm that `bxb` and `epicmp` read."""
    beats = result.consensus
    rows = [(at, name, 0, 0, "") for at, name in zip(beats["r_peak"], _types(beats), strict=True)]
    for start, stop, kind in result.found_episodes:
        if kind == "af":
            rows += [(start, "+", 0, 0, "(AFIB"), (min(stop, result.samples - 1), "+", 0, 0, "(N")]
    for start, stop, reason in result.by_lead[result.leads[0]].unusable:
        if reason == "vf":
            rows += [(start, "[", 0, 0, ""), (min(stop, result.samples - 1), "]", 0, 0, "")]
    return pd.DataFrame(rows, columns=_COLUMNS)


def write_annotations(marks: pd.DataFrame, fs: float, path: Path) -> None:
    """In WFDB's order: by time, then `num`, then `chan`."""
    import wfdb

    if marks.empty:
        path.write_bytes(b"\0\0")  # The end mark alone, which wfdb reads but will not write.
        return
    marks = marks.sort_values(["sample", "num", "chan"], kind="stable")
    fields = {name: marks[name].to_numpy(int) for name in ("sample", "chan", "num")}
    texts = {
        name: marks[name].tolist() for name in ("symbol", "aux_note") if (marks[name] != "").any()
    }
    with tempfile.TemporaryDirectory() as folder:  # wfdb is strict about the names of its files.
        wfdb.wrann("out", "ann", fs=fs, write_dir=folder, **fields, **texts)
        shutil.copyfile(Path(folder) / "out.ann", path)
