"""From whatever a caller passes to a `Source`, and the leads of it that they want."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ecgnet.core.lead_names import made_upright, standard_name, upright_name
from ecgnet.core.leads import LIMB_LEADS, limb_leads, with_limb_leads
from ecgnet.core.record import (
    LeadChoice,
    Record,
    Source,
    checked_rate,
    lead_indices,
    record_from_array,
)
from ecgnet.errors import InputError, warn
from ecgnet.io.choose import AmbiguousColumnsError, choose, loaded
from ecgnet.io.contents import Contents
from ecgnet.io.objects import object_contents


def _of_object(
    contents: Contents, fs: float | None, leads: LeadChoice
) -> tuple[Record, LeadChoice]:
    """Choose among an object's columns. Also return the part of `leads` that is still to apply."""
    fs = None if fs is None else checked_rate(fs)
    names = [channel.name for channel in contents.channels]
    if leads is not None and not _names_an_absent_limb_lead(names, leads):
        columns = leads if isinstance(leads, str | int) else list(leads)
        return loaded(choose(contents, None, fs, columns)), None
    try:
        return loaded(choose(contents, None, fs, None)), leads
    except InputError as error:
        if contents.form != "array" or not isinstance(error, AmbiguousColumnsError):
            raise InputError(str(error).replace("--column", "leads=")) from error
    record = loaded(choose(contents, None, fs, "all"))
    warn(f"no column is named as ECG, so {', '.join(record.leads)} were all taken for leads")
    return record, leads


def _names_an_absent_limb_lead(names: Sequence[str], leads: LeadChoice) -> bool:
    named = leads if isinstance(leads, list | tuple) else [leads]
    if not all(isinstance(lead, str) for lead in named):
        return False
    present = {standard_name(upright_name(name) or name) for name in names}
    return any(standard_name(str(lead)) in set(LIMB_LEADS) - present for lead in named)


def _upright(record: Record) -> Record:
    """Turn -aVR into aVR in a record that the caller built, as the readers do."""
    leads, signs = made_upright(record.leads)
    if leads == tuple(record.leads):
        return record
    return replace(record, signal=record.signal * signs, leads=leads)


def as_source(
    signal: Any,
    fs: float | None,
    units: str | None = None,
    leads: LeadChoice = None,
    derive: bool = False,
) -> tuple[Source, list[int]]:
    """Return a source and the indices of the chosen leads.

    A limb lead that is asked for by name is derived, as all are with `derive`.
    """
    source: Source
    if isinstance(signal, str | os.PathLike):
        raise InputError("the signal must be an array of numbers; open a file with ecgnet.read")
    if hasattr(signal, "piece"):
        if fs is not None and fs != signal.fs:
            raise InputError(
                f"fs is {fs}, but the record says {signal.fs:g}; pass fs to ecgnet.read"
            )
        if units is not None:
            raise InputError("units is for arrays; a Record carries its own")
        source = _upright(signal) if isinstance(signal, Record) else signal
    elif contents := object_contents(signal):
        source, leads = _of_object(contents, fs, leads)
        if units is not None:
            source = replace(
                source, units=record_from_array([], source.fs, units).units * len(source.leads)
            )
    else:
        source = record_from_array(signal, fs, units)
    if derive or _names_an_absent_limb_lead(source.leads, leads):
        stored, source = source.leads, with_limb_leads(source)
        if derive and len(limb_leads(source)) < len(LIMB_LEADS):
            raise InputError(
                f"no limb leads follow from {', '.join(stored)}; that takes two of I, II, III, "
                "aVR, aVL and aVF, with gains that can be compared"
            )
    return source, lead_indices(source.leads, leads)
