"""Joins the parts of FHIR signals, whose periods and start times may both be rounded."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ecgnet.errors import InputError
from ecgnet.io._spliced import spliced
from ecgnet.io.contents import Channel

_JITTER_S = 0.05  # Of a start that was stamped when its samples arrived.


class Part(NamedTuple):
    """Samples without a gap. The true sampling rate is within the share `rounding` of `fs`."""

    start_s: float
    values: np.ndarray
    fs: float | None
    rounding: float


def _true_rate(signals: Sequence[Sequence[Part]], fs: float, rounding: float) -> float:
    """Return the rate at which most parts follow on without a gap, if it rounds to the stated."""
    pairs = [(len(a.values), b.start_s - a.start_s) for own in signals for a, b in pairwise(own)]
    rows, spans_s = np.reshape(pairs, (-1, 2)).T
    fits = (np.abs(spans_s * fs - rows) <= rounding * rows) & (spans_s > 0)
    if not fits.any():
        return fs
    rows, spans_s = rows[fits], spans_s[fits]
    usual = np.quantile(rows / spans_s, 0.5, method="higher")  # A loss lowers a part's rate.
    intact = np.abs(spans_s * usual - rows) <= 1
    if rows[~intact].sum() > rows[intact].sum():  # The starts jitter, and are right on average.
        intact[:] = True
    samples, span_s = rows[intact].sum() / len(signals), spans_s[intact].sum() / len(signals)
    fitted = float(samples / span_s)
    # A period of whole milliseconds is mostly exact, and a lower rate would then hide losses.
    if fitted < fs and (1000 / fs).is_integer():
        return fs
    plainer = (rate for rate in (float(round(fitted)), fs) if abs(rate / fs - 1) <= rounding)
    return next((rate for rate in plainer if abs(span_s * rate - samples) <= 1), fitted)


def _positions(parts: Sequence[Part], fs: float, slack: float) -> list[int] | None:
    """Place each part, directly after the last if it starts within `slack` samples of there."""
    positions, end = [], 0
    for part in parts:
        at = round(part.start_s * fs)
        if at < end - slack:
            return None
        positions.append(at if at > end + slack else end)
        end = positions[-1] + len(part.values)
    return positions


def _placed(parts: Sequence[Part], fs: float) -> list[tuple[int, np.ndarray]]:
    """Take the starts as exact, unless parts would then overlap, which proves them coarse."""
    starts_s = np.array([part.start_s for part in parts])
    coarse = _JITTER_S * fs if (starts_s % 1).any() else fs - 1
    positions = _positions(parts, fs, 1) or _positions(parts, fs, coarse)
    if positions is None or not (np.diff(starts_s) * fs > 0).all():
        raise InputError("its Observations overlap or have no times; save each on its own")
    return [(at, part.values) for at, part in zip(positions, parts, strict=True)]


def joined(signals: Sequence[tuple[Channel, Sequence[Part]]]) -> list[Channel]:
    """Give each channel its parts. Leads with one stated rate get one true rate."""
    by_rate: dict[tuple[float | None, float], dict[int, list[Part]]] = {}
    for number, (_, parts) in enumerate(signals):
        for part in sorted(parts, key=lambda part: part.start_s):
            alike = (
                (fs, rounding)
                for fs, rounding in by_rate
                if fs and part.fs and abs(part.fs / fs - 1) <= min(rounding, part.rounding)
            )
            key = next(alike, (part.fs, part.rounding))
            by_rate.setdefault(key, {}).setdefault(number, []).append(part)
    channels = []
    for (stated, rounding), own in by_rate.items():
        fs = stated and _true_rate(list(own.values()), stated, rounding)
        for number, parts in own.items():
            channel = spliced(replace(signals[number][0], fs=fs), _placed(parts, fs or 0))
            channels.append((number, channel))
    return [channel for _, channel in sorted(channels, key=lambda numbered: numbered[0])]
