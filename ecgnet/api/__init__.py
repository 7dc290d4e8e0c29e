"""The calls that every method sits behind."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ecgnet.api.pieces import delineate_pieces
from ecgnet.api.pipeline import Pipeline, bound_method, find_beats
from ecgnet.api.rate_check import warn_if_rate_is_wrong
from ecgnet.detectors import DETECTORS
from ecgnet.errors import InputError
from ecgnet.networks.model import ModelPath
from ecgnet.record import LeadChoice, Record, Source, lead_indices, record_from_array
from ecgnet.results.delineation import Delineation


def _as_source(signal: Any, fs: float | None, units: str | None = None) -> Source:
    if not hasattr(signal, "piece"):
        return record_from_array(signal, fs, units)
    if fs is not None and fs != signal.fs:
        raise InputError(f"fs is {fs}, but the record says {signal.fs:g}; pass fs to ecgnet.read")
    if units is not None:
        raise InputError("units is for arrays; a Record carries its own")
    return signal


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
        options: For the method itself.
    """
    source = _as_source(signal, fs, units)
    chosen = lead_indices(source.leads, leads)
    pipeline = Pipeline.configure(method, model, detector, correction, options)
    if r_peaks is not None:
        pipeline = pipeline.with_r_peaks(r_peaks, source.samples)
    results = delineate_pieces(source, chosen, pipeline, progress, whole=isinstance(source, Record))
    longest = max(range(len(chosen)), key=lambda lead: len(results[lead].waves))
    warn_if_rate_is_wrong(source, chosen[longest], results[longest].unusable)
    by_lead = {source.leads[lead]: result for lead, result in zip(chosen, results, strict=True)}
    return Delineation(by_lead, source.fs, source.samples, pipeline.method, source)


def detect_beats(
    signal: Any,
    fs: float | None = None,
    method: str = "unet",
    model: ModelPath | None = None,
    **options: Any,
) -> np.ndarray:
    """The R peaks of one lead, as sorted sample indices.

    Args:
        method: "unet", "pan_tompkins", "gutierrez_rivas", "reklewski", "level_crossing",
            "fast_nvg", "ecgdeli" or "spline_cwt".
    """
    source = _as_source(signal, fs)
    if len(source.leads) != 1:
        raise InputError(
            f"detect_beats takes one lead, not {len(source.leads)}; pass one column, "
            "or use delineate(...).consensus"
        )
    detect = bound_method(DETECTORS, method, model, options)
    peaks, unusable = find_beats(detect, source.piece(0, source.samples)[:, 0], source.fs)
    warn_if_rate_is_wrong(source, 0, unusable)
    return peaks
