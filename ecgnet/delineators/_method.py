"""The one interface behind which every delineator stands, and its plainest kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ecgnet.assess._unet import Span, room_for, unet_outputs
from ecgnet.assess.assessment import Assessment
from ecgnet.assess.memory import Memory
from ecgnet.core.registry import MethodInfo
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators._follower import Follower
from ecgnet.delineators._ordering import in_order
from ecgnet.dsp.unusable import Stretch, overlaid, usable_spans
from ecgnet.networks._overlap import aligned_start
from ecgnet.networks.chunks import Outputs, decoding_of
from ecgnet.networks.cores import on_cores
from ecgnet.networks.decode import CONFIDENCE, assemble
from ecgnet.networks.live_whole import Marked
from ecgnet.networks.model import Model

_LONG_LEAD_S = 600.0  # Such a lead keeps every core busy by itself, and in less memory.

Kind = TypeVar("Kind", bound="Method")


class Lead(NamedTuple):
    """One lead of a block, with its gaps found. Positions count from the start of the block.

    Attributes:
        signal: Its samples, with brief dropouts bridged.
        cuts: The stretches that hold no signal, such as gaps and flat lines.
        origin: The sample of the recording at which the block starts.
        r_peaks: The caller's own, if any were given.
        method_start: The method skips what lies before this sample.
        memory: Its templates, which learn the beats before sample `settled` of the recording.
        holes: The bridged dropouts in which no point may be measured.
    """

    signal: np.ndarray
    cuts: list[Stretch]
    fs: float
    unit: str | None
    origin: int
    r_peaks: np.ndarray | None
    method_start: int
    memory: Memory
    settled: float
    holes: Sequence[Stretch] = ()

    def as_span(self, sure_beats: np.ndarray | None = None) -> Span:
        """Return what the assessment takes of it."""
        times_s = self.origin / self.fs, self.settled / self.fs
        return Span(self.signal, self.memory, *times_s, sure_beats, self.cuts)


class MarkedLead(NamedTuple):
    """A lead, and what a method has found in it.

    Attributes:
        waves: The waves that the method has settled on by itself.
        noise: Where the method itself finds no ECG.
        outputs: The U-Net's candidates and logits, if the lead is to be assessed.
        sure_beats: R peaks that the classifiers must accept as heartbeats.
    """

    lead: Lead
    waves: LeadWaves
    noise: list[Stretch]
    outputs: Outputs | None
    sure_beats: np.ndarray | None = None


class PieceStart(NamedTuple):
    """Where a piece starts, on the assessment's grid, and where the method does, on its own."""

    block: int
    method: int


@dataclass(frozen=True, eq=False)
class Method:
    """A delineator with its options. As it stands, it calls a function on each usable span.

    A delineator's module may define `as_method`, which turns such a plain method into a subclass.

    Attributes:
        delineate: The module's function, with its options bound.
        network: The model that this function runs, if it runs one.
        detector: A function that gives it R peaks, in place of its own.
        unet: The U-Net whose outputs the classifiers read, if the leads are to be assessed.
        detects_with_unet: Whether the detector is that U-Net, whose outputs then serve both.
    """

    name: str
    delineate: Callable[..., LeadWaves]
    info: MethodInfo
    network: Model | None = None
    detector: Callable[..., np.ndarray] | None = None
    unet: Model | None = None
    detects_with_unet: bool = False

    def changed_to(self, kind: type[Kind], **fields: Any) -> Kind:
        return kind(**vars(self) | fields)

    def mark(self, leads: Sequence[Lead]) -> list[MarkedLead]:
        """Run the method on leads of one length and rate."""
        outputs = self.run_unet(leads)
        if self.detects_with_unet:
            leads = list(map(self._with_unet_beats, leads, outputs))
        return [
            MarkedLead(lead, waves, noise, own)
            for lead, (waves, noise), own in zip(
                leads, self.mark_waves(leads), outputs, strict=True
            )
        ]

    def final_waves(self, marked: MarkedLead, assessment: Assessment) -> LeadWaves:
        """Return a lead's waves, now that its heartbeats are known."""
        return marked.waves

    def piece_start(self, latest: int, fs: float, unusable: Sequence[Stretch]) -> PieceStart:
        """Return where, at or before `latest`, a piece can start and give what the whole would."""
        start = aligned_start(latest, fs, unusable, self.grid_s)
        # The assessment's grid, unlike a span's, does not start anew after a gap.
        return PieceStart(aligned_start(start, fs, []) if self.unet else start, start)

    def follower(self, fs: float, leads: int) -> Follower:
        """Return what keeps track of a live signal for this method."""
        return Follower(self, fs)

    @property
    def grid_s(self) -> float:
        """The network's stride, or else what the module declares."""
        if self.network and "stride_samples" in (graph := self.network.metadata["preprocessing"]):
            return graph["stride_samples"] / self.network.fs
        return self.info.grid_s

    @property
    def reach_s(self) -> float:
        """How far from a wave's peak the signal can affect the wave, where that is known."""
        if self.network and "reach_samples" in (graph := self.network.metadata["preprocessing"]):
            wave = decoding_of(self.network).longest_wave_samples
            return (graph["reach_samples"] + wave) / self.network.fs
        return 0.0

    def run_unet(self, leads: Sequence[Lead]) -> Sequence[Outputs | None]:
        """Return what the classifiers read of each lead."""
        samples, fs = len(leads[0].signal), leads[0].fs
        if self.unet is None or samples == 0:
            return [None] * len(leads)
        spans = [lead.as_span().padded(room_for(samples, fs), fs) for lead in leads]
        return unet_outputs(spans, fs, self.unet)

    def mark_waves(self, leads: Sequence[Lead]) -> list[Marked]:
        """Return the waves of each lead, and where the method finds no ECG in it."""
        is_short = len(leads[0].signal) < _LONG_LEAD_S * leads[0].fs
        return list((on_cores if is_short else map)(self._mark_lead, leads))

    def mark_span(self, span: np.ndarray, fs: float, r_peaks: np.ndarray | None) -> Marked:
        """Return the same for finite samples without a gap."""
        given = {} if r_peaks is None else {"r_peaks": r_peaks}
        return self.delineate(span, fs, **given), []

    def _mark_lead(self, lead: Lead) -> Marked:
        parts, noise = [], []
        for first, stop in usable_spans(lead.cuts, len(lead.signal)):
            if (start := max(first, lead.method_start)) >= stop:
                continue
            room = room_for(stop - start, lead.fs)
            signal = lead.signal[start:stop]
            signal, shift = np.pad(signal, room, "edge") if room else signal, start - room
            waves, own = self.mark_span(signal, lead.fs, self._r_peaks(lead, signal, shift))
            parts.append(in_order(waves, len(signal)).mapped(shift=shift))
            own = overlaid([stretch.shifted(-room) for stretch in own], [], stop - start)
            noise += [stretch.shifted(start) for stretch in own]
        return LeadWaves.joined(parts), noise

    def _r_peaks(self, lead: Lead, span: np.ndarray, start: int) -> np.ndarray | None:
        """Return the detector's or the caller's R peaks in a span that begins at `start`."""
        if self.detector and not self.detects_with_unet:
            return self.detector(span, lead.fs)
        if lead.r_peaks is None:
            return None
        return lead.r_peaks[slice(*lead.r_peaks.searchsorted([start, start + len(span)]))] - start

    def _with_unet_beats(self, lead: Lead, outputs: Outputs | None) -> Lead:
        """Return the lead with the R peaks that the U-Net alone is sure of."""
        if self.unet is None or outputs is None:
            return lead
        (p, qrs, t), decoding = outputs.tables, decoding_of(self.unet)
        waves = assemble(p, qrs[qrs[:, CONFIDENCE] >= decoding.min_confidence], t, decoding)
        r_peaks = waves["r_peak"] * (lead.fs / self.unet.fs) - room_for(len(lead.signal), lead.fs)
        return lead._replace(r_peaks=r_peaks.round().astype(np.int64))
