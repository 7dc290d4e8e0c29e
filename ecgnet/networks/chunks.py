"""Running the U-Net over a lead of any length, in overlapping chunks on every core."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.jit import tiered
from ecgnet.dsp.resample import resample
from ecgnet.networks._overlap import Chunk, joined_outputs, overlapping_chunks, round_up
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.networks.decode import (
    CONFIDENCE,
    PEAK,
    Q_PEAK,
    S_PEAK,
    SAME_BEAT_SAMPLES,
    Decoding,
    assemble,
    at_known_beats,
    candidate_tables,
    with_known_beats,
)
from ecgnet.networks.model import Model

CHUNK_SAMPLES = 76_800  # Larger chunks overlap less, but fall out of the processor's cache.
STEP = 8
EVIDENCE = (0, 1, 2, 4)  # The outputs for P, QRS, T and the R peak.
CHUNK_OUTPUTS = 1200
FEWEST_SAMPLES_FOR_A_CORE = 16_384  # Below this, the overlaps cost more than a core gains.
_MOST_WINDOWS = 24  # Of a user's network in one run. Attention may take 100 MB for each.
_SMALLEST_HEIGHT = 1e-300


def network_input(samples: np.ndarray, dtype: type[np.floating] = np.float32) -> np.ndarray:
    """Return a batch of one. The graph ignores offset and scale, but single precision does not.

    The scale is a power of two, which changes no rounding, so that chunks agree with the whole.
    """
    batch = np.subtract(samples, samples[0], dtype=float)[None]
    batch *= math.ldexp(1.0, -math.frexp(max(batch.max(), -batch.min(), _SMALLEST_HEIGHT))[1])
    return batch.astype(dtype, copy=False)


class Outputs(NamedTuple):
    """What the U-Net made of a lead, at its own rate.

    Attributes:
        samples: Its input.
        tables: The candidates for P, QRS and T.
        steps: For every `STEP` samples, those of `clean` and then the `EVIDENCE` logits' maxima.
    """

    samples: np.ndarray
    tables: list[np.ndarray]
    steps: np.ndarray


@tiered
def as_steps(logits: np.ndarray, clean: np.ndarray) -> np.ndarray:
    """Return `Outputs.steps` of one run. The last step is filled with its last sample."""
    steps = np.empty((-(-len(clean) // STEP), STEP + len(EVIDENCE)), dtype=np.float32)
    for row in range(len(steps)):
        steps[row, STEP:] = -np.inf
        for k in range(STEP):
            at = min(row * STEP + k, len(clean) - 1)
            steps[row, k] = clean[at]
            for column, output in enumerate(EVIDENCE):
                steps[row, STEP + column] = max(steps[row, STEP + column], logits[at, output])
    return steps


@as_steps.in_numpy
def _(logits: np.ndarray, clean: np.ndarray) -> np.ndarray:
    evidence = whole_strides(logits[:, EVIDENCE], STEP).reshape(-1, STEP, len(EVIDENCE))
    return np.hstack([whole_strides(clean, STEP).reshape(-1, STEP), evidence.max(axis=1)])


@lru_cache(maxsize=8)
def decoding_of(model: Model) -> Decoding:
    return Decoding(**model.metadata["decoding"])


def chunk_size(length: int, largest: int, fewest_for_a_core: int, stride: int) -> int:
    """Return a multiple of `stride` that gives each core the same work."""
    cores = max(min(available_cores(), length // fewest_for_a_core), 1)
    count = -(-length // (largest * cores)) * cores
    return -(-length // (count * stride)) * stride


def peaking_within(
    tables: list[np.ndarray], origin: int, start: int, stop: int
) -> list[np.ndarray]:
    """Return the waves of a chunk that begins at `origin` which peak from `start` up to `stop`.

    Their positions count from the start of the lead.
    """
    kept = []
    for table in tables:
        tops = origin + table[:, PEAK].round()
        kept.append(table[(tops >= start) & (tops < stop)])
        kept[-1][:, :CONFIDENCE] += origin
        kept[-1][:, Q_PEAK : S_PEAK + 1] += origin
    return kept


def run_unet(
    samples: np.ndarray, model: Model, chunk_samples: int = CHUNK_SAMPLES, every_qrs: bool = False
) -> Outputs:
    """Return the outputs for two or more samples at the model's rate, whatever `chunk_samples` is.

    Chunks start on the network's own stride, and overlap by all that it can see of a wave.
    """
    decoding, graph = decoding_of(model), model.metadata["preprocessing"]
    stride = graph["stride_samples"]
    margin = round_up(graph["reach_samples"] + decoding.longest_wave_samples, stride)
    if "network" in model.metadata:
        chunk_samples = min(chunk_samples, _MOST_WINDOWS * stride)
    size = chunk_size(len(samples), chunk_samples, FEWEST_SAMPLES_FOR_A_CORE, stride)

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        outputs = model.run(network_input(samples[chunk.inputs], model.input_type))
        logits, clean = outputs[0][0], outputs[1][0]
        tables = candidate_tables(logits, clean, decoding, every_qrs)
        if size < len(samples):
            tables = peaking_within(tables, chunk.first, chunk.start, chunk.stop)
        return [*tables, as_steps(logits[chunk.own()], clean[chunk.own()])]

    chunks = overlapping_chunks(len(samples), size, margin, margin)
    *tables, steps = joined_outputs(outputs_of, chunks)
    return Outputs(samples, tables, steps)


def find_waves(
    signal: np.ndarray, fs: float, model: Model, chunk_samples: int = CHUNK_SAMPLES
) -> LeadWaves:
    """Return the waves of one lead by the U-Net alone, in the lead's own samples."""
    if len(signal) < 2:
        return LeadWaves.empty()
    p, qrs, t = run_unet(resample(signal, fs, model.fs, on_cores), model, chunk_samples).tables
    return assemble(p, qrs, t, decoding_of(model)).mapped(fs / model.fs)


def find_waves_at(signal: np.ndarray, fs: float, model: Model, r_peaks: np.ndarray) -> LeadWaves:
    """Return the same as `find_waves`, for the beats at `r_peaks` and no others."""
    if len(signal) < 2:
        return LeadWaves.empty()
    decoding, scale = decoding_of(model), fs / model.fs
    p, qrs, t = run_unet(resample(signal, fs, model.fs, on_cores), model, every_qrs=True).tables
    sure = qrs[:, CONFIDENCE] >= decoding.min_confidence
    waves = assemble(p, qrs[with_known_beats(qrs[:, PEAK], sure, r_peaks / scale)], t, decoding)
    return at_known_beats(waves.mapped(scale), r_peaks, SAME_BEAT_SAMPLES * scale)


def whole_strides(rows: np.ndarray, stride: int) -> np.ndarray:
    """Return `rows` with the last one repeated up to a multiple of `stride`."""
    lacking = -len(rows) % stride
    return np.concatenate([rows, rows[-1:].repeat(lacking, axis=0)]) if lacking else rows


def run_in_chunks(model: Model, rows: np.ndarray) -> np.ndarray:
    """Run a network that takes a sequence of rows, and gives one output for every `stride`."""
    stride, reach = (model.metadata["preprocessing"][key] for key in ("stride_rows", "reach_rows"))
    rows, largest = whole_strides(rows, stride), CHUNK_OUTPUTS * stride
    size = chunk_size(len(rows), largest, largest // 2, stride)

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        return [model.run(rows[None, chunk.inputs])[0][0][chunk.own(stride)]]

    return joined_outputs(outputs_of, overlapping_chunks(len(rows), size, reach, reach))[0]
