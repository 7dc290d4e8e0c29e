"""Parquet and Arrow (Feather) tables, through pyarrow. One is read as its CSV would be."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgnet.errors import InputError, import_extra
from ecgnet.io.contents import Contents, Progress
from ecgnet.io.dates import stated_start
from ecgnet.io.formats import A_RESULT
from ecgnet.io.formats._arrow_sizes import arrow_table, claim_parquet
from ecgnet.io.frames import frame_contents
from ecgnet.io.library import library_call
from ecgnet.io.nested import as_tree
from ecgnet.io.text.preamble import names_a_rate, rate_in
from ecgnet.io.variables import variable_contents


def _table(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(6) == b"ARROW1":
            return arrow_table(path)
        claim_parquet(path)
        return import_extra("pyarrow.parquet", "formats").ParquetFile(file).read()


def _metadata(table: Any) -> dict[str, Any]:
    """Merge the schema's own keys and the `attrs` that pandas stored among them."""
    stored = (table.schema.metadata or {}).items()
    keys = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in stored}
    attrs = json.loads(keys.pop("pandas", "{}")).get("attributes", {})
    return attrs | json.loads(keys.pop("PANDAS_ATTRS", "{}")) | keys


def contents(path: Path, progress: Progress) -> Contents:
    types = import_extra("pyarrow.types", "formats")
    with library_call(path, "a Parquet or Arrow table"):
        table = _table(path)
        about = _metadata(table)
        if "ecgnet_version" in about:
            raise InputError(A_RESULT)
        if table.num_rows == 0:
            raise InputError("it holds no samples")
        if any(types.is_nested(field.type) for field in table.schema):  # A packet in each row.
            found = variable_contents(as_tree(table.to_pylist()))
        else:
            found = replace(frame_contents(table.to_pandas()), form="table")
        rates = {rate_in(str(value)) for key, value in about.items() if names_a_rate(key)} - {None}
    fs = rates.pop() if len(rates) == 1 else None
    return replace(
        found,
        channels=[replace(channel, fs=channel.fs or fs) for channel in found.channels],
        start=found.start or stated_start((key, str(value)) for key, value in about.items()),
    )
