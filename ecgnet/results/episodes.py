"""The episodes of a recording, from its heartbeats and from what lies between them."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ecgnet.dsp.states import likeliest_states
from ecgnet.dsp.unusable import true_runs, usable_spans
from ecgnet.results.consensus import Consensus
from ecgnet.results.lead_result import LeadResult

EPISODE_KINDS = ("pause", "vf", "ventricular_run", "supraventricular_run", "av_block", "af")
PAUSE_S = 2.0
FEWEST_IN_A_RUN = 3
_SUREST_LOG_ODDS = 3.0  # Neighbours share their evidence, so no one beat may count for more.
_CHANGE_COST = {"af": 13.0, "av_block": 6.0}  # In log-odds, for a rhythm to start or to stop.
_LONGEST_BRIDGE_S = 10.0  # A rhythm is taken to go on through so much unusable signal.
_FEWEST_IN_A_RHYTHM = 4


class Episode(NamedTuple):
    """Samples `start` up to `stop`. The kind is one of `EPISODE_KINDS`."""

    start: int
    stop: int
    kind: str


def _rhythms(
    kind: str, log_odds: np.ndarray, beats: Consensus, fs: float, samples: int
) -> list[Episode]:
    """Where the heartbeats' `log_odds` keep speaking for a rhythm."""
    r_peaks, reach, found = beats.waves["r_peak"], _LONGEST_BRIDGE_S * fs, []
    if not (log_odds > 0).any():
        return []
    evidence = log_odds.astype(float).clip(-_SUREST_LOG_ODDS, _SUREST_LOG_ODDS)
    evidence = np.nan_to_num(evidence * beats.traits.quality)
    for group in np.split(np.arange(len(r_peaks)), np.flatnonzero(np.diff(r_peaks) > reach) + 1):
        at = r_peaks[group]
        first = 0 if at[0] <= reach else at[0]
        last = samples if samples - at[-1] <= reach else at[-1] + 1
        edges = np.concatenate([[first], (at[:-1] + at[1:]) / 2, [last]]).astype(int).tolist()
        runs = zip(*true_runs(likeliest_states(evidence[group], _CHANGE_COST[kind])), strict=True)
        found += [
            Episode(edges[a], edges[b], kind) for a, b in runs if b - a >= _FEWEST_IN_A_RHYTHM
        ]
    return found


def _pauses(beats: Consensus, fs: float, samples: int) -> list[Episode]:
    """From a heartbeat or the start of readable signal, to the next or to that signal's end."""
    r_peaks, missed, found = beats.waves["r_peak"], beats.traits.missed_around, []
    # Without the assessment, signal that no two beats enclose is not known to be readable.
    assessed = not np.isnan(beats.traits.quality).all()
    for start, stop in usable_spans(beats.blind, samples):
        part = beats.between(start, stop)
        edges = np.concatenate([[start], r_peaks[part], [stop]])
        is_pause = (np.diff(edges) >= PAUSE_S * fs) & ~missed[part.start : part.stop + 1]
        is_pause[[0, -1]] &= assessed
        long = np.flatnonzero(is_pause)
        found += [Episode(int(edges[k]), int(edges[k + 1]), "pause") for k in long]
    return found


def _runs(kind: str, of_its_type: np.ndarray, beats: Consensus, fs: float) -> list[Episode]:
    r_peaks = beats.waves["r_peak"]
    onsets = np.fmin(beats.waves["qrs_onset"], r_peaks)
    offsets = np.fmax(beats.waves["qrs_offset"], r_peaks)
    linked = of_its_type[:-1] & of_its_type[1:] & (beats.rr[1:] < PAUSE_S * fs)
    return [
        Episode(int(onsets[first]), int(offsets[last]) + 1, kind)
        for first, last in zip(*true_runs(linked), strict=True)
        if last - first + 1 >= FEWEST_IN_A_RUN
    ]


def _ventricular_fibrillation(leads: Collection[LeadResult]) -> list[Episode]:
    """The time that any lead shows it in. The others are noise or off."""
    found: list[Episode] = []
    for start, stop, reason in sorted(stretch for lead in leads for stretch in lead.unusable):
        if reason == "vf" and found and start <= found[-1].stop:
            found[-1] = found[-1]._replace(stop=max(stop, found[-1].stop))
        elif reason == "vf":
            found.append(Episode(start, stop, "vf"))
    return found


def find_episodes(
    beats: Consensus, leads: Collection[LeadResult], fs: float, samples: int
) -> list[Episode]:
    """In order of their starts. `fs` is the rate at which the heart has a human's pace."""
    types = beats.traits.beat_type
    return sorted(
        _pauses(beats, fs, samples)
        + _ventricular_fibrillation(leads)
        + _runs("ventricular_run", types == "V", beats, fs)
        + _runs("supraventricular_run", types == "S", beats, fs)
        + _rhythms("av_block", beats.traits.av_block, beats, fs, samples)
        + _rhythms("af", beats.traits.fibrillation, beats, fs, samples)
    )


def _shared_samples(episode: Episode, start: int, stop: int) -> int:
    return min(episode.stop, stop) - max(episode.start, start)


def corrected_episodes(
    episodes: list[Episode], changes: Iterable[Mapping[str, Any]]
) -> list[Episode]:
    """Return the episodes after a person has rejected, resized, confirmed or added some.

    Edits of beats may have moved an episode's ends, so a change is to those mostly inside its span.
    """
    for change in changes:
        if (kind := change["what"]) not in EPISODE_KINDS:
            continue
        if before := change["before"]:
            episodes = [
                e
                for e in episodes
                if e.kind != kind or 2 * _shared_samples(e, *before) <= e.stop - e.start
            ]
        if after := change["after"]:
            met = [e for e in episodes if e.kind == kind and _shared_samples(e, *after) > 0]
            starts, stops = zip(after, *(e[:2] for e in met), strict=True)
            episodes = [e for e in episodes if e not in met]
            episodes.append(Episode(min(starts), max(stops), kind))
    return sorted(episodes)
