"""Simulates artefacts, and signals without distinct beats."""

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def scanner_bursts(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate MRI gradient noise: ringing of amplitude 1 that repeats many times a second."""
    since_s = (np.arange(length) / fs + rng.random()) % (1 / log_uniform(rng, 6, 25))
    ringing = np.sin(2 * np.pi * (log_uniform(rng, 35, 110) * since_s + rng.choice([0, 0.25])))
    return ringing * np.exp(-since_s / log_uniform(rng, 0.004, 0.02))


def pacing_spikes(
    length: int, fs: float, times_s: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Simulate filtered pacing spikes of amplitude 1. Half the time they have an opposite tail."""
    spikes, lags = np.zeros(length), np.arange(-8, round(0.2 * fs))
    width = rng.choice([1, rng.uniform(1, 2.5)])
    tail, decay_s = rng.choice([0, log_uniform(rng, 0.03, 0.4)]), log_uniform(rng, 0.008, 0.05)
    for at in times_s[(times_s > 0) & (times_s < length / fs)] * fs:
        samples = (int(at) + lags).clip(0, length - 1)
        since = samples - at
        spikes[samples] += np.sinc(since / width) * np.exp(-((since / 4) ** 2))
        spikes[samples] -= tail * (since > 0.5) * np.exp(-np.abs(since) / fs / decay_s)
    return spikes


def pulse_wave(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate a photoplethysmogram or blood pressure: a steep rise, a slow fall, a second hump."""
    time_s, period_s = np.arange(length) / fs, 60 / log_uniform(rng, 42, 150)
    count = int(time_s[-1] / period_s * 1.5) + 6
    jitter = rng.choice([0.02, 0.05, 0.15])
    starts_s = np.cumsum(period_s * np.exp(rng.normal(0, jitter, count))) - 3 * period_s
    rise_s = rng.uniform(0.07, 0.22) * min(period_s, 1) ** 0.5
    order, fall_s = rng.uniform(1.5, 5), rng.uniform(0.15, 0.6)
    echo, echo_s = rng.uniform(0, 0.6), rise_s + rng.uniform(0.15, 0.33) * min(period_s, 1) ** 0.5
    since_s = np.arange(round(3 * fs)) / fs
    shape = (since_s / rise_s * np.exp(1 - since_s / rise_s)) ** order
    shape += (
        rng.uniform(0, 1) * (1 - np.exp(-((since_s / rise_s) ** 2))) * np.exp(-since_s / fall_s)
    )
    shape += echo * np.exp(-0.5 * ((since_s - echo_s) / rng.uniform(0.04, 0.13)) ** 2)
    wave = np.zeros(length)
    for start_s in starts_s[starts_s < time_s[-1]]:
        wave += rng.normal(1, jitter) * np.interp(time_s - start_s, since_s, shape, 0, 0)
    breath = np.sin(2 * np.pi * (rng.uniform(0.15, 0.4) * time_s + rng.random()))
    hiss = log_uniform(rng, 0.0005, 0.03) * rng.standard_normal(length)
    return wave * (1 + rng.uniform(0, 0.2) * breath) + rng.uniform(0, 0.4) * breath + hiss


def ventricular_fibrillation(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate continuous waves of 3.5 to 7 Hz, from regular flutter to coarse fibrillation."""
    time_s, disorder = np.arange(length) / fs, rng.uniform(0.1, 1)
    knots_s = np.arange(0, time_s[-1] + 0.5, 0.25)

    def wandering() -> np.ndarray:
        return np.interp(
            time_s, knots_s, np.convolve(rng.normal(size=len(knots_s) + 2), [0.5] * 3, "valid")
        )

    rate_hz = rng.uniform(3.5, 7) * np.exp(0.2 * disorder * wandering())
    phase = 2 * np.pi * np.cumsum(rate_hz) / fs
    waves = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(
        2 * phase + rng.uniform(0, 7) + disorder * wandering()
    )
    return waves * np.exp(0.5 * disorder * wandering()) + log_uniform(
        rng, 0.003, 0.05
    ) * rng.normal(size=length)


def ventricular_flutter(
    length: int, fs: float, rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """Simulate a tachycardia so wide that its beats merge into a nearly sinusoidal wave."""
    time_s = np.arange(length) / fs
    sway = np.sin(rng.uniform(0.5, 2) * time_s + rng.uniform(0, 7))
    phase = 2 * np.pi * rate_hz * time_s + rng.uniform(0, 0.3) * sway + rng.uniform(0, 7)
    harmonics = (
        rng.uniform(0, 1.3) / k**2 * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3, 4)
    )
    return (np.sin(phase) + sum(harmonics)) * (1 + rng.uniform(0, 0.15) * sway)


def handling(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Return the noise envelope of a recorder being handled: slow swells and decaying knocks."""
    time_s = np.arange(length) / fs
    knots_s = np.arange(0, time_s[-1] + 3, log_uniform(rng, 0.15, 2.5))
    loudness = np.exp(
        np.interp(time_s, knots_s, rng.normal(0, rng.uniform(0.2, 1.3), len(knots_s)))
    )
    for start in rng.integers(length, size=rng.poisson(time_s[-1] * rng.uniform(0, 0.7))):
        since_s = time_s[: min(length - start, round(3 * fs))]
        knock = log_uniform(rng, 2, 60) * np.exp(-since_s / log_uniform(rng, 0.02, 0.5))
        loudness[start : start + len(knock)] += knock
    return loudness


def rubbing(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate dry electrodes rubbing on skin: noise in the QRS band that swells at each step."""
    hz, time_s = np.fft.rfftfreq(length, 1 / fs) + 0.01, np.arange(length) / fs
    octaves = np.log2(hz / log_uniform(rng, 3, 14)) / rng.uniform(0.8, 1.6)
    noise = np.fft.irfft(
        np.fft.rfft(rng.standard_normal(length)) * np.exp(-(octaves**2) / 2), length
    )
    phase = 2 * np.pi * rng.uniform(0.8, 3.2) * time_s + np.cumsum(rng.normal(0, 0.02, length))
    noise *= np.exp(rng.uniform(0, 1) * np.sin(phase)) / (noise.std() or 1)
    stride = sum(rng.normal() * np.sin(k * phase + rng.uniform(0, 7)) for k in range(1, 5))
    return noise + rng.choice([0, rng.uniform(0.2, 1)]) * stride


def footsteps(length: int, fs: float, rng: np.random.Generator) -> np.ndarray:
    """Simulate motion artefact from walking: blunt humps that recur with some variation."""
    time_s, period_s = np.arange(length) / fs, log_uniform(rng, 0.33, 1.5)
    steps = int(time_s[-1] / period_s * 1.2) + 4
    starts_s = (
        np.cumsum(period_s * np.exp(rng.normal(0, rng.uniform(0.01, 0.1), steps))) - 2 * period_s
    )
    wave, unlike = np.zeros(length), rng.uniform(0.25, 0.6)
    for hump in range(rng.integers(3, 8)):
        lag_s = rng.choice([rng.normal(0, 0.15), rng.uniform(0, period_s)]) * (hump > 0)
        height = rng.choice([1, 1, -0.6]) * log_uniform(rng, 0.12, 0.7) if hump else 1.0
        width_s, skew = (
            log_uniform(rng, 0.016, 0.07 if hump < 2 else 0.15),
            log_uniform(rng, 0.6, 2),
        )
        # The force of a step drifts, and differs from the last one's besides.
        sizes = np.convolve(rng.normal(size=steps + 5), [0.3] * 6, "valid") + rng.normal(
            0, 0.7, steps
        )
        at_s, widths_s = (
            starts_s + lag_s + rng.normal(0, 0.015, steps),
            width_s * np.exp(rng.normal(0, 0.2, steps)),
        )
        for at, width, size in zip(at_s, widths_s, height * np.exp(unlike * sizes), strict=True):
            part = slice(max(int((at - 4 * width) * fs), 0), max(int((at + 7 * width) * fs), 0))
            apart = (time_s[part] - at) / width
            wave[part] += size * np.exp(-0.5 * np.where(apart > 0, apart / skew, apart) ** 2)
    return wave * rng.choice([1, -1])
