"""Running the U-Net over a lead of any length, in overlapping chunks on every core."""

import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.networks.decode import CONFIDENCE, PEAK, Decoding, assemble, candidates
from ecgnet.networks.model import Model
from ecgnet.waves import LeadWaves

CHUNK_SAMPLES = 131_072
_FEWEST_SAMPLES_FOR_A_CORE = 16_384  # Below this, the overlaps cost more than a core gains.


def available_cores() -> int:
    """The cores that this process may use, or `ECGNET_THREADS`."""
    if setting := os.environ.get("ECGNET_THREADS"):
        if not setting.isdigit() or int(setting) < 1:
            raise InputError(f"ECGNET_THREADS is {setting!r}; set it to a count of 1 or more")
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def network_input(samples: np.ndarray) -> np.ndarray:
    """A batch of one. The graph ignores offset and scale, but single precision does not."""
    centred = samples - samples[0]
    return (centred / (max(centred.max(), -centred.min()) or 1)).astype(np.float32)[None]


def find_waves(
    signal: np.ndarray, fs: float, model: Model, chunk_samples: int = CHUNK_SAMPLES
) -> LeadWaves:
    """The waves of one lead, in its own samples, whatever `chunk_samples` is.

    Chunks start on the network's own stride, and overlap by all that it can see of a wave.
    """
    if len(signal) < 2:
        return LeadWaves.empty()
    samples = resample(signal, fs, model.fs)
    decoding, graph = Decoding(**model.metadata["decoding"]), model.metadata["preprocessing"]
    stride = graph["stride_samples"]
    margin = -(-(graph["reach_samples"] + decoding.longest_wave_samples) // stride) * stride
    cores = max(min(available_cores(), len(samples) // _FEWEST_SAMPLES_FOR_A_CORE), 1)
    count = -(-len(samples) // (chunk_samples * cores)) * cores  # The same work for each core.
    size = -(-len(samples) // (count * stride)) * stride

    def waves_in(start: int) -> list[np.ndarray]:
        first = max(start - margin, 0)
        logits, clean = model.run(network_input(samples[first : start + size + margin]))
        tables = candidates(logits[0], clean[0], decoding)
        for table in tables:
            table[:, :CONFIDENCE] += first
            table[:, CONFIDENCE + 1 :] += first
        tops = [np.round(table[:, PEAK]) for table in tables]
        return [
            t[(top >= start) & (top < start + size)] for t, top in zip(tables, tops, strict=True)
        ]

    starts = range(0, len(samples), size)
    if cores == 1:
        chunks = list(map(waves_in, starts))
    else:
        with ThreadPoolExecutor(cores) as pool:
            chunks = list(pool.map(waves_in, starts))
    p, qrs, t = (np.vstack(tables) for tables in zip(*chunks, strict=True))
    return assemble(p, qrs, t, decoding).mapped(fs / model.fs)
