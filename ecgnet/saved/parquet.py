"""Reads a Parquet file of beats into the form of a JSON result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.core.species import slowed_rate
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError, import_extra, warn
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import PAUSE_S
from ecgnet.results.measure import as_floats
from ecgnet.results.stored import OMITTED
from ecgnet.saved.tables import Saved
from ecgnet.writers import PARQUET_KEY


def _breaks(lead: str, beats: pd.DataFrame, about: Saved) -> list[Saved]:
    """Infer unusable stretches from missing RR intervals, so that they do not become pauses."""
    points = as_floats(beats[list(POINTS)])
    starts = np.append(0, np.nanmax(points, axis=1) + 1).astype(int)
    stops = np.append(np.nanmin(points, axis=1), about["samples"]).astype(int)
    broken = np.append(beats["rr_ms"].isna(), True) & (starts < stops)
    longest = PAUSE_S * slowed_rate(about["fs"], about.get("species", "human"))
    r_peaks = as_floats(beats["r_peak"])
    broken[[0, -1]] &= np.array([r_peaks[0], about["samples"] - r_peaks[-1]]) >= longest
    return [
        {"lead": lead, "start": start, "stop": stop, "reason": OMITTED}
        for start, stop in zip(starts[broken].tolist(), stops[broken].tolist(), strict=True)
    ]


def saved_in_parquet(path: Path) -> Saved:
    """Return the whole result from the file's footer, or from its rows if it is an older file."""
    footer = import_extra("pyarrow.parquet", "formats").read_metadata(path).metadata or {}
    beats = pd.read_parquet(path)
    if PARQUET_KEY in footer:
        parts = [footer[PARQUET_KEY]]
        while (key := b"%s.%d" % (PARQUET_KEY, len(parts))) in footer:
            parts.append(footer[key])
        return json.loads(b"".join(parts)) | {"beats": beats}
    about: Saved = {str(key): value for key, value in beats.attrs.items()}
    if "format_version" not in about or not {"lead", "rr_ms", *POINTS} <= set(beats) or beats.empty:
        raise InputError(
            "it holds no beats of an ecgnet result; read it with pandas.read_parquet, or save the "
            "table beats or a .json"
        )
    if "beat_type" in beats:
        warn(
            f"{path} holds beats alone, so AF, AV block and vf cannot be recovered from it; "
            "delineate the recording again for them"
        )
    leads = beats["lead"].unique().tolist()
    breaks = [row for lead in leads for row in _breaks(lead, beats[beats["lead"] == lead], about)]
    return about | {"leads": leads, "beats": beats, "waves": [], "unusable": breaks}


def check_rows(result: Delineation, beats: pd.DataFrame) -> None:
    """Refuse a file whose rows were edited by a program that left its footer as it was."""
    columns = [name for name in ("lead", *POINTS, "beat_type") if name in beats]
    if not result.beats[columns].equals(beats[columns].astype(result.beats.dtypes[columns])):
        raise InputError(
            "its rows were changed after it was saved; correct a result in its report, or as .json"
        )
