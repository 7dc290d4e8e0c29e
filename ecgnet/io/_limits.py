"""The memory that a file may take, in proportion to its size.

A reader claims what it is about to unpack, before it does so. The claims of one file add up, and
what lies inside an archive shares the archive's allowance. Gaps are not claimed: readers leave
them unfilled, and `choose` checks them once it knows the leads.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from ecgnet.errors import InputError

LARGEST_BYTES = 4 * 2**30
LARGEST_RATIO = 100  # An ECG shrinks to a twentieth at best.
SAMPLE_BYTES = 4  # What a sample counts as, however it is stored.
OBJECT_BYTES = 32  # The least that a parsed number, cell or element takes.
_ALWAYS_ALLOWED_BYTES = 2**26
_ALWAYS_ALLOWED_RATIO = 10
_BLOCK_BYTES = 2**14  # Deflate makes at most 17 MB of so many.


@dataclass
class _Allowance:
    limit: int
    claimed: float = 0


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Count the claims that follow against `path`, unless it lies in a file that is being read."""
    size = path.stat().st_size
    by_ratio = min(max(LARGEST_RATIO * size, _ALWAYS_ALLOWED_BYTES), LARGEST_BYTES)
    own = _Allowance(max(by_ratio, _ALWAYS_ALLOWED_RATIO * size))
    token = _allowance.set(_allowance.get() or own)
    try:
        yield
    finally:
        _allowance.reset(token)


def claim(size: float, remedy: str = "if you trust it, save the ECG alone, uncompressed") -> None:
    """Raise if the file that is being read may not take `size` more bytes."""
    if (allowance := _allowance.get()) is None:
        return
    allowance.claimed += max(size, 0)
    if allowance.claimed > allowance.limit:
        raise InputError(
            f"it unpacks to over {allowance.limit // 2**20} MB, the limit for a file of its size; "
            + remedy
        )


def claim_deflated(file: IO[bytes], wbits: int = zlib.MAX_WBITS) -> None:
    """Claim what the zlib stream at the file's position holds, without keeping any of it."""
    stream = zlib.decompressobj(wbits)
    while not stream.eof and (block := file.read(_BLOCK_BYTES)):
        claim(len(stream.decompress(block)))
