"""Builds the data of a report's editor: the whole result, and parts of the signal."""

import base64
import hashlib
import json
import zlib
from typing import Any

import numpy as np

from ecgnet.core.lead_names import standard_order
from ecgnet.core.traits import BEAT_TYPES
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.errors import InputError
from ecgnet.reports.ecg_plot import source_of
from ecgnet.reports.families import families
from ecgnet.reports.hidden_beats import hidden_beats
from ecgnet.reports.holter import by_urgency
from ecgnet.reports.number_text import as_text, samples_as_text
from ecgnet.reports.times import seconds_of_day
from ecgnet.reports.wording import EPISODE_NAMES
from ecgnet.results.consensus import LEAST_OVERLAP_S
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import FEWEST_IN_A_RHYTHM, FEWEST_IN_A_RUN, LONGEST_BRIDGE_S, PAUSE_S
from ecgnet.results.measure import CONFIDENCES
from ecgnet.results.members import SAME_BEAT_S, heartbeat_members
from ecgnet.saved._covers import uncovered
from ecgnet.writers import as_packed, records_of

MOST_VALUES = 1_500_000  # Samples times leads.
MOST_BEATS = 10_000  # Of all leads together.
_MOST_CLIP_VALUES = 500_000
_MOST_PLAIN_HEARTBEATS = 5000  # More are compressed, so that a day fits a page.
_CLIP_REACH_S = 4.0  # On either side of an episode's start and of its end.
_NEIGHBOURS_S = 2.0  # Beats this near to held signal come too, as they limit where a mark may go.
_RULES = {
    "least_overlap_s": LEAST_OVERLAP_S,
    "pause_s": PAUSE_S,
    "same_beat_s": SAME_BEAT_S,
    "longest_bridge_s": LONGEST_BRIDGE_S,
    "fewest_in_a_run": FEWEST_IN_A_RUN,
    "fewest_in_a_rhythm": FEWEST_IN_A_RHYTHM,
}

Span = tuple[int, int]


def held_stretch(result: Delineation, start_s: float) -> Span:
    """Return all of a recording that fits, and else what fits from `start_s` on."""
    if not 0 <= start_s * result.fs < result.samples:
        duration_s = result.samples / result.fs
        raise InputError(
            f"cannot correct from {start_s:g} s on; the recording has {duration_s:.1f} s"
        )
    r_peaks = np.sort(np.concatenate([lead.waves["r_peak"] for lead in result.by_lead.values()]))
    length = MOST_VALUES // len(result.leads)
    if result.samples <= length and len(r_peaks) <= MOST_BEATS:
        return 0, result.samples
    start = int(start_s * result.fs)
    later = r_peaks[r_peaks >= start]
    return start, int(min(start + length, result.samples, *later[MOST_BEATS : MOST_BEATS + 1]))


def _held_spans(result: Delineation, stretch: Span) -> list[Span]:
    """Return the stretch, and both ends of the longest and the fastest episodes of each kind."""
    table, reach = by_urgency(result.episodes), round(_CLIP_REACH_S * result.slowed_fs)
    table = table[(table["start"] < stretch[0]) | (table["stop"] > stretch[1])]
    figures = table.assign(length=table["stop"] - table["start"])[["length", "rate_bpm"]]
    ranks = figures.astype(float).groupby(table["kind"]).rank("first", ascending=False)
    ends = table.loc[ranks.min(axis="columns").sort_values(kind="stable").index, ["start", "stop"]]
    count = _MOST_CLIP_VALUES // (2 * reach * len(result.leads))
    clips = [
        (max(at - reach, 0), min(at + reach, result.samples))
        for at in ends.to_numpy().ravel()[:count].tolist()
    ]
    spans: list[Span] = []
    for start, stop in sorted([stretch, *clips]):
        if spans and start <= spans[-1][1]:
            start, stop = spans[-1][0], max(spans.pop()[1], stop)
        spans.append((start, stop))
    return spans


def _near(result: Delineation, times: np.ndarray, spans: list[Span]) -> np.ndarray:
    starts, stops = np.transpose(spans) + _NEIGHBOURS_S * result.slowed_fs * np.array([[-1], [1]])
    return starts.searchsorted(times, "right") > stops.searchsorted(times, "right")


def _type_codes(types: np.ndarray) -> np.ndarray:
    return (types[:, None] == np.array(BEAT_TYPES)).argmax(axis=1)


def _points(waves: LeadWaves) -> dict[str, str]:
    """Return `r_peak`, and the other marks as samples from it."""
    r_peaks = waves["r_peak"]
    return {
        point: as_text(r_peaks if point == "r_peak" else waves[point] - r_peaks) for point in POINTS
    }


def _lead(result: Delineation, name: str, members: np.ndarray, spans: list[Span]) -> dict[str, Any]:
    lead = result.by_lead[name]
    heartbeats = np.full(len(lead.waves), np.nan)
    heartbeats[members[members >= 0]] = np.flatnonzero(members >= 0)
    near = _near(result, lead.waves["r_peak"], spans)
    held, lone_p = lead.select(near, 0, 0), lead.waves.lone_p
    confidences = np.column_stack([held.waves.confidence, held.traits.quality])
    columns = dict(zip((*CONFIDENCES, "quality"), np.floor(100 * confidences.T), strict=True))
    columns |= {"beat_type": _type_codes(held.traits.beat_type), "heartbeat": heartbeats[near]}
    reviewed = result.reviewed[result.reviewed["lead"] == name]
    return {
        "name": name,
        "beats": _points(held.waves) | {key: as_text(values) for key, values in columns.items()},
        "hidden": _points(LeadWaves.joined([hidden_beats(result, name, *span) for span in spans])),
        "loneP": [as_text(marks) for marks in lone_p[_near(result, lone_p[:, 1], spans), :3].T],
        "unusable": lead.unusable,
        "reviewed": reviewed[["start", "stop"]].to_numpy().tolist(),
    }


def _heartbeats(result: Delineation, members: dict[str, np.ndarray]) -> dict[str, Any]:
    """Return what the page needs to follow the heartbeats and their episodes through any edit.

    Positions count from `at`. A `moment` is where the leads' beats meet, less their lags.
    """
    waves, traits = result.heartbeats.waves, result.heartbeats.traits
    at, types, leads = waves["r_peak"], traits.beat_type, {}
    moments = np.full(len(at), np.nan)
    for name, own in members.items():
        lead = result.by_lead[name]
        peaks, lags = (
            np.append(each, np.nan)[own] for each in (lead.waves["r_peak"], lead.traits.lag_s)
        )
        moments = np.where(np.isnan(moments), np.round(peaks - lags * result.slowed_fs), moments)
        own_types = np.append(lead.traits.beat_type, "")[own]
        differing = np.flatnonzero((own >= 0) & (own_types != types)).tolist()
        leads[name] = {"peaks": as_text(peaks - at), "types": {k: own_types[k] for k in differing}}
    return {
        "at": as_text(at),
        "moment": as_text(np.nan_to_num(moments - at)),
        "onset": as_text(np.fmin(waves["qrs_onset"] - at, 0)),
        "offset": as_text(np.fmax(waves["qrs_offset"] - at, 0)),
        "type": as_text(_type_codes(types)),
        "missed_before": np.flatnonzero(traits.missed_around).tolist(),
        "assessed": not np.isnan(traits.quality).all(),
        "leads": leads,
    }


def _deflated(fields: dict[str, Any]) -> str:
    return base64.b64encode(
        zlib.compress(json.dumps(fields, separators=(",", ":")).encode())
    ).decode()


def embedded(result: Delineation, start: int, stop: int) -> dict[str, Any]:
    """Return the editor's data, with the signal from `start` up to `stop`."""
    spans, whole = _held_spans(result, (start, stop)), as_packed(result)
    (bare, covered), source = uncovered(result), source_of(result)
    members = heartbeat_members(bare)
    block, leads = np.vstack([source.piece(*span) for span in spans]), []
    for name in (result.leads[k] for k in standard_order(result.leads)):
        samples = samples_as_text(block[:, source.leads.index(name)])
        noise = [stretch[:2] for stretch in covered.noise.get(name, [])]
        leads.append(_lead(bare, name, members[name], spans) | {"samples": samples, "noise": noise})
    family_of, shapes = families(bare, members)
    heartbeats = _heartbeats(bare, members) | {"family": as_text(family_of)}
    # Pages with the same digest start from the same marks, and can open each other's files.
    marks = [
        whole["format_version"],
        whole["fingerprint"],
        whole["packed"]["leads"],
        result.stored.changes,
    ]
    digest = hashlib.sha256(json.dumps(marks).encode()).hexdigest()[:12]
    return {
        "result": whole | {"digest": digest},
        "name": hashlib.sha256(json.dumps(whole["fingerprint"]).encode()).hexdigest()[:6],
        "leads": leads,
        "heartbeats": _deflated(heartbeats)
        if len(family_of) > _MOST_PLAIN_HEARTBEATS
        else heartbeats,
        "families": shapes,
        "episodes": records_of(result.episodes[["start", "stop", "kind", "rate_bpm"]]),
        "rhythms": [episode._asdict() for episode in covered.rhythms],
        "vf": [stretch[:2] for stretch in covered.vf],
        "verdicts": [c for c in result.stored.changes if c["what"] in EPISODE_NAMES],
        "earlier_changes": len(result.stored.changes),
        "rules": _RULES,
        "kinds": EPISODE_NAMES,
        "slowed_fs": result.slowed_fs,
        "clock_s": seconds_of_day(result) if result.start else None,
        "held": spans,
        "start": start,
    }
