"""Running chunks, leads or records side by side, on the cores that this process may use."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

from ecgnet.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
_this_thread = threading.local()


def available_cores() -> int:
    """The cores that this process may use, or `ECGNET_THREADS`. In a pool's own thread, one."""
    if getattr(_this_thread, "is_pooled", False):
        return 1
    if setting := os.environ.get("ECGNET_THREADS"):
        if not setting.isdigit() or int(setting) < 1:
            raise InputError(f"ECGNET_THREADS is {setting!r}; set it to a count of 1 or more")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@lru_cache(maxsize=2)
def _pool(cores: int, process: int) -> ThreadPoolExecutor:
    """One for each process, as a fork's child has none of its parent's threads."""
    return ThreadPoolExecutor(cores, "ecgnet", setattr, (_this_thread, "is_pooled", True))


def on_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) < 2 or (cores := available_cores()) == 1:
        return list(map(function, items))
    return list(_pool(cores, os.getpid()).map(function, items))
