"""Compiling loops with numba, wherever the package is installed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(function, cache=True, nogil=True, **options))
    except RuntimeError:  # Neither the package nor the home is writable: compile on every run.
        return cast(Function, numba.njit(function, nogil=True, **options))


def compiled(function: Function) -> Function:
    return _compile(function)


def vectorised(function: Function) -> Function:
    """For sums of finite numbers, which may be added in any order."""
    return _compile(function, fastmath=True, error_model="numpy")
