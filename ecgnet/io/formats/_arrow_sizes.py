"""What a Parquet or Arrow file takes in memory, from its metadata and before it is unpacked."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import import_extra
from ecgnet.io._limits import OBJECT_BYTES, SAMPLE_BYTES, claim, reading

_DICTIONARY_BATCH = 2  # In the union of an Arrow message's headers.
_PREFIXED_ROWS = 64  # A text that is stored as a prefix of the last can only be measured unpacked.


def _value_bytes(schema: Any) -> int:
    """A table with lists or structs is read as Python objects."""
    is_nested = import_extra("pyarrow.types", "formats").is_nested
    return OBJECT_BYTES if any(is_nested(field.type) for field in schema) else SAMPLE_BYTES


def _text_bytes(array: Any) -> int:
    """Add up the lengths of an array's texts, of which many may be stored as one."""
    arrow, compute = (import_extra(name, "formats") for name in ("pyarrow", "pyarrow.compute"))
    types, is_coded = arrow.types, arrow.types.is_dictionary(array.type)
    if types.is_struct(array.type):
        return sum(map(_text_bytes, array.flatten()))
    if types.is_nested(array.type):
        return _text_bytes(array.values) if hasattr(array, "values") else 0
    texts = array.dictionary if is_coded else array
    if types.is_string_view(texts.type) or types.is_binary_view(texts.type):
        views = np.frombuffer(texts.buffers()[1] or b"", np.int32)[4 * texts.offset :]
        lengths = arrow.array(views[: 4 * len(texts) : 4])
    elif "string" in str(texts.type) or "binary" in str(texts.type):
        lengths = compute.binary_length(texts)
    else:
        return 0
    return compute.sum(lengths.take(array.indices) if is_coded else lengths).as_py() or 0


def claim_parquet(path: Path) -> None:
    parquet = import_extra("pyarrow.parquet", "formats")
    with reading(path), path.open("rb") as file:
        stored = parquet.ParquetFile(file)
        about, value_bytes = stored.metadata, _value_bytes(stored.schema_arrow)
        texts: dict[str, set[str]] = {}
        for group in map(about.row_group, range(about.num_row_groups)):
            for k in range(group.num_columns):
                chunk, each = group.column(k), max(value_bytes, about.schema.column(k).length)
                claim(max(chunk.num_values * each, chunk.total_uncompressed_size))
                if chunk.physical_type == "BYTE_ARRAY":
                    texts.setdefault(chunk.path_in_schema, set()).update(chunk.encodings)
        for name, encodings in texts.items():
            if "DELTA_BYTE_ARRAY" in encodings:
                batches = stored.iter_batches(_PREFIXED_ROWS, columns=[name])
                columns = (column for batch in batches for column in batch.columns)
            elif any("DICTIONARY" in encoding for encoding in encodings):
                coded = parquet.ParquetFile(file, metadata=about, read_dictionary=[name])
                groups = (coded.read_row_group(k, [name]) for k in range(about.num_row_groups))
                columns = (part for group in groups for own in group.columns for part in own.chunks)
            else:
                continue
            for column in columns:
                claim(_text_bytes(column))


class _Table:
    """A table of FlatBuffers, in which Arrow keeps the sizes that pyarrow does not show."""

    def __init__(self, data: Any, pointer: int) -> None:
        self._data = data
        self._at = pointer + self._number("<I", pointer)

    def _number(self, form: str, at: int) -> int:
        return struct.unpack_from(form, self._data, at)[0]

    def field(self, index: int) -> int | None:
        """Return where a field lies, if it is present."""
        listing, entry = self._at - self._number("<i", self._at), 4 + 2 * index
        offset = self._number("<H", listing + entry) if entry < self._number("<H", listing) else 0
        return self._at + offset if offset else None

    def byte(self, index: int) -> int:
        return self._number("B", at) if (at := self.field(index)) else 0

    def table(self, index: int) -> "_Table":
        return _Table(self._data, self.field(index) or 0)

    def structs(self, index: int, form: str) -> Iterator[tuple[int, ...]]:
        if pointer := self.field(index):
            at, size = pointer + self._number("<I", pointer), struct.calcsize(form)
            for number in range(self._number("<I", at)):
                yield struct.unpack_from(form, self._data, at + 4 + number * size)


def _claim_batches(data: Any, value_bytes: int) -> None:
    """Go from the footer to each batch. A compressed buffer starts with its full length."""
    footer = _Table(data, len(data) - 10 - struct.unpack_from("<i", data, len(data) - 10)[0])
    for start, header_bytes, _ in (*footer.structs(2, "<qi4xq"), *footer.structs(3, "<qi4xq")):
        has_marker = struct.unpack_from("<i", data, start)[0] == -1
        message = _Table(data, start + 4 + 4 * has_marker)
        batch = message.table(2)
        batch = batch.table(1) if message.byte(1) == _DICTIONARY_BATCH else batch
        buffers = [
            struct.unpack_from("<q", data, start + header_bytes + offset)[0]
            for offset, length in batch.structs(2, "<qq")
            if length and batch.field(3)
        ]
        values = sum(length for length, _ in batch.structs(1, "<qq"))
        claim(max(value_bytes * values, sum(max(size, 0) for size in buffers)))


def arrow_table(path: Path) -> Any:
    """Read an Arrow file, once it is known to fit."""
    with reading(path), path.open("rb") as file:
        stored = import_extra("pyarrow.ipc", "formats").open_file(file)
        _claim_batches(np.memmap(path, mode="r"), _value_bytes(stored.schema))
        table = stored.read_all()
        claim(sum(_text_bytes(part) for column in table.columns for part in column.chunks))
    return table
