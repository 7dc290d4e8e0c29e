"""Delineating a recording piece by piece, in bounded memory, with no beat lost at a seam."""

from collections.abc import Callable, Sequence

import numpy as np

from ecgnet.api._pipeline import Pipeline
from ecgnet.api._stages import Block
from ecgnet.assess.memory import Memory
from ecgnet.core.record import Source
from ecgnet.core.species import slowed_rate
from ecgnet.networks._overlap import overlapping_chunks
from ecgnet.results.growing import GrowingResult
from ecgnet.results.lead_result import LeadResult

PIECE_VALUES = 2**18  # Samples times leads.
_MOST_WHOLE_VALUES = 2**23  # The evidence of all leads is held at once.
_SHORTEST_PIECE_S = 240.0
_MARGIN_S = 30.0  # For filters and adaptive thresholds to settle.
_SEAM_REACH_S = 0.12
_EXPECTED_BEATS_A_S = 2.0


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
    size = max(PIECE_VALUES // len(source.leads), round(_SHORTEST_PIECE_S * fs))

    def read(start: int, stop: int) -> np.ndarray:
        every = source.piece(start, stop)
        return every if list(leads) == list(range(every.shape[1])) else every[:, leads]

    if source.samples <= max(size, whole * _MOST_WHOLE_VALUES // len(leads)):
        [results] = pipeline.run([Block(read(0, source.samples), source.fs, units)])
        if progress:
            progress(source.samples)
        return [result.ranked() for result in results]
    margin = round(max(_MARGIN_S, pipeline.reach_s) * fs)
    memories, last_r_peaks = [Memory() for _ in leads], np.full(len(leads), -np.inf)
    growing = [GrowingResult(round(_EXPECTED_BEATS_A_S * source.samples / fs)) for _ in leads]
    for latest, start, stop, end in overlapping_chunks(source.samples, size, margin, margin):
        origin, method_start = pipeline.piece_start(latest, fs, growing[0].unusable)
        block = Block(read(origin, end), source.fs, units, origin, method_start, stop, memories)
        for lead, result in enumerate(pipeline.run([block])[0]):
            new = unseen_beats(result, last_r_peaks[lead], start, stop, fs)
            growing[lead].add(result.select(new, start, stop))
            last_r_peaks[lead] = result.waves["r_peak"][new].max(initial=last_r_peaks[lead])
        if progress:
            progress(stop)
    if pipeline.assessor:  # The tables of a long recording need the room.
        pipeline.assessor.give_back_memory()
    return [lead.whole().ranked() for lead in growing]
