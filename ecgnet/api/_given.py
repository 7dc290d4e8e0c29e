"""Checks of what a caller gives, where a mistake would still lead to plausible results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ecgnet.core.record import Source, as_samples
from ecgnet.errors import InputError, warn

_SHORTEST_USUAL_RR_S = 0.05  # A mouse's is 0.075 s at the least.
_EXCERPT_S, _MOST_EXCERPTS = 20.0, 12
_FEWEST_JUMPS = 6
_LEAST_SHARE_OF_A_SIDE = 0.05  # Pacing spikes also span a lead's range, but take less time.
_INTEGER_RANGES = (2.0**16, 2.0**24, 2.0**32)


def checked_r_peaks(r_peaks: Any, samples: int, fs: float) -> np.ndarray:
    """Return sample indices in order. Refuse a mask, intervals and times in their place."""
    is_boolean = getattr(getattr(r_peaks, "dtype", None), "kind", "") == "b"
    peaks = np.asarray(r_peaks, dtype=float) if is_boolean else as_samples(r_peaks)
    if peaks.ndim == 1 and len(peaks) > 2 and np.mean(peaks == 0) > 0.5:
        raise InputError(
            "r_peaks has a value for each sample, such as 0 or 1; give the indices of the peaks, "
            "as numpy.flatnonzero does"
        )
    if peaks.ndim != 1 or not np.all((peaks >= 0) & (peaks < samples) & (peaks % 1 == 0)):
        raise InputError(f"r_peaks must be a list of whole sample indices from 0 to {samples - 1}")
    peaks = np.unique(peaks).astype(np.int64)
    if len(peaks) > 3 and (apart := np.median(np.diff(peaks))) < _SHORTEST_USUAL_RR_S * fs:
        raise InputError(
            f"most r_peaks are about {apart:g} sample(s) apart; give one sample index for each "
            "beat, and not seconds or RR intervals"
        )
    return peaks


def _wraps_around(lead: np.ndarray) -> bool:
    """Tell whether a lead keeps leaving one end of its range to come back at the other."""
    lead = lead[np.isfinite(lead)]
    if len(lead) <= _FEWEST_JUMPS or not (span := float(np.ptp(lead))):
        return False
    steps = np.abs(np.diff(lead)) / span
    jumps = steps[steps > 0.5]
    if len(jumps) < _FEWEST_JUMPS or np.median(jumps) < 0.95 or np.mean(jumps < 1) < 0.2:
        return False  # The last is a square wave, or an amplifier that swings from rail to rail.
    upper = np.mean(lead > lead.min() + span / 2)
    fills_a_type = any(0.99 * size < span < size for size in _INTEGER_RANGES)
    return bool(fills_a_type or min(upper, 1 - upper) > _LEAST_SHARE_OF_A_SIDE)


def warn_if_wrapped(source: Source, leads: Sequence[int]) -> None:
    """Look in excerpts for signed integers that were read as unsigned, or the reverse."""
    length = round(_EXCERPT_S * source.fs)
    for start in range(0, source.samples, max(length, source.samples // _MOST_EXCERPTS)):
        block = source.piece(start, min(start + length, source.samples))
        signals = np.ascontiguousarray(block.T[list(leads)], dtype=float)
        with np.errstate(invalid="ignore"):
            spans = np.fmax.reduce(signals, axis=1) - np.fmin.reduce(signals, axis=1)
            jumps = np.count_nonzero(np.abs(np.diff(signals)) > 0.5 * spans[:, None], axis=1)
        suspects = np.flatnonzero(jumps >= _FEWEST_JUMPS).tolist()
        if wrapped := [source.leads[leads[k]] for k in suspects if _wraps_around(signals[k])]:
            warn(
                f"lead {', '.join(wrapped)} jumps between the two ends of its range, as when "
                "signed integers (int16) are read as unsigned (uint16) or the reverse; the "
                "results are wrong until the samples are read with their own type"
            )
            return
