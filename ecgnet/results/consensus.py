"""One beat for each heartbeat, with marks from the leads in proportion to their quality."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.core.traits import Traits
from ecgnet.core.waves import POINTS, ROW_COLUMNS, LeadWaves
from ecgnet.delineators._ordering import in_order
from ecgnet.dsp.medians import median_along
from ecgnet.dsp.unusable import Stretch, usable_spans
from ecgnet.results import multilead
from ecgnet.results.growing import GrowingResult
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import intervals

_R = POINTS.index("r_peak")
_LEAST_SAY = 0.02
# A clean lead may well miss a beat whose axis is across it, and so counts for less than one that
# sees it.
_SAY_OF_ABSENCE = 0.9
_POOR_SHARE = 0.5  # Of the best lead's quality. Under it, a lead's marks are not used.
_SAME_MOMENT_S = 0.006
_REFRACTORY_S = 0.2
LEAST_OVERLAP_S = 0.1
_DOUBTFUL_RR_S = 0.3
_BLOCK_BEATS, _SEAM_CHOICE = 5000, 500  # Of all leads together.


class Consensus(NamedTuple):
    """`votes` counts the leads that see each beat, and `blind` is where no lead is usable.

    The family of a beat is 0 if most leads have it in their dominant one, and else 1.
    """

    waves: LeadWaves
    traits: Traits
    votes: np.ndarray
    blind: list[Stretch]
    rr: np.ndarray

    def between(self, start: float, stop: float) -> slice:
        return slice(*self.waves["r_peak"].searchsorted([start, stop]).tolist())

    def types(self, fibrillating: np.ndarray) -> np.ndarray:
        """Return each beat's type, with `N` for `S` where it is in atrial fibrillation."""
        return np.where(fibrillating & (self.traits.beat_type == "S"), "N", self.traits.beat_type)


def _blind(leads: Sequence[LeadResult], samples: int, fs: float) -> list[Stretch]:
    """Where one lead ends as another starts, as on a printed sheet, a beat may be lost in both."""
    blind, seen_until = [], 0
    spans = (span for lead in leads for span in usable_spans(lead.unusable, samples))
    for start, stop in [*sorted(spans, key=lambda s: (s[0], -s[1])), (samples, samples)]:
        is_seam = stop > seen_until > 0 and start > seen_until - LEAST_OVERLAP_S * fs
        if start > seen_until or is_seam:
            blind.append(Stretch(seen_until, max(start, seen_until + 1), "gap"))
        seen_until = max(seen_until, stop)
    return blind


def _say(lead: LeadResult, times: np.ndarray) -> np.ndarray:
    """A lead's quality around `times`. One that was not assessed has a full say."""
    if len(lead.waves) == 0:
        return np.full(len(times), _LEAST_SAY)
    quality = np.nan_to_num(lead.traits.quality, nan=1.0)
    return np.maximum(np.interp(times, lead.waves["r_peak"], quality), _LEAST_SAY)


def _elected(times: np.ndarray, say: np.ndarray, seen: np.ndarray, fs: float) -> np.ndarray:
    """A vote on the beats of methods that work on each lead alone.

    Of two beats too close to both be real, the one with less support is dropped.
    """
    support, against = (say * seen).sum(axis=1), (say * ~seen).sum(axis=1)
    (won,) = (support >= _SAY_OF_ABSENCE * against).nonzero()
    sole = (seen.sum(axis=1) == 1) & ((say > 0).sum(axis=1) > 1)
    elected = np.zeros(len(times), dtype=bool)
    elected[won] = True
    for pair in np.flatnonzero(np.diff(times[won]) < _DOUBTFUL_RR_S * fs):
        earlier, later = won[pair], won[pair + 1]
        weaker = later if support[later] <= support[earlier] else earlier
        impossible = times[later] - times[earlier] < _REFRACTORY_S * fs
        elected[weaker] &= not (elected[earlier] and (impossible or sole[weaker]))
    return elected


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    weights = np.where(np.isnan(values), 0, weights[:, :, None])
    total = weights.sum(axis=1)
    return np.nansum(values * weights, axis=1) / np.where(total > 0, total, np.nan)


def _steady_times(
    r_peaks: np.ndarray, other_shape: np.ndarray, say: np.ndarray, lags: np.ndarray, fs: float
) -> np.ndarray:
    """Each lead peaks at its own moment. Less that lag, it matters not which take part.

    Those of `lags` that are not yet known are filled in.
    """
    r_peaks = np.where(say > 0, r_peaks, np.nan)
    apart = np.where(other_shape, np.nan, r_peaks - multilead.median_of_leads(r_peaks))
    np.copyto(lags, median_along(apart, 0), where=np.isnan(lags))
    r_peaks = r_peaks - np.where(other_shape, 0, np.nan_to_num(lags))
    median = multilead.median_of_leads(r_peaks)
    near = np.where(np.abs(r_peaks - median) <= _SAME_MOMENT_S * fs, r_peaks, np.nan)
    mean = _weighted(near[:, :, None], say)[:, 0]
    return np.where(np.isnan(mean), median[:, 0], mean)


def _seams(leads: Sequence[LeadResult]) -> list[float]:
    """Moments between heartbeats that part a long recording, so that it takes little memory."""
    peaks = np.sort(np.concatenate([lead.waves["r_peak"] for lead in leads]))
    seams = []
    for start in range(_BLOCK_BEATS, len(peaks) - _SEAM_CHOICE, _BLOCK_BEATS):
        widest = start + np.diff(peaks[start : start + _SEAM_CHOICE]).argmax()
        seams.append(peaks[widest : widest + 2].mean())
    return [-np.inf, *seams, np.inf]


def _table(lead: LeadResult, start: float, stop: float, fs: float) -> np.ndarray:
    """A row for each beat: its waves, its traits, and last the time of its heartbeat."""
    rows = slice(*lead.waves["r_peak"].searchsorted([start, stop]))
    waves, traits = lead.waves.select(rows, 0, 0), lead.traits[rows]
    times = waves.exactly("r_peak") - np.nan_to_num(traits.lag_s) * fs
    return np.column_stack([waves.rows, traits.rows, times])


def _traits_of(beats: np.ndarray) -> Traits:
    return Traits(beats[:, :, ROW_COLUMNS:].reshape(-1, beats.shape[2] - ROW_COLUMNS))


def _agreed(
    leads: Sequence[LeadResult], tables: list[np.ndarray], lags: np.ndarray, fs: float, samples: int
) -> tuple[LeadWaves, Traits, np.ndarray]:
    """The assessment's heartbeats all stand. Other beats need a vote."""
    times, beats = multilead.same_beats(tables, fs, -1)
    beats, seen = beats[:, :, :-1], ~np.isnan(beats[:, :, _R])
    usable = multilead.usable_at(times, [lead.unusable for lead in leads]) | seen
    at = np.where(seen, beats[:, :, _R], times[:, None])
    say = usable * np.column_stack([_say(lead, at[:, k]) for k, lead in enumerate(leads)])
    kept = np.isfinite(_traits_of(beats).lag_s.reshape(seen.shape)).any(axis=1)
    if not kept.all():
        kept |= _elected(times, say, seen, fs)

    beats, say = beats[kept], (say * seen)[kept]
    trusted = say >= _POOR_SHARE * say.max(axis=1, keepdims=True, initial=0)
    waves = multilead.global_marks(
        np.where(trusted[:, :, None], beats[:, :, :ROW_COLUMNS], np.nan), fs
    )
    other_shape = (_traits_of(beats).family > 0).reshape(say.shape)
    times = _steady_times(beats[:, :, _R], other_shape, say * trusted, lags, fs)
    waves.points[:, _R] = times.clip(1, samples - 2)
    traits = Traits(_weighted(beats[:, :, ROW_COLUMNS:], say))
    if not np.isnan(traits.family).all():
        traits = traits.with_family(1.0 * ((say * other_shape).sum(axis=1) > say.sum(axis=1) / 2))
    _, distinct = np.unique(np.round(waves["r_peak"]), return_index=True)
    return in_order(waves, samples), traits[distinct], seen[kept].sum(axis=1)[distinct]


def consensus_of(leads: Sequence[LeadResult], fs: float, samples: int) -> Consensus:
    blind, lags = _blind(leads, samples, fs), np.full(len(leads), np.nan)
    growing = GrowingResult(sum(len(lead.waves) for lead in leads))
    for start, stop in pairwise(_seams(leads)):
        tables = [_table(lead, start, stop, fs) for lead in leads]
        waves, traits, votes = _agreed(leads, tables, lags, fs, samples)
        growing.add(LeadResult(waves, {"votes": votes}, [], traits))
    whole = growing.whole()
    rr = intervals(whole.waves, blind)
    return Consensus(whole.waves, whole.traits, whole.amplitudes["votes"], blind, rr)
