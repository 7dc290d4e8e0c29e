"""HL7 FHIR Observations in JSON, alone or in a Bundle, whose values are SampledData."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np

from ecgnet.core.lead_names import LEAD_OF_CODE
from ecgnet.core.record import FS_RANGE_HZ, MOST_LEADS, voltage_unit
from ecgnet.errors import InputError, warn
from ecgnet.io.channels import kind_of
from ecgnet.io.clocks import seconds_in, timeline_of
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import moment_in
from ecgnet.io.formats._fhir_parts import Part, joined

_GAP_CODES = ("E", "L", "U")  # An error, and below and above the limits of detection.
_FIRST_MDC_CODES = (131072, 131328)  # MDC_ECG_LEAD and MDC_ECG_ELEC_POTL, plus the lead's number.
_WITHDRAWN = ("entered-in-error", "cancelled")
_LARGEST_ROUNDING = 0.03  # Of a period, such as 2 ms for 512 Hz.
_OFFSETS_ROUNDING = 0.005  # Between the rates that are fitted to two lists of offsets.

Resource = dict[str, Any]


def _entries(resource: Resource, url: str = "") -> Iterator[tuple[str, Resource]]:
    """Yield a resource and all those inside it, each with its URL if it has one."""
    yield url, resource
    for entry in resource.get("entry", []):
        yield from _entries(entry.get("resource", {}), entry.get("fullUrl", ""))
    for inner in resource.get("contained", []):
        yield from _entries(inner)


def _subject(observation: Resource, by_url: dict[str, Resource]) -> str | None:
    """Return a text that is the same for one person, however the Observation refers to them."""
    subject = observation.get("subject", {})
    reference = subject.get("reference", "")
    if reference.startswith("#"):
        return str([x for x in observation.get("contained", []) if x.get("id") == reference[1:]])
    if "id" in (target := by_url.get(reference, {})):
        return f"{target.get('resourceType')}/{target['id']}"
    kind_and_id = "/".join(reference.partition("/_history")[0].split("/")[-2:])
    return kind_and_id or subject.get("identifier", {}).get("value") or subject.get("display")


def _sampled_components(observation: Resource) -> list[Resource]:
    return [
        c for c in [observation, *observation.get("component", [])] if c.get("valueSampledData")
    ]


def _observations(resource: Resource) -> list[Resource]:
    """Return the Observations with samples, which must be valid and of one person."""
    entries = list(_entries(resource))
    sampled = [
        each
        for _, each in entries
        if each.get("resourceType") == "Observation" and _sampled_components(each)
    ]
    if not sampled:
        raise InputError(
            "it is a FHIR resource without sampled data; export the Observation of the waveform"
        )
    valid = [each for each in sampled if each.get("status") not in _WITHDRAWN]
    withdrawn = " or ".join(sorted({each.get("status", "") for each in sampled} & {*_WITHDRAWN}))
    if not valid:
        raise InputError(f"its samples have the status {withdrawn}; export a valid Observation")
    by_url = {url: each for url, each in entries if url}
    if len(subjects := {_subject(each, by_url) for each in valid} - {None}) > 1:
        raise InputError(
            f"its Observations are of {len(subjects)} subjects; export each subject's on their own"
        )
    if withdrawn:
        warn(f"left out {len(sampled) - len(valid)} FHIR Observation(s) with status {withdrawn}")
    return valid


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


def _unit_s(sampled: Resource) -> float:
    return seconds_in(sampled.get("intervalUnit", "")) or 1e-3


def _rate(sampled: Resource, stated: float | None) -> tuple[float | None, float]:
    """Return the sampling rate, and the share by which a rounded period may have changed it.

    FHIR gives a period in ms, but some apps write seconds.
    """
    period = float(sampled.get("period") or sampled.get("interval") or 0)
    if not period:
        return stated, 0
    fs = round(1 / period / _unit_s(sampled), 6)
    if stated and any(abs(rate / stated - 1) < _LARGEST_ROUNDING for rate in (fs, fs / 1000)):
        return stated, 0
    if stated or not FS_RANGE_HZ[0] <= fs <= FS_RANGE_HZ[1]:
        return None, 0
    decimals = len(np.format_float_positional(period).partition(".")[2])
    return fs, min(10.0**-decimals / period, _LARGEST_ROUNDING)


def _samples(sampled: Resource) -> np.ndarray:
    """Return the values, with shape (samples, dimensions)."""
    words, dimensions = sampled.get("data", "").split(), int(sampled.get("dimensions", 1))
    if not 1 <= dimensions <= MOST_LEADS or len(words) % dimensions:
        raise InputError(
            f"its {len(words)} values do not make {dimensions} dimensions; export it again"
        )
    codes = {w for w in words if w[0].isalpha()} if "codeMap" in sampled else _GAP_CODES
    counts = np.array(["nan" if word in codes else word for word in words], dtype=float)
    origin = float(sampled.get("origin", {}).get("value", 0))
    return (counts * float(sampled.get("factor", 1)) + origin).reshape(-1, dimensions)


def _at_offsets(sampled: Resource, values: np.ndarray) -> list[Part]:
    """Cut samples that each have a time, as in FHIR R5, where those times show a loss."""
    times = np.array(sampled["offsets"].split(), dtype=float) * _unit_s(sampled)
    if len(times) != len(values):
        raise InputError(f"it has {len(times)} offsets for {len(values)} samples; export it again")
    timeline = timeline_of([("time", Channel("offsets", times, unit="s"))])
    if timeline is None or timeline.fs is None:
        raise InputError("its offsets are too few or do not advance; export it with an interval")
    positions = np.r_[0, timeline.rows + timeline.lost.cumsum()]
    return [
        Part(times[0] + at / timeline.fs, run, timeline.fs, _OFFSETS_ROUNDING)
        for at, run in zip(positions, np.split(values, timeline.rows), strict=True)
    ]


def _start(observation: dict[str, Any]) -> datetime | None:
    """Return an Observation's start. Some apps swap the two ends of its period."""
    period = observation.get("effectivePeriod", {})
    texts = [observation.get("effectiveDateTime"), observation.get("effectiveInstant")]
    if "start" in period:
        texts += [period["start"], period.get("end")]
    return min(filter(None, (moment_in(text or "") for text in texts)), default=None)


def _signals(observation: Resource) -> Iterator[tuple[str, str | None, list[Part]]]:
    """Yield each signal's name, unit and parts. Components with one code follow one another."""
    stated = _stated_rate([observation, *observation.get("component", [])])
    by_code: dict[tuple, list[Part]] = {}
    for number, component in enumerate(_sampled_components(observation)):
        sampled, code = component["valueSampledData"], component.get("code", {})
        origin, values = sampled.get("origin", {}), _samples(sampled)
        unit = voltage_unit(origin.get("code")) or voltage_unit(origin.get("unit"))
        fs, rounding = _rate(sampled, stated)
        key = _name(code), unit, values.shape[1], fs, str(code or number)
        parts = by_code.setdefault(key, [])
        if sampled.get("offsets"):
            parts += _at_offsets(sampled, values)
        else:
            parts.append(Part(0.0, values, fs, rounding))
    for (name, unit, dimensions, *_), parts in by_code.items():
        if not any(part.start_s for part in parts):
            parts = [parts[0]._replace(values=np.concatenate([part.values for part in parts]))]
        for k in range(dimensions):
            yield name, unit, [part._replace(values=part.values[:, k]) for part in parts]


def resource_contents(resource: dict[str, Any]) -> Contents:
    """Return the channels of a FHIR resource that was parsed from JSON.

    The Observations of a Bundle are placed by their starts. They may be leads, or parts in time.
    """
    observations = _observations(resource)
    starts = list(map(_start, observations))
    first = min(filter(None, starts), default=None)
    signals: dict[tuple, list[Part]] = {}
    for observation, start in zip(observations, starts, strict=True):
        offset_s, seen = (start - first).total_seconds() if start and first else 0, Counter[str]()
        for name, unit, parts in _signals(observation):
            seen[name] += 1
            own = signals.setdefault((name, unit, seen[name]), [])
            own += [part._replace(start_s=part.start_s + offset_s) for part in parts]
    named = [(Channel(name, (), unit=unit), parts) for (name, unit, _), parts in signals.items()]
    return Contents(joined(named), start=first)
