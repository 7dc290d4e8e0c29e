"""Compiling loops with numba, wherever the package is installed."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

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


def _fingerprint(value: Any) -> bytes:
    """All that a compiled loop takes from `value`: its code, and the globals that it names."""
    function = getattr(value, "py_func", None)
    if function is None:
        if isinstance(value, np.ndarray):
            return repr((value.dtype, value.shape)).encode() + value.tobytes()
        return value.__name__.encode() if hasattr(value, "__name__") else repr(value).encode()
    code, known = function.__code__, function.__globals__
    parts = [
        code.co_code,
        repr([c for c in code.co_consts if not isinstance(c, CodeType)]).encode(),
    ]
    for name in (name for name in code.co_names if name in known and known[name] is not value):
        parts.append(_fingerprint(known[name]))
        if isinstance(known[name], ModuleType) and known[name].__name__.startswith("ecgnet"):
            module = vars(known[name])
            parts += [_fingerprint(module[member]) for member in code.co_names if member in module]
    return hashlib.sha256(b"\0".join(parts)).digest()


class _Cache(FunctionCache):
    """Numba notices only changes to a loop's own file, but builds in what others define."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), _fingerprint(self._dispatcher)


def _compile(function: Function, **options: Any) -> Function:
    loop: Any = numba.njit(function, **{"nogil": True, "no_cfunc_wrapper": True} | options)
    if not hasattr(loop, "py_func"):  # NUMBA_DISABLE_JIT is set.
        return function
    try:
        loop._cache = _Cache(loop)
    except RuntimeError:  # Neither the package nor the home is writable.
        with suppress(RuntimeError, OSError, KeyError):
            numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
            loop._cache = _Cache(loop)
    return cast(Function, loop)


def compiled(function: Function) -> Function:
    return _compile(function)


def vectorised(function: Function) -> Function:
    """For sums of finite numbers, which may be added in any order."""
    return _compile(function, fastmath=True, error_model="numpy")
