"""The episodes of a recording, from its heartbeats and from what lies between them."""

from collections.abc import Callable, Collection, Iterable, Mapping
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
LONGEST_BRIDGE_S = 10.0  # A rhythm is taken to go on through so much unusable signal.
FEWEST_IN_A_RHYTHM = 4


class Episode(NamedTuple):
    """Samples `start` up to `stop`. The kind is one of `EPISODE_KINDS`."""

    start: int
    stop: int
    kind: str


def _rhythms(
    kind: str, log_odds: np.ndarray, beats: Consensus, fs: float, samples: int
) -> list[Episode]:
    """Where the heartbeats' `log_odds` keep speaking for a rhythm."""
    r_peaks, reach, found = beats.waves["r_peak"], LONGEST_BRIDGE_S * fs, []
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
        found += [Episode(edges[a], edges[b], kind) for a, b in runs if b - a >= FEWEST_IN_A_RHYTHM]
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


def _without(episode: Episode, span: Episode) -> list[Episode]:
    if episode.kind != span.kind or _shared_samples(episode, *span[:2]) <= 0:
        return [episode]
    parts = episode._replace(stop=span.start), episode._replace(start=span.stop)
    return [part for part in parts if part.start < part.stop]


def _joined(episodes: list[Episode], new: Episode) -> list[Episode]:
    """Return the episodes with one more, which takes in those that it overlaps."""

    def meets(old: Episode) -> bool:
        # Consecutive pauses share a heartbeat, and may overlap a little once it has moved.
        least = min(e.stop - e.start for e in (old, new)) / 2 if new.kind == "pause" else 0
        return old.kind == new.kind and _shared_samples(old, *new[:2]) > least

    starts, stops, _ = zip(new, *filter(meets, episodes), strict=True)
    return [*(e for e in episodes if not meets(e)), Episode(min(starts), max(stops), new.kind)]


def corrected_episodes(
    episodes: list[Episode],
    changes: Iterable[Mapping[str, Any]],
    shown: Callable[[Episode, bool], list[Episode]] = lambda episode, is_stated: [episode],
) -> list[Episode]:
    """Return the episodes after a person has rejected, resized, confirmed or added some.

    One that they stated inside another outlasts that other. Edits of beats may have moved the ends
    of a pause or run, so a change is to those mostly inside its span. `shown` gives the parts of an
    episode that noise does not hide. A change to `vf` is made to the leads, and not here.
    """
    stated: list[Episode] = []
    for change in changes:
        kind, before, after = change["what"], change["before"], change["after"]
        if kind not in EPISODE_KINDS or kind == "vf":
            continue
        if before and before != after:
            gone = Episode(before[0], before[1], kind)
            inner = [e for e in stated if gone.start < e.start and e.stop < gone.stop]
            stated = inner + [part for e in stated if e not in inner for part in _without(e, gone)]
            if kind in _CHANGE_COST:
                episodes = [part for e in episodes for part in _without(e, gone)]
            else:
                episodes = [
                    e
                    for e in episodes
                    if e.kind != kind or 2 * _shared_samples(e, *before) <= e.stop - e.start
                ]
        if after:
            stated.append(Episode(after[0], after[1], kind))
    episodes = [part for episode in episodes for part in shown(episode, False)]
    for part in (part for episode in sorted(stated) for part in shown(episode, True)):
        episodes = _joined(episodes, part)
    return sorted(episodes)
