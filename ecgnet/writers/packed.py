"""Compresses a whole result, to embed it in a report or in the footer of a Parquet file."""

import base64
import json
import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from ecgnet.core.traits import BEAT_TYPES, Traits
from ecgnet.core.waves import BOUNDS, POINTS, LeadWaves
from ecgnet.dsp.unusable import Stretch
from ecgnet.results.axes import AXES
from ecgnet.results.delineation import Delineation
from ecgnet.results.episodes import Episode
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import AMPLITUDES
from ecgnet.results.stored import Covered, with_types
from ecgnet.writers.rows import records_of

MOST_FINE_BEATS = 40_000  # Of all leads together. More are rounded, so that a day fits a page.
_R = POINTS.index("r_peak")
_LARGEST_STORED_LOG_ODDS = 4.0  # No threshold lies beyond this.
_LONGEST_TEXT = 2**29
_ROUNDINGS = ("exact", "fine", "coarse")
_LAST_BIT = 2.0**-24  # It keeps all of a half-precision remainder, or of a probability over 0.5.
_COARSE_REMAINDERS = [1 / 4, 1, 1 / 4, 1 / 4, 1, 1 / 32, 1, 1 / 4, 1, 1, 1 / 4]
# For each group of columns its width, and the step to which each of `_ROUNDINGS` rounds it.
_GROUPS: dict[str, tuple[int, float, float, Any]] = {
    "points": (len(POINTS), 1, 1, 1),
    "remainders": (len(POINTS), _LAST_BIT, 1e-3, _COARSE_REMAINDERS),
    "confidence": (3, 1e-6, 1e-4, 0.02),
    "amplitudes": (len(AMPLITUDES), 1e-4, 1e-4, 0.01),
    "chances": (3, _LAST_BIT, 1e-3, 0.05),
    "log_odds": (3, 1e-3, 1e-3, 0.02),
    "quality": (1, _LAST_BIT, 1e-4, 0.02),
    "family": (1, 1, 1, 1),
    "lag_s": (1, _LAST_BIT, 1e-4, 4e-3),
    "type": (1, 1, 1, 1),
}
_LONE_P_STEPS = np.array([1, 1, 1, 1e-3])
# Uncertainties are stored as logarithms, so that these steps are shares of them at any rate.
_UNCERTAINTY_STEPS = {"exact": 1e-7, "fine": 2e-3, "coarse": 0.1}


def _as_text(data: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    compressor = zlib.compressobj(strategy=strategy)
    return base64.b64encode(compressor.compress(data) + compressor.flush()).decode()


def _as_bytes(text: str) -> bytes:
    try:
        return zlib.decompressobj().decompress(base64.b64decode(text), _LONGEST_TEXT)
    except zlib.error as error:
        raise ValueError("the packed result is damaged") from error


def _encoded(table: np.ndarray, steps: np.ndarray) -> str:
    """Quantise a table and compress it. Bytes are grouped by significance, which packs better."""
    planes = []
    for column, step in zip(table.T, steps, strict=True):
        counts = np.round(column / step)
        codes = np.where(np.isfinite(counts), 2 * np.abs(counts) + (counts >= 0), 0)
        planes.append(codes.clip(0, 2**32 - 1).astype("<u4").view(np.uint8).reshape(-1, 4).T)
    # Measurements do not repeat as words do, and a search for repeats would only cost space.
    return _as_text(b"".join(plane.tobytes() for plane in planes), zlib.Z_RLE)


def _decoded(text: str, steps: np.ndarray) -> np.ndarray:
    data = np.frombuffer(_as_bytes(text), np.uint8)
    planes = data.reshape(len(steps), 4, len(data) // (4 * len(steps)))
    codes = np.ascontiguousarray(planes.transpose(2, 0, 1)).view("<u4")[:, :, 0]
    return np.where(codes == 0, np.nan, (codes // 2) * np.where(codes % 2, steps, -steps))


def _relative(points: np.ndarray, peak: int) -> np.ndarray:
    """Return each point relative to its beat's peak, and each peak relative to the previous one."""
    relative = points - points[:, [peak]]
    relative[:, peak] = np.diff(points[:, peak], prepend=0)
    return relative


def _absolute(relative: np.ndarray, peak: int) -> np.ndarray:
    peaks = relative[:, peak].cumsum()
    points = relative + peaks[:, None]
    points[:, peak] = peaks
    return points


def _step(group: str, rounding: str) -> Any:
    return _GROUPS[group][1 + _ROUNDINGS.index(rounding)]


def _steps(rounding: str) -> np.ndarray:
    return np.concatenate(
        [np.broadcast_to(_step(name, rounding), group[0]) for name, group in _GROUPS.items()]
    )


def _packed_uncertainty(table: np.ndarray, rounding: str) -> str:
    steps = np.full(table.shape[1], _UNCERTAINTY_STEPS[rounding])
    return _encoded(np.log(table, dtype=float), steps)


def _unpacked_uncertainty(text: str | None, columns: int, rounding: str) -> np.ndarray:
    """Before format 5 there is none."""
    steps = np.full(columns, _UNCERTAINTY_STEPS[rounding])
    return np.exp(_decoded(text, steps) if text else np.empty((0, columns))).astype(np.float32)


def _packed_lead(lead: LeadResult, rounding: str) -> dict[str, Any]:
    waves, traits = lead.waves, lead.traits
    log_odds = np.column_stack([traits.fibrillation, traits.av_block, traits.pacing])
    least, step = _step("log_odds", rounding), _step("quality", rounding)
    # Rounding must not carry log-odds or a quality over a threshold.
    groups = {
        "points": _relative(waves.points, _R),
        "remainders": np.nan_to_num(waves.exact - waves.points),
        "confidence": waves.confidence,
        "amplitudes": np.column_stack([lead.amplitudes[name] for name in AMPLITUDES]),
        "chances": traits.chances,
        "log_odds": np.sign(log_odds) * np.abs(log_odds).clip(least, _LARGEST_STORED_LOG_ODDS),
        "quality": np.floor(traits.quality.astype(float) / step + 0.01) * step,
        "family": traits.family,
        "lag_s": traits.lag_s,
        "type": (traits.beat_type[:, None] == np.array(BEAT_TYPES)).argmax(axis=1),
    }
    lone_p = np.column_stack([_relative(waves.lone_p[:, :3], 1), waves.lone_p[:, 3]])
    return {
        "beats": _encoded(np.column_stack([groups[name] for name in _GROUPS]), _steps(rounding)),
        "lone_p": _encoded(lone_p, _LONE_P_STEPS),
        "missed_before": np.flatnonzero(traits.missed_around).tolist(),
        "uncertainty": _packed_uncertainty(waves.uncertainty, rounding),
        "lone_p_uncertainty": _packed_uncertainty(waves.lone_p_uncertainty, rounding),
    }


def _unpacked_lead(lead: dict[str, Any], rounding: str) -> LeadResult:
    edges = np.cumsum([group[0] for group in _GROUPS.values()])[:-1]
    table = _decoded(lead["beats"], _steps(rounding))
    groups = dict(zip(_GROUPS, np.hsplit(table, edges), strict=True))
    lone_p = _decoded(lead["lone_p"], _LONE_P_STEPS)
    lone_p[:, :3] = _absolute(lone_p[:, :3], 1)
    quality, family, lag_s, types = table[:, -4:].T
    fibrillation, av_block, pacing = groups["log_odds"].T
    traits = Traits.of(groups["chances"], fibrillation, quality, family, av_block, pacing, lag_s)
    if missed := lead.get("missed_before"):  # Format 3 has no such list.
        traits = traits.with_missed(np.isin(np.arange(len(traits) + 1), missed))
    waves = LeadWaves(
        _absolute(groups["points"], _R),
        groups["confidence"].copy(),
        lone_p,
        groups["remainders"].astype(np.float16),
        _unpacked_uncertainty(lead.get("uncertainty"), len(BOUNDS), rounding),
        _unpacked_uncertainty(lead.get("lone_p_uncertainty"), 2, rounding),
    )
    return LeadResult(
        waves,
        dict(zip(AMPLITUDES, groups["amplitudes"].T.copy(), strict=True)),
        [],
        with_types(traits, np.array(BEAT_TYPES)[types.astype(int)]),
    )


def pack_covered(covered: Covered | None, rounding: str = "exact") -> dict[str, Any]:
    """Return the field `covered` of a saved result, which only a corrected one has."""
    if covered is None:
        return {}
    leads = {
        name: _packed_lead(lead, rounding) | {"unusable": lead.unusable}
        for name, lead in covered.leads.items()
    }
    return {"covered": vars(covered) | {"leads": leads, "rounding": rounding}}


def unpack_covered(saved: dict[str, Any]) -> Covered | None:
    """Return what `pack_covered` put among the fields of a saved result."""

    def stretches(rows: list[list[Any]]) -> list[Stretch]:
        return [Stretch(*row) for row in rows]

    if (covered := saved.get("covered")) is None:
        return None
    return Covered(
        {name: stretches(rows) for name, rows in covered["noise"].items()},
        stretches(covered["vf"]),
        {
            name: replace(
                _unpacked_lead(lead, covered["rounding"]), unusable=stretches(lead["unusable"])
            )
            for name, lead in covered["leads"].items()
        },
        [Episode(*row) for row in covered["rhythms"]],
    )


def pack(result: Delineation, exact: bool = False) -> dict[str, Any]:
    """Return all that `ecgnet.load` needs besides the head of a JSON result.

    Unless it is to be `exact`, it is rounded so that it fits a page.
    """
    is_long = sum(len(lead.waves) for lead in result.by_lead.values()) > MOST_FINE_BEATS
    rounding = "exact" if exact else "coarse" if is_long else "fine"
    tables = {
        "unusable": records_of(result.unusable),
        "changes": result.stored.changes,
        "reviewed": result.stored.reviewed,
        "median_beats": records_of(result.median_beats),
        "axes": records_of(result.overall[list(AXES)])[0],
        "episodes": records_of(result.episodes[["start", "stop", "kind", "rate_bpm"]]),
        **pack_covered(result.stored.covered, rounding),
    }
    return {
        "rounding": rounding,
        "tables": _as_text(json.dumps(tables).encode()),
        "leads": [_packed_lead(lead, rounding) for lead in result.by_lead.values()],
    }


def unpack(whole: dict[str, Any]) -> tuple[list[LeadResult], dict[str, Any]]:
    """Return the leads, whose unusable stretches are among the tables, and those tables."""
    rounding = whole.get("rounding") or ("coarse" if whole["coarse"] else "fine")  # In format 3.
    leads = [_unpacked_lead(lead, rounding) for lead in whole["leads"]]
    return leads, json.loads(_as_bytes(whole["tables"]))
