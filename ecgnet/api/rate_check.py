"""Noticing a sampling rate that cannot be right.

A method's own beats cannot tell: at five times the true rate, it skips or misses most of them. So
the default network listens to a short excerpt, and if that is no ECG to it, tries other speeds.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from ecgnet.dsp.unusable import Stretch, bridge_dropouts, usable_spans
from ecgnet.errors import EcgnetWarning
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.model import load_model
from ecgnet.record import Source

PLAUSIBLE_BPM = (22.0, 260.0)
_SPEEDS = (1 / 4, 4, 1 / 7, 7, 1 / 2.5, 2.5, 1 / 14, 14)
_EXCERPT_S = 8.0
_CONVINCING = 0.9


def _listen(source: Source, lead: int, span: tuple[int, int], fs: float) -> tuple[float, float]:
    """How much the excerpt is like an ECG at `fs`, from 0 to 1, and its RR interval in samples."""
    start, stop = span
    excerpt = source.piece(start, min(stop, start + round(_EXCERPT_S * fs)))[:, lead]
    excerpt = bridge_dropouts(np.asarray(excerpt, dtype=float), source.fs)[0]
    waves = find_waves(excerpt[np.isfinite(excerpt)], fs, load_model(None, "unet"))
    intervals = np.diff(waves["r_peak"])
    if len(intervals) < 2:
        return 0.0, np.nan
    rr = float(np.median(intervals))
    covered = min((len(intervals) + 2) * rr / len(excerpt), 1.0)
    return covered * float(np.nan_to_num(waves.confidence[:-1, 1:]).mean()), rr


def warn_if_rate_is_wrong(source: Source, lead: int, unusable: Sequence[Stretch]) -> None:
    spans = usable_spans(list(unusable), source.samples)
    if not spans:
        return
    span = max(spans, key=lambda span: span[1] - span[0])
    fit, rr = _listen(source, lead, span, source.fs)
    if fit < _CONVINCING:
        fit, rr = max((fit, rr), *(_listen(source, lead, span, source.fs * s) for s in _SPEEDS))
    bpm = 60 * source.fs / rr
    if fit >= _CONVINCING and not PLAUSIBLE_BPM[0] <= bpm <= PLAUSIBLE_BPM[1]:
        warnings.warn(
            f"at fs={source.fs:g} Hz the beats come at {bpm:.0f} a minute; check fs (--fs)",
            EcgnetWarning,
            stacklevel=3,
        )
