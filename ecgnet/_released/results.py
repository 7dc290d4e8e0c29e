"""Making up for what the results of earlier formats lack. `ecgnet.saved` calls these.

Before format 3 a result has no fingerprint of its signal, and a Parquet file has no footer. Format
2 stores only part of a correction. Before format 4 there is no checksum of the beats.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.core.record import Source
from ecgnet.core.species import slowed_rate
from ecgnet.core.traits import BEAT_TYPES
from ecgnet.core.waves import POINTS
from ecgnet.dsp.unusable import inside
from ecgnet.errors import InputError, warn
from ecgnet.results._one_beat import beat_amplitudes, settle_mark
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import PAUSE_S
from ecgnet.results.good_beats import readable
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import as_floats
from ecgnet.results.stored import OMITTED, Change

_CHECKED_BEATS = 100
_QRS_REACH_S, _SLOPE_LAG_S, _BEAT_REACH_S = 0.06, 0.016, 0.5
_LEAST_SHARE_ON_A_QRS = 0.6  # The marks of another recording hit about a quarter.
_LARGEST_AMPLITUDE_ERROR = 0.25
_LEAST_SHARED_BEATS = 0.5
_INTERVALS = ["rr_ms", "p_ms", "pr_ms", "qrs_ms", "qt_ms"]
# Format 2 has its intervals from unrounded points, and its Parquet files only the rounded ones.
_ROUNDING_SAMPLES = 1.01

Saved = dict[str, Any]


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


def beats_fit(result: Delineation, source: Source) -> bool:
    """Return whether the saved beats match those of the signal in position and amplitude."""
    hits, errors = [], []
    for name, lead in result.by_lead.items():
        good = np.flatnonzero(readable(lead.traits))
        beats = good[:: len(good) // _CHECKED_BEATS + 1].tolist()
        hits += [_lies_on_a_qrs(result, source, name, beat) for beat in beats]
        saved = lead.amplitudes["r_mv"][beats]
        found = np.array([beat_amplitudes(result, source, name, beat)["r_mv"][0] for beat in beats])
        errors += (np.abs(found - saved) / (np.abs(saved) + 0.1)).tolist()
    known = [error for error in errors if np.isfinite(error)]
    on_beats = not hits or np.mean(hits) >= _LEAST_SHARE_ON_A_QRS
    return bool(on_beats and (not known or np.median(known) <= _LARGEST_AMPLITUDE_ERROR))


def share_beats(one: Delineation, other: Delineation) -> bool:
    """Return whether two results are of one recording, by their beats."""
    ours, theirs = (result.heartbeats for result in (one, other))
    times = theirs.waves["r_peak"][~inside(theirs.waves["r_peak"], ours.blind)]
    shared = np.isin(times, ours.waves["r_peak"][:, None] + np.arange(-2, 3))
    return len(times) > 0 and shared.mean() >= _LEAST_SHARED_BEATS


def _breaks(lead: str, beats: pd.DataFrame, about: Saved) -> list[Saved]:
    """Infer unusable stretches from missing RR intervals, so that they do not become pauses."""
    points = as_floats(beats[list(POINTS)])
    starts = np.append(0, np.nanmax(points, axis=1) + 1).astype(int)
    stops = np.append(np.nanmin(points, axis=1), about["samples"]).astype(int)
    broken = np.append(beats["rr_ms"].isna(), True) & (starts < stops)
    longest = PAUSE_S * slowed_rate(about["fs"], about.get("species", "human"))
    r_peaks = as_floats(beats["r_peak"])
    broken[[0, -1]] &= np.array([r_peaks[0], about["samples"] - r_peaks[-1]]) >= longest
    return [
        {"lead": lead, "start": start, "stop": stop, "reason": OMITTED}
        for start, stop in zip(starts[broken].tolist(), stops[broken].tolist(), strict=True)
    ]


def saved_in_rows(beats: pd.DataFrame, path: Path) -> Saved:
    """Return what a Parquet file without a footer holds, in the form of a JSON result."""
    about: Saved = {str(key): value for key, value in beats.attrs.items()}
    if "format_version" not in about or not {"lead", "rr_ms", *POINTS} <= set(beats) or beats.empty:
        raise InputError(
            "it holds no beats of an ecgnet result; read it with pandas.read_parquet, or save the "
            "table beats or a .json"
        )
    if "beat_type" in beats:
        warn(
            f"{path} holds beats alone, so AF, AV block and vf cannot be recovered from it; "
            "delineate the recording again for them"
        )
    leads = beats["lead"].unique().tolist()
    breaks = [row for lead in leads for row in _breaks(lead, beats[beats["lead"] == lead], about)]
    return about | {"leads": leads, "beats": beats, "waves": [], "unusable": breaks}


def settle_corrections(lead: LeadResult, name: str, saved: Saved) -> None:
    """Make corrected beats certain. Format 2 keeps their original confidence and quality."""
    family = lead.traits.family.copy()
    for change in saved["changes"][saved.get("settled_changes", len(saved["changes"])) :]:
        if change["lead"] == name and change["what"] != "noise":
            for beat in np.flatnonzero(lead.waves["r_peak"] == change["at"]).tolist():
                if change["what"] in POINTS:
                    settle_mark(lead, beat, change["what"])
                elif change["after"] in BEAT_TYPES:
                    lead.traits.quality[beat] = 1
                    is_dominant = change["after"] not in ("V", "Q")
                    lead.traits.family[beat] = 0 if is_dominant else np.fmax(family[beat], 1)


def with_marks_of_added_beats(result: Delineation, changes: list[Change]) -> Iterator[Change]:
    """Yield the changes, plus the fiducial points of added beats, which format 2 leaves out."""
    marked = {(c["lead"], c["at"]) for c in changes if c["what"] in POINTS}
    for change in changes:
        yield change
        is_added = change["what"] == "beat" and change["before"] is None
        if is_added and (change["lead"], change["at"]) not in marked:
            waves = result.by_lead[change["lead"]].waves
            for row in waves.points[waves["r_peak"] == change["at"]]:
                for point, at in zip(POINTS, row, strict=True):
                    if point != "r_peak" and np.isfinite(at):
                        yield change | {"what": point, "after": int(at)}


def intervals_disagree(result: Delineation, saved: Saved) -> bool:
    """Return whether a beat's saved intervals are not those of its saved points."""
    stated = as_floats(pd.DataFrame(saved["beats"]).reindex(columns=_INTERVALS))
    found = as_floats(result.beats[_INTERVALS])
    is_lost = np.isnan(found[:, 1:]) & ~np.isnan(stated[:, 1:])
    return bool(is_lost.any() or (abs(stated - found) > _ROUNDING_SAMPLES * 1000 / result.fs).any())
