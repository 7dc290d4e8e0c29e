"""Step 2: from the candidates of all leads to one list of heartbeats."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ecgnet.assess import features
from ecgnet.assess.bands import FS
from ecgnet.assess.evidence import Evidence
from ecgnet.assess.features import CANDIDATE, NEIGHBOUR_TIMES, NEIGHBOURS, STRETCH
from ecgnet.dsp.jit import tiered
from ecgnet.networks.decode import PEAK, SAME_BEAT_SAMPLES

_FAR_S = 9.0
_STRETCH_SAMPLES = 30  # On either side of a candidate.
_QRS_LOGIT, _CORRELATION = (
    CANDIDATE[2:].index(name) for name in ("qrs_logit", "family_qrs_correlation")
)


class Heartbeats(NamedTuple):
    """Heartbeats, or candidates for them, in order of time.

    Attributes:
        at: The R peak of the lead that shows each best, in samples at 250 Hz.
        members: Shape (heartbeats, leads): the row of each lead's `Evidence.qrs`, or -1.
        usual_rr: The median of the latest intervals in that best lead, in samples.
        log_odds: That each is a heartbeat, once `sift` has been asked.
    """

    at: np.ndarray
    members: np.ndarray
    usual_rr: np.ndarray
    log_odds: np.ndarray

    def select(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))


@tiered
def _group(
    peaks: np.ndarray,
    leads: np.ndarray,
    strength: np.ndarray,
    turns: np.ndarray,
    groups: np.ndarray,
) -> None:
    """In `turns`, each free candidate takes the best free one near it from each other lead.

    `peaks` are sorted. A candidate that was still free gets those it took in its row of `groups`.
    """
    free, merit = np.ones(len(peaks), dtype=np.bool_), np.empty(groups.shape[1])
    for seed in turns:
        if not free[seed]:
            continue
        other = seed
        while other > 0 and peaks[seed] - peaks[other - 1] <= SAME_BEAT_SAMPLES:
            other -= 1
        while other < len(peaks) and peaks[other] - peaks[seed] <= SAME_BEAT_SAMPLES:
            lead = leads[other]
            own = strength[other] - 2 * abs(peaks[other] - peaks[seed]) / SAME_BEAT_SAMPLES
            if free[other] and (groups[seed, lead] < 0 or own > merit[lead]):
                groups[seed, lead], merit[lead] = other, own
            other += 1
        for member in groups[seed]:
            if member >= 0:
                free[member] = False


def group_candidates(leads: Sequence[Evidence]) -> Heartbeats:
    """Every candidate of every lead is in one group, which may be a heartbeat."""
    counts = [len(lead.qrs) for lead in leads]
    peaks = np.concatenate([lead.qrs[:, PEAK] for lead in leads])
    usual_rr = np.concatenate([lead.likeness.usual_rr for lead in leads])
    strength = np.concatenate(
        [lead.features[:, _QRS_LOGIT] + lead.features[:, _CORRELATION] for lead in leads]
    )
    order, groups = peaks.argsort(kind="stable"), np.full((len(peaks), len(leads)), -1)
    lead_of, strength = np.arange(len(leads)).repeat(counts)[order], strength[order]
    _group(peaks[order], lead_of, strength, (-strength).argsort(kind="stable"), groups)
    is_seed = groups.max(axis=1) >= 0
    groups, seeds, firsts = groups[is_seed], order[is_seed], np.cumsum([0, *counts[:-1]])
    members = np.where(groups >= 0, order[groups] - firsts, -1)
    return Heartbeats(peaks[seeds], members, usual_rr[seeds], np.zeros(len(seeds)))


def of_members(
    tables: Sequence[np.ndarray], members: np.ndarray, absent: float = 0.0
) -> np.ndarray:
    """Each member's row of its lead's table, in shape (heartbeats, leads, ...)."""
    blank = np.full((1, *tables[0].shape[1:]), absent, tables[0].dtype)
    firsts = np.cumsum([0, *map(len, tables[:-1])])
    return np.concatenate([*tables, blank])[np.where(members >= 0, members + firsts, -1)]


def lead_features(
    leads: Sequence[Evidence], beats: Heartbeats, starts: np.ndarray, stops: np.ndarray
) -> dict[str | tuple[str, ...], np.ndarray | float]:
    """The features that both networks take, for rows that cover `starts` to `stops`."""
    seen = beats.members >= 0
    peaks = of_members([lead.qrs[:, PEAK] for lead in leads], beats.members)
    return {
        STRETCH: np.stack([lead.stretches(starts, stops) for lead in leads], axis=1),
        "has_candidate": seen,
        "lag": seen * np.abs(peaks - beats.at[:, None]) / SAME_BEAT_SAMPLES,
        CANDIDATE[2:]: of_members([lead.features for lead in leads], beats.members),
    }


def sift_input(leads: Sequence[Evidence], candidates: Heartbeats) -> np.ndarray:
    """`features.SIFT` for each candidate and lead."""
    at = candidates.at
    padded = np.concatenate([[-np.inf] * NEIGHBOURS, at, [np.inf] * NEIGHBOURS])
    around = padded[np.arange(len(at))[:, None] + np.arange(len(NEIGHBOUR_TIMES))]
    columns = lead_features(leads, candidates, at - _STRETCH_SAMPLES, at + _STRETCH_SAMPLES)
    columns["usual_rr_s"] = candidates.usual_rr[:, None] / FS
    columns[NEIGHBOUR_TIMES] = ((around - at[:, None]) / FS).clip(-_FAR_S, _FAR_S)[:, None]
    return features.table(features.SIFT, candidates.members.shape, columns)


@tiered
def choose(peaks: np.ndarray, log_odds: np.ndarray, least: float, refractory: int) -> np.ndarray:
    """Return which candidates are beats: the likely ones, and of two too close the likelier."""
    chosen, last = np.zeros(len(peaks), dtype=np.bool_), -1
    for index in range(len(peaks)):
        if log_odds[index] < least:
            continue
        if last >= 0 and peaks[index] - peaks[last] < refractory:
            if log_odds[index] <= log_odds[last]:
                continue
            chosen[last] = False
        chosen[index], last = True, index
    return chosen
