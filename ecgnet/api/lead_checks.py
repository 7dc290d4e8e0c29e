"""Warnings of misplaced electrodes, wrong labels and filters. The signal is never corrected."""

import numpy as np

from ecgnet.core.lead_names import standard_name
from ecgnet.core.leads import LARGEST_MISFIT, is_scaled_by_lead, limb_leads, limb_misfit
from ecgnet.results.axes import frontal_axes
from ecgnet.results.delineation import Delineation

_OPPOSITE_QRS = -0.3  # The correlation of I and V6, which both look at the heart from the left.
_USUAL_P_AXIS_DEG = 90.0
_FIRST_BEATS_S = 10.0
_QRS_REACH_S = 0.06
_AGREEING_QRS, _AGREEING_SHARE = 0.3, 0.75
# The first band has about 0.4 of the second's power in an ECG, and 0.003 after a 3 Hz high-pass.
_BANDS_HZ, _LEAST_SLOW_POWER = ((0.7, 2.0), (4.0, 10.0)), 0.015
_SHORTEST_RR_S = 0.52  # A faster heart has nothing in the first band.
_SPECTRUM_HZ = 50.0


def _first_beats_agree(result: Delineation, one: str, other: str) -> bool:
    """Return whether two leads' QRS are clearly alike, which spares building the median beat."""
    source, fs = result.source, result.slowed_fs
    reach, r_peaks = round(_QRS_REACH_S * fs), result.by_lead[one].waves["r_peak"].astype(int)
    r_peaks = r_peaks[(r_peaks >= reach) & (r_peaks < result.samples - reach)]
    if source is None or len(r_peaks) == 0:
        return False
    r_peaks, start = r_peaks[r_peaks < r_peaks[0] + _FIRST_BEATS_S * fs], r_peaks[0] - reach
    block = source.piece(start, r_peaks[-1] + reach + 1)
    windows = (r_peaks - start)[:, None] + np.arange(-reach, reach + 1)
    qrs = np.array([block[windows, source.leads.index(name)] for name in (one, other)], float)
    qrs -= qrs.mean(axis=2, keepdims=True)
    sizes = np.sqrt(np.square(qrs).sum(axis=2)).prod(axis=0)
    return bool(np.mean(qrs.prod(axis=0).sum(axis=1) > _AGREEING_QRS * sizes) > _AGREEING_SHARE)


def swapped_arms(result: Delineation) -> str | None:
    """Swapping the arm electrodes inverts lead I, and leaves the chest leads as they are."""
    names = list(map(standard_name, result.leads))
    if not {"I", "V6"} <= set(names):
        return None
    leads = [names.index("I"), names.index("V6")]
    if _first_beats_agree(result, *(result.leads[lead] for lead in leads)):
        return None
    if (beat := result.dominant) is None or beat.signal is None:
        return None
    if not (beat.beats[leads].all() and 0 <= beat["qrs_onset"] < beat["qrs_offset"] - 2):
        return None
    qrs = beat.signal[round(beat["qrs_onset"]) : round(beat["qrs_offset"]) + 1, leads]
    if not (np.ptp(qrs, axis=0) > 0).all() or not np.corrcoef(qrs.T)[0, 1] < _OPPOSITE_QRS:
        return None
    p_axis = frontal_axes(beat, result.leads, result.source, result.slowed_fs)["p_axis_deg"]
    if abs(p_axis) < _USUAL_P_AXIS_DEG:
        return None
    return (
        "the left and right arm electrodes may be swapped, as the QRS in lead I is the inverse of "
        "that in V6 (dextrocardia looks similar); if so, the axes and the limb leads are wrong"
    )


def contradicting_limb_leads(result: Delineation) -> str | None:
    """Three or more limb leads must be sums of the same two, unless each was scaled on its own."""
    source = result.source
    if source is None or len(limbs := limb_leads(source)) < 3:
        return None
    first_beats = []
    for name in (source.leads[lead] for lead in limbs.values()):
        if name not in result.by_lead or len(result.by_lead[name].waves) == 0:
            return None  # It was not chosen, or it is off and gets a warning of its own.
        first_beats.append(result.by_lead[name].waves["r_peak"][0])
    start = max(int(max(first_beats) - result.slowed_fs), 0)
    if limb_misfit(source, start) <= LARGEST_MISFIT or is_scaled_by_lead(source):
        return None
    return (
        f"the limb leads {', '.join(limbs)} contradict each other (Einthoven's law: I + III = II), "
        "so no axes are given; check their labels, order and gains"
    )


def high_passed(result: Delineation) -> str | None:
    """Below 2 Hz lie the rate itself and much of the T wave, so an unfiltered ECG is not empty."""
    source, fs = result.source, result.slowed_fs
    r_peaks = max((lead.waves["r_peak"] for lead in result.by_lead.values()), key=len)
    r_peaks = r_peaks[r_peaks < r_peaks[:1].sum() + _FIRST_BEATS_S * fs]
    if source is None or len(r_peaks) < 5 or np.median(np.diff(r_peaks)) < _SHORTEST_RR_S * fs:
        return None
    block = source.piece(int(r_peaks[0]), int(r_peaks[-1])).T
    block = block[[source.leads.index(name) for name in result.leads]]
    step = max(int(fs / _SPECTRUM_HZ), 1)
    block = block[:, : block.shape[1] // step * step].reshape(len(block), -1, step).mean(axis=2)
    block = (block - block.mean(axis=1, keepdims=True)) * np.hanning(block.shape[1])
    power, hz = np.abs(np.fft.rfft(block)) ** 2, np.fft.rfftfreq(block.shape[1], step / fs)
    slow, middle = (power[:, (hz > low) & (hz < high)].sum(axis=1) for low, high in _BANDS_HZ)
    if not (slow < _LEAST_SLOW_POWER * middle).sum() > (middle > 0).sum() / 2:
        return None
    return (
        "the signal holds almost nothing below 2 Hz, as after a high-pass filter, which shifts "
        "the onsets and offsets by more than their uncertainty; give the unfiltered signal"
    )


LEAD_CHECKS = (swapped_arms, contradicting_limb_leads, high_passed)
