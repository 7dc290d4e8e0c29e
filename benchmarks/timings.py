"""Times whichever ecgnet is imported, with the calls that release 0.1.0 has. Prints JSON."""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import ecgnet

_TURNS = 5


def milliseconds(works: dict[str, list[Callable[[], Any]]]) -> dict[str, float]:
    """The median of each. They take turns, after a round that is not measured."""
    times: dict[str, list[float]] = {name: [] for name in works}
    for turn in range(-1, _TURNS):
        for name, calls in works.items():
            for call in calls[:1] if turn < 0 else calls[turn::_TURNS]:
                started = time.perf_counter()
                call()
                times[name].append(time.perf_counter() - started)
    return {name: 1000 * float(np.median(each[1:])) for name, each in times.items()}


def beats(*arguments: Any) -> Any:
    return ecgnet.delineate(*arguments).beats


def live(signal: np.ndarray, **options: Any) -> None:
    stream = ecgnet.Stream(360, **options)
    for start in range(0, len(signal), 9):
        stream.push(signal[start : start + 9])
    stream.flush()


def main(data: Path, with_peer: bool) -> None:
    lead = ecgnet.read(data / "mitdb/100.hea").signal[:, 0].copy()
    records = list(map(ecgnet.read, sorted((data / "chapman").rglob("*.hea"))[::20]))
    works = {
        "30 minutes": [partial(beats, lead, 360)] * _TURNS,
        "12 leads": [partial(beats, record) for record in records],
        "stored minute": [partial(beats, lead[: 60 * 360], 360)] * 30,
        "live minute": [partial(live, lead[: 60 * 360])] * (_TURNS if with_peer else 1),
    }
    if with_peer:
        from peers import prominence_delineator

        def by_peer(record: ecgnet.Record) -> None:
            for column in record.signal.T:
                prominence_delineator(column, round(record.fs))

        small = partial(live, lead[: 60 * 360], model="unet_live", assess=False)
        works["live minute, unet_live"] = [small] * _TURNS
        works["12 leads, peer"] = [partial(by_peer, record) for record in records[::3]]
    print(json.dumps(milliseconds(works)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] == ["peer"])
