"""Delineating a recording piece by piece, in bounded memory, with no beat lost at a seam."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.api.pipeline import Pipeline
from ecgnet.assess.memory import Memory
from ecgnet.core.record import Source
from ecgnet.core.registry import MethodInfo
from ecgnet.core.species import slowed_rate
from ecgnet.dsp.unusable import ASSESSED_REASONS, Stretch
from ecgnet.results.growing import GrowingResult
from ecgnet.results.lead_result import LeadResult

PIECE_VALUES = 2**18  # Samples times leads.
_MOST_WHOLE_VALUES = 2**23  # The evidence of all leads is held at once.
_SHORTEST_PIECE_S = 240.0
_MARGIN_S = 30.0  # For filters and adaptive thresholds to settle.
_SEAM_REACH_S = 0.12
_EXPECTED_BEATS_A_S = 2.0
NETWORK_STRIDE_S = MethodInfo().grid_s


def aligned_start(
    latest: int, fs: float, unusable: Sequence[Stretch], grid_s: float = NETWORK_STRIDE_S
) -> int:
    """A sample at or shortly before `latest` that falls on a method's grid.

    From there a piece is resampled and strided exactly as the whole recording would be. For a
    method that runs on each span alone, the grid starts anew after each cut among `unusable`.
    """
    cuts = (stretch for stretch in reversed(unusable) if stretch.reason not in ASSESSED_REASONS)
    anchor = next((stretch.stop for stretch in cuts if stretch.stop <= latest), 0)
    stride = grid_s * fs
    starts = stride * np.maximum(int(max(latest - anchor, 0) / stride) - np.arange(25), 0)
    return anchor + round(starts[np.abs(starts - starts.round()).round(6).argmin()])


def unseen_beats(
    result: LeadResult, last_r_peak: float, start: int, stop: int, fs: float
) -> np.ndarray:
    """Which beats before `stop` are new, given that all before `start` have been taken.

    Two pieces may put a beat on different sides of their seam, so each looks a little way back.
    """
    reach = _SEAM_REACH_S * fs
    r_peaks = result.waves["r_peak"]
    return (r_peaks >= start - reach) & (r_peaks > last_r_peak + reach) & (r_peaks < stop)


def delineate_pieces(
    source: Source,
    leads: Sequence[int],
    pipeline: Pipeline,
    progress: Callable[[int], None] | None,
    whole: bool,
) -> list[LeadResult]:
    """The results of `leads`. A `whole` source, one in memory, is one piece unless it is long."""
    fs, units = slowed_rate(source.fs, pipeline.species), [source.units[lead] for lead in leads]
    size, margin = (
        max(PIECE_VALUES // len(source.leads), round(_SHORTEST_PIECE_S * fs)),
        round(_MARGIN_S * fs),
    )

    def block(start: int, stop: int) -> np.ndarray:
        every = source.piece(start, min(stop, source.samples))
        return every if list(leads) == list(range(every.shape[1])) else every[:, leads]

    if source.samples <= max(size, whole * _MOST_WHOLE_VALUES // len(leads)):
        results = pipeline(block(0, source.samples), source.fs, units)
        if progress:
            progress(source.samples)
        return [result.ranked() for result in results]
    memories, last_r_peaks = [Memory() for _ in leads], np.full(len(leads), -np.inf)
    growing = [GrowingResult(round(_EXPECTED_BEATS_A_S * source.samples / fs)) for _ in leads]
    for start in range(0, source.samples, size):
        cuts = [] if pipeline.manner.assessed else growing[0].unusable
        first = aligned_start(start - margin, fs, cuts, pipeline.manner.grid_s)
        if pipeline.assessor and not pipeline.manner.assessed:
            # The assessment's grid, unlike the method's, does not start anew after a gap.
            pipeline, first = replace(pipeline, method_start=first), aligned_start(first, fs, [])
        stop = min(start + size, source.samples)
        results = pipeline(block(first, stop + margin), source.fs, units, first, memories, stop)
        for lead, result in enumerate(results):
            new = unseen_beats(result, last_r_peaks[lead], start, stop, fs)
            growing[lead].add(result.select(new, start, stop))
            last_r_peaks[lead] = result.waves["r_peak"][new].max(initial=last_r_peaks[lead])
        if progress:
            progress(stop)
    if pipeline.assessor:  # The tables of a long recording need the room.
        pipeline.assessor.give_back_memory()
    return [lead.whole().ranked() for lead in growing]
