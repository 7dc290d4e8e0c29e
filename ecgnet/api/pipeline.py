"""From a block of samples to the results of its leads: screen, delineate, order, measure."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ecgnet.delineators import DELINEATORS
from ecgnet.detectors import DETECTORS
from ecgnet.dsp.unusable import Stretch, screen, usable_spans
from ecgnet.errors import InputError
from ecgnet.networks.model import ModelPath, open_model
from ecgnet.record import as_samples
from ecgnet.registry import Registry, Result
from ecgnet.results import multilead
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes
from ecgnet.results.ordering import in_order
from ecgnet.waves import LeadWaves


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


def _order_by_span(waves: LeadWaves, spans: Sequence[tuple[int, int]]) -> LeadWaves:
    """Order each usable span's waves on their own, so that none reaches out of its span."""
    parts = []
    for start, stop in spans:
        inside = (waves["r_peak"] >= start) & (waves["r_peak"] < stop)
        part = LeadWaves(waves.points[inside], waves.confidence[inside], waves.lone_p)
        parts.append(in_order(part.mapped(shift=-start), stop - start).mapped(shift=start))
    return LeadWaves.joined(parts)


@dataclass(frozen=True, eq=False)
class Pipeline:
    method: str
    delineator: Callable[..., LeadWaves]
    detector: Callable[..., np.ndarray] | None = None
    correction: str | None = None
    r_peaks: np.ndarray | None = None

    @classmethod
    def configure(
        cls,
        method: str | None,
        model: ModelPath | None = None,
        detector: str | None = None,
        correction: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Self:
        method = method or ("unet" if model is None else open_model(model).method)
        if correction not in (None, *multilead.CORRECTIONS):
            known = ", ".join(multilead.CORRECTIONS)
            raise InputError(f"unknown correction {correction!r}; choose from {known}")
        pipeline = cls(
            method, bound_method(DELINEATORS, method, model, options or {}), None, correction
        )
        if detector is None:
            return pipeline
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

    def _lead_waves(
        self, lead: np.ndarray, fs: float, unusable: list[Stretch], origin: int
    ) -> LeadWaves:
        parts = []
        for start, stop in usable_spans(unusable, len(lead)):
            span, given = np.ascontiguousarray(lead[start:stop]), {}
            if self.r_peaks is not None:
                peaks = self.r_peaks - origin - start
                given["r_peaks"] = peaks[(peaks >= 0) & (peaks < len(span))]
            elif self.detector:
                given["r_peaks"] = self.detector(span, fs)
            parts.append(
                in_order(self.delineator(span, fs, **given), len(span)).mapped(shift=start)
            )
        return LeadWaves.joined(parts)

    def __call__(
        self, block: np.ndarray, fs: float, units: Sequence[str | None], origin: int = 0
    ) -> list[LeadResult]:
        """`block` has shape (samples, leads), and starts at sample `origin` of its recording."""
        screened = [screen(np.asarray(lead, dtype=float), fs) for lead in block.T]
        unusable = [stretches for _, stretches in screened]
        waves = [self._lead_waves(lead, fs, stretches, origin) for lead, stretches in screened]
        if self.correction and len(waves) > 1:
            corrected = multilead.correct(waves, unusable, fs, self.correction)
            spans = [usable_spans(stretches, len(block)) for stretches in unusable]
            waves = list(map(_order_by_span, corrected, spans))
        return [
            LeadResult(found, amplitudes(found, lead, fs, unit), stretches).shifted(origin)
            for found, (lead, stretches), unit in zip(waves, screened, units, strict=True)
        ]
