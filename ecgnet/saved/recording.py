"""Attaches a recording to a saved result, after checking that they belong together."""

from dataclasses import is_dataclass, replace
from typing import Any, cast

import numpy as np

from ecgnet._released.results import beats_fit
from ecgnet.core.leads import with_limb_leads
from ecgnet.core.record import Source
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError
from ecgnet.results._one_beat import beat_amplitudes
from ecgnet.results.delineation import Delineation
from ecgnet.results.fingerprint import fingerprint_of, is_same_signal

_REMEDY = "give the same recording, with the same --fs and --column"


def _in_words(signal: Delineation | Source) -> str:
    return f"{signal.samples} samples of {', '.join(signal.leads)} at {signal.fs:g} Hz"


def _under_saved_names(result: Delineation, source: Source) -> Source:
    """Give the source's leads their saved names, as another file format may name them otherwise."""
    if not (result.fingerprint and is_dataclass(source)):
        return source
    unnamed = [lead for lead in result.leads if lead not in source.leads]
    names = list(source.leads)
    for own, found in fingerprint_of(source, [n for n in names if n not in result.leads]).items():
        if same := [lead for lead in unnamed if is_same_signal(result.fingerprint[lead], found)]:
            names[names.index(own)] = same[0]
            unnamed.remove(same[0])
    return replace(cast(Any, source), leads=tuple(names))


def checked_recording(result: Delineation, source: Source) -> Source:
    """Return `source` with the leads of the result, or raise if it is another recording."""
    fits = source.samples == result.samples and np.isclose(source.fs, result.fs, rtol=1e-4)
    given = source
    if fits and not set(result.leads) <= set(source.leads):
        source = with_limb_leads(source)
        if not set(result.leads) <= set(source.leads):
            source = _under_saved_names(result, given)
    if not (fits and set(result.leads) <= set(source.leads)):
        raise InputError(
            f"the result has {_in_words(result)}, but the recording has {_in_words(given)}; "
            + _REMEDY
        )
    if result.fingerprint:
        for lead, found in fingerprint_of(source, result.leads).items():
            if not is_same_signal(result.fingerprint[lead], found):
                raise InputError(
                    f"the result is from another recording: its fingerprint of lead {lead} does "
                    f"not match this signal; {_REMEDY}"
                )
    elif not beats_fit(result, source):
        raise InputError(
            "the result is from another recording: its beats do not match the beats of this "
            f"signal; {_REMEDY}"
        )
    return source


def _measure_again(result: Delineation, source: Source, name: str, beats: np.ndarray) -> None:
    for beat in np.flatnonzero(beats).tolist():
        for key, [height] in beat_amplitudes(result, source, name, beat).items():
            result.by_lead[name].amplitudes[key][beat] = height


def with_recording(result: Delineation, source: Source, is_edited: bool = False) -> Delineation:
    """Return the result with its signal, and measure the amplitudes of corrected waves.

    If its file `is_edited`, any beat may have been corrected.
    """
    moved = [c for c in result.stored.changes if c["what"] in (*POINTS, "beat") and c["after"]]
    for name, lead in result.by_lead.items():
        corrected = np.isin(lead.waves["r_peak"], [c["at"] for c in moved if c["lead"] == name])
        _measure_again(result, source, name, corrected | is_edited)
    return replace(result, source=source, stored=replace(result.stored, axes={}))
