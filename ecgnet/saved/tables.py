"""Rebuilds a result from the tables of a saved file, in any format version."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ecgnet._released.results import settle_corrections
from ecgnet.core.record import checked_rate
from ecgnet.core.species import slowed_rate
from ecgnet.core.traits import BEAT_TYPES, Traits
from ecgnet.core.waves import BOUNDS, POINTS, LeadWaves
from ecgnet.dsp.unusable import Stretch
from ecgnet.errors import InputError
from ecgnet.io.dates import checked_start
from ecgnet.results._provenance import Provenance
from ecgnet.results.axes import AXES
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import EPISODE_KINDS, Episode
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import AMPLITUDES, CONFIDENCES, MARK_UNCERTAINTIES, as_floats
from ecgnet.results.median_beats import REACH_S
from ecgnet.results.stored import SAVED_TABLES, Stored, with_types
from ecgnet.saved._covers import PEAKS, with_episodes
from ecgnet.saved.edits import (
    check_marks,
    check_names,
    with_changes,
    with_reviewed,
)
from ecgnet.writers.detail import DETAIL
from ecgnet.writers.packed import unpack, unpack_covered

# The columns of a beat's detail, as `writers.detail.details` writes them.
_REMAINDERS = slice(len(POINTS))
_TYPE_PROBABILITIES = slice(_REMAINDERS.stop, _REMAINDERS.stop + 3)
_RHYTHM = slice(_TYPE_PROBABILITIES.stop, _TYPE_PROBABILITIES.stop + 4)
_QUALITY, _MISSED_BEFORE, _MISSED_AFTER = range(_RHYTHM.stop, _RHYTHM.stop + 3)
_UNCERTAINTY = slice(_MISSED_AFTER + 1, _MISSED_AFTER + 1 + len(BOUNDS))
_SHOWN_QUALITY_STEP = 1e-4  # A table's quality is rounded to this, unless it was edited.
_FIRST_FORMAT_WITH_COVERS = 5

Saved = dict[str, Any]


def _numbers(rows: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    return np.array(as_floats(rows.reindex(columns=list(columns))))


def _lead(saved: Saved, name: str, beats: pd.DataFrame) -> LeadResult:
    detail = np.full((len(beats), _UNCERTAINTY.stop), np.nan)
    for row, values in zip(detail, beats[DETAIL], strict=True):
        if isinstance(values, list):  # Formats 2 and 3 have fewer of them, and format 1 none.
            row[: len(values)] = np.array(values, float)
    fibrillation, av_block, pacing, lag_s = detail[:, _RHYTHM].T
    quality, family, paced = _numbers(beats, ["quality", "family", "paced"]).T
    is_same_quality = np.abs(detail[:, _QUALITY] - quality) <= _SHOWN_QUALITY_STEP
    quality = np.where(is_same_quality, detail[:, _QUALITY], quality)
    pacing = np.where(np.isnan(pacing), paced - 0.5, pacing)
    traits = Traits.of(
        detail[:, _TYPE_PROBABILITIES], fibrillation, quality, family, av_block, pacing, lag_s
    )
    missed = np.append(detail[:, _MISSED_BEFORE], detail[-1:, _MISSED_AFTER].sum())
    traits = traits.with_missed(missed == 1)
    lone = pd.DataFrame([w for w in saved["waves"] if w["lead"] == name and w["beat"] is None])
    lead = LeadResult(
        LeadWaves(
            _numbers(beats, POINTS),
            _numbers(beats, CONFIDENCES),
            _numbers(lone, ["onset", "peak", "offset", "confidence"]),
            np.nan_to_num(detail[:, _REMAINDERS]).astype(np.float16),
            detail[:, _UNCERTAINTY].astype(np.float32),
            (_numbers(lone, MARK_UNCERTAINTIES) * saved["fs"] / 1000).astype(np.float32),
        ),
        dict(zip(AMPLITUDES, _numbers(beats, AMPLITUDES).T, strict=True)),
        [],
        with_types(traits, beats["beat_type"].to_numpy(str)),
    )
    settle_corrections(lead, name, saved)
    lead.waves.confidence[np.isnan(lead.waves.points[:, PEAKS])] = np.nan
    return lead


def _leads_of_rows(saved: Saved, names: list[str]) -> list[LeadResult]:
    beats = pd.DataFrame(saved["beats"])
    beats = beats.reindex(columns=list(dict.fromkeys(["lead", "beat_type", *beats, DETAIL])))
    beats["beat_type"] = beats["beat_type"].astype(object).where(beats["beat_type"].notna(), "Q")
    if DETAIL in saved:
        beats[DETAIL] = pd.Series(saved[DETAIL], dtype=object)
    check_names("lead", beats["lead"], names)
    check_names("beat type", beats["beat_type"], BEAT_TYPES)
    return [_lead(saved, name, beats[beats["lead"] == name]) for name in names]


def _unusable(saved: Saved, name: str) -> list[Stretch]:
    rows = (row for row in saved["unusable"] if row["lead"] == name)
    stretches = sorted(Stretch(row["start"], row["stop"], row["reason"]) for row in rows)
    if (np.diff([0, *(at for s in stretches for at in s[:2]), saved["samples"]]) < 0).any():
        raise InputError(
            f"the unusable stretches of lead {name} overlap, or lie outside the recording"
        )
    return stretches


def _median(saved: Saved, leads: list[str], slowed_fs: float) -> np.ndarray | None:
    if not saved.get("median_beats"):
        return None
    table, reach = pd.DataFrame(saved["median_beats"]), round(REACH_S * slowed_fs)
    signal = np.full((2 * reach + 1, len(leads)), np.nan)
    signal[reach + (table["time_ms"] * saved["fs"] / 1000).round().astype(int)] = _numbers(
        table, leads
    )
    return signal


def result_from_saved(saved: Saved) -> Delineation:
    """Return the result, with any corrections from a report applied.

    Format 1 lists no leads, species, detail or changes, and its beats have no type or quality.
    """
    names = saved.get("leads") or [row["lead"] for row in saved["summary"]]
    fs, species = checked_rate(saved["fs"]), saved.get("species", "human")
    edits = {name: saved.get(name, []) for name in ("changes", "reviewed")}
    if is_packed := "packed" in saved:
        leads, tables = unpack(saved["packed"])
        saved = saved | tables
    else:
        saved = saved | edits
        leads = _leads_of_rows(saved, names)
    for table in ("waves", "unusable", "reviewed"):
        check_names("lead", (row["lead"] for row in saved.get(table, ())), names)
    check_names("lead", (row["lead"] for row in saved["changes"] if row["lead"]), names)
    episodes = saved.get("episodes", ())
    check_names("kind of episode", (row["kind"] for row in episodes), EPISODE_KINDS)
    by_lead = {}
    for name, lead in zip(names, leads, strict=True):
        check_marks(name, lead.waves, saved["samples"])
        by_lead[name] = replace(lead, unusable=_unusable(saved, name))
    axes = (saved.get("overall") or [saved.get("axes", {})])[0]
    stored = Stored(
        saved["changes"],
        saved["reviewed"],
        dict(zip(names, saved.get("units", ()), strict=False)),
        _median(saved, names, slowed_rate(fs, species)),
        {name: axes[name] for name in AXES if axes.get(name) is not None},
        [Episode(e["start"], e["stop"], e["kind"]) for e in episodes]
        if "episodes" in saved
        else None,
        {e["start"]: e["rate_bpm"] for e in episodes if e["kind"] == "vf" and e.get("rate_bpm")},
        saved.get("fingerprint") or {},
        unpack_covered(saved),
    )
    start = checked_start(saved.get("start"))
    # Before format 4, a file names only the release that saved it.
    provenance = Provenance(**saved.get("provenance", {"version": saved.get("ecgnet_version")}))
    result = Delineation(
        by_lead,
        fs,
        int(saved["samples"]),
        saved["method"],
        None,
        species,
        stored,
        start,
        provenance,
    )
    if not is_packed:
        return result
    result = with_changes(result, edits["changes"])
    if edits["changes"] and saved["format_version"] < _FIRST_FORMAT_WITH_COVERS:
        # Its page counted noise as reviewed, so what that noise hides must not come back as such.
        result = with_episodes(replace(result, stored=replace(result.stored, covered=None)))
    return with_reviewed(result, edits["reviewed"])


def show_as_saved(result: Delineation, saved: Saved) -> None:
    """Keep the figures that were saved, even where the current rules would give others."""
    for name in SAVED_TABLES:
        if len(saved.get(name, ())):
            today, rows = getattr(result, name), pd.DataFrame(saved[name])
            if len(rows) == len(today):
                shared = [column for column in today if column in rows and column != "clock_time"]
                result.__dict__[name] = today.assign(
                    **{c: rows[c].astype(today[c].dtype) for c in shared}
                )
