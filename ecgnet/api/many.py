"""Many records or epochs in one call, on every core."""

from collections.abc import Callable

import numpy as np

from ecgnet.errors import InputError, collected_warnings, warn
from ecgnet.networks.cores import on_cores
from ecgnet.results.delineation import Delineation
from ecgnet.results.many import Delineations

_RECORDS_AT_A_TIME = 256


def delineate_many(
    one: Callable[[np.ndarray], Delineation],
    records: np.ndarray,
    progress: Callable[[int], None] | None,
) -> Delineations:
    """`records` has shape (records, samples, leads) or (records, leads, samples)."""
    if len(records) == 0:
        raise InputError(f"the signal has shape {records.shape}, and so no records")

    def with_warnings(record: np.ndarray) -> tuple[Delineation, list[str]]:
        with collected_warnings() as messages:
            return one(record), messages

    results: list[Delineation] = []
    warned = {}
    for start in range(0, len(records), _RECORDS_AT_A_TIME):
        for result, messages in on_cores(
            with_warnings, list(records[start : start + _RECORDS_AT_A_TIME])
        ):
            if messages:
                warned[len(results)] = messages[0]
            results.append(result)
        if progress:
            progress(len(results) * results[0].samples)
    if warned:
        number, message = next(iter(warned.items()))
        warn(f"{len(warned)} of {len(results)} records gave a warning; record {number}: {message}")
    return Delineations(results)
