"""The dominant beat of a recording or of a part of one: its shape, and its marks in every lead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from ecgnet.assess.assessment import SAME_BEAT_S
from ecgnet.core.leads import millivolts_per_unit
from ecgnet.core.record import Source
from ecgnet.core.waves import BOUNDS, POINTS
from ecgnet.dsp.matching import match
from ecgnet.dsp.unusable import inside
from ecgnet.results.consensus import Consensus
from ecgnet.results.global_bounds import global_bounds
from ecgnet.results.good_beats import FEWEST_BEATS, good_beats
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.median_beats import REACH_S, median_beats, most_beats
from ecgnet.results.multilead import median_of_leads

MOST_BEATS = 200
_POOR_QUALITY = 0.25
_UNSTEADY_PR_S = 0.03  # P waves that stray by more do not belong to the beats.
BOUND_COLUMNS = list(map(POINTS.index, BOUNDS))
_P = slice(POINTS.index("p_onset"), POINTS.index("p_offset") + 1)


@dataclass(frozen=True, eq=False)
class DominantBeat:
    """Positions are in samples of `signal`, whose sample `centre` is the heartbeat's moment.

    Attributes:
        signal: Shape (samples, leads), in mV where the unit is known. None without the recording.
        noise: For each lead, the standard error of that signal.
        marks: Shape (leads, 11): the median of each lead's own marks.
        bounds: The same points over all leads.
        beats: For each lead, how many beats all this rests on.
        first: The sample of the recording at which the first of them lies.
        voters: The indices of the leads from which `bounds` come.
        uncertainty: Shape (leads, 6): the median uncertainty of each lead's own `BOUNDS`.
        scatter: The median distance of the beats' own bounds from `marks`, in the same shape.
    """

    signal: np.ndarray | None
    centre: int
    noise: np.ndarray
    marks: np.ndarray
    bounds: np.ndarray
    beats: np.ndarray
    first: int
    voters: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    uncertainty: np.ndarray = field(default_factory=lambda: np.empty((0, len(BOUNDS))))
    scatter: np.ndarray = field(default_factory=lambda: np.empty((0, len(BOUNDS))))

    @classmethod
    def absent(cls, leads: int) -> Self:
        marks = np.full((leads, len(POINTS)), np.nan)
        return cls(None, 0, np.zeros(leads), marks, marks[0], np.zeros(leads, dtype=int), 0)

    def __getitem__(self, point: str) -> float:
        return float(self.bounds[POINTS.index(point)])


def _typical_marks(marks: np.ndarray, fs: float) -> np.ndarray:
    """From shape (leads, beats, 11). A wave that most beats lack is absent."""
    typical, counts = median_of_leads(marks)[:, 0], np.isfinite(marks).sum(axis=1)
    typical[2 * counts < counts[:, [POINTS.index("r_peak")]]] = np.nan
    strays = median_of_leads(np.abs(marks[:, :, _P] - typical[:, None, _P]))[:, 0, 1]
    typical[strays > _UNSTEADY_PR_S * fs, _P] = np.nan
    return typical


def chosen_beats(heartbeats: Consensus, fibrillating: np.ndarray, part: slice) -> np.ndarray:
    """The indices of the good heartbeats in `part`: all in fibrillation, or else none of them."""
    good = good_beats(heartbeats.traits[part], heartbeats.rr[part])
    if good.sum() < (FEWEST_BEATS if heartbeats.blind else min(FEWEST_BEATS, len(good) / 2)):
        return np.empty(0, dtype=int)
    good &= fibrillating[part] == (2 * (good & fibrillating[part]).sum() > good.sum())
    return part.start + np.flatnonzero(good)


def dominant_beat(
    by_lead: Mapping[str, LeadResult],
    times: np.ndarray,
    source: Source | np.ndarray | None,
    fs: float,
    samples: int,
    has_p_waves: bool,
    wanted: int = MOST_BEATS,
) -> DominantBeat:
    """From at most `wanted` of the heartbeats at `times`, evenly spread.

    `source` is the recording, or else the median beats that were made of it before.
    """
    count = min(len(times), most_beats(fs, len(by_lead), wanted))
    times = times[np.linspace(0, len(times) - 1, count).round().astype(int)]
    marks, used = (
        np.full((len(by_lead), count, len(POINTS)), np.nan),
        np.ones((count, len(by_lead)), bool),
    )
    uncertainty = np.full((len(by_lead), count, len(BOUNDS)), np.nan)
    for lead, result in enumerate(by_lead.values()):
        partner = match(times, result.waves["r_peak"], SAME_BEAT_S * fs)
        seen = partner >= 0
        own = result.waves.select(partner[seen], 0, 0)
        marks[lead, seen], uncertainty[lead, seen] = own.exact, own.uncertainty
        used[seen, lead] = ~(result.traits.quality[partner[seen]] < _POOR_QUALITY)
        used[inside(times, result.unusable), lead] = False
    marks[~used.T] = np.nan
    signal, centre, noise = None, round(REACH_S * fs), np.zeros(len(by_lead))
    if isinstance(source, np.ndarray):
        signal = source
    elif source is not None:
        leads = [source.leads.index(name) for name in by_lead]
        median, scales = (
            median_beats(source, leads, times, used, fs),
            millivolts_per_unit(source, leads),
        )
        signal, times, noise = median.signal * scales, median.times, median.noise * scales
    marks = marks - times[:, None] + centre
    typical = _typical_marks(marks, fs)
    apart = np.abs(marks - typical[:, None])[:, :, BOUND_COLUMNS]
    if not has_p_waves:
        typical[:, _P] = np.nan
    sound = np.array([not result.is_mostly_unusable(samples) for result in by_lead.values()])
    voting = sound & np.isfinite(typical).any(axis=1)
    voting |= ~voting.any()
    return DominantBeat(
        signal,
        centre,
        noise,
        typical,
        global_bounds(np.where(voting[:, None], typical, np.nan), signal, fs),
        used.sum(axis=0),
        int(times[0]),
        np.flatnonzero(voting),
        median_of_leads(uncertainty + 0 * apart)[:, 0],
        median_of_leads(apart)[:, 0],
    )
