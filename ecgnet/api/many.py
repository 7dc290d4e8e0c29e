"""Many records or epochs in one call, in batches and on every core."""

from collections.abc import Callable, Sequence

import numpy as np

from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.core.record import Source
from ecgnet.errors import collected_warnings, warn
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.many import Delineations

_BATCH_LEADS = 24
_BATCHES_A_CORE = 32  # Between two reports of progress.


def delineate_many(
    records: np.ndarray,
    opened: Callable[[np.ndarray], tuple[Source, list[int]]],
    pipeline: Pipeline,
    checked: Callable[[Source, list[int], Sequence[LeadResult], Pipeline], Delineation],
    progress: Callable[[int], None] | None,
) -> Delineations:
    """`records` has shape (records, samples, leads) or (records, leads, samples).

    `opened` gives a record's source and its leads, and `checked` the result of these.
    """

    def run(batch: np.ndarray) -> list[tuple[Delineation, list[str]]]:
        sources, done = list(map(opened, batch)), []
        blocks = [
            Block(
                source.piece(0, source.samples)[:, leads],
                source.fs,
                [source.units[lead] for lead in leads],
            )
            for source, leads in sources
        ]
        for (source, leads), results in zip(sources, pipeline.run(blocks), strict=True):
            with collected_warnings() as messages:
                own = [result.ranked() for result in results]
                done.append((checked(source, leads, own, pipeline), messages))
        return done

    cores, leads = available_cores(), len(opened(records[0])[1])
    size = max(min(_BATCH_LEADS // leads, len(records) // cores), 1)
    batches = [records[start : start + size] for start in range(0, len(records), size)]
    results: list[Delineation] = []
    warned = {}
    for start in range(0, len(batches), _BATCHES_A_CORE * cores):
        for done in on_cores(run, batches[start : start + _BATCHES_A_CORE * cores]):
            for result, messages in done:
                if messages:
                    warned[len(results)] = messages[0]
                results.append(result)
        if progress:
            progress(len(results) * results[0].samples)
    if warned:
        number, message = next(iter(warned.items()))
        warn(f"{len(warned)} of {len(results)} records gave a warning; record {number}: {message}")
    return Delineations(results)
