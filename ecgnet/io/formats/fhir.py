"""HL7 FHIR Observations in JSON, alone or in a Bundle, whose values are SampledData."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ecgnet.core.lead_names import LEAD_OF_CODE
from ecgnet.core.record import FS_RANGE_HZ, MOST_LEADS, check_gaps, voltage_unit
from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of
from ecgnet.io.clocks import seconds_in
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import moment_in

_GAP_CODES = ("E", "L", "U")  # An error, and below and above the limits of detection.
_FIRST_MDC_CODES = (131072, 131328)  # MDC_ECG_LEAD and MDC_ECG_ELEC_POTL, plus the lead's number.


class _Observation(NamedTuple):
    channels: list[Channel]
    start: datetime | None


def _observations(resource: Any) -> Iterator[dict[str, Any]]:
    if resource.get("resourceType") == "Observation":
        yield resource
    inner = [entry.get("resource", {}) for entry in resource.get("entry", [])]
    for each in [*inner, *resource.get("contained", [])]:
        yield from _observations(each)


def _name(concept: dict[str, Any]) -> str:
    """Name a component by its lead code, or else by its words."""
    codings = concept.get("coding", [])
    codes = [int(c["code"]) for c in codings if str(c.get("code")).isdecimal()]
    leads = (LEAD_OF_CODE.get(code - first) for code in codes for first in _FIRST_MDC_CODES)
    texts = [*(coding.get("display") for coding in codings), concept.get("text")]
    names = [re.sub(r"^MDC_ECG_ELEC_POTL_", "", text) for text in texts if text]
    telling = (name for name in names if kind_of(name) != "unknown")
    return next(filter(None, [*leads, *telling, *names]), "")


def _stated_rate(components: list[dict[str, Any]]) -> float | None:
    for component in components:
        quantity = component.get("valueQuantity", {})
        in_hertz = str(quantity.get("code") or quantity.get("unit")).lower() in ("hz", "hertz")
        if in_hertz and "sampl" in str(component.get("code")).lower():
            return float(quantity["value"])
    return None


def _rate(sampled: dict[str, Any], stated: float | None) -> float | None:
    """Return the sampling rate. FHIR gives a period in ms, but some apps write seconds."""
    period = float(sampled.get("period") or sampled.get("interval") or 0)
    if not period:
        return stated
    fs = round(1 / period / (seconds_in(sampled.get("intervalUnit", "")) or 1e-3), 6)
    if stated and any(abs(rate / stated - 1) < 0.03 for rate in (fs, fs / 1000)):
        return stated
    in_range = FS_RANGE_HZ[0] <= fs <= FS_RANGE_HZ[1]
    return fs if in_range and not stated else None


def _samples(sampled: dict[str, Any]) -> np.ndarray:
    """Return the values, with shape (samples, dimensions)."""
    words = sampled.get("data", "").split()
    counts = np.array(["nan" if word in _GAP_CODES else word for word in words], dtype=float)
    values = counts * float(sampled.get("factor", 1)) + float(sampled["origin"].get("value", 0))
    return values.reshape(-1, min(int(sampled.get("dimensions", 1)), MOST_LEADS + 1))


def _start(observation: dict[str, Any]) -> datetime | None:
    """Return an Observation's start. Some apps swap the two ends of its period."""
    period = observation.get("effectivePeriod", {})
    texts = [observation.get("effectiveDateTime"), observation.get("effectiveInstant")]
    if "start" in period:
        texts += [period["start"], period.get("end")]
    return min(filter(None, (moment_in(text or "") for text in texts)), default=None)


def _read(observation: dict[str, Any]) -> _Observation:
    """Read one Observation. Components with the same code are consecutive parts of a signal."""
    components = [observation, *observation.get("component", [])]
    stated, parts = _stated_rate(components), dict[tuple, list[np.ndarray]]()
    for number, component in enumerate(components):
        if sampled := component.get("valueSampledData"):
            origin, code = sampled.setdefault("origin", {}), component.get("code", {})
            unit = voltage_unit(origin.get("code")) or voltage_unit(origin.get("unit"))
            key = _name(code), _rate(sampled, stated), unit, str(code or number)
            parts.setdefault(key, []).append(_samples(sampled))
    channels = [
        Channel(name, values, fs, unit)
        for (name, fs, unit, _), pieces in parts.items()
        for values in np.concatenate(pieces).T
    ]
    return _Observation(channels, _start(observation))


def _on_one_time_axis(observations: list[_Observation]) -> list[Channel]:
    """Place the Observations of a Bundle by their starts. They may be leads, or parts in time."""
    first = min((start for _, start in observations if start), default=None)
    placed: dict[tuple, list[tuple[int, np.ndarray]]] = {}
    for channels, start in observations:
        offset_s = (start - first).total_seconds() if start and first else 0
        for c in channels:
            key = c.name, c.fs, c.unit
            placed.setdefault(key, []).append((round(offset_s * (c.fs or 0)), c.values))
    joined = []
    for (name, fs, unit), parts in placed.items():
        pieces, end = [], 0
        for at, values in sorted(parts, key=lambda part: part[0]):
            if at < end - 1:
                raise InputError("its Observations overlap or have no times; save each on its own")
            check_gaps(end + len(values), at + len(values))
            gap = at - end if at > end + 1 else 0  # Starts are rounded.
            pieces += [np.full(gap, np.nan), values]
            end += gap + len(values)
        joined.append(Channel(name, np.concatenate(pieces), fs, unit))
    return joined


def resource_contents(resource: dict[str, Any]) -> Contents:
    """Return the channels of a FHIR resource that was parsed from JSON."""
    observations = [found for each in _observations(resource) if (found := _read(each)).channels]
    if not observations:
        raise InputError(
            "it is a FHIR resource without sampled data; export the Observation of the waveform"
        )
    channels = (
        observations[0].channels if len(observations) == 1 else _on_one_time_axis(observations)
    )
    return Contents(channels, start=min((x for _, x in observations if x), default=None))
