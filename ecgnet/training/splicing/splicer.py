"""Pasting real waves at the times of a simulated rhythm."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ecgnet.datasets.artefacts import (
    log_uniform,
    pacing_spikes,
    ventricular_fibrillation,
    ventricular_flutter,
)
from ecgnet.datasets.rhythms import atrial_waves
from ecgnet.dsp.jit import compiled
from ecgnet.training.example import FS
from ecgnet.training.splicing.donors import Donor
from ecgnet.training.splicing.timing import RHYTHMS, Beat, Heart, Origin, simulate_timing

_FADE_SAMPLES = 10.0
_USUAL_P_S = 0.1
_LEAST_P_HEIGHT = 0.025  # Of the tallest QRS, as a labelled wave must be there to see.
_SHORTEST_ST_T_SAMPLES = 15


class Spliced(NamedTuple):
    """Positions are in samples.

    Attributes:
        signals: Shape (leads, samples), with a QRS about 1 high.
        p: Rows of onset, peak and offset of the P waves that no QRS hides.
        qrst: For each of `beats`, those three marks of its QRS, and then of its T wave.
        vf: Rows of start and stop of ventricular fibrillation.
    """

    signals: np.ndarray
    p: np.ndarray
    qrst: np.ndarray
    beats: list[Beat]
    vf: np.ndarray


@compiled
def _paste(
    canvas: np.ndarray, source: np.ndarray, old: np.ndarray, new: np.ndarray, gains: np.ndarray
) -> None:
    """Add the wave with marks `old`, minus the line between its ends, so that they fall on `new`.

    A little of the signal on either side fades in with it, lest a corner give the bounds away.
    """
    last_sample, mark = source.shape[1] - 1, 0
    onset, offset = (
        min(max(int(old[0]), 1), last_sample - 2),
        min(max(int(old[-1]), 1), last_sample - 2),
    )
    start, stop = int(new[0] - _FADE_SAMPLES), int(new[-1] + _FADE_SAMPLES)
    for at in range(max(start, 0), min(stop, canvas.shape[1])):
        while mark < len(new) - 2 and at >= new[mark + 1]:
            mark += 1
        beyond = at - min(max(at, new[0]), new[-1])
        done = (at - beyond - new[mark]) / max(new[mark + 1] - new[mark], 1e-9)
        position = old[mark] + done * (old[mark + 1] - old[mark]) + beyond
        position = min(max(position, 0.0), last_sample - 0.001)
        gain = gains[mark] + done * (gains[mark + 1] - gains[mark])
        gain *= np.cos(0.5 * np.pi * min(abs(beyond) / _FADE_SAMPLES, 1.0)) ** 2
        left, share = int(position), min(max((position - old[0]) / (old[-1] - old[0]), 0.0), 1.0)
        for lead in range(len(canvas)):
            own = source[lead]
            first = (own[onset - 1] + own[onset] + own[onset + 1]) / 3
            last = (own[offset - 1] + own[offset] + own[offset + 1]) / 3
            value = own[left] + (position - left) * (own[left + 1] - own[left])
            canvas[lead, at] += gain * (value - first - share * (last - first))


def _in_wanted_leads(donor: Donor, canvas: np.ndarray) -> np.ndarray:
    return (canvas if donor.mixing is None else donor.mixing @ canvas) / donor.height


def _atria(
    heart: Heart, sinus: Donor, ectopic: Donor, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The signal of the P waves, and their marks."""
    onsets = np.array([wave.onset_s for wave in heart.p_waves]) * FS
    paces = np.minimum(np.diff(onsets, append=np.inf) / FS / 0.6, 1).clip(0.4)
    signals, rows = [], []
    for donor, is_ectopic in ((sinus, False), (ectopic, True)):
        canvas = np.zeros((len(donor.signal), length))
        sign = rng.choice([1, -1] if is_ectopic else [1, 1, 1, -1])
        gains = np.full(3, sign * log_uniform(rng, 0.5, 1.8))
        for wave, onset, pace in zip(heart.p_waves, onsets, paces, strict=True):
            if wave.ectopic == is_ectopic and -FS / 4 < onset < length and len(donor.p):
                old = donor.p[rng.integers(len(donor.p))]
                stretch = heart.p_s * FS * pace**0.5 / (old[2] - old[0])
                rows.append(onset + (old - old[0]) * stretch)
                _paste(canvas, donor.signal, old, rows[-1], gains)
        signals.append(_in_wanted_leads(donor, canvas))
    marks = np.array(rows).reshape(-1, 3)
    return signals[0] + signals[1], marks[marks[:, 0].argsort()]


def _ventricles(
    beats: Sequence[Beat], donors: Mapping[Origin, Donor], length: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The signal of each beat's QRS and T, and their marks. QT follows the rate."""
    onsets = np.array([beat.onset_s for beat in beats]) * FS
    room = np.diff(onsets, append=np.inf)
    rr_s = np.minimum(np.diff(onsets, prepend=-np.inf), room).clip(max=2 * FS) / FS
    breathing = 1 + rng.uniform(0, 0.15) * np.sin(onsets / FS * rng.uniform(1, 3))
    signals, marks = [], np.empty((len(beats), 6))
    for origin, donor in donors.items():
        canvas, own = np.zeros((len(donor.signal), length)), origin == Origin.CONDUCTED
        stretch = rng.uniform(0.85, 1.15) if own else log_uniform(rng, 0.95, 1.5)
        if not own:  # A ventricular beat is never much narrower than 120 ms.
            stretch = max(stretch, 0.11 * FS / donor.qrs_samples)
        elif rng.random() < 0.06:  # As with too much potassium.
            stretch = rng.uniform(1.2, 1.7)
        gain = 1.0 if own else log_uniform(rng, 0.6, 2.5) * rng.choice([1, -1])
        gains = gain * np.repeat([1, log_uniform(rng, 0.6, 2.0 if own else 1.5)], 3)
        qt_factor = rng.uniform(0.85, 1.2)
        for index in (k for k, beat in enumerate(beats) if beat.origin == origin):
            old = donor.qrst[rng.integers(len(donor.qrst))]
            qrs = (old[:3] - old[0]) * min(stretch, 0.62 * room[index] / max(old[2] - old[0], 1))
            qt = (old[5] - old[0]) * qt_factor * min(rr_s[index] / donor.rr_s, 1.7) ** 0.4
            qt = max(min(qt, room[index] - 2), qrs[2] + _SHORTEST_ST_T_SAMPLES)
            t = qrs[2] + (old[3:] - old[2]) * (qt - qrs[2]) / max(old[5] - old[2], 1)
            marks[index] = onsets[index] + np.concatenate([qrs, t])
            size = breathing[index] * rng.normal(1, 0.04)
            _paste(canvas, donor.signal, old, marks[index], size * gains)
        signals.append(_in_wanted_leads(donor, canvas))
    return np.sum(signals, axis=0), marks


def _flutter_waves(samples: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """A sawtooth as in the inferior leads, or humps with a baseline between them as in V1."""
    phase = (rate_hz * np.arange(samples) / FS + rng.random()) % 1
    width, top = min(rng.uniform(0.45, 1.4), 1), rng.uniform(0.25, 0.75)
    hump = np.sin(np.pi * np.interp(phase, [0, top * width, width], [0, 0.5, 1])) ** 2
    return 2 * (hump - hump.mean()) + rng.uniform(0, 0.3) * np.sin(4 * np.pi * (phase + top))


def _add_continuous_waves(signals: np.ndarray, heart: Heart, rng: np.random.Generator) -> None:
    leads, length = signals.shape
    for start_s, stop_s, kind, rate_hz in heart.waves:
        part = slice(max(int(start_s * FS), 0), min(int(stop_s * FS), length))
        if (samples := part.stop - part.start) < FS / 2:
            continue
        if kind == "vf" and rate_hz:
            waves = ventricular_flutter(samples + 12, FS, rate_hz, rng)
            sources, height = [waves[12:], waves[:-12]], log_uniform(rng, 0.25, 1.5)
        elif kind == "vf":
            sources = [ventricular_fibrillation(samples, FS, rng) for _ in range(2)]
            height = log_uniform(rng, 0.12, 0.7)
        elif rate_hz:
            sources = [_flutter_waves(samples, rate_hz, rng) for _ in range(2)]
            height = log_uniform(rng, 0.025, 0.22)
        else:
            waves = atrial_waves(kind, np.arange(samples + 12) / FS, rng)
            sources, height = [waves[12:], waves[:-12]], log_uniform(rng, 0.01, 0.1)
        fade = np.minimum(np.minimum(np.arange(samples), np.arange(samples)[::-1]) / 12, 1)
        mixing = rng.choice([1, -1], (leads, 1)) * rng.uniform([0.4, -0.4], [1, 0.4], (leads, 2))
        signals[:, part] += height * fade * (mixing @ sources)


class RhythmSplicer:
    """`ventricular` and `paced` donors lend such beats. Wide ones of `donors` stand in for them."""

    def __init__(
        self,
        donors: Sequence[Donor],
        ventricular: Sequence[Donor] = (),
        paced: Sequence[Donor] = (),
        shares: Mapping[str, float] | None = None,
        wide_share: float = 0.12,
    ) -> None:
        self.donors, self._wide_share = list(donors), wide_share
        # Leads without P waves carry fibrillation waves on their T waves, and so keep none.
        self._atrial = [donor for donor in donors if donor.has_p_waves] or self.donors
        self._wide = [donor for donor in donors if donor.is_wide] or self.donors
        self._ventricular = list(ventricular) or self._wide
        self._paced = [*paced, *self._ventricular[:: max(len(self._ventricular) // 12, 1)]]
        shares = {name: kind.share for name, kind in RHYTHMS.items()} | dict(shares or {})
        self._names, self._shares = (
            list(shares),
            np.divide(list(shares.values()), sum(shares.values())),
        )

    def __call__(
        self, length: int, leads: int, rng: np.random.Generator, rhythm: str | None = None
    ) -> Spliced:
        def pick(donors: Sequence[Donor]) -> Donor:
            return donors[int(rng.integers(len(donors)))].in_leads(leads, rng)

        rhythm = rhythm or self._names[rng.choice(len(self._names), p=self._shares)]
        own = pick(self._wide if rng.random() < self._wide_share else self.donors)
        sinus = own if own.has_p_waves and rng.random() < 0.7 else pick(self._atrial)
        p_s = np.mean(sinus.p[:, 2] - sinus.p[:, 0]) / FS if len(sinus.p) else _USUAL_P_S
        heart = simulate_timing(rhythm, length / FS, p_s * rng.uniform(0.85, 1.15), rng)
        beats = [beat for beat in heart.beats if -1 < beat.onset_s < length / FS + 1]
        donors = {Origin.CONDUCTED: own} | {
            origin: pick(self._paced if origin == Origin.PACEMAKER else self._ventricular)
            for origin in sorted({beat.origin for beat in beats} - {Origin.CONDUCTED})
        }
        signals, qrst = _ventricles(beats, donors, length, rng)
        atrial, p = _atria(heart, sinus, pick(self._atrial), length, rng)
        signals += atrial * max(1, _LEAST_P_HEIGHT * np.ptp(signals) / (np.ptp(atrial) or 1))
        _add_continuous_waves(signals, heart, rng)
        if heart.spikes_s:
            heights = log_uniform(rng, 0.3, 6) * rng.standard_normal((leads, 1))
            signals += heights * pacing_spikes(length, FS, np.array(heart.spikes_s), rng)
        for lead in signals:  # The pasted waves bring their own noise; the line between needs some.
            for width, loudest in ((rng.integers(3, 16), 0.015), (rng.integers(20, 80), 0.008)):
                floor = np.convolve(rng.standard_normal(length), np.hanning(width), "same")
                lead += floor / floor.std() * log_uniform(rng, 0.001, loudest)
        hidden = ((p[:, 1:2] > qrst[:, 0] - 3) & (p[:, 1:2] < qrst[:, 2] + 5)).any(axis=1)
        vf = np.array([waves[:2] for waves in heart.waves if waves.kind == "vf"]).reshape(-1, 2)
        return Spliced(signals, p[~hidden], qrst, beats, vf * FS)
