"""Merging the corrections in several saved results of one recording."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecgnet._released.results import share_beats, with_marks_of_added_beats
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import EPISODE_KINDS
from ecgnet.results.fingerprint import is_same_signal
from ecgnet.results.stored import CHANGE_TYPES, OMITTED, Change
from ecgnet.saved.edits import OF_STRETCHES, in_words, with_changes, with_reviewed

_SAME_ADDED_BEAT_S = 0.06  # To either side.


def _lacking(changes: Sequence[Change], others: Sequence[Change]) -> list[Change]:
    """Return the `changes` that are not among `others`. Files may share their earlier ones."""
    known = Counter(str([change[key] for key in CHANGE_TYPES]) for change in others)
    lacking = []
    for change in changes:
        known[text := str([change[key] for key in CHANGE_TYPES])] -= 1
        if known[text] < 0:
            lacking.append(change)
    return lacking


def _is_added_beat(change: Change) -> bool:
    return change["what"] == "beat" and change["before"] is None


def _span(change: Change, fs: float) -> tuple[int, int]:
    if change["what"] in OF_STRETCHES:
        return change["at"], change["after"] or change["before"]
    if change["what"] in EPISODE_KINDS:
        ends = [*(change["before"] or ()), *(change["after"] or ())]
        return min(ends), max(ends)
    reach = round(_SAME_ADDED_BEAT_S * fs) if _is_added_beat(change) else 0
    return change["at"] - reach, change["at"] + reach + 1


def _contradicts(change: Change, other: Change) -> bool:
    """Return whether two changes to one place of a lead cannot both stand."""
    if _is_added_beat(change) and _is_added_beat(other):
        return True
    if change["what"] == other["what"]:
        if change["what"] in OF_STRETCHES:
            return (change["after"] is None) != (other["after"] is None)
        return change["after"] != other["after"]
    if change["what"] == "noise":  # Beats reclassified with their family may never have been seen.
        return None not in (change["after"], other["after"]) and other["what"] != "beat_type"
    is_deleted = change["what"] == "beat" and change["after"] is None
    return is_deleted and other["what"] in (*POINTS, "beat_type")


def _conflicts(
    ours: list[Change], theirs: list[Change], fs: float
) -> Iterator[tuple[Change, Change]]:
    """Yield the pairs of one of `ours` and one of `theirs` that it contradicts."""
    by_place = defaultdict(list)
    for other in theirs:
        by_place[other["lead"], other["at"]].append(other)
    starts, stops = np.reshape([_span(other, fs) for other in theirs], (-1, 2)).T
    for change in ours:
        start, stop = _span(change, fs)
        near = by_place[change["lead"], start]
        if stop > start + 1:
            near = [theirs[k] for k in np.flatnonzero((starts < stop) & (stops > start))]
        for other in near:
            if other["lead"] == change["lead"] and _contradicts(change, other):
                yield change, other


def _is_of_one_recording(one: Delineation, other: Delineation) -> bool:
    if (one.fs, one.samples, one.leads) != (other.fs, other.samples, other.leads):
        return False
    if one.fingerprint and other.fingerprint:
        return all(is_same_signal(one.fingerprint[k], other.fingerprint[k]) for k in one.leads)
    return share_beats(one, other)


def _omitted_samples(result: Delineation) -> int:
    return sum(b - a for r in result.by_lead.values() for a, b, why in r.unusable if why == OMITTED)


def merged_results(results: dict[Path, Delineation]) -> Delineation:
    """Return the most complete of the results, with the changes of all the others."""
    first, *others = sorted(results, key=lambda path: _omitted_samples(results[path]))
    whole, done = results[first], [first]
    for path in others:
        result = results[path]
        if not _is_of_one_recording(results[first], result):
            raise InputError(
                f"{first} and {path} are not from the same recording and leads, or share no beats; "
                "merge only files from reports of one result"
            )
        for earlier in done:
            pair = results[earlier].stored.changes, result.stored.changes
            ours, theirs = _lacking(*pair), _lacking(*pair[::-1])
            clashes = [*_conflicts(ours, theirs, result.slowed_fs)]
            clashes += [clash[::-1] for clash in _conflicts(theirs, ours, result.slowed_fs)]
            if clashes:
                one, other = (in_words(change, result.fs) for change in clashes[0])
                raise InputError(
                    f"{earlier} and {path} conflict: the first has {one}, and the second {other}; "
                    "open one in its report and undo that change, or leave it out"
                )
        new = _lacking(result.stored.changes, whole.stored.changes)
        try:
            whole = with_changes(whole, list(with_marks_of_added_beats(result, new)))
        except InputError as error:
            raise InputError(f"{path}, merged into {first}: {error}") from error
        whole = with_reviewed(whole, result.stored.reviewed)
        if not whole.fingerprint:
            whole = replace(whole, stored=replace(whole.stored, fingerprint=result.fingerprint))
        done.append(path)
    return whole
