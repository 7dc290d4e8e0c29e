"""Generates the timing of P waves and QRS complexes for the ECG simulator."""

from dataclasses import dataclass

import numpy as np

from ecgnet.errors import InputError

RHYTHMS = (
    "sinus",
    "ectopy",
    "second_degree_block",
    "complete_block",
    "fibrillation",
    "flutter",
    "junctional",
    "pause",
    "standstill",
)


@dataclass(frozen=True, eq=False)
class Rhythm:
    """The onsets of P waves and QRS complexes in seconds, extending beyond the recording."""

    p_onsets_s: np.ndarray
    qrs_onsets_s: np.ndarray
    ectopic: np.ndarray


def make_rhythm(
    name: str, duration_s: float, bpm: float, pr_s: float, rng: np.random.Generator
) -> Rhythm:
    """Draw a rhythm. `bpm` is the ventricular rate, or the atrial one in second-degree block."""
    if name not in RHYTHMS:
        raise InputError(f"unknown rhythm {name!r}; choose from {', '.join(RHYTHMS)}")
    rr_s = 60 / bpm
    count = int((duration_s + 4) / rr_s * 1.5) + 4
    if name == "fibrillation":
        intervals = np.maximum(rr_s * np.exp(rng.normal(0, 0.22, count)), 0.27)
    else:
        breathing = np.sin(np.arange(count) * rr_s * 1.5 + rng.uniform(0, 7))
        intervals = rr_s * (1 + rng.uniform(0, 0.05) * breathing + rng.normal(0, 0.01, count))
    qrs = np.cumsum(intervals) - rr_s * rng.uniform(2, 3)
    p, ectopic = qrs - pr_s, np.zeros(count, dtype=bool)

    if name in ("fibrillation", "flutter", "junctional"):
        p = p[:0]
    elif name == "ectopy":
        ectopic[rng.integers(1, 4) :: rng.integers(2, 6)] = True
        qrs = qrs - ectopic * min(rr_s * rng.uniform(0.15, 0.4), max(rr_s - 0.36, 0))
        p = p[~ectopic]
    elif name == "second_degree_block":
        cycle = rng.integers(2, 5)
        place = np.arange(count) % cycle
        qrs = (qrs + place * rng.choice([0.0, 0.04]))[place != cycle - 1]
    elif name == "complete_block":
        pp_s = rng.uniform(0.55, 0.95)
        p = np.arange(-rng.uniform(0, pp_s), duration_s + 1, pp_s)
    elif name in ("pause", "standstill"):
        length_s = rng.uniform(2, max(0.6 * duration_s, 2.5))
        start_s = rng.uniform(0, max(duration_s - length_s, 0.1))
        beating = (qrs < start_s) | (qrs > start_s + length_s)
        qrs = qrs[beating]
        if name == "pause":  # In a ventricular standstill the atria go on.
            p = p[beating]
    return Rhythm(p, qrs, ectopic[: len(qrs)])


def atrial_waves(
    name: str, time_s: np.ndarray, rng: np.random.Generator, rate_hz: float | None = None
) -> np.ndarray:
    """Return fibrillation or flutter waves of amplitude near 1, or zeros for other rhythms."""
    if name not in ("fibrillation", "flutter"):
        return np.zeros(len(time_s))
    irregular = name == "fibrillation"
    knots_s = np.arange(time_s[0], time_s[-1] + 0.4, 0.2)
    drift = np.cumsum(rng.normal(0, 0.9 if irregular else 0.03, len(knots_s)))
    rate_hz = rate_hz or (rng.uniform(4.5, 8.5) if irregular else rng.uniform(3.8, 5.5))
    phase = 2 * np.pi * rate_hz * time_s + np.interp(time_s, knots_s, drift)
    height = np.interp(time_s, knots_s, rng.normal(1, 0.4 if irregular else 0.05, len(knots_s)))
    return height * (
        np.sin(phase) + rng.uniform(-0.45, 0.45) * np.sin(2 * phase + rng.uniform(0, 1))
    )
