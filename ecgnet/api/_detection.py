"""Running an R-peak detector on a lead that may have gaps."""

from collections.abc import Callable

import numpy as np

from ecgnet.dsp.unusable import Stretch, screen, usable_spans


def find_beats(
    detect: Callable[..., np.ndarray], lead: np.ndarray, fs: float
) -> tuple[np.ndarray, list[Stretch]]:
    """The R peaks in the usable spans of a lead, and its unusable stretches."""
    lead, unusable = screen(np.asarray(lead, dtype=float), fs)
    peaks = [np.empty(0, dtype=np.int64)]
    for start, stop in usable_spans(unusable, len(lead)):
        found = detect(np.ascontiguousarray(lead[start:stop]), fs)
        peaks.append(start + found[(found > 0) & (found < stop - start - 1)])
    return np.concatenate(peaks), unusable
