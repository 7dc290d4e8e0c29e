"""Wave tables: a row for each wave, with its onset, peak and offset in samples."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ecgnet.core.record import Source, lead_indices
from ecgnet.core.waves import BOUNDS, WAVES, LeadWaves
from ecgnet.datasets._tables import read_table
from ecgnet.datasets.labels import Labels, centres
from ecgnet.errors import InputError, warn

MARKS = ["onset", "peak", "offset"]
_UNCERTAINTIES = ("onset_uncertainty_ms", "offset_uncertainty_ms")
_UNKNOWN = "UNKNOWN"  # In place of a wave: a stretch of which the labels say nothing.
_ABSENT = ("", "na", "n/a", "nan", "<na>", "none", "null", "#n/a")
_FEWEST_SAMPLES_APART = 8.0  # Two waves of one kind are never this close, at any usable rate.
_MOST_ODD_SHARE = 0.2  # More rows than this are in another unit, and no mere slips.
_LONGEST_QRS_S = 0.3


def _positions(cells: pd.Series, where: str) -> pd.Series:
    if cells.dtype.kind in "iuf":
        numbers, is_wrong = cells.astype(float), False
    else:
        text = cells.astype(object).fillna("").astype(str).str.strip()
        # A comma before three digits may as well separate thousands, and so is not read.
        decimal = text.str.replace(r"^(\d+),(\d{1,2}|\d{4,})$", r"\1.\2", regex=True)
        numbers = pd.to_numeric(decimal, errors="coerce").astype(float)
        is_wrong = numbers.isna() & ~text.str.lower().isin(_ABSENT)
    if len(wrong := cells[is_wrong | (numbers < 0) | np.isinf(numbers)]):
        raise InputError(
            f"row {wrong.index[0]} of {where} has {cells.name} '{wrong.iloc[0]}'; give a sample "
            "index from 0 on, or leave the cell empty"
        )
    return numbers


def _names(cells: pd.Series) -> pd.Series:
    return cells.astype(object).fillna("").astype(str).str.strip()


def checked_table(table: pd.DataFrame, where: str, keys: Sequence[str] = ()) -> pd.DataFrame:
    """Return the columns `keys`, `lead`, `wave` and `MARKS`. An empty `lead` is every lead."""
    table = table.rename(columns=lambda name: str(name).strip().lower())
    if lacking := [name for name in (*keys, "wave", "onset", "offset") if name not in table]:
        raise InputError(f"{where} has no column {lacking[0]}; it needs those of `result.waves`")
    table = table if table.index.is_unique else table.reset_index(drop=True)
    table = table.assign(lead=table.get("lead", ""), peak=table.get("peak", np.nan))
    table = pd.DataFrame(
        {name: _names(table[name]) for name in (*keys, "lead")}
        | {"wave": _names(table["wave"]).str.upper()}
        | {mark: _positions(table[mark], where) for mark in MARKS}
        | {name: _positions(table[name], where) for name in _UNCERTAINTIES if name in table}
    )
    is_known = table["wave"].isin([*WAVES, _UNKNOWN])
    if not is_known.all():
        others = ", ".join(repr(name) for name in table.loc[~is_known, "wave"].unique()[:4])
        if not is_known.any():
            raise InputError(f"the waves of {where} are {others}; name them P, QRS or T")
        warn(f"{where}: dropped {sum(~is_known)} label(s) of {others}, which is not P, QRS or T")
    if empty := sum(is_known & table[MARKS].isna().all(axis=1)):
        warn(f"{where}: dropped {empty} label(s) with no onset, peak or offset")
    return table[is_known].dropna(subset=MARKS, how="all")


def read_wave_table(source: str | os.PathLike[str] | pd.DataFrame) -> pd.DataFrame:
    """Return the `checked_table` of a file or a DataFrame, with its column `record`."""
    if isinstance(source, pd.DataFrame):
        return checked_table(source, "the wave table", ["record"])
    path = Path(source).expanduser()
    table = read_table(path, ["record", "wave", "onset", "offset"])
    if table.empty:
        raise InputError(f"{path} has a header and no waves")
    return checked_table(table, str(path), ["record"])


def _in_time_order(rows: pd.DataFrame, wave: str) -> np.ndarray:
    marks = rows.loc[rows["wave"] == wave, MARKS].to_numpy(float)
    return marks[np.argsort(centres(marks), kind="stable")]


def as_labels(rows: pd.DataFrame) -> Labels:
    """Return the rows of one lead as they are."""
    waves = {wave: _in_time_order(rows, wave) for wave in WAVES}
    unknown = _in_time_order(rows, _UNKNOWN)[:, [0, 2]]
    unknown = np.where(np.isnan(unknown), [-np.inf, np.inf], unknown)
    return Labels(waves, np.full(len(waves["QRS"]), "N"), np.empty((0, 2)), unknown=unknown)


def rows_by_lead(rows: pd.DataFrame, leads: Sequence[str], where: str) -> dict[int, pd.DataFrame]:
    """Split the rows of one record by the index of their lead."""
    indices = {}
    for name in rows["lead"].unique():
        try:
            indices[name] = lead_indices(leads, name or None)
        except InputError as error:
            raise InputError(f"{where}: {error}") from error
    return {
        lead: rows[rows["lead"].isin([name for name, own in indices.items() if lead in own])]
        for lead in sorted({lead for own in indices.values() for lead in own})
    }


def refuse_other_units(rows: pd.DataFrame, recording: Source, where: str) -> None:
    """Positions in seconds, in ms or at another rate would otherwise pass for samples."""
    waves = rows[rows["wave"] != _UNKNOWN]
    at = pd.Series(centres(waves[MARKS].to_numpy(float)), waves.index).sort_values()
    apart = at.groupby([waves["lead"], waves["wave"]]).diff()
    length = waves["offset"] - waves["onset"]
    if (at >= recording.samples).mean() > _MOST_ODD_SHARE:
        problem = f"reach {at.max():g}, and the recording has {recording.samples} samples"
    elif max((length < 1).mean(), apart.between(1e-9, _FEWEST_SAMPLES_APART).mean()) > 0.5:
        problem = "are too close together, as if they were in seconds"
    elif length[waves["wave"] == "QRS"].median() > _LONGEST_QRS_S * recording.fs:
        problem = f"make a QRS last over {_LONGEST_QRS_S:g} s"
    else:
        return
    raise InputError(f"the positions of {where} {problem}; give samples at {recording.fs:g} Hz")


def _without_slips(rows: pd.DataFrame, samples: int) -> pd.DataFrame:
    """Drop the waves of one lead that lie beyond the end, or on an earlier one of their kind."""
    is_wave = rows["wave"] != _UNKNOWN
    rows = rows.assign(
        **{mark: rows[mark].mask(is_wave & (rows[mark] > samples)) for mark in MARKS}
    )
    rows = rows.assign(first=rows[MARKS].min(axis=1), last=rows[MARKS].max(axis=1))
    rows = rows.dropna(subset="first").sort_values("first", kind="stable")
    reached = rows.groupby("wave")["last"].cummax().groupby(rows["wave"]).shift()
    overlaps = (rows["first"] < reached) | (rows["last"] == reached)
    return rows[~overlaps | (rows["wave"] == _UNKNOWN)]


def reference_labels(rows: pd.DataFrame, recording: Source, where: str) -> dict[int, Labels]:
    """Return one record's rows by lead, checked as a reference must be."""
    onset, peak, offset = (rows[mark] for mark in MARKS)
    if len(wrong := rows[(onset > peak) | (peak > offset) | (onset > offset)]):
        raise InputError(
            f"row {wrong.index[0]} of {where} is out of order; give onset <= peak <= offset"
        )
    refuse_other_units(rows, recording, where)
    if len(wrong := rows[(offset - onset).between(0, 1, inclusive="neither")]):
        raise InputError(
            f"row {wrong.index[0]} of {where} lasts under a sample; remove any thousands separators"
        )
    given = rows_by_lead(rows, recording.leads, where)
    kept = {lead: _without_slips(own, recording.samples) for lead, own in given.items()}
    if dropped := sorted({row for k in given for row in given[k].index.difference(kept[k].index)}):
        warn(
            f"{where}: dropped {len(dropped)} label(s) beyond the recording's end or on top of "
            f"another of the same wave, the first in row {dropped[0]}"
        )
    return {lead: as_labels(own) for lead, own in kept.items()}


def as_table(labels: Mapping[str, Labels], samples: int) -> pd.DataFrame:
    """Return the labels of each named lead in the terms of `result.waves`, within `samples`."""
    parts = [pd.DataFrame(columns=["lead", "wave", *MARKS])]
    for lead, own in labels.items():
        unknown = np.insert(own.unknown.clip(0, samples - 1), 1, np.nan, axis=1)
        tables = own.waves | {_UNKNOWN.lower(): unknown}
        marks = np.vstack(list(tables.values()))
        marks = np.where((marks >= -0.5) & (marks < samples - 0.5), marks, np.nan)
        waves = np.repeat(list(tables), list(map(len, tables.values())))
        table = pd.DataFrame(
            {"lead": lead, "wave": waves, **dict(zip(MARKS, marks.T, strict=True))}
        )
        parts.append(table.iloc[np.argsort(centres(marks), kind="stable")])
    table = pd.concat(parts[1:] or parts, ignore_index=True)
    return table.assign(
        **{mark: table[mark].astype(float).round().astype("Int64") for mark in MARKS}
    )


def with_uncertainty(waves: LeadWaves, rows: pd.DataFrame, fs: float) -> LeadWaves:
    """Return the waves that were made of `rows`, with any uncertainties that those state."""
    for side, (mark, name) in enumerate(zip(("onset", "offset"), _UNCERTAINTIES, strict=True)):
        for index, wave in enumerate(WAVES if name in rows else ()):
            stated = rows[rows["wave"] == wave].groupby(mark)[name].first() * fs / 1000
            waves.uncertainty[:, 2 * index + side] = stated.reindex(waves[BOUNDS[2 * index + side]])
            if wave == "P":
                waves.lone_p_uncertainty[:, side] = stated.reindex(waves.lone_p[:, 2 * side])
    return waves
