"""Premature supraventricular beats for patients who have none, such as those with a wide QRS."""

import numpy as np

from ecgnet.assess.rhythm import TYPES
from ecgnet.datasets.artefacts import log_uniform
from ecgnet.training.assess.truth import State, Truth
from ecgnet.training.example import FS

_EARLINESS = (0.2, 0.45)  # As a share of the RR interval.
_STEADY_RR_CHANGE = 0.08
_SHORTEST_RR_SAMPLES = 0.32 * FS
_BEFORE_R_SAMPLES = round(0.26 * FS)  # A beat is cut off from the one before ahead of its P wave.
_FADE_SAMPLES = 12


def _overlapped(signals: np.ndarray, cut: int, samples: int) -> np.ndarray:
    """Slide all that follows `cut` back over the `samples` before it, and add the two."""
    level = signals[:, cut - _FADE_SAMPLES : cut].mean(axis=1, keepdims=True)
    earlier, later = signals[:, :cut] - level, signals[:, cut:] - level
    later[:, :_FADE_SAMPLES] *= np.linspace(0, 1, _FADE_SAMPLES)
    earlier[:, -_FADE_SAMPLES:] *= np.linspace(1, 0, _FADE_SAMPLES)
    later[:, :samples] += earlier[:, -samples:]
    return level + np.hstack([earlier[:, :-samples], later])


def with_premature_beats(scene: Truth, rng: np.random.Generator) -> Truth:
    """Move some normal beats of a steady rhythm, and all that follows, onto the T wave before."""
    signals, beats, kept = scene.signals, scene.beats.copy(), np.ones(scene.samples, bool)
    rr = np.diff(beats["at"], prepend=np.nan)
    steady = (np.abs(np.diff(rr, prepend=np.nan)) < _STEADY_RR_CHANGE * rr) & (rr > FS / 2)
    normal = beats["types"][:, TYPES.index("N")] & (beats["fibrillation"] == 0)
    normal &= (beats["paced"] != 1) & (scene.states[scene.index(beats["at"])] == State.MARKED)
    picked = steady & normal & np.roll(normal, 1) & (beats["at"] + rr < scene.samples)
    picked &= rng.random(len(beats)) < log_uniform(rng, 0.04, 0.4)
    picked &= ~np.roll(picked, 1) | (rng.random() < 0.3)
    for beat in np.flatnonzero(picked)[::-1]:
        early = int(min(rng.uniform(*_EARLINESS) * rr[beat], rr[beat] - _SHORTEST_RR_SAMPLES))
        cut = int(scene.beats["at"][beat]) - min(_BEFORE_R_SAMPLES, int(0.4 * rr[beat]))
        signals, kept[cut - early : cut] = _overlapped(signals, cut, early), False
        beats["at"][beat:] -= early
        beats["types"][beat] = np.equal(TYPES, "S")
    return Truth(signals, beats, scene.states[kept], scene.claims[kept], scene.unreadable[:, kept])
