"""The eight augmentations of Hssayeni, III-C.

Each is a pure function of an example, a generator and its parameters. The shapes and lengths of
the noises, which the paper leaves out, come from secondary sources.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ecgnet.errors import InputError
from ecgnet.training.example import FS, Example, Mark

_SPIKE_SAMPLES = (7, 12)
_PACEMAKER_LEAD_SAMPLES = (1, 4)


def _add(example: Example, noise: np.ndarray, snr_db: float) -> Example:
    power = noise @ noise / len(noise)
    if power == 0:
        return example
    gain = np.sqrt(example.signal.var() / 10 ** (snr_db / 10) / power)
    return example.with_signal(example.signal + gain * noise)


def white_noise(example: Example, rng: np.random.Generator, snr_db: float) -> Example:
    """Add Gaussian noise."""
    return _add(example, rng.standard_normal(len(example.signal)), snr_db)


def periodic_spikes(
    example: Example, rng: np.random.Generator, snr_db: float, period_samples: float
) -> Example:
    """Add a spike of 7 to 12 samples in every period."""
    length = rng.integers(*_SPIKE_SAMPLES, endpoint=True)
    cycle = np.zeros(round(period_samples))
    cycle[:length] = np.interp(np.linspace(0, 4, length), range(5), [0, 0.15, 1, -0.25, 0.15])
    at = (np.arange(len(example.signal)) + rng.integers(len(cycle))) % len(cycle)
    return _add(example, cycle[at] * rng.choice([-1, 1]), snr_db)


def sine(example: Example, rng: np.random.Generator, snr_db: float, frequency_hz: float) -> Example:
    """Powerline noise or baseline wander, by its frequency."""
    phase = 2 * np.pi * (frequency_hz * np.arange(len(example.signal)) / FS + rng.random())
    return _add(example, np.sin(phase), snr_db)


def pacemaker_spikes(example: Example, rng: np.random.Generator, snr_db: float) -> Example:
    """Add a spike of one sample just before each QRS onset."""
    at = np.round(example.of_kind(Mark.QRS)[:, 0])
    at -= rng.integers(*_PACEMAKER_LEAD_SAMPLES, endpoint=True)
    noise = np.zeros(len(example.signal))
    noise[at[(at >= 0) & (at < len(noise))].astype(int)] = rng.choice([-1, 1])
    return _add(example, noise, snr_db)


def saturation(example: Example, rng: np.random.Generator, share: float) -> Example:
    """Clip that share of the largest magnitude."""
    limit = (1 - share) * np.abs(example.signal).max()
    return example.with_signal(np.clip(example.signal, -limit, limit))


def shift(example: Example, rng: np.random.Generator, samples: float) -> Example:
    """Move the signal and its labels to the right, repeating the edge sample."""
    step, length = round(samples), len(example.signal)
    signal = example.signal[np.clip(np.arange(length) - step, 0, length - 1)]
    return replace(example, signal=signal, marks=example.marks + step)


def time_warp(example: Example, rng: np.random.Generator, rate: float) -> Example:
    """Stretch the signal and its labels about the centre; a rate above 1 slows the heart."""
    at = np.arange(len(example.signal))
    centre = len(at) // 2
    signal = np.interp(centre + (at - centre) / rate, at, example.signal)
    return replace(example, signal=signal, marks=centre + (example.marks - centre) * rate)


AUGMENTATIONS: dict[str, Callable[..., Example]] = {
    "white_noise": white_noise,
    "periodic_spikes": periodic_spikes,
    "powerline": sine,
    "baseline_wander": sine,
    "pacemaker_spikes": pacemaker_spikes,
    "saturation": saturation,
    "shift": shift,
    "time_warp": time_warp,
}


class OneOf:
    """Draws one augmentation, then each of its parameters uniformly from its range.

    Args:
        ranges: For each name in `AUGMENTATIONS` that may be drawn, the limits of its parameters.
        probability: The share of the examples that get one.
        extra: Functions of your own by name, from `(example, rng)` to an `Example`. Each then
            runs on every example.
    """

    def __init__(
        self,
        ranges: Mapping[str, Mapping[str, Sequence[float]]],
        probability: float = 1.0,
        extra: Mapping[str, Callable[[Example, np.random.Generator], Example]] | None = None,
    ) -> None:
        if unknown := set(ranges) - set(AUGMENTATIONS):
            raise InputError(
                f"unknown augmentation {unknown}; choose from {list(AUGMENTATIONS)}, or add your "
                "own under augment.extra"
            )
        self._choices = [(AUGMENTATIONS[name], limits) for name, limits in ranges.items()]
        self._probability, self._extra = probability, dict(extra or {})

    def __call__(self, example: Example, rng: np.random.Generator) -> Example:
        if self._choices and rng.random() < self._probability:
            augmentation, limits = self._choices[rng.integers(len(self._choices))]
            drawn = {name: rng.uniform(low, high) for name, (low, high) in limits.items()}
            example = augmentation(example, rng, **drawn)
        for name, augmentation in self._extra.items():
            # A copy, as a change in place would reach the stored example.
            example = augmentation(given := example.with_signal(example.signal.copy()), rng)
            if not isinstance(example, Example) or np.shape(example.signal) != given.signal.shape:
                raise InputError(
                    f"the augmentation {name} must return an example of the same length, as "
                    "example.with_signal(signal) does"
                )
        return example
