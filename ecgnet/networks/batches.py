"""Running a network on many short inputs at once, which spares each the cost of a call."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ecgnet.networks.chunks import (
    CHUNK_OUTPUTS,
    FEWEST_SAMPLES_FOR_A_CORE,
    Outputs,
    as_steps,
    decoding_of,
    network_input,
    run_in_chunks,
    run_unet,
    whole_strides,
)
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.networks.decode import candidate_tables
from ecgnet.networks.model import Model

_BATCH_VALUES = 2**15  # Of the input. More fall out of the processor's cache.
_FEWEST_SHARED_VALUES = 2**14  # Under this, waking another core costs more than it gains.


def _run_alike(model: Model, inputs: dict[int, np.ndarray]) -> dict[int, list[np.ndarray]]:
    """Return the outputs for each input. Those of one shape share a run; none is padded."""
    by_shape, batches = defaultdict(list), []
    for key, rows in inputs.items():
        by_shape[rows.shape].append(key)
    for keys in by_shape.values():
        values = len(keys) * inputs[keys[0]].size
        cores = available_cores() if len(keys) > 1 and values >= _FEWEST_SHARED_VALUES else 1
        count = min(-(-values // (_BATCH_VALUES * cores)) * cores, len(keys))
        batches += [keys[first::count] for first in range(count)]
    stacked = [np.array([inputs[key] for key in batch]) for batch in batches]
    shared = sum(batch.size for batch in stacked) >= _FEWEST_SHARED_VALUES
    runs = on_cores(model.run, stacked) if shared else map(model.run, stacked)
    return {
        key: [output[row] for output in outputs]
        for batch, outputs in zip(batches, runs, strict=True)
        for row, key in enumerate(batch)
    }


def run_unet_on_each(leads: Sequence[np.ndarray], model: Model) -> list[Outputs]:
    """Return what `run_unet` gives with `every_qrs`, for each of `leads`."""
    short = {
        key: network_input(lead, model.input_type)[0]
        for key, lead in enumerate(leads)
        if len(lead) < 2 * FEWEST_SAMPLES_FOR_A_CORE
    }
    ran, decoding = _run_alike(model, short), decoding_of(model)
    return [
        Outputs(
            lead, candidate_tables(ran[key][0], ran[key][1], decoding, True), as_steps(*ran[key])
        )
        if key in ran
        else run_unet(lead, model, every_qrs=True)
        for key, lead in enumerate(leads)
    ]


def run_on_each(model: Model, sequences: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return what `run_in_chunks` gives for each of `sequences`. An empty one stays empty."""
    stride, short = model.metadata["preprocessing"]["stride_rows"], {}
    for key, rows in enumerate(sequences):
        if 0 < len(rows) <= CHUNK_OUTPUTS * stride:
            short[key] = whole_strides(rows, stride)
    ran = _run_alike(model, short)
    return [
        ran[key][0] if key in ran else run_in_chunks(model, rows) if len(rows) else rows
        for key, rows in enumerate(sequences)
    ]
