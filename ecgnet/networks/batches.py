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
from ecgnet.networks.decode import candidates
from ecgnet.networks.model import Model

_BATCH_VALUES = 2**15  # Of the input. More fall out of the processor's cache.


def _run_alike(model: Model, inputs: dict[int, np.ndarray]) -> dict[int, list[np.ndarray]]:
    """The outputs for each input. Those of one length share a run; none is padded."""
    by_length = defaultdict(list)
    outputs: dict[int, list[np.ndarray]] = {}
    for key, values in inputs.items():
        by_length[len(values)].append(key)
    for keys in by_length.values():
        size = max(_BATCH_VALUES // inputs[keys[0]].size, 1)
        for start in range(0, len(keys), size):
            batch = keys[start : start + size]
            found = model.run(np.array([inputs[key] for key in batch]))
            outputs |= {key: [output[row] for output in found] for row, key in enumerate(batch)}
    return outputs


def run_unet_on_each(leads: Sequence[np.ndarray], model: Model) -> list[Outputs]:
    """As `run_unet` with `every_qrs`, for each of `leads`."""
    short = {
        key: network_input(lead)[0]
        for key, lead in enumerate(leads)
        if len(lead) < 2 * FEWEST_SAMPLES_FOR_A_CORE
    }
    ran, decoding = _run_alike(model, short), decoding_of(model)
    return [
        Outputs(lead, candidates(ran[key][0], ran[key][1], decoding, True), as_steps(*ran[key]))
        if key in ran
        else run_unet(lead, model, every_qrs=True)
        for key, lead in enumerate(leads)
    ]


def run_on_each(model: Model, sequences: Sequence[np.ndarray]) -> list[np.ndarray]:
    """As `run_in_chunks`, for each of `sequences`. One without rows has no outputs."""
    stride, short = model.metadata["preprocessing"]["stride_rows"], {}
    for key, rows in enumerate(sequences):
        if 0 < len(rows) <= CHUNK_OUTPUTS * stride:
            short[key] = whole_strides(rows, stride)
    ran = _run_alike(model, short)
    return [
        ran[key][0] if key in ran else run_in_chunks(model, rows) if len(rows) else rows
        for key, rows in enumerate(sequences)
    ]
