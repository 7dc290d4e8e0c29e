"""Atrial fibrillation, pauses and ventricular runs, from the consensus of the leads."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.jit import compiled
from ecgnet.dsp.unusable import true_runs
from ecgnet.results.consensus import Consensus
from ecgnet.results.good_beats import readable
from ecgnet.results.lead_result import LeadResult

PAUSE_S = 2.0
FEWEST_IN_A_RUN = 3
_SUREST_ODDS = 3.0  # Neighbours share their evidence, so no one beat may count for more.
_CHANGE_COST = 10.0  # In log-odds, for fibrillation to start or to stop.
_LONGEST_BRIDGE_S = 10.0  # Fibrillation is taken to go on through so much unusable signal.
_FEWEST_IN_FIBRILLATION = 4
_OWN_BEAT_S = 0.2


class Episode(NamedTuple):
    """Samples `start` up to `stop`. The kind is af, pause or ventricular_run."""

    start: int
    stop: int
    kind: str


@compiled
def _likeliest_states(odds: np.ndarray, cost: float) -> np.ndarray:
    """Viterbi's path through two states, with `cost` for each change."""
    lead, states = np.empty(len(odds)), np.empty(len(odds), dtype=np.bool_)
    for index in range(len(odds)):
        lead[index] = odds[index] + (min(max(lead[index - 1], -cost), cost) if index else 0.0)
    for index in range(len(odds) - 1, -1, -1):
        bonus = 0.0 if index == len(odds) - 1 else cost if states[index + 1] else -cost
        states[index] = lead[index] + bonus > 0
    return states


def _fibrillation(beats: Consensus, fs: float, samples: int) -> list[Episode]:
    r_peaks, reach, found = beats.waves["r_peak"], _LONGEST_BRIDGE_S * fs, []
    odds = np.nan_to_num(beats.traits.fibrillation.astype(float)).clip(-_SUREST_ODDS, _SUREST_ODDS)
    odds *= np.nan_to_num(beats.traits.quality)
    for group in np.split(np.arange(len(odds)), np.flatnonzero(np.diff(r_peaks) > reach) + 1):
        if len(group) < _FEWEST_IN_FIBRILLATION:
            continue
        at = r_peaks[group]
        first = 0 if at[0] <= reach else at[0]
        last = samples if samples - at[-1] <= reach else at[-1] + 1
        edges = np.concatenate([[first], (at[:-1] + at[1:]) / 2, [last]]).astype(int).tolist()
        runs = zip(*true_runs(_likeliest_states(odds[group], _CHANGE_COST)), strict=True)
        found += [
            Episode(edges[a], edges[b], "af") for a, b in runs if b - a >= _FEWEST_IN_FIBRILLATION
        ]
    return found


def _is_silent_in_a_lead(pause: Episode, leads: Collection[LeadResult], fs: float) -> bool:
    """Where every lead is unusable or has beats, these were outvoted, and the heart went on."""
    start, stop = pause.start + _OWN_BEAT_S * fs, pause.stop - _OWN_BEAT_S * fs
    return any(
        not len(lead.waves.between(start, stop))
        and not any(a < stop and b > start for a, b, _ in lead.unusable)
        for lead in leads
    )


def find_episodes(
    beats: Consensus, leads: Collection[LeadResult], fs: float, samples: int
) -> list[Episode]:
    """In order of their starts. `fs` is the rate at which the heart has a human's pace."""
    r_peaks, traits = beats.waves["r_peak"], beats.traits
    unbroken, long = ~np.isnan(beats.rr[1:]), beats.rr[1:] >= PAUSE_S * fs
    sound = readable(traits)  # Beside poorer beats, a long interval more likely hides missed ones.
    pauses = np.flatnonzero(unbroken & long & sound[:-1] & sound[1:])
    found = [Episode(int(r_peaks[k]), int(r_peaks[k + 1]), "pause") for k in pauses]
    found = [pause for pause in found if _is_silent_in_a_lead(pause, leads, fs)]

    ventricular = traits.beat_type == "V"
    onsets = np.fmin(beats.waves["qrs_onset"], r_peaks)
    offsets = np.fmax(beats.waves["qrs_offset"], r_peaks)
    linked = ventricular[:-1] & ventricular[1:] & unbroken & ~long
    found += [
        Episode(int(onsets[first]), int(offsets[last]) + 1, "ventricular_run")
        for first, last in zip(*true_runs(linked), strict=True)
        if last - first + 1 >= FEWEST_IN_A_RUN
    ]
    return sorted(found + _fibrillation(beats, fs, samples))
