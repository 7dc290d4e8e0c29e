"""Compiling loops with numba, wherever the package is installed."""

import getpass
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _private_folder() -> str:
    """Cached code is run, so it goes only where nobody else can write."""
    folder = Path(tempfile.gettempdir()) / f"ecgnet-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    jit = partial(numba.njit, function, nogil=True, **options)
    with suppress(RuntimeError):
        return cast(Function, jit(cache=True))
    with suppress(RuntimeError, OSError, KeyError):  # Neither the package nor the home is writable.
        numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
        return cast(Function, jit(cache=True))
    return cast(Function, jit())


def compiled(function: Function) -> Function:
    return _compile(function)


def vectorised(function: Function) -> Function:
    """For sums of finite numbers, which may be added in any order."""
    return _compile(function, fastmath=True, error_model="numpy")
