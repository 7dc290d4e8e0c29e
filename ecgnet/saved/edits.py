"""Applies manual corrections to a result.

A change has `lead`, `at`, `what`, `before` and `after`. One without a lead applies to a heartbeat
or to an episode. It is applied only if `before` still matches, so that it cannot hit another beat.
Changes are made to the leads as they are under their covers, which are then laid over them again.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.core.traits import BEAT_TYPES, Traits
from ecgnet.core.waves import POINTS, WAVES, LeadWaves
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
from ecgnet.saved._covers import (
    PEAKS,
    hidden_marks,
    relabelled,
    uncovered,
    with_covers,
    with_rest,
    within,
)

OF_HEARTBEATS = ("beat", "beat_type")
OF_STRETCHES = ("noise", "usable")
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
        marked = "marked" if after else "no longer marked"
        action = f"the signal up to {(after or before) / fs:.1f} s {marked} as {what}"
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

    def __init__(self, result: Delineation, name: str, noise: list[Stretch], spare: int) -> None:
        lead, samples, self.fs, self.noise = (
            result.by_lead[name],
            result.samples,
            result.slowed_fs,
            noise,
        )
        unknown = np.full(spare, np.nan)
        # With a lag, a beat stands as a heartbeat without a vote of the leads.
        sure = Traits.of(np.zeros(3), unknown, np.ones(spare), unknown, lag_s=0)
        blank = LeadResult(
            LeadWaves.from_points(unknown), dict.fromkeys(AMPLITUDES, unknown), [], sure
        )
        self.lead, self.samples = LeadResult.joined([lead, blank]), samples
        self.points, self.unusable = self.lead.waves.points, lead.unusable
        self.lone_p = lead.waves.lone_p_rows
        self.types: list[str] = self.lead.traits.beat_type.tolist()
        self.rows = {at: row for row, at in enumerate(lead.waves["r_peak"].tolist())}
        self.spare_rows = iter(range(len(lead.waves), len(self.points)))

    def label_noise(self, start: int, stop: int, is_noise: bool) -> None:
        self.noise = relabelled(self.noise, start, stop, "noise" * is_noise, self.samples)

    def reject_vf(self, span: Stretch) -> None:
        """Make noise of the `vf` that the networks found there."""
        vf = within([each for each in self.unusable if each.reason == "vf"], [span], self.samples)
        noise = [each._replace(reason="noise") for each in vf]
        self.unusable = merged(overlaid(self.unusable, noise, self.samples))

    def _make_usable(self, start: int, stop: int) -> None:
        # Before format 5, a page that took its own noise back added the beats of it anew.
        noise = within(self.noise, [Stretch(start, stop, "")], self.samples)
        self.points[hidden_marks(self.points, _R, noise)[:, _R]] = np.nan
        self.lone_p = self.lone_p[~hidden_marks(self.lone_p[:, :3], 1, noise).any(axis=1)]
        self.label_noise(start, stop, False)
        self.unusable = relabelled(self.unusable, start, stop, "", self.samples)

    def _add(self, at: int, kind: str, heartbeat_at: int) -> bool:
        if (self.points[:, _R] == at).any() or inside(np.array([at]), self.unusable)[0]:
            return False
        row = self.rows[at] = next(self.spare_rows)
        self.points[row, _R], self.types[row] = at, kind
        self.lead.waves.confidence[row, WAVES.index("QRS")] = 1
        self.lead.traits.lag_s[row] = (at - heartbeat_at) / self.fs
        return True

    def apply(self, change: Change) -> bool:
        """Return whether the change fits the lead as it is now."""
        at, what, before, after = (change[key] for key in ("at", "what", "before", "after"))
        if what in OF_STRETCHES:
            if not 0 <= at < (after or before) <= self.samples:
                return False
            if what == "noise":
                self.label_noise(at, after or before, after is not None)
            else:
                self._make_usable(at, after)
            return True
        if what == "lone_p":
            self.lone_p = self.lone_p[self.lone_p[:, 1] != at]
            return True
        if what == "beat" and before is None:
            return self._add(at, after, change.get("heartbeat_at", at))
        row = self.rows.get(before if what == "r_peak" else at)
        if row is None or np.isnan(self.points[row, _R]):
            # The noise of an earlier release took its beats away, and left nothing to change.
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
        if what == "r_peak":  # The beat stays in its heartbeat, however far its peak moves.
            self.lead.traits.lag_s[row] += (after - now) / self.fs
        settle_mark(self.lead, row, what)
        return (None if np.isnan(now) else now) in (before, after)

    def finished(self) -> LeadResult:
        waves, r_peaks = self.lead.waves, self.points[:, _R]
        waves.confidence[np.isnan(self.points[:, PEAKS])] = np.nan
        traits = with_types(self.lead.traits, np.array(self.types, "U1"))
        kept = np.argsort(r_peaks, kind="stable")[: np.isfinite(r_peaks).sum()]
        whole = LeadResult(waves, self.lead.amplitudes, self.unusable, traits)
        return with_rest(whole, self.lone_p, self.unusable).select(kept, 0, self.samples)


def _application_order(change: Change) -> tuple[bool, str, int]:
    """Return the key that sorts changes to the beats that are there by time, ahead of the rest."""
    if change["what"] in (*POINTS, *OF_HEARTBEATS, "lone_p") and change["before"] is not None:
        return False, change["lead"], change["at"]
    return True, "", 0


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


def _changed_vf(
    vf: list[Stretch], change: Change, leads: Iterable[_EditedLead], samples: int
) -> list[Stretch]:
    """Return the `vf` that a person has labelled, after a change. It replaces their noise."""
    if before := change["before"]:
        inner = [each for each in vf if before[0] < each.start and each.stop < before[1]]
        vf = sorted(relabelled(vf, before[0], before[1], "", samples) + inner)
    if after := change["after"]:
        vf = relabelled(vf, after[0], after[1], "vf", samples)
    for lead in leads:
        if before:
            lead.reject_vf(Stretch(before[0], before[1], "vf"))
        if after:
            lead.label_noise(after[0], after[1], False)
    return vf


def _still_reviewed(result: Delineation, changes: Sequence[Change]) -> list[dict[str, Any]]:
    """Return the reviewed stretches, less those made usable: nobody has seen their beats yet."""
    rows = []
    for name in result.leads:
        own = [
            Stretch(r["start"], r["stop"], name)
            for r in result.stored.reviewed
            if r["lead"] == name
        ]
        for change in changes:
            if (change["lead"], change["what"]) == (name, "usable"):
                own = relabelled(own, change["at"], change["after"], "", result.samples)
        rows += [{"lead": name, "start": start, "stop": stop} for start, stop, _ in own]
    return rows


def with_changes(result: Delineation, changes: Sequence[Change]) -> Delineation:
    """Return the result after `changes`, in their order. Its episodes are found again."""
    if not changes:
        return result
    kinds = (*POINTS, *OF_HEARTBEATS, *OF_STRETCHES, "lone_p", *EPISODE_KINDS)
    check_names("kind of change", (c["what"] for c in changes), kinds)
    types = (c["after"] for c in changes if c["what"] in OF_HEARTBEATS)
    check_names("beat type", (kind for kind in types if kind is not None), BEAT_TYPES)
    result, covered = uncovered(result)
    changes, vf = _in_every_lead(result, changes), covered.vf
    of_leads = (c["lead"] for c in changes if c["what"] not in EPISODE_KINDS)
    check_names("lead", of_leads, result.leads)
    added = [c["lead"] for c in changes if c["what"] == "beat" and c["before"] is None]
    leads = {
        name: _EditedLead(result, name, covered.noise.get(name, []), added.count(name))
        for name in result.leads
    }
    for change in changes:
        if change["what"] in EPISODE_KINDS:
            spans = change["before"], change["after"]
            fits = all(0 <= span[0] < span[1] <= result.samples for span in spans if span)
            if fits and change["what"] == "vf" and spans[0] != spans[1]:
                vf = _changed_vf(vf, change, leads.values(), result.samples)
        else:
            fits = leads[change["lead"]].apply(change)
        if not fits:
            raise _conflict_error(change, result.fs)
    by_lead = {name: lead.finished() for name, lead in leads.items()}
    for name, lead in by_lead.items():
        check_marks(name, lead.waves, result.samples)
    stored = replace(
        result.stored,
        changes=[*result.stored.changes, *changes],
        reviewed=_still_reviewed(result, changes),
    )
    noise = {name: lead.noise for name, lead in leads.items() if lead.noise}
    covered = replace(covered, noise=noise, vf=vf)
    return with_covers(replace(result, by_lead=by_lead, stored=stored), covered)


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
