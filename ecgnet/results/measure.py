"""The `beats` table: each beat's points, intervals and amplitudes."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ecgnet.dsp.unusable import Stretch
from ecgnet.record import MILLIVOLTS_PER_UNIT
from ecgnet.waves import POINTS, LeadWaves

CONFIDENCES = ("p_confidence", "qrs_confidence", "t_confidence")
INTERVALS = (
    "rr_ms",
    "heart_rate_bpm",
    "p_ms",
    "pr_ms",
    "qrs_ms",
    "qt_ms",
    "qtc_bazett_ms",
    "qtc_fridericia_ms",
)
AMPLITUDES = ("p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "st_mv")
TRAITS = ("beat_type", "family", "quality")
BEAT_COLUMNS = ("lead", *POINTS, *CONFIDENCES, "time_s", *INTERVALS, *AMPLITUDES, *TRAITS)

_LEVEL_S = 0.02  # Slow waves and the baseline are means over this long, which also cancels hum.
_SHARP_PEAK_S = 0.004  # Marks are made at 250 Hz, so the very top may be this far from one.
_ST_AFTER_QRS_S = 0.06

Columns = dict[str, np.ndarray]


def stacked(parts: Sequence[Columns]) -> Columns:
    """Tables of the same columns, one under the other."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def intervals(waves: LeadWaves, unusable: Sequence[Stretch]) -> np.ndarray:
    """The samples from the beat before to each. No interval spans an unusable stretch."""
    r_peaks, rr = waves.exact[:, POINTS.index("r_peak")], np.full(len(waves), np.nan)
    rr[1:] = r_peaks[1:] - r_peaks[:-1]
    if unusable:
        span = np.searchsorted([stretch.start for stretch in unusable], waves["r_peak"])
        rr[np.diff(span, prepend=0) > 0] = np.nan
    return rr


def timing(waves: LeadWaves, fs: float, unusable: Sequence[Stretch]) -> Columns:
    """Points, confidences, and intervals from the unrounded marks."""
    exact, ms = dict(zip(POINTS, waves.exact.T, strict=True)), 1000 / fs
    rr_ms = intervals(waves, unusable) * ms
    qt_ms = (exact["t_offset"] - exact["qrs_onset"]) * ms
    return {
        **dict(zip(POINTS, waves.points.T, strict=True)),
        **dict(zip(CONFIDENCES, waves.confidence.T, strict=True)),
        "time_s": exact["r_peak"] / fs,
        "rr_ms": rr_ms,
        "heart_rate_bpm": 60_000 / rr_ms,
        "p_ms": (exact["p_offset"] - exact["p_onset"]) * ms,
        "pr_ms": (exact["qrs_onset"] - exact["p_onset"]) * ms,
        "qrs_ms": (exact["qrs_offset"] - exact["qrs_onset"]) * ms,
        "qt_ms": qt_ms,
        "qtc_bazett_ms": qt_ms / np.sqrt(rr_ms / 1000),
        "qtc_fridericia_ms": qt_ms / np.cbrt(rr_ms / 1000),
    }


def amplitudes(waves: LeadWaves, lead: np.ndarray, fs: float, unit: str | None) -> Columns:
    """Heights above the 20 ms before the QRS, in mV; for ST, 60 ms after the QRS."""
    if unit is None:
        return dict.fromkeys(AMPLITUDES, np.full(len(waves), np.nan))
    width = max(round(_LEVEL_S * fs), 1)

    def around(positions: np.ndarray, samples: int) -> np.ndarray:
        inside = (positions >= 0) & (positions < len(lead))
        at = np.nan_to_num(positions).astype(int)[:, None] + np.arange(samples) - samples // 2
        return np.where(inside[:, None], lead.take(at, mode="clip"), np.nan)

    baseline = around(waves["qrs_onset"] - (width + 1) // 2, width).mean(axis=1, keepdims=True)

    def mean(positions: np.ndarray) -> np.ndarray:
        return (around(positions, width) - baseline).mean(axis=1)

    def top(positions: np.ndarray) -> np.ndarray:
        near = around(positions, 2 * int(_SHARP_PEAK_S * fs) + 1) - baseline
        return np.where(near[:, near.shape[1] // 2] > 0, near.max(axis=1), near.min(axis=1))

    heights = [(mean if wave in "pt" else top)(waves[f"{wave}_peak"]) for wave in "pqrst"]
    heights.append(mean(waves["qrs_offset"] + round(_ST_AFTER_QRS_S * fs)))
    return {
        name: x * MILLIVOLTS_PER_UNIT[unit] for name, x in zip(AMPLITUDES, heights, strict=True)
    }


def nullable_frame(columns: Mapping[str, np.ndarray], whole: Sequence[str]) -> pd.DataFrame:
    """A table in which NaN has become <NA>, and the columns named in `whole` are integers."""
    arrays = {}
    for name, values in columns.items():
        if values.dtype.kind != "f":
            arrays[name] = pd.array(values, dtype="string")
        elif name in whole:
            absent = np.isnan(values)
            arrays[name] = pd.arrays.IntegerArray(
                np.where(absent, 0, values).astype(np.int64), absent
            )
        else:
            arrays[name] = pd.arrays.FloatingArray(values.astype(float), np.isnan(values))
    return pd.DataFrame(arrays, copy=False)


def as_floats(table: pd.DataFrame | pd.Series) -> np.ndarray:
    return table.to_numpy(dtype=float, na_value=np.nan)
