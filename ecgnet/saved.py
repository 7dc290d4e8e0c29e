"""Opening a result that was saved as JSON, by any release or by a report's page."""

import json
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ecgnet.dsp.unusable import Stretch
from ecgnet.errors import InputError, MissingDataError
from ecgnet.io import open_recording
from ecgnet.io.dates import checked_start
from ecgnet.leads import with_limb_leads
from ecgnet.record import Source, checked_rate
from ecgnet.results.axes import AXES
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import Episode
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import AMPLITUDES, CONFIDENCES, amplitudes, as_floats
from ecgnet.results.median_beats import REACH_S
from ecgnet.results.stored import CHANGE_TYPES, Stored, typed_frame
from ecgnet.species import slowed_rate
from ecgnet.traits import BEAT_TYPES, Traits
from ecgnet.waves import POINTS, LeadWaves
from ecgnet.writers import RESULT_FORMAT
from ecgnet.writers.detail import DETAIL

_AS_SAVED = ("beats", "summary", "overall", "measurements", "median_beats")
_DETAILS = len(POINTS) + 7
_SURELY_NO_FIBRILLATION = -3.0

Saved = dict[str, Any]


def _numbers(rows: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    return np.array(as_floats(rows.reindex(columns=list(columns))))


def _lead(saved: Saved, name: str, beats: pd.DataFrame, changes: pd.DataFrame) -> LeadResult:
    """A person's word replaces what the networks said of the mark or the type that it is about."""
    points, confidence = _numbers(beats, POINTS), _numbers(beats, CONFIDENCES)
    heights = _numbers(beats, AMPLITUDES)
    detail = np.full((len(beats), _DETAILS), np.nan)
    for row, values in zip(detail, beats[DETAIL], strict=True):
        if isinstance(values, list):  # Format 2 has fewer of them, and format 1 none.
            row[: len(values)] = np.array(values, float)
    remainders, chances = np.nan_to_num(detail[:, :11]), detail[:, 11:14]
    odds, av_block, pacing, lag_s = detail[:, 14:].T
    quality, family = _numbers(beats, ["quality", "family"]).T
    chances[(beats.reindex(columns=["beat_type"]) == "Q").to_numpy()[:, 0]] = np.nan
    r_peaks = points[:, POINTS.index("r_peak")]
    if (
        not (np.diff(r_peaks) > 0).all()
        or not ((points >= 0) & (points < saved["samples"]) | np.isnan(points)).all()
    ):
        raise ValueError("marks out of order or out of range")
    for change in changes.itertuples():
        for beat in np.flatnonzero(r_peaks == change.at):
            if change.what in POINTS:
                wave = {"p": 0, "t": 2}.get(change.what.partition("_")[0], 1)
                remainders[beat, POINTS.index(change.what)], confidence[beat, wave] = 0, 1
                heights[beat, {0: [0], 2: [4]}.get(wave, slice(None))] = np.nan
            elif change.what in ("beat", "beat_type") and change.after is not None:
                kind = beats["beat_type"].iloc[beat]
                chances[beat] = np.eye(4, 3)[BEAT_TYPES.index(kind)]
                odds[beat] = _SURELY_NO_FIBRILLATION if kind == "S" else odds[beat]
                family[beat] = 0 if kind in "NS" else np.fmax(family[beat], 1)
                quality[beat] = 1
    confidence[np.isnan(points[:, [1, 5, 9]])] = np.nan
    lone = [w for w in saved["waves"] if w["lead"] == name and w["beat"] is None]
    lone_p = _numbers(pd.DataFrame(lone), ["onset", "peak", "offset", "confidence"])
    stretches = [
        Stretch(s["start"], s["stop"], s["reason"]) for s in saved["unusable"] if s["lead"] == name
    ]
    return LeadResult(
        LeadWaves(points, confidence, lone_p, remainders.astype(np.float16)),
        dict(zip(AMPLITUDES, heights.T, strict=True)),
        stretches,
        Traits.of(chances, odds, quality, family, av_block, pacing, lag_s),
    )


def _median(saved: Saved, leads: list[str], slowed_fs: float) -> np.ndarray | None:
    if not saved.get("median_beats"):
        return None
    table, reach = pd.DataFrame(saved["median_beats"]), round(REACH_S * slowed_fs)
    signal = np.full((2 * reach + 1, len(leads)), np.nan)
    signal[reach + (table["time_ms"] * saved["fs"] / 1000).round().astype(int)] = _numbers(
        table, leads
    )
    return signal


def _episodes(saved: Saved) -> list[Episode] | None:
    """As they were saved. A page saves marks alone, and its episodes are found again."""
    if "summary" not in saved or "episodes" not in saved:
        return None
    return [Episode(row["start"], row["stop"], row["kind"]) for row in saved["episodes"]]


def _built(saved: Saved) -> Delineation:
    """Format 1 has no leads, species, detail or changes, and its beats have no traits."""
    leads = saved.get("leads") or [row["lead"] for row in saved["summary"]]
    fs, species = checked_rate(saved["fs"]), saved.get("species", "human")
    beats = pd.DataFrame(saved["beats"])
    beats = beats.reindex(columns=list(dict.fromkeys(["lead", *beats.columns, DETAIL])))
    if DETAIL in saved:
        beats[DETAIL] = pd.Series(saved[DETAIL], dtype=object)
    changes = typed_frame(saved.get("changes", []), CHANGE_TYPES)
    new = changes.iloc[saved.get("settled_changes", len(changes)) :]
    by_lead = {
        name: _lead(saved, name, beats[beats["lead"] == name], new[new["lead"] == name])
        for name in leads
    }
    axes = (saved.get("overall") or [saved.get("axes", {})])[0]
    stored = Stored(
        saved.get("changes", []),
        saved.get("reviewed", []),
        dict(zip(leads, saved.get("units", ()), strict=False)),
        _median(saved, leads, slowed_rate(fs, species)),
        {name: axes[name] for name in AXES if axes.get(name) is not None},
        _episodes(saved),
        {e["start"]: e["rate_bpm"] for e in saved.get("episodes", ()) if e.get("rate_bpm")},
    )
    start = checked_start(saved.get("start"))
    return Delineation(
        by_lead, fs, int(saved["samples"]), saved["method"], None, species, stored, start
    )


def _show_as_saved(result: Delineation, saved: Saved) -> None:
    """A saved figure stays what it was, though today's rules might give another."""
    for name in _AS_SAVED:
        if saved.get(name):
            today, rows = getattr(result, name), pd.DataFrame(saved[name])
            if len(rows) == len(today):
                shared = [column for column in today if column in rows and column != "clock_time"]
                result.__dict__[name] = today.assign(
                    **{c: rows[c].astype(today[c].dtype) for c in shared}
                )


def _in_words(signal: Delineation | Source) -> str:
    return f"{signal.samples} samples of {', '.join(signal.leads)} at {signal.fs:g} Hz"


def _with_recording(result: Delineation, recording: Any) -> Delineation:
    source: Source = recording if hasattr(recording, "piece") else open_recording(recording)
    if not set(result.leads) <= set(source.leads):
        source = with_limb_leads(source)
    same_rate = np.isclose(source.fs, result.fs, rtol=1e-6)
    if not (
        same_rate and source.samples == result.samples and set(result.leads) <= set(source.leads)
    ):
        raise InputError(
            f"the result is of {_in_words(result)}, but the recording has {_in_words(source)}; "
            "give the same recording, with the same --fs and --column"
        )
    by_lead, reach = dict(result.by_lead), round(result.slowed_fs)
    for name, at in result.changes[["lead", "at"]].drop_duplicates().itertuples(index=False):
        lead, column = by_lead[name], source.leads.index(name)
        for beat in np.flatnonzero(lead.waves["r_peak"] == at):
            first = max(at - reach, 0)
            samples = source.piece(first, min(at + 2 * reach, source.samples))[:, column]
            waves = lead.waves.select(slice(beat, beat + 1), 0, 0).mapped(shift=-first)
            for key, [height] in amplitudes(
                waves, samples, result.slowed_fs, source.units[column]
            ).items():
                lead.amplitudes[key][beat] = height
    return replace(result, source=source, stored=replace(result.stored, axes={}))


def load(path: str | os.PathLike[str], recording: Any = None) -> Delineation:
    """A result that `save` or a report's page wrote as JSON. A corrected one gets new intervals.

    Args:
        recording: The `Record` or the file that it is of. Plots and reports need it, and so do the
            heights of waves that a person moved.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise MissingDataError(f"{path} does not exist")
    try:
        saved = json.loads(path.read_bytes())
        if saved["format_version"] > RESULT_FORMAT:
            raise InputError(f"{path} has format {saved['format_version']}; upgrade ecgnet")
        result = _built(saved)
        if recording is not None:
            result = _with_recording(result, recording)
        if "summary" in saved:  # A page saves marks alone.
            _show_as_saved(result, saved)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, AttributeError) as error:
        raise InputError(
            f"{path} is no ecgnet result in JSON, or a damaged one; save one as .json"
        ) from error
    return result
