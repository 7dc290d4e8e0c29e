"""Compiling loops with numba, wherever the package is installed."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ecgnet.dsp.loop_cache import LoopCache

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


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "no_cfunc_wrapper": True}
    loop: Any = numba.njit(function, **options)
    if hasattr(loop, "py_func"):  # With NUMBA_DISABLE_JIT it is the plain function.
        loop._cache = LoopCache(loop)
    return cast(Function, loop)


def compiled(function: Function) -> Function:
    return _compile(function)


def vectorised(function: Function) -> Function:
    """For sums of finite numbers, which may be added in any order."""
    return _compile(function, fastmath=True, error_model="numpy")
