"""Reads a Parquet file of beats into the form of a JSON result."""

import json
from pathlib import Path

import pandas as pd

from ecgnet._released.results import saved_in_rows
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError, import_extra
from ecgnet.io.formats._arrow_sizes import claim_parquet
from ecgnet.results.delineation import Delineation
from ecgnet.saved.tables import Saved
from ecgnet.writers import PARQUET_KEY


def saved_in_parquet(path: Path) -> Saved:
    """Return the whole result from the file's footer, or from its rows if it is an older file."""
    footer = import_extra("pyarrow.parquet", "formats").read_metadata(path).metadata or {}
    claim_parquet(path)
    beats = pd.read_parquet(path)
    if PARQUET_KEY in footer:
        parts = [footer[PARQUET_KEY]]
        while (key := b"%s.%d" % (PARQUET_KEY, len(parts))) in footer:
            parts.append(footer[key])
        return json.loads(b"".join(parts)) | {"beats": beats}
    return saved_in_rows(beats, path)


def check_rows(result: Delineation, beats: pd.DataFrame) -> None:
    """Refuse a file whose rows were edited by a program that left its footer as it was."""
    columns = [name for name in ("lead", *POINTS, "beat_type") if name in beats]
    if not result.beats[columns].equals(beats[columns].astype(result.beats.dtypes[columns])):
        raise InputError(
            "its rows were changed after it was saved; correct a result in its report, or as .json"
        )
