"""The median beat of each lead, from beats that are aligned finer than a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecgnet.core.record import Source
from ecgnet.dsp.jit import kernel
from ecgnet.dsp.medians import median_along
from ecgnet.dsp.sums import correlate_into

REACH_S = 1.1  # To either side. A network wants to see some way beyond the beat itself.
_LOBES = 4  # Of the Lanczos kernel.
_QRS_REACH_S = 0.06
_OWN_BEAT_S = (-0.3, 0.5)  # Where a beat's baseline is fitted.
_LARGEST_SHIFT_S = 0.01
_MOST_VALUES = 2**20  # Of one read, and four times that for all the beats that are kept.
_FEWEST_BEATS = 16


@dataclass(frozen=True, eq=False)
class MedianBeats:
    """Sample `centre` of `signal`, shape (samples, leads), stands for the beats' `times`.

    Attributes:
        times: In samples of the recording.
        used: Shape (beats, leads): which beats each lead's median is of.
        noise: For each lead the standard error of its median, as an SD.
    """

    signal: np.ndarray
    centre: int
    times: np.ndarray
    used: np.ndarray
    noise: np.ndarray


@kernel
def _filter_each(beats: np.ndarray, taps: np.ndarray, starts: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with each beat through its own taps, from its own start."""
    for beat in range(len(beats)):
        for lead in range(beats.shape[1]):
            correlate_into(out[beat, lead], beats[beat, lead, starts[beat] :], taps[beat])


def _shifted(beats: np.ndarray, shifts: np.ndarray, margin: int) -> np.ndarray:
    """Return shape (beats, leads, samples), each read its shift later and cut by `margin`."""
    whole = np.floor(shifts)
    apart = np.arange(1 - _LOBES, _LOBES + 1) - (shifts - whole)[:, None]
    taps = np.sinc(apart) * np.sinc(apart / _LOBES)
    taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
    out = np.empty((*beats.shape[:2], beats.shape[2] - 2 * margin), np.float32)
    _filter_each(np.ascontiguousarray(beats), taps, whole.astype(int) + margin + 1 - _LOBES, out)
    return out


def _median(beats: np.ndarray) -> np.ndarray:
    return median_along(beats, 0)


def _level_with(beats: np.ndarray, typical: np.ndarray, start: int, stop: int) -> None:
    """Take from each beat the straight line by which it differs from `typical`."""
    x = np.arange(beats.shape[2], dtype=np.float32) - (start + stop) // 2
    powers = np.vander(x[start:stop].astype(float), 3, increasing=True)
    y = beats[:, :, start:stop] - typical[:, start:stop]
    known = ~np.isnan(y)
    n, sum_x, xx = np.moveaxis(known @ powers, -1, 0)
    sum_y, xy, _ = np.moveaxis(np.where(known, y, 0) @ powers, -1, 0)
    fitted = n > 1
    slope = fitted * (n * xy - sum_x * sum_y) / np.where(fitted, n * xx - sum_x**2, 1)
    level = fitted * (sum_y - slope * sum_x) / np.maximum(n, 1)
    beats -= slope.astype(np.float32)[:, :, None] * x
    beats -= level.astype(np.float32)[:, :, None]


def _read(source: Source, leads: Sequence[int], centres: np.ndarray, reach: int) -> np.ndarray:
    """Shape (beats, leads, samples), with NaN beyond the recording. Near beats share a read."""
    beats = np.full((len(centres), len(leads), 2 * reach + 1), np.nan, dtype=np.float32)
    block, first = np.empty((0, len(leads))), 0
    for row, centre in enumerate(centres.tolist()):
        start, stop = max(centre - reach, 0), min(centre + reach + 1, source.samples)
        if stop > first + len(block):
            near = centres[centres <= centre + min(_MOST_VALUES // len(source.leads), 30 * reach)][
                -1
            ]
            block, first = (
                source.piece(start, min(near + reach + 1, source.samples))[:, leads],
                start,
            )
        part = block[start - first : stop - first]
        beats[row, :, start - centre + reach : stop - centre + reach] = (
            part - block[centre - first]
        ).T
    return beats


def most_beats(fs: float, leads: int, wanted: int) -> int:
    """How many of `wanted` beats fit into memory."""
    return max(min(wanted, int(2 * _MOST_VALUES / (REACH_S * fs * leads))), _FEWEST_BEATS)


def median_beats(
    source: Source, leads: Sequence[int], times: np.ndarray, used: np.ndarray, fs: float
) -> MedianBeats:
    """Of the beats at `times`. `fs` is the rate at which the heart has a human's pace."""
    reach, largest = round(REACH_S * fs), _LARGEST_SHIFT_S * fs
    margin, centres = _LOBES + 2 + int(largest), np.round(times).astype(int)
    raw = _read(source, leads, centres, reach + margin)
    raw[~used] = np.nan
    shifts, qrs_reach = times - centres, max(round(_QRS_REACH_S * fs), 2)

    # One Gauss-Newton step lays each QRS on the median one, in all leads at once.
    qrs = _shifted(
        raw[:, :, reach - qrs_reach : reach + qrs_reach + 2 * margin + 1], shifts, margin
    )
    qrs -= qrs.mean(axis=2, keepdims=True)
    typical = _median(qrs)
    slopes, errors = np.gradient(typical, axis=1), qrs - typical
    weights = 1 / (_median(np.square(errors).mean(axis=2)) + 1e-3 * typical.var(axis=1) + 1e-30)
    pull = np.nansum(weights * (errors * slopes).sum(axis=2), axis=1)
    stiffness = np.nansum(weights * (0 * errors + slopes**2).sum(axis=2), axis=1)
    shifts -= np.clip(pull / (stiffness + 1e-30), -largest, largest)

    beats = _shifted(raw, shifts, margin)
    start, stop = (reach + round(edge * fs) for edge in _OWN_BEAT_S)
    beats -= np.nan_to_num(
        beats[:, :, reach - qrs_reach : reach + qrs_reach].mean(axis=2, keepdims=True)
    )
    _level_with(beats, _median(beats[:: -(-len(beats) // _FEWEST_BEATS)]), start, stop)
    median = _median(beats)
    apart = np.abs(beats[:, :, start:stop:4] - median[:, start:stop:4])
    spread = median_along(apart.transpose(1, 0, 2).reshape(len(leads), -1), 1)
    noise = 1.86 * spread / np.sqrt(np.maximum(used.sum(axis=0), 1))  # From a median deviation.
    return MedianBeats(median.T.astype(float), reach, centres + shifts, used, noise.astype(float))
