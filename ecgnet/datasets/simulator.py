"""A small seeded ECG simulator. Waves are zero outside their span, so annotations are exact."""

from dataclasses import dataclass

import numpy as np

from ecgnet.core.record import Record
from ecgnet.datasets.databases import Entry
from ecgnet.datasets.labels import Labels
from ecgnet.datasets.rhythms import atrial_waves, make_rhythm

# A wave is a sum of lobes: start, top and end as shares of its duration, and height in mV.
Lobes = list[tuple[float, float, float, float]]


def _add_wave(
    signal: np.ndarray, fs: float, onset_s: float, duration_s: float, lobes: Lobes
) -> list[float]:
    """Draw one wave, and return its onset, peak and offset in samples."""
    onset, length = onset_s * fs, duration_s * fs
    at = np.arange(max(int(onset), 0), min(int(onset + length) + 1, len(signal)))
    for start, top, end, height in lobes:
        phase = np.interp((at - onset) / length, [start, top, end], [0, np.pi / 2, np.pi])
        signal[at] += height * np.abs(np.sin(phase)) ** 1.5
    tallest = max(lobes, key=lambda lobe: abs(lobe[3]))
    return [onset, onset + tallest[1] * length, onset + length]


def simulate(
    duration_s: float = 10.0,
    fs: float = 250.0,
    *,
    bpm: float | None = None,
    rhythm: str = "sinus",
    t_wave: str = "upright",
    wide: bool = False,
    noise_mv: float = 0.005,
    seed: int = 0,
) -> tuple[Record, Labels]:
    """Simulate one lead, and return it with the annotations of the waves that peak inside it.

    Args:
        bpm: Heart rate; drawn from 55 to 95 if not given.
        rhythm: One of `ecgnet.datasets.rhythms.RHYTHMS`.
        t_wave: "upright", "inverted" or "biphasic".
        wide: Whether every QRS is wide, as in bundle-branch block.
    """
    rng = np.random.default_rng(seed)
    bpm = bpm or rng.uniform(55, 95)
    pace = min(np.sqrt(60 / bpm), 1.25)
    p_s = rng.uniform(0.09, 0.115) * min(pace, 1) ** 0.7
    pr_s = p_s + rng.uniform(0.04, 0.08) * min(pace, 1) ** 2
    narrow_s, wide_s = rng.uniform(0.08, 0.1) * min(pace, 1) ** 0.3, rng.uniform(0.13, 0.16)
    qt_s = rng.uniform(0.37, 0.42) * pace * min(pace, 1) ** 0.2
    r_mv, t_mv = rng.uniform(0.8, 1.4), rng.uniform(0.2, 0.4)
    p_lobes = [(0.0, 0.5, 1.0, rng.uniform(0.1, 0.17))]
    q_mv, s_mv = rng.uniform(0.05, 0.15), rng.uniform(0.15, 0.35)
    qrs_lobes = [(0.0, 0.14, 0.3, -q_mv), (0.22, 0.45, 0.68, r_mv), (0.58, 0.74, 1.0, -s_mv)]
    ectopic_lobes = [(0.0, 0.4, 0.8, 1.3 * r_mv), (0.65, 0.85, 1.0, -0.3)]
    t_lobes = {
        "upright": [(0.0, 0.58, 1.0, t_mv)],
        "inverted": [(0.0, 0.58, 1.0, -t_mv)],
        "biphasic": [(0.0, 0.35, 0.65, t_mv), (0.45, 0.72, 1.0, -0.6 * t_mv)],
    }

    timing = make_rhythm(rhythm, duration_s, bpm, pr_s, rng)
    time_s = np.arange(round(duration_s * fs)) / fs
    signal = 0.04 * atrial_waves(rhythm, time_s, rng)
    rows = {"P": [_add_wave(signal, fs, at, p_s, p_lobes) for at in timing.p_onsets_s]}
    rows |= {"QRS": [], "T": []}
    for at, ectopic in zip(timing.qrs_onsets_s, timing.ectopic, strict=True):
        qrs_s = wide_s if wide or ectopic else narrow_s
        t_s = 0.68 * (qt_s - narrow_s)
        t_onset_s = at + qt_s + (qrs_s - narrow_s) / 2 - t_s
        rows["QRS"].append(
            _add_wave(signal, fs, at, qrs_s, ectopic_lobes if ectopic else qrs_lobes)
        )
        lobes = t_lobes["inverted" if ectopic else t_wave]
        rows["T"].append(_add_wave(signal, fs, t_onset_s, t_s, lobes))
    wander = 6 * np.sin(2 * np.pi * rng.uniform(0.15, 0.3) * time_s + rng.uniform(0, 7))
    signal += noise_mv * (rng.standard_normal(len(signal)) + wander)

    waves = {wave: np.array(marks).reshape(-1, 3) for wave, marks in rows.items()}
    inside = {wave: (m[:, 1] >= 0) & (m[:, 1] <= len(signal) - 1) for wave, m in waves.items()}
    labels = Labels(
        {wave: marks[inside[wave]] for wave, marks in waves.items()},
        np.where(timing.ectopic, "V", "N")[inside["QRS"]],
        np.empty((0, 2)),
        np.array([[0, np.inf]] if rhythm in ("fibrillation", "flutter") else []).reshape(-1, 2),
    )
    return Record(signal[:, None], float(fs), ("simulated",), ("mV",)), labels


@dataclass(frozen=True)
class SimulatedEntry(Entry):
    """A simulated subject, whose name is its seed and whose subgroup is its rhythm."""

    def read(self) -> Record:
        return simulate(20, rhythm=self.subgroup, seed=int(self.name))[0]

    def labels(self, annotator: str | None = None) -> dict[int, Labels]:
        return {0: simulate(20, rhythm=self.subgroup, seed=int(self.name))[1]}

    def beat_labels(self, annotator: str | None = None) -> Labels:
        return self.labels()[0]
