"""Timing pieces of work against each other."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

Work = Callable[[], Any]
_TURNS = 5


def milliseconds(work: Work) -> float:
    started = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - started)


def in_turns(works: Mapping[str, Sequence[Work]]) -> dict[str, float]:
    """Return the median milliseconds of each list of calls.

    The lists take turns, so that a change in the machine's pace falls on all of them alike.
    """
    times: dict[str, list[float]] = {name: [] for name in works}
    for turn in range(_TURNS):
        for name, calls in works.items():
            times[name] += map(milliseconds, calls[turn::_TURNS])
    return {name: float(np.median(each)) for name, each in times.items()}
