"""One row for a recording, or for a part of one, as an ECG machine prints it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ecgnet.core.traits import BEAT_TYPES
from ecgnet.dsp.medians import median_along
from ecgnet.results._lobes import QT_PARTS
from ecgnet.results._uncertainty import global_uncertainties
from ecgnet.results.axes import AXES, frontal_axes
from ecgnet.results.dominant import DominantBeat, chosen_beats
from ecgnet.results.good_beats import FEWEST_BEATS, readable
from ecgnet.results.measure import UNCERTAINTIES
from ecgnet.results.measurements import measure_vector
from ecgnet.results.nn import variability

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

COUNTS = ("beats", *(f"beats_{name.lower()}" for name in BEAT_TYPES), "beats_used")
OVERALL_COLUMNS = (
    *("heart_rate_bpm", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"),
    *AXES,
    *("sdnn_ms", "rmssd_ms"),
    *COUNTS,
    *(
        "af_percent",
        "usable_percent",
        "paced_percent",
        "qtc_rr_ms",
        "dominant_paced",
        "dominant_wide",
    ),
    *UNCERTAINTIES,
    *QT_PARTS,
)
RESTING_ECG_S = 30.0  # A recording up to this long is corrected by its mean rate, as by machines.
WIDE_QRS_MS = 120.0


def _covered(spans: list[tuple[int, int]], start: int, stop: int) -> int:
    return sum(max(min(b, stop) - max(a, start), 0) for a, b in spans)


def _mean_rr_ms(result: "Delineation", part: slice) -> float:
    """Return the mean interval between readable heartbeats, ectopic ones included."""
    sound, rr = readable(result.heartbeats.traits[part]), result.heartbeats.rr[part]
    counted = rr[sound & np.append(True, sound)[:-1] & ~np.isnan(rr)]
    return counted.mean() * 1000 / result.fs if len(counted) else np.nan


def qtc_rr_ms(result: "Delineation", chosen: np.ndarray, part: slice) -> float:
    """The RR interval that corrects the QT of the `chosen` heartbeats of `part`.

    It is the median of the intervals that precede them, or the mean interval in a resting ECG.
    """
    if result.samples <= RESTING_ECG_S * result.slowed_fs:
        return _mean_rr_ms(result, part)
    rr = result.heartbeats.rr[chosen]
    return float(median_along(rr, 0)) * 1000 / result.fs if len(rr) else np.nan


def corrected_qt(qt_ms: Any, rr_ms: float) -> dict[str, Any]:
    return {
        "qtc_bazett_ms": qt_ms / np.sqrt(rr_ms / 1000),
        "qtc_fridericia_ms": qt_ms / np.cbrt(rr_ms / 1000),
        "qtc_rr_ms": rr_ms + 0 * qt_ms,
    }


def _share(values: np.ndarray) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan


def overall_row(
    result: "Delineation", beat: DominantBeat | None, start: int, stop: int
) -> dict[str, float]:
    """The row for samples `start` up to `stop`, whose dominant beat is `beat`."""
    heartbeats, ms = result.heartbeats, 1000 / result.fs
    part = heartbeats.between(start, stop)
    traits = heartbeats.traits[part]
    types, is_whole = traits.beat_type, stop - start == result.samples
    usable = stop - start - _covered([stretch[:2] for stretch in heartbeats.blind], start, stop)
    row = dict.fromkeys(OVERALL_COLUMNS, np.nan) | {"beats": len(types), "beats_used": 0}
    row |= {f"beats_{name.lower()}": (types == name).sum() for name in BEAT_TYPES}
    row["usable_percent"] = 100 * usable / max(stop - start, 1)
    row["paced_percent"] = 100 * _share(traits.paced)
    if beat is None and readable(traits).sum() < FEWEST_BEATS:
        return row
    row["heart_rate_bpm"] = 60_000 / _mean_rr_ms(result, part)
    if not np.isnan(traits.fibrillation).all():
        spans = [episode[:2] for episode in result.found_episodes if episode.kind == "af"]
        row["af_percent"] = min(100 * _covered(spans, start, stop) / max(usable, 1), 100.0)
    row |= variability(result.normal_intervals.among(part), result.fs)
    if beat is None:
        return row
    chosen = (
        np.flatnonzero(result.good_heartbeats)
        if is_whole
        else chosen_beats(heartbeats, result.fibrillating, part)
    )
    qrs_ms, qt_ms = ((beat[end] - beat["qrs_onset"]) * ms for end in ("qrs_offset", "t_offset"))
    qtc = corrected_qt(qt_ms, qtc_rr_ms(result, chosen, part))
    # Slowing an animal's ECG lengthens both QT and RR.
    slowed_qtc_ms = qtc["qtc_fridericia_ms"] * (result.fs / result.slowed_fs) ** (2 / 3)
    return (
        row
        | frontal_axes(beat, result.leads, result.source, result.slowed_fs)
        | dict(result.stored.axes if is_whole else {})
        | measure_vector(beat, result.slowed_fs, ms)
        | qtc
        | global_uncertainties(beat, slowed_qtc_ms, result.slowed_fs, ms)
        | {
            "p_ms": (beat["p_offset"] - beat["p_onset"]) * ms,
            "pr_ms": (beat["qrs_onset"] - beat["p_onset"]) * ms,
            "qrs_ms": qrs_ms,
            "qt_ms": qt_ms,
            "beats_used": beat.beats.max(),
            "dominant_paced": np.heaviside(_share(heartbeats.traits.paced[chosen]) - 0.5, 0),
            "dominant_wide": np.heaviside(qrs_ms * result.fs / result.slowed_fs - WIDE_QRS_MS, 1),
        }
    )
