"""Where compiled loops are kept, and when a kept one still holds. Only this imports numba."""

import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, event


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


class _Store(caching.FunctionCache):
    """Numba notices only changes to a loop's own file, but builds in what others define."""

    def __init__(self, loop: Any) -> None:
        super().__init__(loop.py_func)
        self._loop = loop

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return *super()._index_key(sig, codegen), _fingerprint(self._loop)


def _read_only(locator: type) -> type[_Store]:
    """A store in one of numba's places, which numba itself skips if it cannot write there."""
    unchecked = type(locator.__name__, (locator,), {"ensure_cache_path": lambda self: None})
    impl = type("Impl", (caching.CompileResultCacheImpl,), {"_locator_classes": [unchecked]})
    return type("ReadOnlyStore", (_Store,), {"_impl_class": impl})


# Numba's places: NUMBA_CACHE_DIR, beside the source, and in the user's home.
_READ_ONLY_STORES = list(map(_read_only, caching.CacheImpl._locator_classes[:3]))


class LoopCache(caching.NullCache):
    """Saves a loop where it can, and loads it from wherever an earlier run has left it."""

    def __init__(self, loop: Any) -> None:
        self._loop = loop

    @cached_property
    def _writable(self) -> caching._Cache:
        with suppress(RuntimeError):
            return _Store(self._loop)
        with suppress(RuntimeError, OSError, KeyError):  # Neither package nor home is writable.
            numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
            return _Store(self._loop)
        return caching.NullCache()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._writable.load_overload(sig, target_context)
        for store in _READ_ONLY_STORES:
            with suppress(RuntimeError, OSError):
                found = found or store(self._loop).load_overload(sig, target_context)
        return found

    def save_overload(self, sig: Any, cres: Any) -> None:
        self._writable.save_overload(sig, cres)


class _Notice(event.Listener):
    """Tells a person at a terminal why they are waiting. A cached loop raises no event."""

    given = False

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("ecgnet.")
        if ours and not self.given and sys.stderr and sys.stderr.isatty():
            self.given = True
            print("ecgnet: compiling its loops, which takes up to a minute, once", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def cached_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's form of `function`, which is compiled or loaded at its first call."""
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    loop: Any = numba.njit(function, **options)
    if hasattr(loop, "py_func"):  # With NUMBA_DISABLE_JIT it is the plain function.
        loop._cache = LoopCache(loop)
    return loop
