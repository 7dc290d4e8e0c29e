"""Compiling loops with numba, wherever the package is installed."""

import getpass
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Tells a person at a terminal why the first run is slow. A cached loop raises no event."""

    given = False

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("ecgnet.")
        if ours and not self.given and sys.stderr and sys.stderr.isatty():
            self.given = True
            print("ecgnet: compiling its loops, which takes up to a minute, once", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def _private_folder() -> str:
    """Cached code is run, so it goes only where nobody else can write."""
    folder = Path(tempfile.gettempdir()) / f"ecgnet-{getpass.getuser()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o077):
        raise PermissionError(folder)
    return str(folder)


def _compile(function: Function, **options: Any) -> Function:
    jit = partial(numba.njit, function, nogil=True, no_cfunc_wrapper=True, **options)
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
