"""Samples from a pipe, as they come."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgnet.errors import InputError

_LONGEST_LINE = 4096


def _line_batches(pipe: Any) -> Iterator[list[bytes]]:
    rest = b""
    while block := pipe.read1(65536):
        *lines, rest = (rest + block).replace(b"\r", b"\n").split(b"\n")
        if len(rest) > _LONGEST_LINE:
            raise InputError("the pipe holds no lines of text; send one number a line")
        yield lines
    yield [rest]


def piped_samples(pipe: Any) -> Iterator[np.ndarray]:
    """Yield samples as they arrive: one per line, with `nan` for a gap. A header is skipped."""
    count = 0
    for lines in _line_batches(pipe):
        samples = []
        for line in lines:
            text = line.decode("utf-8-sig", "replace").strip()
            try:
                samples.append(float(text))
            except ValueError:
                is_header = (
                    count + len(samples) == 0 and text.lstrip("\"'-+")[:1] not in "0123456789"
                )
                if text and not is_header:
                    yield np.array(samples)
                    raise InputError(
                        f"{text[:20]!r}, after sample {count + len(samples)}, is not a number; "
                        "send one number a line, with a decimal point"
                    ) from None
        count += len(samples)
        yield np.array(samples)
    if count == 0:
        raise InputError("no samples came through the pipe; send one number a line")
