"""Many records or epochs in one call, on every core."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ecgnet.errors import InputError, collected_warnings, warn
from ecgnet.networks.chunks import available_cores
from ecgnet.results.delineation import Delineation
from ecgnet.results.many import Delineations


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

    results, warned = [], {}
    pool = ThreadPoolExecutor(available_cores())
    try:
        for number, (result, messages) in enumerate(pool.map(with_warnings, records)):
            results.append(result)
            if messages:
                warned[number] = messages[0]
            if progress:
                progress(len(results) * result.samples)
    finally:
        pool.shutdown(cancel_futures=True)
    if warned:
        number, message = next(iter(warned.items()))
        warn(f"{len(warned)} of {len(results)} records gave a warning; record {number}: {message}")
    return Delineations(results)
