"""From a block of samples to the results of its leads: screen, assess, delineate, measure."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from typing import Any, NamedTuple, Self

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S, Assessment
from ecgnet.assess.assessor import SHIPPED, Assessor, Span
from ecgnet.assess.memory import Memory
from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.unusable import Stretch, screen, usable_spans
from ecgnet.errors import InputError
from ecgnet.networks.cores import available_cores, on_cores
from ecgnet.networks.decode import at_known_beats
from ecgnet.networks.model import ModelPath, open_model
from ecgnet.record import as_samples
from ecgnet.registry import Manner, Registry, Result
from ecgnet.results import multilead
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes
from ecgnet.results.ordering import in_order
from ecgnet.species import checked_species, slowed_rate
from ecgnet.waves import LeadWaves

_LONE_BEAT_S = 1.0
_BATCH_S = 240.0  # Of all the leads that pass through the networks together.
_LONG_LEAD_S = 600.0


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


class _Part(NamedTuple):
    """A usable span, with `room` samples added at either end, from sample `start` of its lead."""

    signal: np.ndarray
    start: int
    room: int
    r_peaks: np.ndarray | None


@dataclass(frozen=True, eq=False)
class Pipeline:
    method: str
    delineator: Callable[..., LeadWaves]
    detector: Callable[..., np.ndarray] | None = None
    correction: str | None = None
    r_peaks: np.ndarray | None = None
    species: str = "human"
    assessor: Assessor | None = None
    manner: Manner = field(default_factory=Manner)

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
        method = method or ("unet" if model is None else open_model(model).method)
        if correction not in (None, *multilead.CORRECTIONS):
            known = ", ".join(multilead.CORRECTIONS)
            raise InputError(f"unknown correction {correction!r}; choose from {known}")
        delineator, manner = (
            bound_method(DELINEATORS, method, model, options or {}),
            DELINEATORS.manner(method),
        )
        pipeline = cls(
            method,
            delineator,
            correction=correction,
            species=checked_species(species),
            assessor=SHIPPED if assess else None,
            manner=replace(manner, assessed=manner.assessed and assess and model is None),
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

    def _part(self, lead: np.ndarray, start: int, stop: int, fs: float, origin: int) -> _Part:
        """Methods need a baseline on either side of a beat, and so a lone one is given room."""
        signal, room, peaks = lead[start:stop], 0, None
        if len(signal) < _LONE_BEAT_S * fs:
            room = round(_LONE_BEAT_S * fs)
            signal = np.pad(signal, room, "edge")
        if self.r_peaks is not None:
            peaks = self.r_peaks - (origin + start - room)
            peaks = peaks[(peaks >= 0) & (peaks < len(signal))]
        elif self.detector:
            peaks = self.detector(signal, fs)
        return _Part(signal, start - room, room, peaks)

    def _marks(self, part: _Part, assessment: Assessment, fs: float) -> LeadWaves:
        if not self.manner.assessed:
            given = {} if part.r_peaks is None else {"r_peaks": part.r_peaks}
            return in_order(self.delineator(part.signal, fs, **given), len(part.signal))
        if part.r_peaks is None:
            return assessment.waves
        return at_known_beats(assessment.waves, part.r_peaks, SAME_BEAT_S * fs)

    def _lead(
        self,
        lead: np.ndarray,
        cuts: list[Stretch],
        parts: list[_Part],
        assessments: Iterator[Assessment],
        fs: float,
    ) -> tuple[np.ndarray, LeadWaves, Assessment]:
        marks, assessed = [], []
        for part, assessment in zip(parts, assessments, strict=False):
            waves = self._marks(part, assessment, fs)
            marks.append(waves.mapped(shift=part.start) if part.start else waves)
            if part.room:
                inner = len(part.signal) - 2 * part.room
                assessment = assessment.shifted(-part.room).within(inner)
            assessed.append(assessment.shifted(part.start + part.room))
        whole = Assessment.joined(assessed, cuts)
        return lead, _ordered(LeadWaves.joined(marks), whole.unusable, len(lead)), whole

    def _batch(
        self, leads: Sequence[tuple[np.ndarray, Memory]], fs: float, origin: int, settled: float
    ) -> list[tuple[np.ndarray, LeadWaves, Assessment]]:
        """Each lead with its dropouts bridged, its waves, and their assessment."""
        screened, spans = [], []
        for column, memory in leads:
            lead, cuts = screen(np.ascontiguousarray(column, dtype=float), fs)
            parts = [self._part(lead, *span, fs, origin) for span in usable_spans(cuts, len(lead))]
            screened.append((lead, cuts, parts))
            for signal, start, _, peaks in parts:
                known = peaks if self.manner.assessed else None
                spans.append(Span(signal, memory, (origin + start) / fs, settled / fs, known))
        assessments = (
            iter(self.assessor(spans, fs)) if self.assessor else repeat(Assessment.empty())
        )
        return [self._lead(*lead, assessments, fs) for lead in screened]

    def __call__(
        self,
        block: np.ndarray,
        fs: float,
        units: Sequence[str | None],
        origin: int = 0,
        memories: Sequence[Memory] | None = None,
        settled: float = np.inf,
    ) -> list[LeadResult]:
        """`block` has shape (samples, leads), and starts at sample `origin` of its recording.

        Each lead's memory learns the beats before sample `settled`.
        """
        fs, remembered = slowed_rate(fs, self.species), memories or [Memory() for _ in units]
        columns, seconds = list(zip(block.T, remembered, strict=True)), len(block) / fs
        size = int(_BATCH_S / max(seconds, 1)) or 1
        if (
            not self.manner.assessed and len(columns) > 1
        ):  # The method's own work is shared out too.
            size = min(size, -(-len(columns) // available_cores()))
        batches = [columns[start : start + size] for start in range(0, len(columns), size)]
        run = partial(self._batch, fs=fs, origin=origin, settled=settled)
        # A long lead keeps every core busy by itself, and in less memory.
        done = on_cores(run, batches) if seconds < _LONG_LEAD_S else map(run, batches)
        leads, waves, assessments = map(list, zip(*chain.from_iterable(done), strict=True))
        if self.correction and len(waves) > 1:
            unusable = [assessment.unusable for assessment in assessments]
            corrected = multilead.correct(waves, unusable, fs, self.correction)
            waves = [_ordered(*lead, len(block)) for lead in zip(corrected, unusable, strict=True)]
        return [
            LeadResult(
                found,
                amplitudes(found, lead, fs, unit),
                assessment.unusable,
                assessment.traits_at(found["r_peak"], fs) if self.assessor else None,
            ).shifted(origin)
            for found, lead, unit, assessment in zip(waves, leads, units, assessments, strict=True)
        ]
