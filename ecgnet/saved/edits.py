"""Applies manual corrections to a result.

A change has `lead`, `at`, `what`, `before` and `after`. One without a lead applies to a heartbeat
or to an episode. It is applied only if `before` still matches, so that it cannot hit another beat.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.core.traits import BEAT_TYPES, Traits
from ecgnet.core.waves import POINTS, WAVE_POINTS, WAVES, LeadWaves
from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import Stretch, inside, overlaid
from ecgnet.errors import InputError
from ecgnet.results._one_beat import settle_mark
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import EPISODE_KINDS
from ecgnet.results.lead_result import LeadResult, merged
from ecgnet.results.measure import AMPLITUDES
from ecgnet.results.members import SAME_BEAT_S, heartbeat_members
from ecgnet.results.stored import OMITTED, Change, with_types

OF_HEARTBEATS = ("beat", "beat_type")
OF_STRETCHES = ("noise", "usable")
PEAKS = [POINTS.index(peak) for peak in ("p_peak", "r_peak", "t_peak")]
_R = POINTS.index("r_peak")


def check_names(what: str, names: Iterable[Any], known: Collection[str]) -> None:
    """Raise if any of `names` is not `known`. `what` says what they are names of."""
    if unknown := [name for name in dict.fromkeys(names) if name not in known]:
        raise InputError(f"unknown {what} {unknown[0]!r}; make it one of {', '.join(known)}")


def check_marks(lead: str, waves: LeadWaves, samples: int) -> None:
    """Raise if a fiducial point is outside the recording, or the R peaks are out of order."""
    points = waves.points
    wrong = ((points < 0) | (points >= samples)).any(axis=1)
    wrong |= ~(np.diff(waves["r_peak"], prepend=-1) > 0)
    if wrong.any():
        raise InputError(
            f"the beat at sample {points[wrong.argmax(), _R]:.0f} of lead {lead} is out of order "
            "or outside the recording; correct or remove it"
        )


def in_words(change: Change, fs: float) -> str:
    """Return what a change does and where, for an error to name it."""
    what, before, after = change["what"], change["before"], change["after"]
    if what in OF_STRETCHES:
        action = f"the signal up to {after / fs:.1f} s marked as {what}"
    elif after is None or before is None:
        action = f"{what} {'deleted' if after is None else 'added'}"
    else:
        action = f"{what} confirmed" if before == after else f"{what} from {before} to {after}"
    lead = f" in lead {change['lead']}" if change["lead"] else ""
    return f"{action} at {change['at'] / fs:.2f} s{lead}"


def _conflict_error(change: Change, fs: float) -> InputError:
    return InputError(
        f"a change conflicts with the result that it is applied to ({in_words(change, fs)}); "
        "open one file in its report and undo that change, or leave the file out"
    )


class _EditedLead:
    """A copy of a lead that is changed in place. It has a spare row for each beat to be added."""

    def __init__(self, lead: LeadResult, spare: int, samples: int) -> None:
        unknown = np.full(spare, np.nan)
        # With a lag, a beat stands as a heartbeat without a vote of the leads.
        sure = Traits.of(np.zeros(3), unknown, np.ones(spare), unknown, lag_s=0)
        blank = LeadResult(
            LeadWaves.from_points(unknown), dict.fromkeys(AMPLITUDES, unknown), [], sure
        )
        self.lead, self.samples = LeadResult.joined([lead, blank]), samples
        self.points, self.unusable = self.lead.waves.points, lead.unusable
        self.lone_p = lead.waves.lone_p
        self.types: list[str] = self.lead.traits.beat_type.tolist()
        self.rows = {at: row for row, at in enumerate(lead.waves["r_peak"].tolist())}
        self.spare_rows = iter(range(len(lead.waves), len(self.points)))

    def mark(self, start: int, stop: int, reason: str | None) -> None:
        """Make a stretch unusable, which takes its waves away, or with no reason usable."""
        over = overlaid(self.unusable, [Stretch(start, stop, reason or "")], self.samples)
        self.unusable = merged(stretch for stretch in over if stretch.reason)
        if reason:
            lost = (self.points >= start - 1) & (self.points <= stop)
            for first, peak, last in (map(POINTS.index, WAVE_POINTS[wave]) for wave in "PT"):
                lost[lost[:, peak], first : last + 1] = True
            self.points[lost | lost[:, [_R]]] = np.nan
            marks = self.lone_p[:, :3]
            self.lone_p = self.lone_p[~((marks >= start - 1) & (marks <= stop)).any(axis=1)]

    def _add(self, at: int, kind: str) -> bool:
        if (self.points[:, _R] == at).any() or inside(np.array([at]), self.unusable)[0]:
            return False
        row = self.rows[at] = next(self.spare_rows)
        self.points[row, _R], self.types[row] = at, kind
        self.lead.waves.confidence[row, WAVES.index("QRS")] = 1
        return True

    def apply(self, change: Change) -> bool:
        """Return whether the change fits the lead as it is now."""
        at, what, before, after = (change[key] for key in ("at", "what", "before", "after"))
        if what in OF_STRETCHES:
            if fits := 0 <= at < after <= self.samples:
                self.mark(at, after, "noise" if what == "noise" else None)
            return fits
        if what == "lone_p":
            self.lone_p = self.lone_p[self.lone_p[:, 1] != at]
            return True
        if what == "beat" and before is None:
            return self._add(at, after)
        row = self.rows.get(before if what == "r_peak" else at)
        if row is None or np.isnan(self.points[row, _R]):
            # Noise that has taken a beat away leaves nothing to delete or to retype.
            in_noise = any(a - 1 <= at <= b and why != OMITTED for a, b, why in self.unusable)
            return in_noise and (after is None or what == "beat_type")
        if what in OF_HEARTBEATS:
            fits, self.types[row] = self.types[row] in (before, after), after or "Q"
            if after is None:
                self.points[row] = np.nan
            return fits
        now = self.points[row, POINTS.index(what)]
        self.points[row, POINTS.index(what)] = np.nan if after is None else after
        self.rows[self.points[row, _R]] = row
        settle_mark(self.lead, row, what)
        return (None if np.isnan(now) else now) in (before, after)

    def finished(self) -> LeadResult:
        waves, r_peaks = replace(self.lead.waves, lone_p=self.lone_p), self.points[:, _R]
        waves.confidence[np.isnan(self.points[:, PEAKS])] = np.nan
        traits = with_types(self.lead.traits, np.array(self.types, "U1"))
        kept = np.argsort(r_peaks, kind="stable")[: np.isfinite(r_peaks).sum()]
        whole = LeadResult(waves, self.lead.amplitudes, self.unusable, traits)
        return whole.select(kept, 0, self.samples)


def _application_order(change: Change) -> tuple[bool, str, int, int]:
    """Return the key that sorts a lead's changes by time, with stretches and new beats last."""
    what, lead = change["what"], change["lead"]
    phase = {"noise": 1, "usable": 2}.get(what, 3 if change["before"] is None else 0)
    return lead is None, lead or "", phase, change["at"]


def _in_every_lead(result: Delineation, changes: Sequence[Change]) -> list[Change]:
    """Return the changes, with each change to a heartbeat repeated for its beat in every lead."""
    shared = [c for c in changes if c["lead"] is None and c["what"] in OF_HEARTBEATS]
    if not shared:
        return list(changes)
    own = [c for c in changes if c["lead"] is not None or c["what"] not in OF_HEARTBEATS]
    shared.sort(key=lambda change: change["at"])
    times, reach = np.array([c["at"] for c in shared]), SAME_BEAT_S * result.slowed_fs
    heartbeats = match(times, result.heartbeats.waves["r_peak"], reach)
    if (heartbeats < 0).any():
        raise _conflict_error(shared[heartbeats.argmin()], result.fs)
    expanded = []
    for name, members in heartbeat_members(result).items():
        lead = result.by_lead[name]
        r_peaks, types = lead.waves["r_peak"].tolist(), lead.traits.beat_type.tolist()
        expanded += [
            change | {"lead": name, "at": int(r_peaks[beat]), "before": types[beat]}
            for change, beat in zip(shared, members[heartbeats].tolist(), strict=True)
            if beat >= 0 and types[beat] != change["after"]
        ]
    return sorted(expanded + own, key=_application_order)


def _apply_to_episode(change: Change, leads: Iterable[_EditedLead], samples: int) -> bool:
    """Return whether the change is valid. Only `vf` alters the leads: rejected, it is noise."""
    before, after = change["before"], change["after"]
    if not all(0 <= span[0] < span[1] <= samples for span in (before, after) if span):
        return False
    if change["what"] != "vf" or before == after:
        return True
    for lead in leads:
        for start, stop, reason in lead.unusable if before else ():
            if reason == "vf" and start < before[1] and stop > before[0]:
                lead.mark(start, stop, "noise")
        if after:
            lead.mark(after[0], after[1], "vf")
    return True


def with_changes(result: Delineation, changes: Sequence[Change]) -> Delineation:
    """Return the result after `changes`, in their order. Its episodes are found again."""
    if not changes:
        return result
    kinds = (*POINTS, *OF_HEARTBEATS, *OF_STRETCHES, "lone_p", *EPISODE_KINDS)
    check_names("kind of change", (c["what"] for c in changes), kinds)
    types = (c["after"] for c in changes if c["what"] in OF_HEARTBEATS)
    check_names("beat type", (kind for kind in types if kind is not None), BEAT_TYPES)
    changes = _in_every_lead(result, changes)
    of_leads = (c["lead"] for c in changes if c["what"] not in EPISODE_KINDS)
    check_names("lead", of_leads, result.leads)
    added = [c["lead"] for c in changes if c["what"] == "beat" and c["before"] is None]
    leads = {
        name: _EditedLead(lead, added.count(name), result.samples)
        for name, lead in result.by_lead.items()
    }
    for change in changes:
        if change["what"] in EPISODE_KINDS:
            fits = _apply_to_episode(change, leads.values(), result.samples)
        else:
            fits = leads[change["lead"]].apply(change)
        if not fits:
            raise _conflict_error(change, result.fs)
    by_lead = {name: lead.finished() for name, lead in leads.items()}
    for name, lead in by_lead.items():
        check_marks(name, lead.waves, result.samples)
    stored = replace(result.stored, changes=[*result.stored.changes, *changes], episodes=None)
    return replace(result, by_lead=by_lead, stored=stored)


def with_reviewed(result: Delineation, reviewed: Sequence[dict[str, Any]]) -> Delineation:
    """Return the result with these stretches reviewed too."""
    check_names("lead", (row["lead"] for row in reviewed), result.leads)
    rows: list[dict[str, Any]] = []
    for row in sorted(
        [*result.stored.reviewed, *reviewed],
        key=lambda row: (result.leads.index(row["lead"]), row["start"]),
    ):
        if rows and rows[-1]["lead"] == row["lead"] and row["start"] <= rows[-1]["stop"]:
            rows[-1]["stop"] = max(rows[-1]["stop"], row["stop"])
        else:
            rows.append(dict(row))
    return replace(result, stored=replace(result.stored, reviewed=rows))
