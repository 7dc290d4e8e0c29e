"""Running the live network over a whole lead, in chunks on every core."""

import numpy as np

from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.unusable import Stretch, true_runs
from ecgnet.networks._overlap import Chunk, joined_outputs, overlapping_chunks, round_up
from ecgnet.networks.chunks import (
    FEWEST_SAMPLES_FOR_A_CORE,
    chunk_size,
    decoding_of,
    peaking_within,
)
from ecgnet.networks.decode import assemble, candidate_tables
from ecgnet.networks.live_input import stored_input
from ecgnet.networks.model import Model
from ecgnet.networks.no_ecg import FlagRules, NoEcgFlag, frames_with_qrs

# The waves of a lead, and its stretches without an ECG.
Marked = tuple[LeadWaves, list[Stretch]]

LIVE_CHUNK_SAMPLES = 57_600  # Larger chunks overlap less, but fall out of the processor's cache.


def as_noise(flags: np.ndarray, frame: float, origin: float, samples: int) -> list[Stretch]:
    """Return the runs of `flags`, whose frames are `frame` samples long and start at `origin`."""
    if not flags.any():
        return []
    edges = (origin + frame * np.column_stack(true_runs(flags))).round().clip(0, samples)
    return [Stretch(a, b, "noise") for a, b in edges.astype(int).tolist() if a < b]


def mark_lead(
    signal: np.ndarray, fs: float, model: Model, chunk_samples: int = LIVE_CHUNK_SAMPLES
) -> Marked:
    """Return the waves and the noise in the lead's own samples, whatever `chunk_samples` is."""
    if len(signal) < 2:
        return LeadWaves.empty(), []
    scale, graph = fs / model.fs, model.metadata["preprocessing"]
    samples = int((len(signal) - 1) * model.fs / fs) + 1
    decoding, stride = decoding_of(model), graph["stride_samples"]
    before, after = (
        round_up(graph[name] + decoding.longest_wave_samples, stride)
        for name in ("reach_samples", "delay_samples")
    )
    size = chunk_size(samples, chunk_samples, FEWEST_SAMPLES_FOR_A_CORE, stride)

    def outputs_of(chunk: Chunk) -> list[np.ndarray]:
        batch = stored_input(signal, scale, chunk.first, chunk.end)[None]
        logits, clean, no_ecg, swing = (output[0] for output in model.run(batch))
        tables, own = candidate_tables(logits, clean, decoding), chunk.own(stride)
        tables = peaking_within(tables, chunk.first, chunk.start, chunk.stop)
        return [*tables, no_ecg[own], swing[own], frames_with_qrs(logits, stride)[own]]

    chunks = overlapping_chunks(samples, size, before, after)
    p, qrs, t, *frames = joined_outputs(outputs_of, chunks)
    rules, noise = FlagRules(**model.metadata["flag"]), []
    if frames[0].max() > rules.raise_logit or frames[1].min() == 0:
        flags = NoEcgFlag(rules)(*frames)
        # One more frame covers what resampling left over at the end.
        noise = as_noise(np.r_[flags, flags[-1]], stride * scale, 0, len(signal))
    return assemble(p, qrs, t, decoding).mapped(scale), noise
