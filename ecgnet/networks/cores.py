"""Running chunks, leads or records side by side, on the cores that this process may use."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TypeVar

from ecgnet.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
_this_thread = threading.local()


def _quota_in(group: Path) -> float:
    """Of one control group, in version 2 or version 1. "max" and -1 are no limit."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = " ".join((group / name).read_text() for name in names).split()
            return int(quota) / int(period) if int(quota) > 0 else math.inf
    return math.inf


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The cores that Linux's control groups allow this process, as in a container with a limit."""
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return math.inf
    groups = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers == "" or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            groups += [root / "sys/fs/cgroup" / controllers / part for part in (own, *own.parents)]
    return min(map(_quota_in, groups), default=math.inf)


def available_cores() -> int:
    """The cores that this process may use, or `ECGNET_THREADS`. Inside `on_cores`, one."""
    if getattr(_this_thread, "is_pooled", False):
        return 1
    if setting := os.environ.get("ECGNET_THREADS"):
        if not setting.isdigit() or int(setting) < 1:
            raise InputError(f"ECGNET_THREADS is {setting!r}; set it to a count of 1 or more")
        return int(setting)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@lru_cache(maxsize=2)
def _pool(cores: int, process: int) -> ThreadPoolExecutor:
    """One for each process, as a fork's child has none of its parent's threads."""
    return ThreadPoolExecutor(cores - 1, "ecgnet", setattr, (_this_thread, "is_pooled", True))


def on_cores(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Return the result for each item. The calling thread works too, as it is awake already."""
    if len(items) < 2 or (cores := available_cores()) == 1:
        return list(map(function, items))
    waiting, results = deque(range(len(items))), {}

    def work() -> None:
        try:
            while (index := _take(waiting)) is not None:
                results[index] = function(items[index])
        finally:
            waiting.clear()  # After an error, the other threads stop too.

    pool = _pool(cores, os.getpid())
    helpers = [pool.submit(work) for _ in range(min(cores, len(items)) - 1)]
    _this_thread.is_pooled = True
    try:
        work()
    finally:
        _this_thread.is_pooled = False
        helpers = [helper for helper in helpers if not helper.cancel()]
        wait(helpers)
    for helper in helpers:
        helper.result()
    return [results[index] for index in range(len(items))]


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
