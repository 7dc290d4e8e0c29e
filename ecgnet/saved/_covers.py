"""Noise and `vf` that a person labelled cover what lies under them, and destroy none of it.

`templates/outcome.js` applies the same rules in a report's editor.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ecgnet.core.waves import POINTS, WAVE_POINTS, WAVES
from ecgnet.dsp.unusable import Stretch, overlaid, usable_spans
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import (
    FEWEST_IN_A_RHYTHM,
    FEWEST_IN_A_RUN,
    LONGEST_BRIDGE_S,
    Episode,
    corrected_episodes,
    find_episodes,
)
from ecgnet.results.lead_result import LeadResult, merged
from ecgnet.results.members import SAME_BEAT_S
from ecgnet.results.stored import Covered

RHYTHMS = ("av_block", "af")
PEAKS = [POINTS.index(peak) for peak in ("p_peak", "r_peak", "t_peak")]
_R = POINTS.index("r_peak")


def relabelled(
    stretches: Sequence[Stretch], start: int, stop: int, reason: str, samples: int
) -> list[Stretch]:
    """Return the stretches with one more laid over them, or with no `reason` cut out of them."""
    over = overlaid(stretches, [Stretch(start, stop, reason)], samples)
    return merged(stretch for stretch in over if stretch.reason)


def _outside(stretches: Sequence[Stretch], cuts: Sequence[Stretch], samples: int) -> list[Stretch]:
    blanks = [cut._replace(reason="") for cut in cuts]
    return [stretch for stretch in overlaid(stretches, blanks, samples) if stretch.reason]


def within(stretches: Sequence[Stretch], spans: Sequence[Stretch], samples: int) -> list[Stretch]:
    """Return the parts of `stretches` that lie in `spans`. Each is sorted and disjoint."""
    rest = [Stretch(*span, "") for span in usable_spans(list(spans), samples)]
    return _outside(stretches, rest, samples)


def hidden_marks(marks: np.ndarray, peak: int, covers: Sequence[Stretch]) -> np.ndarray:
    """Return which marks touch a cover, or lie beyond one from the `peak` of their row."""
    started = np.searchsorted([cover.start - 1 for cover in covers], marks, "right")
    ended = np.searchsorted([cover.stop for cover in covers], marks)
    return ((started > ended[:, [peak]]) | (started[:, [peak]] > ended)) & ~np.isnan(marks)


def _hidden_points(lead: LeadResult, covers: Sequence[Stretch]) -> np.ndarray:
    """Return `hidden_marks` of the beats. A P or T wave goes with its peak."""
    hidden = hidden_marks(lead.waves.points, _R, covers)
    for first, peak, last in (map(POINTS.index, WAVE_POINTS[wave]) for wave in "PT"):
        hidden[hidden[:, peak], first : last + 1] = True
    return hidden


def with_rest(lead: LeadResult, lone_p: np.ndarray, unusable: list[Stretch]) -> LeadResult:
    """Return the lead's beats with these rows of `lone_p_rows` and these unusable stretches."""
    uncertainty = lone_p[:, 4:].astype(np.float32)
    waves = replace(lead.waves, lone_p=lone_p[:, :4], lone_p_uncertainty=uncertainty)
    return replace(lead, waves=waves, unusable=unusable)


def _parted(lead: LeadResult, covers: list[Stretch], samples: int) -> tuple[LeadResult, LeadResult]:
    """Return what shows of a lead, and what is covered, with the whole of each beat that is cut."""
    hidden, lone_p = _hidden_points(lead, covers), lead.waves.lone_p_rows
    shown, cut = lead.select(~hidden[:, _R], 0, 0), hidden[~hidden[:, _R]]
    shown.waves.points[cut] = np.nan
    shown.waves.confidence[cut[:, PEAKS]] = np.nan
    for wave in "PT":
        shown.amplitudes[f"{wave.lower()}_mv"][cut[:, PEAKS[WAVES.index(wave)]]] = np.nan
    is_lost = hidden_marks(lone_p[:, :3], 1, covers).any(axis=1)
    under = lead.select(np.flatnonzero(hidden.any(axis=1)), 0, 0)
    return (
        with_rest(shown, lone_p[~is_lost], merged(overlaid(lead.unusable, covers, samples))),
        with_rest(under, lone_p[is_lost], within(lead.unusable, covers, samples)),
    )


def _whole(shown: LeadResult, under: LeadResult, covers: list[Stretch], samples: int) -> LeadResult:
    """Undo `_parted`. A cut beat that has since been edited in its file stays as it shows."""
    cut = _hidden_points(under, covers)
    is_kept, is_shown = cut[:, _R].copy(), np.ones(len(shown.waves), dtype=bool)
    for beat in np.flatnonzero(~is_kept):
        points = np.where(cut[beat], np.nan, under.waves.points[beat])
        for row in np.flatnonzero(shown.waves["r_peak"] == points[_R]):
            is_kept[beat] = (
                np.array_equal(points, shown.waves.points[row], equal_nan=True)
                and under.traits[[beat]].beat_type[0] == shown.traits[[row]].beat_type[0]
            )
            is_shown[row] = not is_kept[beat]
    both = LeadResult.joined([shown.select(is_shown, 0, 0), under.select(is_kept, 0, 0)])
    lone_p = np.vstack([shown.waves.lone_p_rows, under.waves.lone_p_rows])
    return with_rest(
        both.select(np.unique(both.waves["r_peak"], return_index=True)[1], 0, 0),
        lone_p[np.argsort(lone_p[:, 1], kind="stable")],
        merged(sorted(_outside(shown.unusable, covers, samples) + under.unusable)),
    )


def _covers(covered: Covered, name: str, samples: int) -> list[Stretch]:
    return overlaid(covered.vf, covered.noise.get(name, []), samples)


def uncovered(result: Delineation) -> tuple[Delineation, Covered]:
    """Return the result as it would be without its covers, and those covers."""
    if (covered := result.stored.covered) is None:
        return result, Covered(rhythms=[e for e in result.found_episodes if e.kind in RHYTHMS])
    if not covered.leads:
        return result, covered
    by_lead = dict(result.by_lead)
    for name, under in covered.leads.items():
        covers = _covers(covered, name, result.samples)
        by_lead[name] = _whole(by_lead[name], under, covers, result.samples)
    stored = replace(result.stored, covered=None, episodes=None)
    return replace(result, by_lead=by_lead, stored=stored), covered


def _shown_parts(result: Delineation, episode: Episode, hidden: list[Stretch]) -> list[Episode]:
    """Return what `hidden` time leaves of an episode. A pause with a heartbeat in it is none."""
    (start, stop, kind), beats, fs = episode, result.heartbeats, result.slowed_fs
    cuts = [cut for cut in hidden if cut.start < stop and cut.stop > start]
    if kind == "pause":
        inner = beats.between(start + SAME_BEAT_S * fs, stop - SAME_BEAT_S * fs)
        return [] if cuts or inner.stop > inner.start else [episode]
    bridged = LONGEST_BRIDGE_S * fs if kind in RHYTHMS else 0
    cuts = [c for c in cuts if c.stop - c.start > bridged or c.start <= start or c.stop >= stop]
    if not cuts:
        return [episode]
    parts = (Episode(*part) for part in _outside([Stretch(*episode)], cuts, result.samples))
    return [part for part in parts if _has_enough_beats(result, part)]


def _has_enough_beats(result: Delineation, episode: Episode) -> bool:
    beats = result.heartbeats.between(episode.start, episode.stop)
    fewest = FEWEST_IN_A_RHYTHM if episode.kind in RHYTHMS else FEWEST_IN_A_RUN
    return beats.stop - beats.start >= fewest


def with_episodes(result: Delineation) -> Delineation:
    """Return the result with the episodes that its beats, covers and corrections give.

    Pauses, runs and `vf` follow from the leads. AF and AV block rest on evidence that no correction
    changes, so they stay where they were found, if the result remembers that.
    """
    covered, samples, beats = result.stored.covered, result.samples, result.heartbeats
    found = find_episodes(beats, result.by_lead.values(), result.slowed_fs, samples)
    hidden: list[Stretch] = []
    if covered:
        for name in covered.leads:
            hidden = overlaid(hidden, _covers(covered, name, samples), samples)
        hidden = merged(within(beats.blind, hidden, samples))
        found = [episode for episode in found if episode.kind not in RHYTHMS] + covered.rhythms

    def shown(episode: Episode, is_stated: bool) -> list[Episode]:
        if not is_stated and episode.kind not in RHYTHMS:
            return [episode]
        parts = _shown_parts(result, episode, hidden)
        return [part for part in parts if is_stated or _has_enough_beats(result, part)]

    episodes = corrected_episodes(found, result.stored.changes, shown)
    return replace(result, stored=replace(result.stored, episodes=episodes))


def with_covers(result: Delineation, covered: Covered) -> Delineation:
    """Return a result that `uncovered` gave with the covers laid over it."""
    by_lead, under = dict(result.by_lead), {}
    for name, lead in result.by_lead.items():
        if covers := _covers(covered, name, result.samples):
            by_lead[name], under[name] = _parted(lead, covers, result.samples)
    stored = replace(result.stored, covered=replace(covered, leads=under))
    return with_episodes(replace(result, by_lead=by_lead, stored=stored))
