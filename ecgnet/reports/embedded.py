"""The signal and the marks that a page holds, so that they can be corrected in it."""

import base64
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.dsp.unusable import Stretch
from ecgnet.errors import InputError
from ecgnet.lead_names import standard_order
from ecgnet.reports.ecg_plot import source_of
from ecgnet.results.axes import AXES
from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import AMPLITUDES, CONFIDENCES, TRAITS
from ecgnet.results.stored import OMITTED
from ecgnet.waves import POINTS
from ecgnet.writers import json_head, records_of
from ecgnet.writers.detail import DETAIL, details

MOST_VALUES = 1_500_000  # Samples times leads.
MOST_BEATS = 10_000  # Of all leads together.
_COLUMNS = (*POINTS, *CONFIDENCES, *AMPLITUDES, *TRAITS)
_NO_SAMPLE = -32768
_SCALED_AT_A_TIME = 2**16


def held_stretch(result: Delineation, start_s: float) -> tuple[int, int]:
    """All of a recording that fits, and else what fits from `start_s` on."""
    if not 0 <= start_s * result.fs < result.samples:
        duration_s = result.samples / result.fs
        raise InputError(
            f"cannot correct from {start_s:g} s on; the recording has {duration_s:.1f} s"
        )
    r_peaks = np.sort(np.concatenate([lead.waves["r_peak"] for lead in result.by_lead.values()]))
    length = MOST_VALUES // len(result.leads)
    if result.samples <= length and len(r_peaks) <= MOST_BEATS:
        return 0, result.samples
    start = int(start_s * result.fs)
    later = r_peaks[r_peaks >= start]
    return start, int(min(start + length, result.samples, *later[MOST_BEATS : MOST_BEATS + 1]))


def _as_text(samples: np.ndarray) -> str:
    """Sixteen bits over the lead's own range: the viewer scales each view to fit."""
    finite, counts = np.isfinite(samples), np.full(len(samples), _NO_SAMPLE, dtype="<i2")
    low, high = (
        samples.min(where=finite, initial=np.inf),
        samples.max(where=finite, initial=-np.inf),
    )
    for start in range(0, len(samples) if finite.any() else 0, _SCALED_AT_A_TIME):
        part = slice(start, start + _SCALED_AT_A_TIME)
        scaled = np.round((samples[part] - low) * (65534 / (high - low or 1)) - 32767)
        counts[part][finite[part]] = scaled[finite[part]]
    return base64.b64encode(counts.tobytes()).decode()


def embedded(result: Delineation, start: int, stop: int) -> dict[str, Any]:
    source, leads = source_of(result), []
    block = source.piece(start, stop)
    omitted = [Stretch(a, b, OMITTED) for a, b in ((0, start), (stop, result.samples)) if a < b]
    for name in (result.leads[k] for k in standard_order(result.leads)):
        points = result.by_lead[name].waves.points
        outside = np.asarray(((points < start) | (points >= stop)).any(axis=1))
        own = result.by_lead[name].select(~outside, start, stop)
        part = replace(result, by_lead={name: own})
        rows = zip(records_of(part.beats[list(_COLUMNS)]), details(part), strict=True)
        lone = part.waves[part.waves["beat"].isna()]
        leads.append(
            {
                "name": name,
                "samples": _as_text(block[:, source.leads.index(name)]),
                "beats": [[*row.values(), detail] for row, detail in rows],
                "loneP": records_of(lone[["onset", "peak", "offset", "confidence"]]),
                "unusable": sorted(own.unusable + omitted),
                "reviewed": result.reviewed.loc[result.reviewed["lead"] == name, ["start", "stop"]]
                .to_numpy()
                .tolist(),
            }
        )
    kept = {
        "changes": records_of(result.changes),
        "settled_changes": len(result.changes),
        "median_beats": records_of(result.median_beats),
        "axes": records_of(result.overall[list(AXES)])[0],
    }
    return {
        "result": json_head(result) | kept,
        "columns": [*_COLUMNS, DETAIL],
        "leads": leads,
        "slowed_fs": result.slowed_fs,
        "start": start,
        "stop": stop,
    }
