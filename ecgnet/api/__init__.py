"""The calls that every method sits behind."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ecgnet.api.pieces import delineate_pieces
from ecgnet.api.pipeline import Pipeline, bound_method, find_beats
from ecgnet.api.rate_check import is_convincing, warn_if_rate_is_wrong
from ecgnet.detectors import DETECTORS
from ecgnet.errors import EcgnetWarning, InputError
from ecgnet.networks.model import ModelPath
from ecgnet.record import LeadChoice, Record, Source, lead_indices, record_from_array
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult
from ecgnet.species import slowed_rate


def _as_source(signal: Any, fs: float | None, units: str | None = None) -> Source:
    if not hasattr(signal, "piece"):
        return record_from_array(signal, fs, units)
    if fs is not None and fs != signal.fs:
        raise InputError(f"fs is {fs}, but the record says {signal.fs:g}; pass fs to ecgnet.read")
    if units is not None:
        raise InputError("units is for arrays; a Record carries its own")
    return signal


def _check_rate(
    source: Source, leads: Sequence[int], results: Sequence[LeadResult], species: str
) -> None:
    fs = slowed_rate(source.fs, species)
    if not any(is_convincing(result, fs, source.samples) for result in results):
        lead, result = max(zip(leads, results, strict=True), key=lambda pair: len(pair[1].waves))
        warn_if_rate_is_wrong(source, lead, result.unusable, species)


def _mostly_unusable(by_lead: Mapping[str, LeadResult], samples: int) -> str | None:
    """One line for all such leads, each with what it mostly holds."""
    named = []
    for lead, result in by_lead.items():
        if samples and result.is_mostly_unusable(samples):
            lost: Counter[str] = Counter()
            for start, stop, reason in result.unusable:
                lost[reason] += stop - start
            usable = 100 * result.usable_share(samples)
            named.append(f"{lead} ({lost.most_common(1)[0][0]}, {usable:.0f} % usable)")
    if not named:
        return None
    which = f"lead {named[0]} is" if len(named) == 1 else f"leads {', '.join(named)} are"
    return f"{which} mostly unusable; see the table `unusable`, and look at the signal"


def delineate(
    signal: Any,
    fs: float | None = None,
    method: str | None = None,
    model: ModelPath | None = None,
    leads: LeadChoice = None,
    *,
    units: str | None = None,
    detector: str | None = None,
    r_peaks: Any = None,
    correction: str | None = None,
    progress: Callable[[int], None] | None = None,
    species: str = "human",
    assess: bool = True,
    **options: Any,
) -> Delineation:
    """Find the P, QRS and T waves of every lead.

    Args:
        signal: A `Record`, a file from `ecgnet.io.open_recording`, or an array of one lead or
            several, in any unit. NaN marks a gap.
        fs: The rate of an array, in Hz.
        method: "unet", "cnn", "prominence", "ecgdeli", "spline_cwt" or "pan_tompkins". The default
            is the method of `model`, and "unet" without one.
        model: Your own .onnx file from `ecgnet train` or `ecgnet export`.
        leads: Names or indices; all by default.
        units: "V", "mV" or "uV" for an array, which gives the beats their amplitudes.
        detector: Another R-peak detector, for any method but "unet".
        r_peaks: Your own R peaks, for any method but "unet". They serve every lead.
        correction: "emrich" or "majority", to correct each lead by the others.
        progress: Called with the number of samples done, each time that it grows.
        species: "human", "dog", "rabbit", "rat" or "mouse".
        assess: False gives the method's marks alone, sooner: no noise or fibrillation is sought,
            and beats have no type, family or quality.
        options: For the method itself.
    """
    source = _as_source(signal, fs, units)
    chosen = lead_indices(source.leads, leads)
    pipeline = Pipeline.configure(method, model, detector, correction, options, species, assess)
    if r_peaks is not None:
        pipeline = pipeline.with_r_peaks(r_peaks, source.samples)
    results = delineate_pieces(source, chosen, pipeline, progress, whole=isinstance(source, Record))
    _check_rate(source, chosen, results, pipeline.species)
    by_lead = {source.leads[lead]: result for lead, result in zip(chosen, results, strict=True)}
    if message := _mostly_unusable(by_lead, source.samples):
        warnings.warn(message, EcgnetWarning, stacklevel=2)
    return Delineation(
        by_lead, source.fs, source.samples, pipeline.method, source, pipeline.species
    )


def detect_beats(
    signal: Any,
    fs: float | None = None,
    method: str = "unet",
    model: ModelPath | None = None,
    *,
    species: str = "human",
    **options: Any,
) -> np.ndarray:
    """The R peaks of one lead, as sorted sample indices.

    Args:
        method: "unet", "pan_tompkins", "gutierrez_rivas", "reklewski", "level_crossing",
            "fast_nvg", "ecgdeli" or "spline_cwt". Only the first tells noise from an ECG.
        species: As for `delineate`.
    """
    source = _as_source(signal, fs)
    if len(source.leads) != 1:
        raise InputError(
            f"detect_beats takes one lead, not {len(source.leads)}; pass one column, "
            "or use delineate(...).consensus"
        )
    detect = bound_method(DETECTORS, method, model, options)
    if DETECTORS.manner(method).assessed and model is None:
        return (
            delineate(source, method=method, species=species)
            .lead_waves()["r_peak"]
            .astype(np.int64)
        )
    lead = source.piece(0, source.samples)[:, 0]
    peaks, unusable = find_beats(detect, lead, slowed_rate(source.fs, species))
    warn_if_rate_is_wrong(source, 0, unusable, species)
    return peaks
