"""NumPy's .npy and .npz, and MATLAB's .mat without a WFDB header."""

import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io import packed
from ecgnet.io._limits import OBJECT_BYTES, claim, claim_deflated
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.formats import hdf5
from ecgnet.io.library import library_call
from ecgnet.io.variables import columns_of, of_many_recordings, variable_contents

_HEADER_BYTES = 10_000
_BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}  # The end of a version 5 header.
_COMPRESSED = 15


def _tree(value: Any) -> Any:
    """Turn cells and arrays of structs into dicts, by their index."""
    if isinstance(value, dict):
        return {key: _tree(item) for key, item in value.items() if not key.startswith("__")}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype.kind == "O"):
        items = list(value if isinstance(value, list) else np.ravel(value))
        return (
            items
            if all(isinstance(item, str) for item in items)
            else _tree({str(k): x for k, x in enumerate(items)})
        )
    return _tree(vars(value)) if hasattr(value, "_fieldnames") else value


def claim_mat(path: Path) -> None:
    """Claim what the compressed variables of a MAT-file of version 5 to 7.2 hold."""
    with path.open("rb") as file:
        if not (order := _BYTE_ORDERS.get(file.read(128)[124:])):
            return
        while len(tag := file.read(8)) == 8:
            (kind, size), start = struct.unpack(f"{order}II", tag), file.tell()
            if kind == _COMPRESSED:
                claim_deflated(file)
            file.seek(start + size)


def _from_mat(path: Path) -> Contents:
    from scipy.io import loadmat, whosmat

    with library_call(path, "a .mat file"):
        claim_mat(path)
        listed = whosmat(path, appendmat=False)
        cells = sum(math.prod(shape) for _, shape, kind in listed if kind in ("cell", "struct"))
        claim(OBJECT_BYTES * cells)
        return variable_contents(_tree(loadmat(path, appendmat=False, simplify_cells=True)))


def _fields(array: np.ndarray) -> Any:
    return {name: array[name] for name in array.dtype.names} if array.dtype.names else array


def _holds_objects(archive: Any, name: str) -> bool:
    """Tell whether an array holds Python objects. It is skipped, as loading it could run code."""
    with archive.zip.open(f"{name}.npy") as member:
        return b"'|O'" in member.read(_HEADER_BYTES).partition(b"}")[0]


def _from_npz(path: Path) -> Contents:
    tree = {}
    with library_call(path, "a .npz file of numbers"):
        packed.check_archive(path)
        with np.load(path) as archive:
            for name in archive.files:
                if not _holds_objects(archive, name):
                    tree[name] = _fields(archive[name])
    return variable_contents(tree)


def _from_npy(path: Path) -> Contents:
    try:
        # Mapped, so that a header which claims more than the file holds is never allocated.
        array = np.lib.format.open_memmap(path, "r")
    except Exception as error:
        raise InputError(f"truncated, or not a .npy file of numbers ({error})") from error
    named = _fields(array) if array.dtype.names else {"": array}
    channels = []
    for name, values in named.items():
        if not (columns := columns_of(np.atleast_1d(values))):
            raise InputError(of_many_recordings(name, values.shape))
        channels += [Channel(name if len(columns) == 1 else "", column) for column in columns]
    return Contents(channels, "table" if array.dtype.names else "array")


def contents(path: Path, progress: Progress) -> Contents:
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(b"MATLAB 7.3"):
        return hdf5.contents(path, progress)
    if packed.is_packed(start) or path.suffix.lower() == ".npz":
        return _from_npz(path)
    return (
        _from_npy(path)
        if start[:6] == b"\x93NUMPY" or path.suffix.lower() == ".npy"
        else _from_mat(path)
    )
