"""The public functions, which are the same for every method."""

from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, cast

import numpy as np

from ecgnet.api._detection import find_beats
from ecgnet.api._given import warn_if_wrapped
from ecgnet.api._pipeline import Pipeline
from ecgnet.api.doubts import implausible_height, mostly_unusable
from ecgnet.api.lead_checks import LEAD_CHECKS
from ecgnet.api.many import delineate_many
from ecgnet.api.pieces import delineate_pieces
from ecgnet.api.rate_check import is_convincing, warn_if_rate_is_wrong
from ecgnet.api.sources import as_source
from ecgnet.core.record import LeadChoice, Record, Source, as_samples
from ecgnet.core.species import slowed_rate
from ecgnet.delineators._naming import bound_method
from ecgnet.detectors import DETECTORS
from ecgnet.errors import InputError, warn
from ecgnet.networks.model import ModelPath
from ecgnet.results.clock import clock_start
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.many import Delineations


def _check_rate(
    source: Source, leads: Sequence[int], results: Sequence[LeadResult], species: str
) -> None:
    fs = slowed_rate(source.fs, species)
    if not any(is_convincing(result, fs, source.samples) for result in results):
        lead, result = max(zip(leads, results, strict=True), key=lambda pair: len(pair[1].waves))
        warn_if_rate_is_wrong(source, lead, result.unusable, species)


def _checked(
    source: Source, leads: list[int], results: Sequence[LeadResult], pipeline: Pipeline
) -> Delineation:
    warn_if_wrapped(source, leads)
    _check_rate(source, leads, results, pipeline.species)
    by_lead = {source.leads[lead]: result for lead, result in zip(leads, results, strict=True)}
    result = Delineation(
        by_lead,
        source.fs,
        source.samples,
        pipeline.name,
        source,
        pipeline.species,
        provenance=pipeline.provenance(),
    )
    doubts = mostly_unusable(by_lead, source.samples), implausible_height(by_lead)
    for message in filter(None, (*doubts, *(check(result) for check in LEAD_CHECKS))):
        warn(message)
    return result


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
    derive_leads: bool = False,
    clock: bool | datetime | str = False,
    **options: Any,
) -> Delineation:
    """Find the P, QRS and T waves of every lead, and measure the intervals between them.

    Args:
        signal: The ECG: a `Record`, a file opened with `ecgnet.io.open_recording`, a DataFrame, a
            `wfdb.Record`, an MNE `Raw`, or an array or tensor of one or more leads. It may have
            any unit, and NaN marks a gap. A 3-D array is treated as in `delineate_batch`.
        fs: The sampling rate in Hz. An array needs it, while a `Record` has its own.
        method: "unet", "unet_live", "cnn", "prominence", "ecgdeli", "spline_cwt" or
            "pan_tompkins". The default is the method of `model`, and "unet" without one.
        model: Your own .onnx file from `ecgnet train` or `ecgnet export`, or "unet_live".
        leads: The names or indices of the leads to delineate. The default is all of them.
        units: The unit of an array: "V", "mV" or "uV". Without it, no amplitudes are measured.
        detector: The name of another R-peak detector, for any method but "unet".
        r_peaks: Your own R peaks as sample indices, which are used for every lead.
        correction: "emrich" or "majority", to correct each lead's waves by those of the others.
        progress: A function that is called with the number of samples processed so far.
        species: "human", "dog", "rabbit", "rat" or "mouse".
        assess: Whether to detect noise and classify beats and rhythms. False is faster, but then
            beats have no type, family or quality.
        derive_leads: Whether to add the limb leads that can be computed from the recorded ones.
        clock: True adds a column `clock_time` to the tables, from the recording's start time. A
            `datetime` or ISO 8601 text sets that start. It is off by default, because a date can
            identify a patient.
        **options: Further arguments for the method itself.

    Returns:
        The result, whose attributes `overall`, `beats` and so on are pandas tables.

    Raises:
        EcgnetError: If the signal or an argument cannot be used.

    Examples:
        >>> record = ecgnet.read("recording.edf")
        >>> result = ecgnet.delineate(record, leads=["II", "V5"])
        >>> result.leads
        ('II', 'V5')
        >>> qt_ms = result.overall["qt_ms"]

        An array needs its sampling rate:

        >>> result = ecgnet.delineate(record.signal[:, 0], fs=record.fs, units="mV")
    """
    if progress and not callable(progress):
        raise InputError(
            f"progress is {progress!r}; give a function that takes the number of samples done"
        )
    pipeline = Pipeline.configure(method, model, detector, correction, options, species, assess)
    opened = partial(as_source, fs=fs, units=units, leads=leads, derive=derive_leads)
    records = as_samples(signal) if len(getattr(signal, "shape", ())) == 3 else None
    if records is not None and len(records) == 0:
        raise InputError(f"the signal has shape {records.shape}, and so no records")
    source, chosen = opened(signal if records is None else records[0])
    if r_peaks is not None:
        pipeline = pipeline.with_r_peaks(r_peaks, source.samples, source.fs)
    if records is not None:
        if clock:
            raise InputError("records in one array have no start; use `with_clock` on each result")
        # No annotation can tell an array of three dimensions from one of two.
        return cast(Delineation, delineate_many(records, opened, pipeline, _checked, progress))
    start = clock_start(source, None if clock is True else clock) if clock else None
    results = delineate_pieces(source, chosen, pipeline, progress, whole=isinstance(source, Record))
    result = _checked(source, chosen, results, pipeline)
    return result.with_clock(start) if start else result


def delineate_batch(records: Any, fs: float, **options: Any) -> Delineations:
    """Delineate many records or epochs of equal length.

    Args:
        records: An array or tensor of shape (records, samples, leads) or (records, leads, samples).
        fs: The sampling rate in Hz.
        **options: Further arguments of `delineate`.

    Returns:
        A sequence with one `Delineation` for each record. It also has their tables, such as
            `overall`, concatenated and with a column `record`.

    Examples:
        >>> record = ecgnet.read("recording.edf")
        >>> epochs = record.signal.reshape(2, -1, len(record.leads))
        >>> results = ecgnet.delineate_batch(epochs, fs=record.fs)
        >>> results.overall["record"].tolist()
        [0, 1]
    """
    if len(shape := np.shape(records)) != 3:
        raise InputError(f"a batch has three dimensions, with the records first, not shape {shape}")
    return cast(Delineations, delineate(as_samples(records), fs, **options))


def detect_beats(
    signal: Any,
    fs: float | None = None,
    method: str = "unet",
    model: ModelPath | None = None,
    *,
    species: str = "human",
    **options: Any,
) -> np.ndarray:
    """Find the R peaks of one lead.

    Args:
        signal: One lead, in any form that `delineate` takes.
        fs: The sampling rate in Hz. An array needs it.
        method: "unet", "pan_tompkins", "gutierrez_rivas", "reklewski", "level_crossing",
            "fast_nvg", "ecgdeli" or "spline_cwt". Only "unet" can tell noise from an ECG.
        model: Your own .onnx file, for "unet".
        species: "human", "dog", "rabbit", "rat" or "mouse".
        **options: Further arguments for the detector itself.

    Returns:
        The sample indices of the R peaks, in ascending order.

    Raises:
        EcgnetError: If the signal has several leads, or cannot be used.

    Examples:
        >>> record = ecgnet.read("recording.edf")
        >>> r_peaks = ecgnet.detect_beats(record.signal[:, 0], fs=record.fs)
        >>> rr_s = (r_peaks[1:] - r_peaks[:-1]) / record.fs
    """
    source, _ = as_source(signal, fs)
    if len(source.leads) != 1:
        raise InputError(
            f"detect_beats takes one lead, not {len(source.leads)}; pass one column, "
            "or use delineate(...).consensus"
        )
    detect = bound_method(DETECTORS, method, model, options)
    if DETECTORS.info(method).assessed:
        result = delineate(source, method=method, model=model, species=species)
        return result.lead_waves()["r_peak"].astype(np.int64)
    warn_if_wrapped(source, [0])
    lead = source.piece(0, source.samples)[:, 0]
    peaks, unusable = find_beats(detect, lead, slowed_rate(source.fs, species))
    warn_if_rate_is_wrong(source, 0, unusable, species)
    return peaks
