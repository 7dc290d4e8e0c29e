"""A few numbers for each lead that tell one signal from another, and hold no patient field.

Each part of the lead is projected on fixed random directions, after its mean and its size are
taken out. So a change of unit, offset or file format leaves the numbers as they are.
"""

import hashlib
from collections.abc import Sequence
from functools import cache

import numpy as np

from ecgnet.core.record import Source

_MOST_PARTS = 32
_SHORTEST_PART = 1024
_DIRECTIONS = 8
_READ_SAMPLES = 2**15
_STEPS_PER_SD = 32
_TOLERATED_STEPS = 5  # Storing a signal with fewer bits moves a projection by less.


@cache
def _directions() -> np.ndarray:
    """They come from a hash, as the stream of a random generator may change with its release."""
    digest = hashlib.shake_128(b"ecgnet").digest(_DIRECTIONS * _READ_SAMPLES // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8)).reshape(_DIRECTIONS, -1) * 2.0 - 1


def _projections(source: Source, columns: list[int], start: int, stop: int) -> np.ndarray:
    sums, energy = np.zeros((_DIRECTIONS, len(columns))), np.zeros(len(columns))
    for first in range(start, stop, _READ_SAMPLES):
        block = source.piece(first, min(first + _READ_SAMPLES, stop))[:, columns].astype(float)
        known = np.isfinite(block)
        # Without its first sample, a flat lead is exactly zero.
        block = np.where(known, block - block[known.argmax(axis=0), range(len(columns))], 0)
        block -= known * (block.sum(axis=0) / np.maximum(known.sum(axis=0), 1))
        sums += _directions()[:, : len(block)] @ block
        energy += np.square(block).sum(axis=0)
    return sums / np.sqrt(np.where(energy > 0, energy, 1))


def fingerprint_of(source: Source, leads: Sequence[str]) -> dict[str, str]:
    """Return the fingerprint of each of `leads` as hexadecimal text."""
    parts = min(max(source.samples // _SHORTEST_PART, 1), _MOST_PARTS)
    edges = [source.samples * part // parts for part in range(parts + 1)]
    columns = [source.leads.index(lead) for lead in leads]
    rows = np.vstack([_projections(source, columns, *edges[k : k + 2]) for k in range(parts)])
    steps = np.nan_to_num(rows * _STEPS_PER_SD).round().clip(-127, 127).astype(np.int8)
    return {lead: own.tobytes().hex() for lead, own in zip(leads, steps.T, strict=True)}


def is_same_signal(one: str, other: str) -> bool:
    """Return whether two leads' fingerprints agree in every part."""
    ours, theirs = (np.frombuffer(bytes.fromhex(text), np.int8) for text in (one, other))
    return len(ours) == len(theirs) and bool(
        np.abs(ours.astype(int) - theirs).max() <= _TOLERATED_STEPS
    )
