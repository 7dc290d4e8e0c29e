"""Choosing between a float network and the int8 copy beside it."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.networks.model import WEIGHTS_DIR, Model, ModelPath, load_model

_PRECISIONS = ("int8", "float32")
# NumPy's names for the x86 and ARM extensions that multiply and add 8-bit vectors.
_FAST_INT8 = {"AVX2", "ASIMDDP"}
_chosen: ContextVar[str | None] = ContextVar("precision", default=None)


@cache
def _processor_features() -> frozenset[str]:
    try:
        known = import_module("numpy._core._multiarray_umath").__cpu_features__
    except (ImportError, AttributeError):  # NumPy keeps this table private.
        return frozenset()
    return frozenset(name for name, present in known.items() if present)


def precision() -> str:
    """Return `ECGNET_PRECISION`, or else whichever is faster on this processor."""
    if setting := _chosen.get() or os.environ.get("ECGNET_PRECISION"):
        if setting not in _PRECISIONS:
            raise InputError(f"ECGNET_PRECISION is {setting!r}; set it to int8 or float32")
        return setting
    return "int8" if _FAST_INT8 & _processor_features() else "float32"


@contextmanager
def running_in(chosen: str) -> Iterator[None]:
    """Use this precision in this thread, as a worker must use that of whoever sent its job."""
    token = _chosen.set(chosen)
    try:
        yield
    finally:
        _chosen.reset(token)


def int8_path(float_path: Path) -> Path:
    return float_path.with_suffix(".int8.onnx")


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=8)
def _is_copy_of(small: Model, float_path: Path, modified_ns: int) -> bool:
    return small.metadata.get("float_sha256") == checksum(float_path)


def fastest_in(folder: Path, method: str) -> Model:
    """Return the network for `method`, in int8 if that is wanted and made from the float file."""
    path = folder / f"{method}.onnx"
    if precision() == "int8" and int8_path(path).is_file() and path.is_file():
        small = load_model(int8_path(path), method)
        if _is_copy_of(small, path, path.stat().st_mtime_ns):
            return small
    return load_model(path, method)


@cache
def _shipped(method: str, precision: str) -> Model:
    """Looking for the files takes a fair part of a short record's time, and so is done once."""
    with running_in(precision):
        return fastest_in(WEIGHTS_DIR, method)


def model_for_inference(model: ModelPath | None, method: str) -> Model:
    """Return the caller's `model` as it is, or else the fastest form of the shipped one."""
    return _shipped(method, precision()) if model is None else load_model(model, method)
