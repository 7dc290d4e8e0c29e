"""Changing the sampling rate."""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
import soxr

_BLOCK_SAMPLES = 2**16  # A long lead goes in blocks, which stay in the processor's cache.
_REACH_SAMPLES = 200  # At the lower of the two rates, the filter reaches no farther.
_MOST_PHASES = 1000

# It calls a function on each item, as `map` does, but may use several cores.
Mapper = Callable[[Callable[[int], None], Sequence[int]], Iterable[None]]


@lru_cache(maxsize=8)
def _gain_by_phase(fs: float, target_fs: float) -> np.ndarray:
    """Return one period of soxr's response to a constant, which ripples by a billionth.

    That ripple would make a piece differ from the whole lead, and int8 rounding can magnify it.
    """
    phases = _ratio(fs, target_fs).numerator
    if phases > _MOST_PHASES:  # Such rates share too few samples for pieces to be aligned.
        return np.ones(1)
    first = math.ceil(_reach(fs, target_fs) * target_fs / fs / phases) * phases
    constant = np.ones(math.ceil((2 * first + phases) * fs / target_fs))
    return soxr.resample(constant, fs, target_fs, quality="VHQ")[first : first + phases]


def _resampled(leads: Sequence[np.ndarray], fs: float, target_fs: float) -> np.ndarray:
    """Resample leads of one length in one call, as setting up a filter costs as much as a lead."""
    # soxr takes the signal to be zero beyond its ends. Starting at zero and holding the last value
    # spares it a step at either end.
    samples, tail = len(leads[0]), math.ceil(_reach(fs, target_fs))
    held = np.empty((len(leads), samples + tail))
    for row, lead in zip(held, leads, strict=True):
        np.subtract(lead, lead[0], out=row[:samples], dtype=float)
    held[:, samples:] = held[:, samples - 1 : samples]
    # Only this quality is in double precision, with which a piece agrees with the whole.
    done = soxr.resample(held.T, fs, target_fs, quality="VHQ")[: _length(samples, fs, target_fs)]
    gains = _gain_by_phase(fs, target_fs)
    done = np.divide(done.T, np.tile(gains, len(done) // len(gains) + 1)[: len(done)], order="C")
    done += [[lead[0]] for lead in leads]
    return done


def _ratio(fs: float, target_fs: float) -> Fraction:
    return Fraction(float(target_fs)) / Fraction(float(fs))


def _reach(fs: float, target_fs: float) -> float:
    return _REACH_SAMPLES * max(1.0, fs / target_fs)


def _length(samples: int, fs: float, target_fs: float) -> int:
    return int((samples - 1) * target_fs / fs) + 1


def _resampled_in_blocks(
    signal: np.ndarray, fs: float, target_fs: float, mapper: Mapper
) -> np.ndarray:
    """Blocks start on samples that both rates share. Without such, the lead is one block."""
    ratio = _ratio(fs, target_fs)
    period, reach = ratio.denominator, _reach(fs, target_fs)
    margin, size = math.ceil(reach / period) * period, _BLOCK_SAMPLES // period * period
    if size < 8 * margin or len(signal) < 2 * size:
        return _resampled([signal], fs, target_fs)[0]
    out = np.empty(_length(len(signal), fs, target_fs))

    def fill(start: int) -> None:
        first = max(start - margin, 0)
        [block] = _resampled([signal[first : start + size + margin]], fs, target_fs)
        own = out[int(start * ratio) : int((start + size) * ratio)]
        own[:] = block[int((start - first) * ratio) :][: len(own)]

    list(mapper(fill, range(0, len(signal), size)))
    return out


def resample(signal: np.ndarray, fs: float, target_fs: float, mapper: Mapper = map) -> np.ndarray:
    """Return one lead at `target_fs`, with no delay: sample k lies at `k * fs / target_fs`."""
    if fs == target_fs or len(signal) == 0:
        return signal
    return _resampled_in_blocks(signal, fs, target_fs, mapper)


def resample_each(
    leads: Sequence[np.ndarray], fs: float, target_fs: float, mapper: Mapper = map
) -> list[np.ndarray]:
    are_short_and_alike = len(set(map(len, leads))) == 1 and 0 < len(leads[0]) <= _BLOCK_SAMPLES
    if fs != target_fs and are_short_and_alike:
        return list(_resampled(leads, fs, target_fs))
    return [resample(lead, fs, target_fs, mapper) for lead in leads]


def indices_at(positions: np.ndarray, fs: float, target_fs: float, samples: int) -> np.ndarray:
    """Return positions at `fs` as distinct indices into a signal of `samples` at `target_fs`."""
    return np.unique(np.round(positions * (target_fs / fs)).clip(0, samples - 1).astype(np.int64))
