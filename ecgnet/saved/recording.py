"""Attaches a recording to a saved result, after checking that they belong together."""

from dataclasses import is_dataclass, replace
from typing import Any, cast

import numpy as np

from ecgnet.core.leads import with_limb_leads
from ecgnet.core.record import Source
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError
from ecgnet.results.delineation import Delineation
from ecgnet.results.fingerprint import fingerprint_of, is_same_signal
from ecgnet.results.good_beats import readable
from ecgnet.results.measure import Columns, amplitudes

_REMEDY = "give the same recording, with the same --fs and --column"
_CHECKED_BEATS = 100
_QRS_REACH_S, _SLOPE_LAG_S, _BEAT_REACH_S = 0.06, 0.016, 0.5
_LEAST_SHARE_ON_A_QRS = 0.6  # The marks of another recording hit about a quarter.
_LARGEST_AMPLITUDE_ERROR = 0.25


def _in_words(signal: Delineation | Source) -> str:
    return f"{signal.samples} samples of {', '.join(signal.leads)} at {signal.fs:g} Hz"


def _beat_amplitudes(result: Delineation, source: Source, name: str, beat: int) -> Columns:
    waves, column = result.by_lead[name].waves, source.leads.index(name)
    at, reach = int(waves["r_peak"][beat]), round(result.slowed_fs)
    first = max(at - reach, 0)
    samples = source.piece(first, min(at + 2 * reach, source.samples))[:, column]
    own = waves.select(slice(beat, beat + 1), 0, 0).mapped(shift=-first)
    return amplitudes(own, samples, result.slowed_fs, source.units[column])


def _lies_on_a_qrs(result: Delineation, source: Source, name: str, beat: int) -> bool:
    """Return whether the signal at a beat's R peak is near its steepest between the neighbours."""
    r_peaks, fs = result.by_lead[name].waves["r_peak"], result.slowed_fs
    at, reach, lag = int(r_peaks[beat]), round(_QRS_REACH_S * fs), max(round(_SLOPE_LAG_S * fs), 1)
    own = np.diff(r_peaks[max(beat - 1, 0) : beat + 2]).min(initial=2 * _BEAT_REACH_S * fs) / 2
    first = max(at - int(own), 0)
    samples = source.piece(first, min(at + int(own), source.samples))[:, source.leads.index(name)]
    slopes = np.nan_to_num(np.abs(samples[lag:] - samples[:-lag]))
    near = slopes[max(at - first - reach - lag, 0) : at - first + reach]
    return bool(near.max(initial=0) > 0.7 * slopes.max(initial=0))


def _beats_fit(result: Delineation, source: Source) -> bool:
    """Return whether the saved beats match those of the signal in position and amplitude."""
    hits, errors = [], []
    for name, lead in result.by_lead.items():
        good = np.flatnonzero(readable(lead.traits))
        beats = good[:: len(good) // _CHECKED_BEATS + 1].tolist()
        hits += [_lies_on_a_qrs(result, source, name, beat) for beat in beats]
        saved = lead.amplitudes["r_mv"][beats]
        found = np.array(
            [_beat_amplitudes(result, source, name, beat)["r_mv"][0] for beat in beats]
        )
        errors += (np.abs(found - saved) / (np.abs(saved) + 0.1)).tolist()
    known = [error for error in errors if np.isfinite(error)]
    on_beats = not hits or np.mean(hits) >= _LEAST_SHARE_ON_A_QRS
    return bool(on_beats and (not known or np.median(known) <= _LARGEST_AMPLITUDE_ERROR))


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
    elif not _beats_fit(result, source):
        raise InputError(
            "the result is from another recording: its beats do not match the beats of this "
            f"signal; {_REMEDY}"
        )
    return source


def _measure_again(result: Delineation, source: Source, name: str, beats: np.ndarray) -> None:
    for beat in np.flatnonzero(beats).tolist():
        for key, [height] in _beat_amplitudes(result, source, name, beat).items():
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
