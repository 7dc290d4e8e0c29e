"""Where a recording was paused or cut and joined, which only a marker shows."""

import re
from collections.abc import Iterable

from ecgnet.core.record import Marker

# MNE's for joined recordings, EEGLAB's and BrainVision's, also as other formats export them.
_JOIN = re.compile(r"(comment/)?((bad|edge)[ _])?boundary|new segment(/.*)?", re.IGNORECASE)
_FILLED_WITH_ZEROS = re.compile(r"(comment/)?bad_acq_skip", re.IGNORECASE)
_MARGIN_S = 0.1  # On either side. The gap could then hide a beat, so no interval spans it.


def break_rows(markers: Iterable[Marker], fs: float, samples: int) -> tuple[tuple[int, int], ...]:
    """Return the spans that become gaps. No sample is added, so positions stay the caller's own."""
    spans, margin = [], round(_MARGIN_S * fs)
    for start_s, duration_s, label in markers:
        if _JOIN.fullmatch(label.strip()) and 0 < (at := round(start_s * fs)) < samples:
            spans.append((at - margin, at + margin))
        elif _FILLED_WITH_ZEROS.fullmatch(label.strip()):
            start, stop = round(start_s * fs), round((start_s + duration_s) * fs)
            spans.append((start, max(stop, start + 2 * margin)))
    return tuple(spans)
