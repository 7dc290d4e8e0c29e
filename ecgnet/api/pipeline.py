"""From a block of samples to the results of its leads: screen, assess, delineate, measure."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S, Assessment
from ecgnet.assess.assessor import LONE_BEAT_S, SHIPPED, Assessor, Span
from ecgnet.assess.memory import Memory
from ecgnet.core.record import as_samples
from ecgnet.core.registry import MethodInfo, Registry, Result
from ecgnet.core.species import checked_species, slowed_rate
from ecgnet.core.waves import LeadWaves
from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.unusable import Stretch, overlaid, screen, usable_spans
from ecgnet.errors import InputError
from ecgnet.networks.cores import on_cores
from ecgnet.networks.decode import at_known_beats
from ecgnet.networks.live_whole import Marked, mark_lead
from ecgnet.networks.model import Model, ModelPath, is_shipped_name, load_model, open_model
from ecgnet.results import multilead
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes
from ecgnet.results.ordering import in_order

_LONG_LEAD_S = 600.0
_UNASSESSED = Assessment.empty()


def _options_of(function: Callable[..., Any]) -> list[str]:
    return list(inspect.signature(function).parameters)[2:]


def bound_method(
    registry: Registry[Result], name: str, model: ModelPath | None, options: Mapping[str, Any]
) -> Callable[..., Result]:
    """The method with its options, which are checked now, as empty input would never reach them."""
    function = registry[name]
    options = {**options, **({} if model is None else {"model": model})}
    if unknown := sorted(set(options) - set(_options_of(function))):
        known = ", ".join(_options_of(function)) or "none"
        raise InputError(f"method {name!r} takes no {unknown[0]!r}; its options are: {known}")
    return partial(function, **options)


def find_beats(
    detect: Callable[..., np.ndarray], lead: np.ndarray, fs: float
) -> tuple[np.ndarray, list[Stretch]]:
    """The R peaks in the usable spans of a lead, and its unusable stretches."""
    lead, unusable = screen(np.asarray(lead, dtype=float), fs)
    peaks = [np.empty(0, dtype=np.int64)]
    for start, stop in usable_spans(unusable, len(lead)):
        found = detect(np.ascontiguousarray(lead[start:stop]), fs)
        peaks.append(start + found[(found > 0) & (found < stop - start - 1)])
    return np.concatenate(peaks), unusable


def _ordered(waves: LeadWaves, unusable: list[Stretch], samples: int) -> LeadWaves:
    """Order each usable span's waves on their own, so that none reaches out of its span."""
    if not unusable:
        return in_order(waves, samples)
    return LeadWaves.joined(
        [
            in_order(waves.between(start, stop).mapped(shift=-start), stop - start).mapped(
                shift=start
            )
            for start, stop in usable_spans(unusable, samples)
        ]
    )


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A method with its options, and the assessment that goes with it.

    Attributes:
        live_model: The network of `unet_live`, which also flags where there is no ECG.
        method_start: The method skips what lies before this sample of the recording.
    """

    method: str
    delineator: Callable[..., LeadWaves]
    detector: Callable[..., np.ndarray] | None = None
    correction: str | None = None
    r_peaks: np.ndarray | None = None
    species: str = "human"
    assessor: Assessor | None = None
    manner: MethodInfo = field(default_factory=MethodInfo)
    live_model: Model | None = None
    method_start: int = 0

    @classmethod
    def configure(
        cls,
        method: str | None,
        model: ModelPath | None = None,
        detector: str | None = None,
        correction: str | None = None,
        options: Mapping[str, Any] | None = None,
        species: str = "human",
        assess: bool = True,
    ) -> Self:
        if model is not None and is_shipped_name(model) and method in (None, str(model)):
            method, model = str(model), None
        method = method or ("unet" if model is None else open_model(model).method)
        if correction not in (None, *multilead.CORRECTIONS):
            known = ", ".join(multilead.CORRECTIONS)
            raise InputError(f"unknown correction {correction!r}; choose from {known}")
        delineator, manner = (
            bound_method(DELINEATORS, method, model, options or {}),
            DELINEATORS.info(method),
        )
        pipeline = cls(
            method,
            delineator,
            correction=correction,
            species=checked_species(species),
            assessor=SHIPPED if assess else None,
            manner=replace(manner, assessed=manner.assessed and assess and model is None),
            live_model=load_model(model, method) if method == "unet_live" else None,
        )
        if detector is None:
            return pipeline
        if manner.assessed:
            raise InputError(
                f"method {method!r} finds its own beats; give it r_peaks, or no detector"
            )
        pipeline._require_r_peaks_option()
        return replace(pipeline, detector=DETECTORS[detector])

    @property
    def takes_r_peaks(self) -> bool:
        return "r_peaks" in _options_of(self.delineator)

    def _require_r_peaks_option(self) -> None:
        if not self.takes_r_peaks:
            raise InputError(
                f"method {self.method!r} finds its own beats; with a detector or your own R peaks, "
                "use cnn or a rule-based method"
            )

    def with_r_peaks(self, r_peaks: Any, samples: int) -> Self:
        self._require_r_peaks_option()
        if self.detector:
            raise InputError("give either detector or r_peaks, not both")
        peaks = as_samples(r_peaks)
        if peaks.ndim != 1 or not np.all((peaks >= 0) & (peaks < samples) & (peaks % 1 == 0)):
            raise InputError(
                f"r_peaks must be a list of whole sample indices from 0 to {samples - 1}"
            )
        return replace(self, r_peaks=np.unique(peaks).astype(np.int64))

    def _known_beats(self, origin: int, samples: int) -> np.ndarray | None:
        """The caller's R peaks in the `samples` from sample `origin` of the recording."""
        if self.r_peaks is None:
            return None
        return self.r_peaks[slice(*self.r_peaks.searchsorted([origin, origin + samples]))] - origin

    def _marks_of_span(self, signal: np.ndarray, fs: float, origin: int) -> Marked:
        """Methods need a baseline on either side of a beat, and so a lone one is given room."""
        room = round(LONE_BEAT_S * fs) if len(signal) < LONE_BEAT_S * fs else 0
        signal = np.pad(signal, room, "edge") if room else signal
        peaks = self._known_beats(origin - room, len(signal))
        if self.detector:
            peaks = self.detector(signal, fs)
        if self.live_model and peaks is None:
            waves, noise = mark_lead(signal, fs, self.live_model)
        else:
            given = {} if peaks is None else {"r_peaks": peaks}
            waves, noise = self.delineator(signal, fs, **given), []
        noise = [stretch.shifted(-room) for stretch in noise]
        return in_order(waves, len(signal)).mapped(shift=-room), noise

    def _marks(self, span: Span, assessment: Assessment, fs: float, origin: int) -> Marked:
        if not self.manner.assessed:
            parts, noise = [], []
            for first, stop in usable_spans(list(span.cuts), len(span.signal)):
                if (start := max(first, self.method_start - origin)) >= stop:
                    continue
                waves, own = self._marks_of_span(span.signal[start:stop], fs, origin + start)
                parts.append(waves.mapped(shift=start))
                noise += [s.shifted(start) for s in overlaid(own, [], stop - start)]
            return LeadWaves.joined(parts), noise
        if span.r_peaks is None:
            return assessment.waves, []
        return at_known_beats(assessment.waves, span.r_peaks, SAME_BEAT_S * fs), []

    def _span(
        self, column: np.ndarray, memory: Memory, fs: float, origin: int, settled: float
    ) -> Span:
        lead, cuts = screen(np.ascontiguousarray(column, dtype=float), fs)
        known = self._known_beats(origin, len(lead)) if self.manner.assessed else None
        return Span(lead, memory, origin / fs, settled / fs, known, cuts)

    def _results(
        self,
        spans: Sequence[Span],
        assessments: Sequence[Assessment],
        units: Sequence[str | None],
        fs: float,
        origin: int,
        marked: Sequence[Marked] = (),
    ) -> list[LeadResult]:
        samples = len(spans[0].signal)

        def marks(lead: int) -> Marked:
            span, assessment = spans[lead], assessments[lead]
            waves, noise = marked[lead] if marked else self._marks(span, assessment, fs, origin)
            # The assessment sees further and has every lead, and so a method's flag gives way.
            unusable = overlaid([] if self.assessor else noise, assessment.unusable, samples)
            return _ordered(waves, unusable, samples), unusable

        # A long lead keeps every core busy by itself, and in less memory.
        shared = not (self.manner.assessed or marked) and samples < _LONG_LEAD_S * fs
        leads = list((on_cores if shared else map)(marks, range(len(spans))))
        waves, unusable = [found for found, _ in leads], [stretches for _, stretches in leads]
        if self.correction and len(waves) > 1:
            corrected = multilead.correct(waves, unusable, fs, self.correction)
            waves = [_ordered(*lead, samples) for lead in zip(corrected, unusable, strict=True)]
        results = []
        for found, stretches, span, unit, assessment in zip(
            waves, unusable, spans, units, assessments, strict=True
        ):
            traits = assessment.traits_at(found["r_peak"], fs) if self.assessor else None
            heights = amplitudes(found, span.signal, fs, unit)
            results.append(LeadResult(found, heights, stretches, traits).shifted(origin))
        return results

    def _run(
        self,
        recordings: Sequence[Sequence[Span]],
        units: Sequence[str | None],
        fs: float,
        origin: int,
        marked: Sequence[Marked] = (),
    ) -> list[list[LeadResult]]:
        if self.assessor:
            assessed = self.assessor.each(recordings, fs)
        else:
            assessed = [
                [_UNASSESSED._replace(unusable=list(s.cuts)) for s in own] for own in recordings
            ]
        return [
            self._results(*each, units, fs, origin, marked)
            for each in zip(recordings, assessed, strict=True)
        ]

    def each(
        self, blocks: Sequence[np.ndarray], fs: float, units: Sequence[str | None]
    ) -> list[list[LeadResult]]:
        """The results of whole recordings of one shape, which share runs of the networks."""
        fs = slowed_rate(fs, self.species)
        spans = [
            [self._span(lead, Memory(), fs, 0, np.inf) for lead in block.T] for block in blocks
        ]
        return self._run(spans, units, fs, 0)

    def __call__(
        self,
        block: np.ndarray,
        fs: float,
        units: Sequence[str | None],
        origin: int = 0,
        memories: Sequence[Memory] | None = None,
        settled: float = np.inf,
        marked: Sequence[Marked] = (),
    ) -> list[LeadResult]:
        """`block` has shape (samples, leads), and starts at sample `origin` of its recording.

        Each lead's memory learns the beats before sample `settled`. A caller that has run the
        method itself gives what it `marked` in each lead of the block.
        """
        fs, remembered = slowed_rate(fs, self.species), memories or [Memory() for _ in units]
        spans = [
            self._span(*lead, fs, origin, settled) for lead in zip(block.T, remembered, strict=True)
        ]
        return self._run([spans], units, fs, origin, marked)[0]
