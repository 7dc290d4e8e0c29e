"""From columns of numbers to a `Record`: which are ECG, which is time, and what the rate is."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecgnet.errors import EcgnetWarning, InputError
from ecgnet.io.channels import chosen_columns, kind_of, mentions_ecg, wants_all
from ecgnet.io.timing import Grid, counter_positions, fit_grid, keeps_rising
from ecgnet.record import LeadChoice, Record, check_gaps, check_size, distinct_names, voltage_unit

_SECONDS = {
    r"s|secs?|seconds?|sek(unden?)?": 1.0,
    r"ms|msecs?|millis(ec\w*|ek\w*)?": 1e-3,
    r"[uµμ]s(ecs?)?|micros(ec\w*)?": 1e-6,
    r"ns|nsecs?|nanos(ec\w*)?": 1e-9,
    r"mins?|minutes?": 60.0,
}
# Narrower than the factor between two units, so that at most one of them fits.
_UNNAMED_UNIT_RATES_HZ = (40.0, 16_000.0)
_LARGEST_DISAGREEMENT = 0.03
_LARGEST_STRAY_S = 0.1
_STANDARD_LEADS = 12


class Column(NamedTuple):
    name: str
    values: np.ndarray
    unit: str | None = None
    is_clock: bool = False


def seconds_in(unit: str) -> float | None:
    words = re.findall(r"[^\W\d_]+", unit.lower())
    return next(
        (s for pattern, s in _SECONDS.items() for w in words if re.fullmatch(pattern, w)), None
    )


def _voltage_unit(column: Column) -> str | None:
    """From `ECG [mV]`, `ecg_mv` or a row of units. A bare V is taken for the lead of that name."""
    bracket = re.search(r"[(\[](.*)[)\]]", column.name)
    ending = re.search(
        r"(?:^|[\s_/,-])((?:[muµμn]|milli|micro)[ _]?v(?:olts?)?|volts?)$", column.name, re.I
    )
    spellings = [found[1] for found in (bracket, ending) if found] + [column.unit or ""]
    units = (voltage_unit(re.sub(r"[\s_()\[\]]", "", text)) for text in spellings)
    return next(filter(None, units), None)


def _kind(column: Column) -> str:
    """As `kind_of`, or "counter". What a column does outweighs what it is called."""
    values = column.values[~np.isnan(column.values)]
    named = "time" if column.is_clock else kind_of(column.name)
    if len(values) == 0:
        return "other"
    if named not in ("ecg", "time") and counter_positions(values) is not None:
        return "counter"
    if named == "time" and mentions_ecg(column.name) and not keeps_rising(values):
        return "ecg"
    if named == "unknown" and keeps_rising(values):
        return "time"
    return named


def _ecg_columns(
    columns: Sequence[Column], kinds: list[str], choice: LeadChoice, unnamed_are_leads: bool
) -> list[int]:
    names = [column.name for column in columns]
    if choice is not None and not wants_all(choice):
        return chosen_columns(names, choice)
    named = [index for index, kind in enumerate(kinds) if kind == "ecg"]
    others = [index for index, kind in enumerate(kinds) if kind == "unknown"]
    if named and choice is None:
        return named
    varied = [i for i in others if len(np.unique(columns[i].values[:100_000])) > 4]
    found = sorted(named + (varied if varied and not unnamed_are_leads else others))
    if len(found) in (1, _STANDARD_LEADS) or (found and (unnamed_are_leads or choice is not None)):
        return found
    listed = ", ".join(distinct_names(names)[index] for index in (found or range(len(names)))[:12])
    raise InputError(f"cannot tell which column is ECG ({listed}); name it with --column, or 'all'")


def _rate_of(column: Column, grid: Grid) -> float | None:
    seconds = 1.0 if column.is_clock else seconds_in(f"{column.unit or ''} {column.name}")
    if seconds is None:
        if np.isclose(grid.period, 1, rtol=1e-9) and column.values[0] < 1e11:
            return None  # Milliseconds at 1 kHz, or a count of samples at any rate.
        low, high = _UNNAMED_UNIT_RATES_HZ
        seconds = next(
            (s for s in (1, 1e-3, 1e-6, 1e-9) if low <= 1 / s / grid.period <= high), None
        )
    if seconds is None:
        return None
    rate = 1 / seconds / grid.period
    # Whole, if that moves the last sample by less than the column could show.
    drift = abs(rate - round(rate)) / rate * grid.positions[-1]
    return float(round(rate)) if drift < 0.25 + grid.jitter else rate


def _best_clock(clocks: Sequence[Column]) -> tuple[Grid, float | None] | None:
    """Of several time columns, the steadiest that gives a rate."""
    fits, refusal = [], None
    for column in clocks:
        known = np.flatnonzero(~np.isnan(column.values))
        if len(known) < 3 or not keeps_rising(column.values):
            continue
        # Rows without a time of their own are spread evenly between those that have one.
        step = np.median(np.diff(column.values[known]) / np.diff(known))
        rows = np.arange(len(column.values))
        times = np.interp(rows, known, column.values[known] - step * known) + step * rows
        times[known] = column.values[known]
        try:
            grid = fit_grid(times)
            fits.append((grid, _rate_of(column, grid)))
        except InputError as error:
            refusal = error
    if refusal and not fits:
        raise refusal
    return min(fits, key=lambda fit: (fit[1] is None, fit[0].jitter), default=None)


def _settled_rate(stated: float | None, timed: float | None) -> float:
    if stated and timed and abs(timed / stated - 1) > _LARGEST_DISAGREEMENT:
        raise InputError(
            f"it states {stated:g} Hz, but its time column gives {timed:.4g} Hz; choose with --fs"
        )
    if not (rate := stated or timed):
        raise InputError("the file does not settle its sampling rate; give it with --fs (fs=)")
    return rate


def record_from_columns(
    columns: Sequence[Column],
    path: Path,
    fs: float | None,
    stated_fs: float | None,
    choice: LeadChoice,
    unnamed_are_leads: bool = False,
) -> Record:
    """Rows that the time column or a counter shows to be lost become NaN."""
    kinds = list(map(_kind, columns))
    chosen = _ecg_columns(columns, kinds, choice, unnamed_are_leads)
    rest = [(kinds[index], column) for index, column in enumerate(columns) if index not in chosen]
    grid, timed_fs = _best_clock([column for kind, column in rest if kind == "time"]) or (
        None,
        None,
    )
    fs = fs or _settled_rate(stated_fs, timed_fs)
    signal = np.column_stack([columns[index].values for index in chosen])

    counted = (counter_positions(column.values) for kind, column in rest if kind == "counter")
    positions = grid.positions if grid else next(counted, None)
    if grid and (stray_s := grid.stray / grid.period / fs) > _LARGEST_STRAY_S:
        message = f"{path}: its times are uneven, so a beat's time may be off by {stray_s:.1f} s"
        warnings.warn(message, EcgnetWarning, stacklevel=2)
    if positions is not None and positions[-1] >= len(signal):
        check_gaps(len(signal), int(positions[-1]) + 1)
        check_size(int(positions[-1]) + 1, len(chosen))
        rows, signal = signal, np.full((positions[-1] + 1, len(chosen)), np.nan)
        signal[positions] = rows
    names = distinct_names([re.sub(r"\s*[(\[].*[)\]]\s*$", "", columns[i].name) for i in chosen])
    units = tuple(_voltage_unit(columns[index]) for index in chosen)
    return Record(signal, fs, names, units, (path.absolute(),))
