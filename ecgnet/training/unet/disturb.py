"""What happens to real recordings, beyond the paper's eight augmentations."""

from collections.abc import Mapping

import numpy as np

from ecgnet.datasets.artefacts import (
    footsteps,
    log_uniform,
    pacing_spikes,
    pulse_wave,
    scanner_bursts,
)
from ecgnet.datasets.noise import add_noise
from ecgnet.dsp.jit import compiled
from ecgnet.training.example import FS, Example, Mark

# Per kind of recorded noise: how often it is added, and the range of its SNR in dB.
_RECORDED = {"ma": (0.42, -2.0, 22.0), "em": (0.22, -4.0, 20.0), "bw": (0.25, -8.0, 15.0)}
_HARD_MOTION_DB = (-15.0, -4.0)  # The standard stress test's 0 dB is about -13 here.
_GAIT_DB = 3.0  # More of its power lies where the QRS does.
_SCANNER_SHARE = 0.25
_LONGEST_LATENCY = 0.08 * FS  # From a pacemaker's spike to the QRS.


@compiled
def read_at(source: np.ndarray, start: float, step: float, length: int) -> np.ndarray:
    """`length` samples from `start` on, `step` apart, by cubic interpolation."""
    out = np.empty(length)
    for k in range(length):
        position = min(max(start + k * step, 1.0), len(source) - 2.001)
        i = int(position)
        f = position - i
        a, b, c, d = source[i - 1], source[i], source[i + 1], source[i + 2]
        out[k] = b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
    return out


@compiled
def _scale_waves(signal: np.ndarray, waves: np.ndarray, gain: float) -> None:
    for onset, _, offset in waves:
        if onset >= 0 and offset < len(signal) - 1 and offset - onset > 4:
            wave = signal[int(onset) : int(offset) + 2]
            taper = np.sqrt(np.abs(np.sin(np.linspace(0, np.pi, len(wave)))))
            wave += (gain - 1) * taper * (wave - np.linspace(wave[0], wave[-1], len(wave)))


def rescale_waves(example: Example, rng: np.random.Generator) -> Example:
    """Make the P waves, the QRS complexes and the T waves each taller or flatter."""
    signal = example.signal.copy()
    for kind, low, high in ((Mark.P, 0.45, 1.8), (Mark.QRS, 0.4, 1.6), (Mark.T, 0.6, 1.8)):
        _scale_waves(signal, example.of_kind(kind), log_uniform(rng, low, high))
    return example.with_signal(signal)


def _from_a_device(example: Example, rng: np.random.Generator) -> np.ndarray:
    """A scanner's bursts, or a pacemaker's spikes, for a lead of range 1."""
    length, qrs = len(example.signal), example.of_kind(Mark.QRS)[:, 0]
    if np.isnan(qrs).all() or rng.random() < _SCANNER_SHARE:
        return log_uniform(rng, 0.5, 4) * scanner_bursts(length, FS, rng)
    latency = rng.uniform(-0.5, 3) if rng.random() < 0.4 else rng.uniform(3, _LONGEST_LATENCY)
    chambers = [qrs - latency, example.of_kind(Mark.P)[:, 0] - rng.uniform(0, 6)]
    paced = [[0], [0], [0], [1], [0, 1]][rng.integers(5)]
    spikes = [
        rng.choice([-1, 1])
        * log_uniform(rng, 0.2, 8)
        * pacing_spikes(length, FS, chambers[chamber] / FS, rng)
        for chamber in paced
    ]
    return np.sum(spikes, axis=0)


def _qrs_alone(example: Example) -> Example:
    """Hard motion hides P and T waves. Asking for them there blurs their bounds in clean signal."""
    kept = np.isin(example.kinds, [Mark.QRS, Mark.KNOWN_QRS, Mark.BEAT])
    return Example(example.signal, example.marks[kept], example.kinds[kept])


class Disturber:
    """Recorded noise, mains hum, changes of gain and level, and poor converters."""

    def __init__(
        self,
        noises: Mapping[str, np.ndarray],
        noisy_share: float,
        motion_share: float = 0.0,
        device_share: float = 0.0,
        gait_share: float = 0.0,
    ) -> None:
        self._noises, self._noisy_share = noises, noisy_share
        self._motion_share = motion_share if "em" in noises else 0.0
        self._device_share = device_share
        self._gait_share = gait_share if "em" in noises else 0.0

    def recorded(self, kind: str, length: int, rng: np.random.Generator) -> np.ndarray:
        # Read at other speeds and backwards, so that half an hour of noise is not learnt by heart.
        noise, step = self._noises[kind], log_uniform(rng, 0.7, 1.4)
        piece = read_at(noise, rng.uniform(0, len(noise) - length * step), step, length)
        return piece[:: 1 if rng.random() < 0.7 else -1] * (1 if rng.random() < 0.5 else -1)

    def gait(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """Recorded electrode motion with simulated footsteps, which the recording lacks."""
        steps, motion = footsteps(length, FS, rng), self.recorded("em", length, rng)
        return add_noise(steps / (steps.std() or 1), motion, rng.uniform(-7, 5))

    def _walks(self, rng: np.random.Generator) -> bool:
        return bool(self._gait_share) and rng.random() < self._gait_share

    def no_ecg(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """What a recorder gives when it is not on a patient."""
        if self._walks(rng):
            return self.gait(length, rng)
        kind = rng.integers(10 + 2 * len(self._noises))
        if kind >= 10:
            return self.recorded(list(self._noises)[(kind - 10) // 2], length, rng)
        if kind >= 8:
            return pulse_wave(length, FS, rng)
        white = rng.standard_normal(length)
        if kind == 7:
            return scanner_bursts(length, FS, rng) + log_uniform(rng, 0.001, 0.1) * white
        if kind == 0:
            return white
        if kind == 1:
            return np.sin(np.arange(length) * 2 * np.pi * log_uniform(rng, 0.2, 70) / FS + white[0])
        if kind == 2:
            return np.round(white * rng.uniform(0.1, 0.6) + rng.uniform(-0.2, 0.2))
        if kind == 3:
            return (
                np.cumsum(white * (rng.random(length) < 2 / length)) + 0.01 * rng.random() * white
            )
        hz = np.fft.rfftfreq(length, 1 / FS) + 0.2
        shape = hz ** -rng.uniform(0, 1.5) / (1 + (hz / log_uniform(rng, 4, 100)) ** 4)
        return np.fft.irfft(np.fft.rfft(white) * shape, length)

    def __call__(self, example: Example, rng: np.random.Generator) -> Example:
        signal = example.signal - example.signal.mean()
        length, height = len(signal), np.ptp(signal)
        at = np.arange(length)
        clean = signal
        if rng.random() < self._motion_share:
            walks = self._walks(rng)
            noise = self.gait(length, rng) if walks else self.recorded("em", length, rng)
            signal = add_noise(clean, noise, rng.uniform(*_HARD_MOTION_DB) + _GAIT_DB * walks)
            example = _qrs_alone(example)
        elif rng.random() < self._device_share:
            signal = clean + height * _from_a_device(example, rng)
        elif rng.random() < self._noisy_share:
            for kind in self._noises:
                share, low_db, high_db = _RECORDED[kind]
                if rng.random() < share:
                    noise = self.recorded(kind, length, rng)
                    noise = add_noise(clean, noise, rng.uniform(low_db, high_db)) - clean
                    if rng.random() < 0.25:  # A burst.
                        noise *= 2 * np.exp(
                            -(((at - rng.uniform(0, length)) / rng.uniform(30, 400)) ** 2)
                        )
                    signal = signal + noise
        if rng.random() < 0.08:
            signal = add_noise(signal, rng.standard_normal(length), rng.uniform(0, 20))
        if rng.random() < 0.06:  # A slow converter, or a monitor's narrow band.
            kernel = np.hanning(rng.choice([7, 9, 11]))
            signal = np.convolve(signal, kernel / kernel.sum(), "same")
        if rng.random() < 0.06:
            decay = np.exp(-np.arange(FS) / rng.uniform(25, 120))
            signal = signal - np.convolve(signal, decay / decay.sum())[:length]
        if rng.random() < 0.06:  # An electrode pops.
            since = at - rng.uniform(0, length)
            pop = (since > 0) * np.exp(-np.abs(since) / log_uniform(rng, 10, 1000))
            signal = signal + rng.normal(0, height) * pop
        if rng.random() < 0.1:
            hz = rng.choice([50, 60]) + rng.normal(0, 0.2)
            hum = np.sin(2 * np.pi * (hz * at / FS + rng.random()))
            signal = signal + height * log_uniform(rng, 0.1, 6) * hum
        if rng.random() < 0.08:
            signal = signal * np.where(at < rng.uniform(0, length), 1, log_uniform(rng, 0.05, 20))
        return example.with_signal(signal if rng.random() < 0.5 else -signal)
