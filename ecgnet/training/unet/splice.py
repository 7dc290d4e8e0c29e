"""New rhythms made of real waves: block, ectopy, fibrillation, pauses, and 30 to 220 bpm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.datasets.artefacts import log_uniform
from ecgnet.datasets.rhythms import atrial_waves, make_rhythm
from ecgnet.dsp.jit import compiled
from ecgnet.training.example import FS, Example, Mark
from ecgnet.training.unet.lead_marks import fully_marked

_RHYTHM_SHARES = {
    "sinus": 0.25,
    "ectopy": 0.18,
    "second_degree_block": 0.08,
    "complete_block": 0.06,
    "fibrillation": 0.24,
    "flutter": 0.06,
    "junctional": 0.03,
    "pause": 0.06,
    "standstill": 0.04,
}
_FADE_SAMPLES = 10.0
_WIDE_QRS_SAMPLES = 0.125 * FS


@dataclass(frozen=True, eq=False)
class Donor:
    """A lead's whole waves: P rows of 3 marks, and rows of 6 for a QRS with its T."""

    signal: np.ndarray
    p: np.ndarray
    qrst: np.ndarray
    rr_s: float
    height: float

    @property
    def qrs_samples(self) -> float:
        return float(np.median(self.qrst[:, 2] - self.qrst[:, 0]))


def make_donor(lead: Example) -> Donor | None:
    p, qrs, t = (lead.of_kind(kind) for kind in (Mark.P, Mark.QRS, Mark.T))
    following = np.searchsorted(t[:, 1], qrs[:, 1])
    qrst = np.hstack([qrs, np.vstack([t, np.full(3, np.nan)])[following]])
    own_t = qrst[:, 4] < np.r_[qrs[1:, 1], np.inf]
    qrst = qrst[own_t & (np.diff(qrst) >= 0).all(axis=1) & (qrst[:, 5] - qrst[:, 0] < 0.7 * FS)]
    if len(qrst) < 3:
        return None
    height = np.median([np.ptp(lead.signal[max(int(row[0]), 0) : int(row[2]) + 2]) for row in qrst])
    rr_s = float(np.median(np.diff(qrs[:, 1]))) / FS
    return (
        Donor(lead.signal, p[(np.diff(p) > 0).all(axis=1)], qrst, rr_s, height) if height else None
    )


@compiled
def _paste(
    canvas: np.ndarray, source: np.ndarray, old: np.ndarray, new: np.ndarray, gains: np.ndarray
) -> None:
    """Add the wave with marks `old`, less the line between its ends, so that they fall on `new`.

    A little of the signal on either side fades in with it, lest a corner give the bounds away.
    """
    ends = np.clip(np.array([old[0], old[-1]]), 1, len(source) - 3).astype(np.int64)
    first, last = source[ends[0] - 1 : ends[0] + 2].mean(), source[ends[1] - 1 : ends[1] + 2].mean()
    at = np.arange(
        max(int(new[0] - _FADE_SAMPLES), 0), min(int(new[-1] + _FADE_SAMPLES), len(canvas))
    )
    beyond = at - np.clip(at, new[0], new[-1])
    origin, gain = np.interp(at, new, old) + beyond, np.interp(at, new, gains)
    for k in range(len(at)):
        position = min(max(origin[k], 0.0), len(source) - 1.001)
        left = int(position)
        value = source[left] + (position - left) * (source[left + 1] - source[left])
        share = min(max((position - old[0]) / (old[-1] - old[0]), 0.0), 1.0)
        fade = np.cos(0.5 * np.pi * min(abs(beyond[k]) / _FADE_SAMPLES, 1.0)) ** 2
        canvas[at[k]] += gain[k] * fade * (value - first - share * (last - first))


class Splicer:
    def __init__(self, leads: Sequence[Example]) -> None:
        self.donors = [donor for donor in map(make_donor, leads) if donor]
        # Leads without P waves carry fibrillation waves on their T waves, and so keep none.
        self._atrial = [donor for donor in self.donors if len(donor.p) > 2]
        self._wide = [d for d in self.donors if d.qrs_samples > _WIDE_QRS_SAMPLES] or self.donors

    def __call__(self, length: int, rng: np.random.Generator) -> Example:
        def pick(donors: list[Donor]) -> Donor:
            return donors[rng.integers(len(donors))]

        rhythm = str(rng.choice(list(_RHYTHM_SHARES), p=list(_RHYTHM_SHARES.values())))
        main = pick(self._wide if rng.random() < 0.15 else self.donors)
        if not self._atrial and rhythm not in ("fibrillation", "flutter"):
            rhythm = "junctional"
        atrial = (
            main if len(main.p) > 2 and rng.random() < 0.6 else pick(self._atrial or self.donors)
        )
        bpm = {
            "complete_block": rng.uniform(28, 55),
            "second_degree_block": rng.uniform(55, 120),
            "junctional": log_uniform(rng, 35, 230),
            "fibrillation": log_uniform(rng, 45, 180),
            "flutter": log_uniform(rng, 50, 160),
            "ectopy": log_uniform(rng, 45, 130),
        }.get(rhythm, log_uniform(rng, 27, 235))
        pace = min(60 / bpm / 0.6, 1.0)
        p_stretch = rng.uniform(0.8, 1.15) * pace**0.5
        p_s = np.median(atrial.p[:, 2] - atrial.p[:, 0]) / FS * p_stretch if len(atrial.p) else 0.1
        pr_s = p_s + log_uniform(rng, 0.02, 0.1 if rng.random() < 0.75 else 0.25) * pace**2
        timing = make_rhythm(rhythm, length / FS, bpm, pr_s, rng)

        signal = atrial_waves(rhythm, np.arange(length) / FS, rng) * log_uniform(rng, 0.01, 0.12)
        p_gain = log_uniform(rng, 0.5, 1.8) / atrial.height * rng.choice([1, 1, 1, -1])
        p_rows = []
        for onset in timing.p_onsets_s * FS:
            if -FS / 4 < onset < length:
                old = atrial.p[rng.integers(len(atrial.p))]
                p_rows.append(onset + (old - old[0]) * p_stretch)
                _paste(signal, atrial.signal, old, p_rows[-1], np.full(3, p_gain))
        qrst = self._ventricles(
            signal, main, pick(self._wide), timing.qrs_onsets_s * FS, timing.ectopic, bpm, rng
        )

        p = np.array(p_rows).reshape(-1, 3)
        buried = ((p[:, 1:2] > qrst[:, 0] - 3) & (p[:, 1:2] < qrst[:, 2] + 5)).any(axis=1)
        # The pasted waves bring their own noise; the line between them must have some as well.
        floor = np.convolve(rng.standard_normal(length), np.hanning(rng.integers(3, 16)), "same")
        signal += floor / floor.std() * log_uniform(rng, 0.001, 0.012)
        return fully_marked(signal, p[~buried], qrst[:, :3], qrst[:, 3:])

    @staticmethod
    def _ventricles(
        signal: np.ndarray,
        main: Donor,
        other: Donor,
        onsets: np.ndarray,
        ectopic: np.ndarray,
        bpm: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Paste a QRS and T at each onset, and return their marks."""
        qrs_stretch = rng.uniform(0.85, 1.2) * min(150 / bpm, 1) ** 0.5
        qt_factor, t_gain = rng.uniform(0.85, 1.2), log_uniform(rng, 0.6, 2.0)
        other_gain = log_uniform(rng, 0.5, 3.0) * rng.choice([1, -1])
        rows = []
        for onset, until, is_ectopic in zip(
            onsets, np.r_[onsets[1:], np.inf], ectopic, strict=True
        ):
            if not -FS < onset < len(signal):
                continue
            donor = other if is_ectopic else main
            old = donor.qrst[rng.integers(len(donor.qrst))]
            qrs = (old[:3] - old[0]) * qrs_stretch
            qt = (old[5] - old[0]) * qt_factor * np.clip(60 / bpm / donor.rr_s, 0.1, 1.7) ** 0.45
            qt = max(min(qt, until - onset - 4), qrs[2] + 15)
            t = qrs[2] + (old[3:] - old[2]) * (qt - qrs[2]) / max(old[5] - old[2], 1)
            rows.append(onset + np.r_[qrs, t])
            gain = (other_gain if is_ectopic else 1) * rng.normal(1, 0.05) / donor.height
            _paste(signal, donor.signal, old, rows[-1], gain * np.repeat([1, t_gain], 3))
        return np.array(rows).reshape(-1, 6)
