"""Premature supraventricular beats for patients who have none, such as those with a wide QRS."""

from dataclasses import replace

import numpy as np

from ecgnet.assess.rhythm import TYPES
from ecgnet.datasets.artefacts import log_uniform
from ecgnet.training.assess.truth import Truth
from ecgnet.training.example import FS

_EARLINESS = (0.2, 0.45)  # As a share of the RR interval.
_SHORTEST_RR_SAMPLES = 0.32 * FS
_BEFORE_R_SAMPLES = round(0.26 * FS)  # Where a beat is cut off from the one before: before its P.
_FADE_SAMPLES = 12


def with_premature_beats(scene: Truth, rng: np.random.Generator) -> Truth:
    """Move some normal beats, and all that follows them, earlier: onto the T wave before."""
    signal, beats, kinds = scene.signals[0], scene.beats.copy(), scene.kinds.copy()
    intervals = np.diff(beats, prepend=np.nan)
    steady = (np.abs(np.diff(intervals, prepend=np.nan)) < 0.08 * intervals) & (intervals > FS / 2)
    normal = ~(kinds > 0) & (scene.fibrillation == 0)
    picked = (
        steady
        & normal
        & np.roll(normal, 1)
        & (rng.random(len(beats)) < log_uniform(rng, 0.04, 0.4))
    )
    picked &= ~np.roll(picked, 1) | (rng.random() < 0.3)
    for beat in np.flatnonzero(picked)[::-1]:
        rr = intervals[beat]
        saved = int(min(rng.uniform(*_EARLINESS) * rr, rr - _SHORTEST_RR_SAMPLES))
        cut = int(scene.beats[beat]) - min(_BEFORE_R_SAMPLES, int(0.4 * rr))
        level = signal[cut - _FADE_SAMPLES : cut].mean()
        later, earlier = signal[cut:] - level, signal[:cut] - level
        later[:_FADE_SAMPLES] *= np.linspace(0, 1, _FADE_SAMPLES)
        earlier[-_FADE_SAMPLES:] *= np.linspace(1, 0, _FADE_SAMPLES)
        if len(later) <= saved:
            continue
        later[:saved] += earlier[-saved:]
        signal = level + np.concatenate([earlier[:-saved], later])
        beats[beat:] -= saved
        kinds[beat] = TYPES.index("S")
    return replace(scene, signals=signal[None], beats=beats, kinds=kinds)
