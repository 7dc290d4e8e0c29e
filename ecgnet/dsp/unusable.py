"""Stretches of a lead that hold no ECG: gaps, flat lines, saturation and start-up transients."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ecgnet.dsp.jit import kernel, tiered
from ecgnet.dsp.sums import extremes

# A dropout up to the first length hides nothing. One up to the second may hide a point of a wave,
# but no whole QRS, and so is bridged too.
_LONGEST_HARMLESS_GAP_S, _LONGEST_BRIDGED_GAP_S = 0.01, 0.035
_FLAT_S = 0.5
_FLAT_WITHOUT_NOISE_S = 2.2  # Longer than a beat at 30 bpm.
_SATURATED_S = 0.2  # Longer than a clipped R wave.
_PULSE_TOP_S = 0.04
_PULSES_PER_REST = 0.8  # In a train of calibration pulses, nearly every rest ends in one.
_SHORTEST_USABLE_S = 1.0
_ONE_BEAT_S = 0.45  # A whole recording may be a single median beat.
_TRANSIENT_BLOCK_S = 0.25
_TRANSIENT_HEIGHT = 4.0  # In typical beats.
# These are found by the assessment. The others cut a lead into spans beforehand.
ASSESSED_REASONS = ("noise", "vf")


class Stretch(NamedTuple):
    """Samples `start` up to `stop`: a gap, flat, saturated, transient, short, noise or vf."""

    start: int
    stop: int
    reason: str

    def shifted(self, samples: int) -> "Stretch":
        return Stretch(self.start + samples, self.stop + samples, self.reason)


def true_runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Start and stop of each run of True."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def _stretches(starts: np.ndarray, stops: np.ndarray, reason: str) -> list[Stretch]:
    return [Stretch(a, b, reason) for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]


def bridge_dropouts(lead: np.ndarray, fs: float) -> tuple[np.ndarray, list[Stretch]]:
    """Interpolate over gaps too short to hide a wave, and list the others."""
    finite = np.isfinite(lead)
    if finite.all():
        return lead, []
    starts, stops = true_runs(~finite)
    brief = (stops - starts <= _LONGEST_BRIDGED_GAP_S * fs) & (starts > 0) & (stops < len(lead))
    lead = np.where(finite, lead, np.nan)
    if brief.any():
        missing = np.flatnonzero(~finite)[np.repeat(brief, stops - starts)]
        known = np.unique(np.r_[starts[brief] - 1, stops[brief]])
        lead[missing] = np.interp(missing, known, lead[known])
    return lead, _stretches(starts[~brief], stops[~brief], "gap")


def bridged_holes(lead: np.ndarray, bridged: np.ndarray, fs: float) -> list[Stretch]:
    """The bridged gaps of `lead` that are so long that no point may be measured in them."""
    if bridged is lead:
        return []
    starts, stops = true_runs(~np.isfinite(lead) & np.isfinite(bridged))
    long = stops - starts > _LONGEST_HARMLESS_GAP_S * fs
    return _stretches(starts[long], stops[long], "gap")


def _saturated(lead: np.ndarray, fs: float, rails: list[float]) -> list[Stretch]:
    """Where the signal spends most of its time at its highest or lowest value."""
    starts, stops = true_runs(np.isin(lead, rails))
    if len(starts) == 0:
        return []
    firsts = np.flatnonzero(np.r_[True, starts[1:] - stops[:-1] > _SATURATED_S * fs])
    at_rail = np.add.reduceat(stops - starts, firsts)
    starts, stops = starts[firsts], np.maximum.reduceat(stops, firsts)
    keep = (at_rail >= _SATURATED_S * fs) & (at_rail >= 0.5 * (stops - starts))
    return _stretches(starts[keep], stops[keep], "saturated")


@kernel
def _stands_still(lead: np.ndarray, block: int) -> bool:
    """Whether one of the blocks that the lead falls into is constant."""
    for start in range(0, len(lead) - block, block):
        step = 1
        while step <= block and lead[start + step] == lead[start]:
            step += 1
        if step > block:
            return True
    return False


@tiered
def _swings(lead: np.ndarray, block: int) -> np.ndarray:
    swings = np.empty(len(lead) // block)
    for index in range(len(swings)):
        low, high = extremes(lead[index * block : (index + 1) * block])
        swings[index] = high - low
    return swings


def _constant(lead: np.ndarray, fs: float) -> list[Stretch]:
    if not _stands_still(lead, max(int(_SATURATED_S * fs / 3), 2)):
        return []
    starts, stops = true_runs(lead[1:] == lead[:-1])
    lengths = stops + 1 - starts
    # A synthetic lead without noise rests on one exact level between all of its beats.
    levels, rests = np.unique(lead[starts[lengths >= _SATURATED_S * fs]], return_counts=True)
    resting = levels[rests >= max(len(lead) / fs / 2.5, 3)]
    # Calibration pulses do so too, but they also stand still on top, which no wave does.
    tops = lead[starts[(lengths >= _PULSE_TOP_S * fs) & ~np.isin(lead[starts], resting)]]
    pulses = np.unique(tops, return_counts=True)[1].max(initial=0)
    if len(resting) and pulses >= _PULSES_PER_REST * rests.max():
        resting = resting[:0]
    shortest_s = np.where(np.isin(lead[starts], resting), _FLAT_WITHOUT_NOISE_S, _FLAT_S)
    flat = lengths >= shortest_s * fs
    low, high = np.nanmin(lead), np.nanmax(lead)
    rails = [rail for rail in (low, high) if low < high and rail not in resting]
    return _saturated(lead, fs, rails) + _stretches(starts[flat], stops[flat] + 1, "flat")


def _transient_samples(lead: np.ndarray, fs: float) -> int:
    """How long the start of a lead swings far wider than the half minute after it."""
    block = max(round(_TRANSIENT_BLOCK_S * fs), 2)
    blocks = min(len(lead) // block, 120) // 6 * 6
    if blocks < 18:
        return 0
    start = lead[: blocks * block]
    typical = median(_swings(start, 6 * block)[1:].tolist())
    if not _swings(start[: 4 * block], 4 * block)[0] > _TRANSIENT_HEIGHT * typical:
        return 0
    halves = np.lib.stride_tricks.sliding_window_view(start, 2 * block)[::block]
    settled = np.ptp(halves, axis=1) <= 1.5 * typical
    settled[: np.argmin(settled[:4])] = False
    return int(np.argmax(settled)) * block


def usable_spans(unusable: list[Stretch], samples: int) -> list[tuple[int, int]]:
    """Start and stop of what lies between sorted, disjoint stretches."""
    edges = [Stretch(0, 0, ""), *unusable, Stretch(samples, samples, "")]
    return [(a.stop, b.start) for a, b in pairwise(edges) if a.stop < b.start]


def overlaid(under: Sequence[Stretch], over: Sequence[Stretch], samples: int) -> list[Stretch]:
    """`over`, and what it leaves of `under` inside the signal. Each is sorted and disjoint."""
    if not under:
        return list(over)
    spans = np.reshape(usable_spans(list(over), samples), (-1, 2))
    left = [
        Stretch(max(start, a), min(stop, b), reason)
        for start, stop, reason in under
        for a, b in spans[
            spans[:, 1].searchsorted(start, "right") : spans[:, 0].searchsorted(stop)
        ].tolist()
    ]
    return sorted([*over, *(stretch for stretch in left if stretch.start < stretch.stop)])


def held_through(lead: np.ndarray, cuts: Sequence[Stretch]) -> np.ndarray:
    """The lead with its level held through each cut, and no step where the cut ends."""
    if not cuts:
        return lead
    steps = np.diff(lead, prepend=lead[:1])
    for start, stop, _ in cuts:
        steps[start : stop + 1] = 0
    return steps.cumsum()


def screen(lead: np.ndarray, fs: float) -> tuple[np.ndarray, list[Stretch]]:
    """The lead with brief dropouts bridged, and its unusable stretches, sorted and disjoint."""
    lead, gaps = bridge_dropouts(lead, fs)
    unusable: list[Stretch] = []
    for stretch in sorted(gaps + _constant(lead, fs), key=lambda s: (s.start, -s.stop)):
        start = max(stretch.start, unusable[-1].stop if unusable else 0)
        if start < stretch.stop:
            unusable.append(stretch._replace(start=start))
    for start, stop in usable_spans(unusable, len(lead)):
        shortest_s = _ONE_BEAT_S if stop - start == len(lead) else _SHORTEST_USABLE_S
        if stop - start < int(shortest_s * fs):
            unusable.append(Stretch(start, stop, "short"))
        elif length := _transient_samples(lead[start:stop], fs):
            unusable.append(Stretch(start, start + length, "transient"))
    return lead, sorted(unusable)


def inside(positions: np.ndarray, stretches: Sequence[Stretch]) -> np.ndarray:
    """Which `positions` lie in one of the sorted, disjoint `stretches`."""
    if not stretches:
        return np.zeros(np.shape(positions), dtype=bool)
    edges = np.array([edge for stretch in stretches for edge in stretch[:2]], dtype=float)
    return edges.searchsorted(positions, "right") % 2 == 1
