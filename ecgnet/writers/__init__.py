"""Writes a `Delineation` to a file."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet import __version__
from ecgnet.core.files import atomic_path
from ecgnet.errors import InputError, import_extra, warn
from ecgnet.results.delineation import Delineation, beats_in_parts
from ecgnet.writers.annotations import beat_marks, wave_marks, write_annotations
from ecgnet.writers.detail import CHECKSUM, DETAIL, checksum_of_beats, details
from ecgnet.writers.packed import pack, pack_covered
from ecgnet.writers.rows import records_of, write_csv

RESULT_FORMAT = 5
PARQUET_KEY = b"ecgnet"
_LONGEST_FOOTER_ENTRY = 2**25  # Readers refuse one of 100 MB, and Arrow's copy of it is longer.
FORMATS = {"csv": ".csv", "json": ".json", "parquet": ".parquet", "wfdb": ".ann", "rr": ".txt"}
TABLES = (
    *("beats", "waves", "consensus", "summary", "unusable", "episodes"),
    *("overall", "measurements", "median_beats", "ecgdeli", "nn", "median_waves"),
)
_IN_JSON = (
    *("overall", "summary", "measurements", "median_beats", "episodes", "unusable"),
    *("changes", "reviewed", "beats", "waves", "median_waves"),
)


def refuse_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    """Raise if `path` is a folder or one of the `inputs`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the file to write")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is part of the input; write the result under another name")


def format_of(path: Path, chosen: str | None) -> str:
    """Return the `chosen` format, or else the one that the suffix of `path` stands for."""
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


def table_of(
    result: Delineation, name: str, window_s: float | None = None, events: Any = None
) -> pd.DataFrame:
    """Return the named table. With `window_s` or `events`, `overall` has a row for each."""
    if window_s is not None and events is not None:
        raise InputError("give windows or events, not both")
    if window_s is not None or events is not None:
        if name != "overall":
            raise InputError(f"windows and events apply only to the table overall, not to {name}")
        if window_s is not None:
            return result.overall_by_window(window_s)
        table = result.overall_by(events)
        # The events' own numbers are no measurements, and as objects they are not rounded.
        own = table.select_dtypes(float).columns.difference([*result.overall, "start_s", "stop_s"])
        return table.astype(dict.fromkeys(own, object))
    if checked_table(name) != "ecgdeli":
        return getattr(result, name)
    if len(result.leads) > 1:
        raise InputError("ECGdeli's table holds one lead; choose it with --leads")
    return result.to_ecgdeli()


def _about(result: Delineation) -> dict[str, Any]:
    versions = {"format_version": RESULT_FORMAT, "ecgnet_version": __version__}
    about = {name: getattr(result, name) for name in ("method", "fs", "samples", "species")}
    about["provenance"] = asdict(result.provenance)
    return versions | about | ({"start": result.start.isoformat()} if result.start else {})


def json_head(result: Delineation) -> dict[str, Any]:
    """Return the fields that start every JSON result: versions, leads, units and fingerprint."""
    leads = {"leads": result.leads, "units": list(result.units.values())}
    return _about(result) | leads | {"fingerprint": dict(result.fingerprint)}


def as_packed(result: Delineation, exact: bool = False) -> dict[str, Any]:
    """Return the whole result in a compact form that only `ecgnet.load` can read."""
    return json_head(result) | {"packed": pack(result, exact)}


def _as_footer(result: Delineation) -> str:
    """Return the whole result, with the figures that a later release is to show unchanged."""
    figures = {
        name: json.loads(getattr(result, name).to_json(orient="records", double_precision=15))
        for name in ("overall", "summary", "measurements")
    }
    return json.dumps(as_packed(result, exact=True) | figures)


def _write_parquet(result: Delineation, table: pd.DataFrame, whole: bool, path: Path) -> None:
    """Write the table. With `whole`, put the whole result in the footer for `ecgnet.load`."""
    arrow, parquet = (import_extra(name, "formats") for name in ("pyarrow", "pyarrow.parquet"))
    columns = arrow.Table.from_pandas(table, preserve_index=False)
    # pandas reads `DataFrame.attrs` from this key.
    footer = columns.schema.metadata | {b"PANDAS_ATTRS": json.dumps(_about(result))}
    text, size = _as_footer(result) if whole else "", _LONGEST_FOOTER_ENTRY
    if whole:
        footer[PARQUET_KEY] = text[:size]
    columns = columns.replace_schema_metadata(footer)
    with parquet.ParquetWriter(path, columns.schema) as writer:
        writer.write_table(columns)
        for number, start in enumerate(range(size, len(text), size), 1):
            key = b"%s.%d" % (PARQUET_KEY, number)
            writer.add_key_value_metadata({key: text[start : start + size]})


def as_json(
    result: Delineation, table: str = "beats", window_s: float | None = None, events: Any = None
) -> str:
    """Return the standard tables as JSON, plus the requested table, windows or events."""
    tables = {name: getattr(result, name) for name in _IN_JSON}
    key = table if events is None else "events"
    if window_s:
        key = "windows"
    tables[key] = table_of(result, table, window_s, events)
    rows = {name: records_of(table) for name, table in tables.items()}
    unshown = {DETAIL: details(result), CHECKSUM: checksum_of_beats(result)}
    return json.dumps(json_head(result) | rows | unshown | pack_covered(result.stored.covered))


def as_rr_text(result: Delineation) -> str:
    """Return one NN interval per line, in ms and without a header, as Kubios reads them."""
    return "".join(f"{interval:.1f}\n" for interval in result.nn["nn_ms"].tolist())


def write(
    result: Delineation,
    path: Path,
    table: str = "beats",
    format: str | None = None,
    window_s: float | None = None,
    events: Any = None,
) -> Path:
    """Write one `table` as CSV or Parquet, all tables as JSON, or WFDB annotations.

    The annotations describe every wave, or every heartbeat if the table is "consensus".
    """
    refuse_overwrite(path, result.source.files if result.source else ())
    format, table = format_of(path, format), checked_table(table)
    with atomic_path(path) as partial:
        in_parts = events is None and result.start is None and "beats" not in vars(result)
        if (format, table, window_s) == ("csv", "beats", None) and in_parts:
            with partial.open("w", encoding="utf-8", newline="") as file:
                for number, part in enumerate(beats_in_parts(result.by_lead, result.fs)):
                    write_csv(part, file, header=number == 0)
        elif format == "csv":
            write_csv(table_of(result, table, window_s, events), partial)
        elif format == "parquet":
            frame = table_of(result, table, window_s, events)
            _write_parquet(result, frame, table == "beats", partial)
        elif format == "rr":
            if table != "nn":
                raise InputError("RR text holds the NN intervals; add --table nn, or write a .csv")
            partial.write_text(as_rr_text(result), encoding="ascii")
        elif format == "json":
            partial.write_text(as_json(result, table, window_s, events), encoding="utf-8")
        else:
            if table not in ("beats", "waves", "consensus"):
                warn(
                    f"WFDB annotations cannot hold the table {table}; the waves are written instead"
                )
            marks = beat_marks(result) if table == "consensus" else wave_marks(result)
            write_annotations(marks, result.fs, partial)
    return path
