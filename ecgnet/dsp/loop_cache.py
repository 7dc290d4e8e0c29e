"""Compiles a loop, or loads it as an earlier process left it. Only this module imports numba.

Numba's own cache notices changes to one file only, and fails on a damaged file or a full disk. It
has no public way to be replaced, so `pyproject.toml` caps its version at the one that is tested.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from ecgnet.dsp._loop_store import LoopStore, store_of


def _store_for(function: Callable[..., Any]) -> LoopStore:
    source = Path(function.__code__.co_filename).absolute()
    if function.__closure__ or not source.is_file():  # No source file says all that it does.
        return LoopStore(source.parent, None)
    package = function.__globals__.get("__package__")
    return store_of(source.parents[package.count(".") if package else 0], bool(package))


@cache
def _announce() -> None:
    """Tell a person at a terminal, once, why they are waiting."""
    if sys.stderr and sys.stderr.isatty():
        notice = "ecgnet: compiling to make later runs faster; this takes up to a minute, once"
        print(notice, file=sys.stderr)


class LoopCache(caching.NullCache):
    """Keeps a file for each combination of a loop, its argument types and the machine."""

    def __init__(self, loop: Any) -> None:
        self._function = loop.py_func
        self._store = _store_for(loop.py_func)

    def _file_name(self, sig: Any, codegen: Any) -> str:
        code = self._function.__code__
        loop = Path(code.co_filename).name, self._function.__module__, code.co_firstlineno
        tools = sys.version, np.__version__, numba.__version__, codegen.magic_tuple()
        return hashlib.sha256(repr((loop, code.co_code, sig, tools)).encode()).hexdigest() + ".nbc"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled loop, or None, upon which numba compiles it."""
        target_context.refresh()
        if content := self._store.load(self._file_name(sig, target_context.codegen())):
            return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))
        _announce()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # These hold addresses of this process.
            return
        content = serialize.dumps(cres._reduce())
        if not self._store.save(self._file_name(sig, cres.codegen), content):
            self._store.clear_tally()  # Compiling in every process would not pay.


def cached_dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Return numba's form of `function`, which is compiled or loaded at its first call."""
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    loop: Any = numba.njit(function, **options)
    if hasattr(loop, "py_func"):  # With NUMBA_DISABLE_JIT it is the plain function.
        loop._cache = LoopCache(loop)
    return loop
