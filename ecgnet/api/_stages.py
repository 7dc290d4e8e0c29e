"""The four stages from samples to results: find gaps, run the method, assess, measure.

    Block -> Lead -> MarkedLead -> AssessedLead -> LeadResult

Each stage takes and gives the leads of a block together. The two that run networks take several
blocks of one shape, so that a batch of recordings shares each run.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from ecgnet.assess.assessment import Assessment
from ecgnet.assess.assessor import Assessor
from ecgnet.assess.memory import Memory
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.delineators._method import Lead, MarkedLead, Method
from ecgnet.delineators._ordering import in_order
from ecgnet.dsp.unusable import Stretch, bridged_holes, inside, overlaid, screen, usable_spans
from ecgnet.results import multilead
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes


class Block(NamedTuple):
    """Samples of shape (samples, leads): a whole recording, a piece, or a stream's latest seconds.

    Attributes:
        origin: The sample of the recording at which it starts. The next two count from there too.
        method_start: The method skips what lies before this sample.
        settled: What comes after this sample is not learnt, as the next block will bring it again.
        memories: What the earlier blocks have taught of each lead, if there were any.
    """

    samples: np.ndarray
    fs: float
    units: Sequence[str | None]
    origin: int = 0
    method_start: int = 0
    settled: float = np.inf
    memories: Sequence[Memory] | None = None


class AssessedLead(NamedTuple):
    """A lead with its final waves, all its unusable stretches, and the assessment if it had one."""

    lead: Lead
    waves: LeadWaves
    unusable: list[Stretch]
    assessment: Assessment | None


def find_gaps(block: Block, r_peaks: np.ndarray | None) -> list[Lead]:
    """Stage 1: find gaps, flat lines and saturation. `r_peaks` are the caller's own, if any."""
    fs, origin, leads = block.fs, block.origin, []
    if r_peaks is not None:
        r_peaks = r_peaks[slice(*r_peaks.searchsorted([origin, origin + len(block.samples)]))]
        r_peaks = r_peaks - origin
    start, memories = block.method_start - origin, block.memories or [Memory() for _ in block.units]
    for column, unit, memory in zip(block.samples.T, block.units, memories, strict=True):
        raw = np.ascontiguousarray(column, dtype=float)
        signal, cuts = screen(raw, fs)
        about = unit, origin, r_peaks, start, memory, block.settled, bridged_holes(raw, signal, fs)
        leads.append(Lead(signal, cuts, fs, *about))
    return leads


def run_method(blocks: Sequence[Sequence[Lead]], method: Method) -> list[list[MarkedLead]]:
    """Stage 2: find the waves, or the candidates for them."""
    marked = iter(method.mark(list(chain.from_iterable(blocks))))
    return [list(islice(marked, len(leads))) for leads in blocks]


def assess(
    blocks: Sequence[Sequence[MarkedLead]], method: Method, assessor: Assessor | None
) -> list[list[AssessedLead]]:
    """Stage 3: find the heartbeats and the noise from all leads together, and classify them."""
    if assessor is None:
        return [list(map(_unassessed, leads)) for leads in blocks]
    spans = [[each.lead.as_span(each.sure_beats) for each in leads] for leads in blocks]
    outputs = [each.outputs for leads in blocks for each in leads if each.outputs]
    assessments = assessor.each(spans, blocks[0][0].lead.fs, outputs)
    # The assessment sees further and has every lead, and so its noise replaces the method's.
    return [
        [
            AssessedLead(each.lead, method.final_waves(each, found), found.unusable, found)
            for each, found in zip(leads, own, strict=True)
        ]
        for leads, own in zip(blocks, assessments, strict=True)
    ]


def _unassessed(marked: MarkedLead) -> AssessedLead:
    lead = marked.lead
    unusable = overlaid(marked.noise, lead.cuts, len(lead.signal))
    return AssessedLead(lead, marked.waves, unusable, None)


def measure(leads: Sequence[AssessedLead], correction: str | None) -> list[LeadResult]:
    """Stage 4: round and order the points, let the leads correct each other, read amplitudes."""
    leads = list(map(_with_hidden_beats_as_gaps, leads))
    waves = [_ordered(each.waves, each) for each in leads]
    if correction and len(leads) > 1:
        unusable = [each.unusable for each in leads]
        corrected = multilead.correct(waves, unusable, leads[0].lead.fs, correction)
        waves = list(map(_ordered, corrected, leads))
    results = []
    for found, (lead, _, stretches, assessment) in zip(waves, leads, strict=True):
        traits = assessment.traits_at(found["r_peak"], lead.fs) if assessment else None
        heights = amplitudes(found, lead.signal, lead.fs, lead.unit)
        results.append(LeadResult(found, heights, stretches, traits).shifted(lead.origin))
    return results


def _with_hidden_beats_as_gaps(assessed: AssessedLead) -> AssessedLead:
    """A hole that hides an R peak is listed, so that no RR interval is measured across it."""
    if not (holes := assessed.lead.holes):
        return assessed
    r_peaks = np.sort(assessed.waves["r_peak"].round())
    hiding = [h for h in holes if np.diff(r_peaks.searchsorted([h.start - 1, h.stop + 1]))[0]]
    return assessed._replace(
        unusable=overlaid(hiding, assessed.unusable, len(assessed.lead.signal))
    )


def _outside_holes(waves: LeadWaves, holes: Sequence[Stretch]) -> LeadWaves:
    points, lone_p = waves.exact.copy(), waves.lone_p.copy()
    is_r_peak = np.array(POINTS) == "r_peak"  # A hole there is a gap, which takes the whole beat.
    points[inside(points.round(), holes) & ~is_r_peak] = np.nan
    lone_p[:, :3][inside(lone_p[:, :3].round(), holes)] = np.nan
    return replace(waves, points=points, lone_p=lone_p, remainders=None)


def _ordered(waves: LeadWaves, assessed: AssessedLead) -> LeadWaves:
    """Order each usable span's waves on their own, so that none reaches out of its span."""
    if assessed.lead.holes:
        waves = _outside_holes(waves, assessed.lead.holes)
    samples = len(assessed.lead.signal)
    if not assessed.unusable:
        return in_order(waves, samples)
    return LeadWaves.joined(
        [
            in_order(waves.between(start, stop).mapped(shift=-start), stop - start).mapped(
                shift=start
            )
            for start, stop in usable_spans(assessed.unusable, samples)
        ]
    )
