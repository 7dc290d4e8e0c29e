"""Noticing a sampling rate that cannot be right.

At five times the true rate, a method skips or misses most beats. So unless its beats are
convincing, the default network listens to a short excerpt, and if that is no ECG, at other speeds.
"""

import math
from collections.abc import Sequence
from statistics import median

import numpy as np

from ecgnet.core.record import Source
from ecgnet.core.species import slowed_rate
from ecgnet.dsp.unusable import ASSESSED_REASONS, Stretch, bridge_dropouts, usable_spans
from ecgnet.errors import warn
from ecgnet.networks.chunks import find_waves
from ecgnet.networks.precision import model_for_inference
from ecgnet.results.lead_result import LeadResult

PLAUSIBLE_BPM = (22.0, 260.0)
_SPEEDS = (1 / 4, 4, 1 / 7, 7, 1 / 2.5, 2.5, 1 / 14, 14)
_EXCERPT_S = 8.0
_CONVINCING = 0.9
_CONVINCING_QUALITY = 0.7
_SURE_QRS = 0.97  # The mean confidence that stands in for quality, with `assess=False`.
_UNREMARKABLE_BPM = (30.0, 220.0)


def _listen(source: Source, lead: int, span: tuple[int, int], fs: float) -> tuple[float, float]:
    """How much the excerpt is like an ECG at `fs`, from 0 to 1, and its RR interval in samples."""
    start, stop = span
    excerpt = source.piece(start, min(stop, start + round(_EXCERPT_S * fs)))[:, lead]
    excerpt = bridge_dropouts(np.asarray(excerpt, dtype=float), source.fs)[0]
    waves = find_waves(excerpt[np.isfinite(excerpt)], fs, model_for_inference(None, "unet"))
    intervals = np.diff(waves["r_peak"])
    if len(intervals) < 2:
        return 0.0, np.nan
    rr = float(np.median(intervals))
    covered = min((len(intervals) + 2) * rr / len(excerpt), 1.0)
    return covered * float(np.nan_to_num(waves.confidence[:-1, 1:]).mean()), rr


def is_convincing(result: LeadResult, fs: float, samples: int) -> bool:
    """Whether good beats fill the lead at a usual rate, so that no other speed need be tried."""
    r_peaks = result.waves["r_peak"]
    if len(r_peaks) < 3:
        return False
    # A rule-based method gives no confidence, and so never convinces.
    qrs, t = np.fmax(result.waves.confidence[:-1, 1:], 0).mean(axis=0).tolist()
    quality = result.quality(samples)
    is_clear = qrs >= _SURE_QRS if math.isnan(quality) else quality >= _CONVINCING_QUALITY
    rr = median((r_peaks[1:] - r_peaks[:-1]).tolist())
    is_filled = (len(r_peaks) + 1) * rr >= _CONVINCING_QUALITY * samples
    is_usual = _UNREMARKABLE_BPM[0] <= 60 * fs / rr <= _UNREMARKABLE_BPM[1]
    return is_clear and t >= _CONVINCING and is_filled and is_usual


def warn_if_rate_is_wrong(
    source: Source, lead: int, unusable: Sequence[Stretch], species: str = "human"
) -> None:
    # At a wrong rate, an ECG is noise to the networks.
    cuts = [stretch for stretch in unusable if stretch.reason not in ASSESSED_REASONS]
    if not (spans := usable_spans(cuts, source.samples)):
        return
    span, fs = max(spans, key=lambda span: span[1] - span[0]), slowed_rate(source.fs, species)
    fit, rr = _listen(source, lead, span, fs)
    if fit < _CONVINCING:
        fit, rr = max((fit, rr), *(_listen(source, lead, span, fs * s) for s in _SPEEDS))
    if fit >= _CONVINCING and not PLAUSIBLE_BPM[0] <= 60 * fs / rr <= PLAUSIBLE_BPM[1]:
        warn(
            f"at fs={source.fs:g} Hz the heart rate is {60 * source.fs / rr:.0f} bpm, which does "
            f"not fit a {species}; check the sampling rate (--fs) and the species (--species)",
        )
