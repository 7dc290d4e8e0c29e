"""The `beats` table: each beat's points, intervals and amplitudes."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ecgnet.core.record import MILLIVOLTS_PER_UNIT
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.dsp.jit import kernel, tiered
from ecgnet.dsp.unusable import Stretch

try:
    from pandas.api.internals import create_dataframe_from_blocks as _from_blocks
except ImportError:  # It came with pandas 3.
    _from_blocks = None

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
TRAITS = ("beat_type", "family", "quality", "paced")
MARK_UNCERTAINTIES = ("onset_uncertainty_ms", "offset_uncertainty_ms")
# The two bounds of each interval that has an uncertainty.
UNCERTAINTIES = {
    "pr_uncertainty_ms": ("p_onset", "qrs_onset"),
    "qrs_uncertainty_ms": ("qrs_onset", "qrs_offset"),
    "qt_uncertainty_ms": ("qrs_onset", "t_offset"),
}
BEAT_COLUMNS = (
    *("lead", *POINTS, *CONFIDENCES, "time_s", *INTERVALS, *AMPLITUDES, *TRAITS),
    *UNCERTAINTIES,
)
WHOLE_COLUMNS = (*POINTS, "family")
BOOLEAN_COLUMNS = ("paced", "follows", "dominant_paced", "dominant_wide")

_LEVEL_S = 0.02  # Slow waves and the baseline are means over this long, which also cancels hum.
_SHARP_PEAK_S = 0.004  # Marks are made at 250 Hz, so the very top may be this far from one.
_ST_AFTER_QRS_S = 0.06
_PEAKS = tuple(POINTS.index(f"{wave}_peak") for wave in "pqrst")
_QRS_ONSET, _QRS_OFFSET = POINTS.index("qrs_onset"), POINTS.index("qrs_offset")

_FEW_TEXTS = 16
_TEXT = pd.StringDtype()

Columns = dict[str, np.ndarray]


def stacked(parts: Sequence[Columns]) -> Columns:
    """Tables of the same columns, one under the other."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def intervals(waves: LeadWaves, unusable: Sequence[Stretch]) -> np.ndarray:
    """The samples from the beat before to each. No interval spans an unusable stretch."""
    r_peaks, rr = waves.exactly("r_peak"), np.full(len(waves), np.nan)
    rr[1:] = r_peaks[1:] - r_peaks[:-1]
    if unusable:
        span = np.searchsorted([stretch.start for stretch in unusable], waves["r_peak"])
        rr[np.diff(span, prepend=0) > 0] = np.nan
    return rr


def timing(waves: LeadWaves, fs: float, unusable: Sequence[Stretch]) -> Columns:
    """Points, confidences, and intervals from the unrounded marks."""
    return timing_of_leads([(waves, unusable)], fs)


def timing_of_leads(leads: Sequence[tuple[LeadWaves, Sequence[Stretch]]], fs: float) -> Columns:
    """`timing` of each lead's waves and unusable stretches, one under the other."""
    waves = LeadWaves.joined([waves for waves, _ in leads])
    exact, ms = dict(zip(POINTS, waves.exact.T, strict=True)), 1000 / fs
    rr_ms = np.concatenate([intervals(*lead) for lead in leads]) * ms
    qt_ms, rr_s = (exact["t_offset"] - exact["qrs_onset"]) * ms, rr_ms / 1000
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
        "qtc_bazett_ms": qt_ms / np.sqrt(rr_s),
        "qtc_fridericia_ms": qt_ms / np.cbrt(rr_s),
    }


def interval_uncertainties(waves: LeadWaves, fs: float) -> Columns:
    """The errors of an interval's two ends are nearly independent, and so add as squares."""
    return {
        name: np.hypot(*map(waves.uncertainty_of, bounds)) * (1000 / fs)
        for name, bounds in UNCERTAINTIES.items()
    }


@kernel
def _height(lead: np.ndarray, at: float, samples: int, level: float, top: bool) -> float:
    """Return the mean of `samples` around `at` above `level`, or with `top` their extreme."""
    if not 0 <= at < len(lead):
        return np.nan
    total, extreme = 0.0, lead[int(at)] - level
    side = 1 if extreme > 0 else -1
    for k in range(int(at) - samples // 2, int(at) - samples // 2 + samples):
        value = lead[min(max(k, 0), len(lead) - 1)] - level
        total, extreme = total + value, value if side * value > side * extreme else extreme
    return extreme if top and not np.isnan(total) else total / samples


@tiered
def _heights(points: np.ndarray, lead: np.ndarray, fs: float) -> np.ndarray:
    heights = np.empty((len(AMPLITUDES), len(points)))
    width, sharp = max(round(_LEVEL_S * fs), 1), 2 * int(_SHARP_PEAK_S * fs) + 1
    for beat, row in enumerate(points):
        level = _height(lead, row[_QRS_ONSET] - (width + 1) // 2, width, 0.0, False)
        for wave, column in enumerate(_PEAKS):
            in_qrs = 0 < wave < 4
            heights[wave, beat] = _height(
                lead, row[column], sharp if in_qrs else width, level, in_qrs
            )
        heights[5, beat] = _height(
            lead, row[_QRS_OFFSET] + round(_ST_AFTER_QRS_S * fs), width, level, False
        )
    return heights


def amplitudes(waves: LeadWaves, lead: np.ndarray, fs: float, unit: str | None) -> Columns:
    """Heights above the 20 ms before the QRS, in mV; for ST, 60 ms after the QRS."""
    if unit is None:
        return dict(zip(AMPLITUDES, np.full((len(AMPLITUDES), len(waves)), np.nan), strict=True))
    heights = _heights(waves.points, np.ascontiguousarray(lead, dtype=float), float(fs))
    return dict(zip(AMPLITUDES, heights * MILLIVOLTS_PER_UNIT[unit], strict=True))


@lru_cache(maxsize=256)
def _few_texts(texts: tuple[str | None, ...]) -> ExtensionArray:
    """A stream asks for the same few again and again."""
    return pd.array(list(texts), dtype=_TEXT)


def _texts(values: np.ndarray) -> ExtensionArray:
    if len(values) <= _FEW_TEXTS:
        return _few_texts(tuple(values.tolist())).copy()
    return pd.array(values.astype(object), dtype=_TEXT)


def _nullable_numbers(columns: Columns, whole: Sequence[str]) -> dict[str, ExtensionArray]:
    """Convert all columns together, as a short table costs more by the call than by the row."""
    floats = np.array(list(columns.values()), dtype=float)
    missing, arrays = np.isnan(floats), {}
    for name, values, absent in zip(columns, floats, missing, strict=True):
        if name in BOOLEAN_COLUMNS:
            arrays[name] = pd.arrays.BooleanArray(values > 0, absent)
        elif name in whole:
            values[absent] = 0
            arrays[name] = pd.arrays.IntegerArray(values.astype(np.int64), absent)
        else:
            arrays[name] = pd.arrays.FloatingArray(values, absent)
    return arrays


@lru_cache(maxsize=32)
def _layout(names: tuple[str, ...]) -> tuple[pd.Index, np.ndarray]:
    return pd.Index(names), np.arange(len(names))[:, None]


def nullable_frame(
    columns: Mapping[str, np.ndarray], whole: Sequence[str], plain: Sequence[str] = ()
) -> pd.DataFrame:
    """A table in which NaN has become <NA>, and the columns named in `whole` are integers.

    Those named in `plain` stay as they are.
    """
    arrays: dict[str, np.ndarray | ExtensionArray] = dict(columns)
    numbers = {}
    for name, values in columns.items():
        if name in plain:
            continue
        if values.dtype.kind == "f":
            numbers[name] = values
        else:
            arrays[name] = _texts(values)
    arrays |= _nullable_numbers(numbers, whole)
    if _from_blocks is None:
        return pd.DataFrame(arrays, copy=False)
    # The usual constructor's checks take as long as the network does for a lead of ten seconds.
    (names, places), rows = _layout(tuple(columns)), len(next(iter(columns.values())))
    blocks = (array[None] if name in plain else array for name, array in arrays.items())
    return _from_blocks(
        list(zip(blocks, places.copy(), strict=True)), pd.RangeIndex(rows), names.view()
    )


def as_floats(table: pd.DataFrame | pd.Series) -> np.ndarray:
    return table.to_numpy(dtype=float, na_value=np.nan)
