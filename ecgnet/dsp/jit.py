"""Loops that numba compiles, and that may run as plain Python while there is little to do.

Loading numba takes longer than a short record does without it, and compiling takes far longer.
So a `tiered` loop starts as Python, and all switch when `_tier.py` finds that it pays. Both forms
must give the same bits, which `tests/dsp/test_tiers.py` checks. In such a loop:

- Turn a float32 into `np.float64` before it meets a Python number. NumPy would keep single
  precision there, and numba would not.
- Take `log`, `exp` and `tanh` from `math`. NumPy's own differ from numba's in the last bit.
- Add in a fixed order. NumPy's `sum` and `mean` add in pairs, and numba's one by one.
"""

import os
import threading
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import CodeType, FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from ecgnet.dsp._loop_store import store_of
from ecgnet.dsp._tier import Tier

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_tier = Tier(os.environ.get("ECGNET_COMPILE", ""))
_lock = threading.Lock()
# Threads that run Python side by side only lose time, by handing the GIL to and fro.
_one_at_a_time = threading.RLock()


def compile_from_now_on() -> None:
    """End the time as plain Python, unless `ECGNET_COMPILE=0` asks for it."""
    _tier.switch()


def _names_in(code: CodeType) -> set[str]:
    """Return the global names that code uses, also in its inner functions and comprehensions."""
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


class Loop(Generic[Arguments, Result]):
    """A function that is compiled when it is first needed. Other loops may call it.

    Attributes:
        py_func: The function as written.
        plain: What runs in its place while there is little to do, if anything may.
    """

    def __init__(
        self, function: Callable[Arguments, Result], is_tiered: bool, **options: Any
    ) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options
        self.plain: Any = function if is_tiered else None
        self._dispatcher: Any = None
        store_of.cache_clear()  # This loop may come from a file that has changed since.

    def __reduce__(self) -> str:
        """A loop is pickled by its name, as a function is."""
        return self.py_func.__qualname__

    def in_numpy(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        """Register the same work in array operations, for a loop that is too slow as Python."""
        self.plain = function
        return function

    @property
    def dispatcher(self) -> Any:
        """Numba's form of the function."""
        if self._dispatcher is None:
            from ecgnet.dsp.loop_cache import cached_dispatcher

            with _lock:
                if self._dispatcher is None:
                    self._dispatcher = cached_dispatcher(self.py_func, **self._options)
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the loop inside another."""
        return self.dispatcher._numba_type_

    @cached_property
    def _interpreted(self) -> Any:
        """`plain`, calling the plain form of other loops directly."""
        if self.plain is None:
            return self
        code, known = self.plain.__code__, dict(self.plain.__globals__)
        for name in _names_in(code):
            if isinstance(known.get(name), Loop) and known[name] is not self:
                known[name] = known[name]._interpreted
        return FunctionType(code, known, argdefs=self.plain.__defaults__)

    def __call__(self, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if not _tier.is_compiled and self.plain is not None:
            with _one_at_a_time:
                _tier.count(sum(arg.size for arg in args if isinstance(arg, np.ndarray)))
                if not _tier.is_compiled:
                    with np.errstate(all="ignore"):  # Compiled code gives no warnings either.
                        return self._interpreted(*args, **kwargs)
        return self.dispatcher(*args, **kwargs)


def compiled(function: Callable[Arguments, Result]) -> Loop[Arguments, Result]:
    """Compile the loop at its first call."""
    return Loop(function, is_tiered=False)


def vectorised(function: Callable[Arguments, Result]) -> Loop[Arguments, Result]:
    """As `compiled`, for sums of finite numbers, which may be added in any order."""
    return Loop(function, is_tiered=False, fastmath=True, error_model="numpy")


def tiered(function: Callable[Arguments, Result]) -> Loop[Arguments, Result]:
    """Run the loop as Python until compiling pays. The default method uses only such loops."""
    return Loop(function, is_tiered=True, error_model="numpy")


def kernel(function: Callable[Arguments, Result]) -> Loop[Arguments, Result]:
    """As `tiered`, for a loop that neither makes nor returns an array, and calls none that does.

    It keeps no count of references to arrays, which costs more than a sum over a short window.
    """
    return Loop(function, is_tiered=True, error_model="numpy", _nrt=False)
