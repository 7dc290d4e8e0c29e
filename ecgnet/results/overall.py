"""One row for a recording, or for a part of one, as an ECG machine prints it."""

from typing import TYPE_CHECKING

import numpy as np

from ecgnet.results.axes import AXES, frontal_axes
from ecgnet.results.dominant import DominantBeat
from ecgnet.results.good_beats import readable, usual_intervals
from ecgnet.traits import BEAT_TYPES

if TYPE_CHECKING:
    from ecgnet.results.delineation import Delineation

COUNTS = ("beats", *(f"beats_{name.lower()}" for name in BEAT_TYPES), "beats_used")
OVERALL_COLUMNS = (
    *("heart_rate_bpm", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"),
    *AXES,
    *("sdnn_ms", "rmssd_ms"),
    *COUNTS,
    *("af_percent", "usable_percent", "paced_percent"),
)
_MISSED_BEAT = 1.75  # An interval this many times the usual one is no normal-to-normal one.


def _covered(spans: list[tuple[int, int]], start: int, stop: int) -> int:
    return sum(max(min(b, stop) - max(a, start), 0) for a, b in spans)


def _variability(rr_ms: np.ndarray, normal: np.ndarray) -> dict[str, float]:
    nn_ms = np.where(normal & np.append(False, normal[:-1]), rr_ms, np.nan)
    nn_ms[nn_ms > _MISSED_BEAT * usual_intervals(nn_ms)] = np.nan
    known, steps = (values[~np.isnan(values)] for values in (nn_ms, np.diff(nn_ms)))
    return {
        "sdnn_ms": known.std(ddof=1) if len(known) > 1 else np.nan,
        "rmssd_ms": np.sqrt(np.mean(steps**2)) if len(steps) else np.nan,
    }


def overall_row(
    result: "Delineation", beat: DominantBeat | None, start: int, stop: int
) -> dict[str, float]:
    """Of samples `start` up to `stop`, whose dominant beat is `beat`."""
    heartbeats, ms = result.heartbeats, 1000 / result.fs
    part = heartbeats.between(start, stop)
    traits, fibrillating = heartbeats.traits[part], result.fibrillating[part]
    types, length = traits.beat_type, max(stop - start, 1)
    usable = stop - start - _covered([stretch[:2] for stretch in heartbeats.blind], start, stop)
    row = dict.fromkeys(OVERALL_COLUMNS, np.nan) | {"beats": len(types), "beats_used": 0}
    row |= {f"beats_{name.lower()}": (types == name).sum() for name in BEAT_TYPES}
    row["usable_percent"] = 100 * usable / length
    if len(known := traits.paced[~np.isnan(traits.paced)]):
        row["paced_percent"] = 100 * float(known.mean())
    if beat is None:
        return row
    sound, rr_ms = readable(traits), heartbeats.rr[part] * ms
    counted = rr_ms[sound & np.append(True, sound[:-1]) & ~np.isnan(rr_ms)]
    mean_rr_s = counted.mean() / 1000 if len(counted) else np.nan
    qt_ms = (beat["t_offset"] - beat["qrs_onset"]) * ms
    if not np.isnan(traits.quality).all():
        spans = [episode[:2] for episode in result.found_episodes if episode.kind == "af"]
        row["af_percent"] = min(100 * _covered(spans, start, stop) / max(usable, 1), 100.0)
        row |= _variability(rr_ms, sound & (types == "N") & ~fibrillating)
    return (
        row
        | frontal_axes(beat, result.leads, result.source, result.slowed_fs)
        | dict(result.stored.axes if stop - start == result.samples else {})
        | {
            "heart_rate_bpm": 60 / mean_rr_s,
            "p_ms": (beat["p_offset"] - beat["p_onset"]) * ms,
            "pr_ms": (beat["qrs_onset"] - beat["p_onset"]) * ms,
            "qrs_ms": (beat["qrs_offset"] - beat["qrs_onset"]) * ms,
            "qt_ms": qt_ms,
            "qtc_bazett_ms": qt_ms / np.sqrt(mean_rr_s),
            "qtc_fridericia_ms": qt_ms / np.cbrt(mean_rr_s),
            "beats_used": beat.beats.max(),
        }
    )
