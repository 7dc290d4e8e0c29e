"""The waves of each lead's median beat, named as cardiologists name them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.core.waves import POINTS
from ecgnet.results._lobes import QT_PARTS, measure_p_wave, measure_t_wave
from ecgnet.results.dominant import DominantBeat
from ecgnet.results.measure import Columns

_DEFLECTIONS = ("q", "r", "s", "r_prime", "s_prime")
HEIGHTS = ("p_mv", *(f"{name}_mv" for name in _DEFLECTIONS), "j_mv", "st_mv", "t_mv")
DURATIONS = ("p_ms", "pr_ms", *(f"{name}_ms" for name in _DEFLECTIONS), "qrs_ms", "qt_ms")
_OF_LOBES = ("p_prime_mv", "t_prime_mv", "p_terminal_force_mv_ms")
LOBE_COLUMNS = (*QT_PARTS, *_OF_LOBES)
_LETTERS = ("Q", "R", "S", "R'", "S'")

# The smallest wave, as the CSE working party (1985) recommends.
_SMALLEST_MV, _SHORTEST_S = 0.02, 0.006
_SMALLEST_SHARE = 0.02  # Of the QRS's height, where the unit is not known.
_NOISE_FLOOR = 3.0  # In standard errors of the median beat.
_CAPITAL_SHARE = 0.5  # Of the largest wave. A smaller one gets a small letter.
_LEAST_RETURN = 0.25  # Of its height, for the last deflection to have turned back.
_LEVEL_S = 0.016
_ST_AFTER_QRS_S = 0.06


class _Wave(NamedTuple):
    start: float
    stop: float
    height: float


def _mean(signal: np.ndarray, start: float, stop: float) -> np.ndarray:
    if not 0 <= start <= stop < len(signal) - 1:
        return np.full(signal.shape[1:], np.nan)
    return signal[round(start) : round(stop) + 1].mean(axis=0)


def levelled(beat: DominantBeat, fs: float) -> np.ndarray:
    """The median beats, each less its level just before the QRS."""
    assert beat.signal is not None
    onset = np.nan_to_num(beat["qrs_onset"], nan=beat.centre - 0.06 * fs)
    return beat.signal - np.nan_to_num(_mean(beat.signal, onset - _LEVEL_S * fs, onset))


def _deflections(
    lead: np.ndarray, onset: float, offset: float, smallest: float, fs: float
) -> list[_Wave]:
    """The stretches on one side of the level, without those too small to count."""
    first = int(np.ceil(onset))
    qrs = lead[first : int(offset) + 1]
    crossings = np.flatnonzero((qrs[1:] > 0) != (qrs[:-1] > 0))
    edges = [
        onset,
        *(first + crossings + qrs[crossings] / (qrs[crossings] - qrs[crossings + 1])),
        offset,
    ]
    waves: list[_Wave] = []
    for (start, stop), part in zip(pairwise(edges), np.split(qrs, crossings + 1), strict=True):
        height = part[np.abs(part).argmax()]
        if abs(height) < smallest or stop - start < _SHORTEST_S * fs:
            continue
        if waves and (waves[-1].height > 0) == (height > 0):
            start, _, earlier = waves.pop()
            height = max(height, earlier, key=abs)
        waves.append(_Wave(start, stop, height))
    # A raised or lowered ST segment begins inside the QRS. Without a turning point it is no wave.
    if len(waves) > 1 and waves[-1].stop == offset:
        sizes = lead[int(np.ceil(waves[-1].start)) : int(offset) + 1] * np.sign(waves[-1].height)
        if sizes.max() - sizes[sizes.argmax() :].min() < max(smallest, _LEAST_RETURN * sizes.max()):
            waves.pop()
    return waves


def _named(waves: list[_Wave]) -> tuple[dict[str, _Wave], str]:
    """By their names, and their pattern, such as qRs, rSR' or QS."""
    first = 1 if waves and waves[0].height > 0 else 0
    if first == 0 and len(waves) == 1:
        return {"q": waves[0]}, "QS"
    largest = max((abs(wave.height) for wave in waves), default=0.0)
    letters = (
        letter if abs(wave.height) >= _CAPITAL_SHARE * largest else letter.lower()
        for letter, wave in zip(_LETTERS[first:], waves, strict=False)
    )
    return dict(zip(_DEFLECTIONS[first:], waves, strict=False)), "".join(letters)


def extremes(signal: np.ndarray, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
    """How far each lead goes above and below zero between two bounds."""
    if not 0 <= start < stop - 1 < len(signal) - 2:
        return np.full(signal.shape[1], np.nan), np.full(signal.shape[1], np.nan)
    wave = signal[int(np.ceil(start)) : int(stop) + 1]
    return np.maximum(wave.max(axis=0), 0), np.minimum(wave.min(axis=0), 0)


def p_waves(beat: DominantBeat, signal: np.ndarray, fs: float) -> np.ndarray:
    """The signal above the level at which the P wave starts, which is not that of the QRS."""
    return signal - _mean(signal, beat["p_onset"] - _LEVEL_S * fs / 2, beat["p_onset"])


def _largest(signal: np.ndarray, start: float, stop: float) -> np.ndarray:
    above, below = extremes(signal, start, stop)
    return np.where(above >= -below, above, below)


def measure_leads(beat: DominantBeat, has_unit: np.ndarray, fs: float, ms: float) -> Columns:
    """Waves are sought between the global bounds. `ms` is the length of a sample."""
    leads = len(has_unit)
    table = {name: np.full(leads, np.nan) for name in (*HEIGHTS, *DURATIONS, *LOBE_COLUMNS)}
    own = dict(zip(POINTS, beat.marks.T, strict=True))
    for name, start, stop in (
        ("p_ms", "p_onset", "p_offset"),
        ("pr_ms", "p_onset", "qrs_onset"),
        ("qrs_ms", "qrs_onset", "qrs_offset"),
        ("qt_ms", "qrs_onset", "t_offset"),
    ):
        table[name] = (own[stop] - own[start]) * ms
    patterns = np.full(leads, None, dtype=object)
    if beat.signal is None:
        return {"pattern": patterns, **table}
    signal, onset, offset = levelled(beat, fs), beat["qrs_onset"], beat["qrs_offset"]
    atrial = p_waves(beat, signal, fs)
    table["p_mv"] = _largest(atrial, beat["p_onset"], beat["p_offset"])
    table["t_mv"] = _largest(
        signal, np.fmax(beat["t_onset"], offset + _ST_AFTER_QRS_S * fs), beat["t_offset"]
    )
    table["j_mv"] = _mean(signal, offset, offset)
    st_at = offset + _ST_AFTER_QRS_S * fs
    table["st_mv"] = _mean(signal, st_at - _LEVEL_S * fs / 2, st_at + _LEVEL_S * fs / 2)
    sizes = np.subtract(*extremes(signal, onset, offset))
    smallest = np.fmax(
        np.where(has_unit, _SMALLEST_MV, _SMALLEST_SHARE * sizes), _NOISE_FLOOR * beat.noise
    )
    for lead in np.flatnonzero(np.isfinite(sizes)):
        waves, pattern = _named(_deflections(signal[:, lead], onset, offset, smallest[lead], fs))
        patterns[lead], limits = pattern or None, (smallest[lead], fs, ms)
        for name, value in (
            measure_p_wave(beat, atrial[:, lead], table["p_mv"][lead], *limits)
            | measure_t_wave(beat, signal[:, lead], table["t_mv"][lead], *limits)
        ).items():
            table[name][lead] = value
        # A lead may lie still for the first or last part of the global QRS.
        start, stop = (
            np.fmax(own["qrs_onset"][lead], onset),
            np.fmin(own["qrs_offset"][lead], offset),
        )
        for name, wave in waves.items():
            shown = min(wave.stop, stop) - max(wave.start, start)
            table[f"{name}_mv"][lead] = wave.height
            table[f"{name}_ms"][lead] = (
                shown if shown >= _SHORTEST_S * fs else wave.stop - wave.start
            ) * ms
    return {
        "pattern": patterns,
        **table,
        **{n: np.where(has_unit, table[n], np.nan) for n in (*HEIGHTS, *_OF_LOBES)},
    }


def measure_vector(beat: DominantBeat, fs: float, ms: float) -> dict[str, float]:
    """Return `QT_PARTS` of the vector magnitude of the leads that gave the global bounds."""
    if beat.signal is None:
        return {}
    signal = levelled(beat, fs)[:, beat.voters]
    known = np.isfinite(signal)
    magnitude = np.where(known.any(axis=1), np.sqrt(np.nansum(signal**2, axis=1)), np.nan)
    measured = measure_t_wave(beat, magnitude, np.nan, 0.0, fs, ms)
    return {name: measured[name] for name in QT_PARTS}
