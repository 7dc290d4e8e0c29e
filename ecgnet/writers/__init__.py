"""A `Delineation` as a file."""

import json
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from ecgnet import __version__
from ecgnet.errors import InputError, import_extra
from ecgnet.files import atomic_path
from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import as_floats
from ecgnet.waves import WAVES

RESULT_FORMAT = 2
FORMATS = {"csv": ".csv", "json": ".json", "parquet": ".parquet", "wfdb": ".ann"}
TABLES = ("beats", "waves", "consensus", "summary", "unusable", "episodes", "ecgdeli")
_DECIMALS = 4


def refuse_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the file to write")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is part of the input; write the result under another name")


def format_of(path: Path, chosen: str | None) -> str:
    by_suffix = {suffix: name for name, suffix in FORMATS.items()} | {".atr": "wfdb"}
    name = chosen or by_suffix.get(path.suffix.lower())
    if name not in FORMATS:
        raise InputError(
            f"cannot tell how to write {path.name}; end it in {', '.join(FORMATS.values())}, "
            f"or choose --format from {', '.join(FORMATS)}"
        )
    return name


def checked_table(name: str) -> str:
    if name not in TABLES:
        raise InputError(f"unknown table {name!r}; choose from {', '.join(TABLES)}")
    return name


def table_of(result: Delineation, name: str) -> pd.DataFrame:
    if checked_table(name) != "ecgdeli":
        return getattr(result, name)
    if len(result.leads) > 1:
        raise InputError("ECGdeli's table is of one lead; choose it with --leads")
    return result.to_ecgdeli()


def write_csv(table: pd.DataFrame, target: Path | TextIO, header: bool = True) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    table = table.round(_DECIMALS)
    for name in table.select_dtypes(["object", "string"]):
        risky = [
            text for text in table[name].dropna().unique() if str(text).lstrip()[:1] in [*"=+-@"]
        ]
        table[name] = table[name].replace({text: f"'{text}" for text in risky})
    table.to_csv(target, index=False, header=header, lineterminator="\n")


def records_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as plain data, with None for what is absent."""
    return json.loads(table.to_json(orient="records", double_precision=_DECIMALS))


def _about(result: Delineation) -> dict[str, Any]:
    versions = {"format_version": RESULT_FORMAT, "ecgnet_version": __version__}
    return versions | {
        name: getattr(result, name) for name in ("method", "fs", "samples", "species")
    }


def as_json(result: Delineation) -> str:
    tables = {
        n: records_of(getattr(result, n))
        for n in ("summary", "unusable", "episodes", "beats", "waves")
    }
    return json.dumps(_about(result) | tables)


def _write_annotations(result: Delineation, path: Path) -> None:
    """`( p )`, `( N )` and `( t )`. N is the beat's type; `num` is the wave, as in ecgpuwave."""
    import wfdb

    waves, names = result.waves, result.source.leads if result.source else result.leads
    samples = as_floats(waves[["onset", "peak", "offset"]]).ravel()
    kinds = np.repeat([WAVES.index(wave) for wave in waves["wave"]], 3).astype(int)
    channels = getattr(result.source, "channels", range(len(names)))
    leads = np.repeat([channels[names.index(lead)] for lead in waves["lead"]], 3).astype(int)
    symbols = np.array([[*"(p)"], [*"(N)"], [*"(t)"]])[kinds, np.arange(len(kinds)) % 3]
    qrs = np.flatnonzero(waves["wave"] == "QRS")
    types = result.beats["beat_type"].where(result.beats["quality"].notna(), "N")
    symbols[3 * qrs + 1] = types.to_numpy(str)[waves["beat"].iloc[qrs].to_numpy(int)]
    order = np.argsort(samples, kind="stable")[: np.isfinite(samples).sum()]
    if len(order) == 0:
        path.write_bytes(b"\0\0")  # The end mark alone, which wfdb reads but will not write.
        return
    marks = {"symbol": symbols[order].tolist(), "chan": leads[order], "num": kinds[order]}
    with tempfile.TemporaryDirectory() as folder:  # wfdb is strict about the names of its files.
        wfdb.wrann(
            "out", "ann", samples[order].astype(int), fs=result.fs, write_dir=folder, **marks
        )
        shutil.copyfile(Path(folder) / "out.ann", path)


def write(result: Delineation, path: Path, table: str = "beats", format: str | None = None) -> Path:
    """CSV and Parquet hold one `table`; JSON and WFDB annotations hold every wave."""
    refuse_overwrite(path, result.source.files if result.source else ())
    format, table = format_of(path, format), checked_table(table)
    with atomic_path(path) as partial:
        if format == "csv":
            write_csv(table_of(result, table), partial)
        elif format == "parquet":
            import_extra("pyarrow", "formats")
            frame = table_of(result, table).copy()
            frame.attrs = _about(result)
            frame.to_parquet(partial, index=False)
        elif format == "json":
            partial.write_text(as_json(result), encoding="utf-8")
        else:
            _write_annotations(result, partial)
    return path
