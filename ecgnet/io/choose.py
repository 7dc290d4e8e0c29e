"""The one step from any reader's channels to a recording: which are ECG, their rate and units."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecgnet.errors import InputError, warn
from ecgnet.io.channels import chosen_columns, kind_of, mentions_ecg, on_the_head, wants_all
from ecgnet.io.clocks import Timeline, timeline_of
from ecgnet.io.contents import Channel, Contents, Reader
from ecgnet.io.spool import Spool
from ecgnet.io.timing import counter_positions, keeps_rising
from ecgnet.record import (
    LeadChoice,
    Record,
    Source,
    check_gaps,
    check_size,
    checked_rate,
    distinct_names,
    voltage_unit,
)

_LOOKED_AT = 70_000  # The first rows of a column tell what it is.
_STANDARD_LEADS = 12
_LARGEST_DISAGREEMENT = 0.03
_NOTICEABLE_DISAGREEMENT = 0.01
_LARGEST_STRAY_S = 0.1
_IN_MEMORY_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class ChosenSource:
    """The chosen channels of a file. Rows that its clock shows to be lost read as NaN."""

    fs: float
    leads: tuple[str, ...]
    units: tuple[str | None, ...]
    files: tuple[Path, ...]
    channels: tuple[int, ...]
    samples: int
    contents: Contents
    timeline: Timeline | None

    def _rows(self, start: int, stop: int) -> np.ndarray:
        if self.contents.fetch:
            return self.contents.fetch(list(self.channels), start, stop)
        columns = [self.contents.channels[number].values[start:stop] for number in self.channels]
        if len(columns) == 1 and isinstance(self.contents.channels[self.channels[0]].values, Spool):
            return columns[0][:, None]  # It is a copy already.
        return np.column_stack(columns).astype(float, copy=False)

    def piece(self, start: int, stop: int) -> np.ndarray:
        if self.timeline is None or not len(self.timeline.lost):
            return self._rows(start, stop)
        first, positions = self.timeline.rows_between(start, stop)
        signal = np.full((stop - start, len(self.channels)), np.nan)
        signal[positions - start] = self._rows(first, first + len(positions))
        return signal


def _kind(channel: Channel, form: str) -> str:
    """As `kind_of`, or "counter" or "empty". What a column does outweighs what it is called."""
    named = "time" if channel.is_clock else channel.kind or kind_of(channel.name)
    if form == "recorder":
        return named
    values = np.asarray(channel.values[:_LOOKED_AT], dtype=float)
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return named if named == "ecg" and len(channel.values) > _LOOKED_AT else "empty"
    if named not in ("ecg", "time") and counter_positions(values) is not None:
        return "counter"
    if named == "time" and mentions_ecg(channel.name) and not keeps_rising(values):
        return "ecg"
    if named == "unknown" and keeps_rising(values):
        return "time"
    is_a_pin = re.fullmatch(r"d\d", channel.name.lower()) and np.isin(values, (0, 1)).all()
    return "other" if is_a_pin else named


def _named(channels: Sequence[Channel], choice: LeadChoice) -> list[int]:
    """By name, by number, or by the variable that they are from."""
    chosen = []
    for pick in choice if isinstance(choice, list | tuple) else [choice]:
        text = str(pick).strip().lower()
        groups = (channel.group.lower() for channel in channels)
        members = [k for k, group in enumerate(groups) if text in (group, *re.split("[./]", group))]
        members = [k for k in members if text and kind_of(channels[k].name) != "time"]
        try:
            chosen += members or chosen_columns([channel.name for channel in channels], pick)
        except InputError:
            raise InputError(f"no column {pick!r}; it has {_listed(channels)}") from None
    return list(dict.fromkeys(chosen)) or chosen_columns([c.name for c in channels], [])


def _listed(channels: Sequence[Channel], numbers: Sequence[int] = ()) -> str:
    names = distinct_names([channel.name for channel in channels])
    shown = (channels[k].group or names[k] for k in numbers or range(len(channels)))
    return ", ".join(list(dict.fromkeys(shown))[:12]) or "none"


def chosen_channels(contents: Contents, kinds: Sequence[str], choice: LeadChoice) -> list[int]:
    channels, form = contents.channels, contents.form
    if choice is not None and not wants_all(choice):
        return _named(channels, choice)
    named, unknown, other = (
        [k for k, kind in enumerate(kinds) if kind == wanted]
        for wanted in ("ecg", "unknown", "other")
    )
    if form == "table":
        unknown = [
            k for k in unknown if len(np.unique(channels[k].values[:_LOOKED_AT])) > 4
        ] or unknown
    if choice is not None:
        signals = [k for k, kind in enumerate(kinds) if kind != "empty"]
        found = signals if form == "recorder" else sorted(named + unknown) or other
    elif named:
        # Among leads an unfamiliar name is one more; beside "ECG", or another sensor, it is none.
        only_leads = (
            form == "recorder" and not other and not any(mentions_ecg(c.name) for c in channels)
        )
        found = sorted(named + unknown) if only_leads else named
    elif any(on_the_head(channel.name) for channel in channels) and form == "recorder":
        found = []
    elif form == "table":
        found = unknown if len(unknown) in (1, _STANDARD_LEADS) else []
    else:
        found = unknown if len({channels[k].group for k in unknown}) == 1 else []
    if found:
        return found
    if form == "recorder":
        raise InputError(
            f"none of its channels ({_listed(channels)}) is ECG by name; pick one with --column"
        )
    raise InputError(
        f"cannot tell which column is ECG ({_listed(channels, unknown)}); "
        "name it with --column, or 'all'"
    )


def _unit(channel: Channel, form: str) -> str | None:
    """From `ECG [mV]`, `ecg_mv` or a row of units. A bare V is taken for the lead of that name."""
    bracket = re.search(r"[(\[](.*)[)\]]", channel.name)
    ending = re.search(
        r"(?:^|[\s_/,-])((?:[muµμn]|milli|micro)[ _]?v(?:olts?)?|volts?)$", channel.name, re.I
    )
    spellings = [found[1] for found in (bracket, ending) if found and form != "recorder"]
    units = (
        voltage_unit(re.sub(r"[\s_()\[\]]", "", text)) for text in [*spellings, channel.unit or ""]
    )
    return next(filter(None, units), None)


def _rate(
    given: float | None, stated: float | None, timed: float | None, doubt: str | None, name: str
) -> float:
    if given:
        own = [rate for rate in (stated, timed) if rate]
        if own and min(abs(given / rate - 1) for rate in own) > _NOTICEABLE_DISAGREEMENT:
            warn(f"{name} says {own[0]:.6g} Hz, but is read at {given:g} Hz as you asked")
        return given
    if doubt:
        raise InputError(f"{doubt}; choose with --fs")
    if stated and timed and abs(timed / stated - 1) > _LARGEST_DISAGREEMENT:
        raise InputError(
            f"it states {stated:g} Hz, but its time column gives {timed:.4g} Hz; choose with --fs"
        )
    if not (rate := stated or timed):
        raise InputError("it does not settle its sampling rate; give it with --fs (fs=)")
    return checked_rate(rate)


def choose(
    contents: Contents, path: Path | None, fs: float | None, choice: LeadChoice
) -> ChosenSource:
    """`path` is None for an object in memory. `fs` and `choice` are the user's, if given."""
    kinds = [_kind(channel, contents.form) for channel in contents.channels]
    numbers = chosen_channels(contents, kinds, choice)
    leads, name = [contents.channels[number] for number in numbers], str(path or "the recording")
    if len({(lead.fs, len(lead.values)) for lead in leads}) > 1:
        listed = _listed(contents.channels, numbers)
        raise InputError(f"its leads ({listed}) differ in rate or length; pick some with --column")
    rows, timeline = len(leads[0].values), None
    if rows == 0:
        raise InputError("it holds no samples")
    if contents.form != "recorder":
        beside = [
            (kinds[k], c)
            for k, c in enumerate(contents.channels)
            if k not in numbers and len(c.values) == rows
        ]
        own = [(kind, channel) for kind, channel in beside if channel.group == leads[0].group]
        timeline = timeline_of(own) or timeline_of([pair for pair in beside if pair not in own])
    fs = _rate(fs, leads[0].fs, timeline.fs if timeline else None, contents.doubt, name)
    samples = rows + (int(timeline.lost.sum()) if timeline else 0)
    check_gaps(rows, samples)
    check_size(samples, len(leads))
    if timeline and (stray_s := timeline.stray / fs) > _LARGEST_STRAY_S:
        warn(f"{name}: its times are uneven, so a beat's time may be off by {stray_s:.1f} s")
    if samples > rows and path is None:
        warn(f"its times show {samples - rows} lost rows; positions count those too")
    bare = "(?!)" if contents.form == "recorder" else r"\s*[(\[].*[)\]]\s*$"
    return ChosenSource(
        fs,
        distinct_names([re.sub(bare, "", lead.name) for lead in leads]),
        tuple(_unit(lead, contents.form) for lead in leads),
        tuple(dict.fromkeys([path.absolute(), *contents.files])) if path else contents.files,
        tuple(numbers),
        samples,
        contents,
        timeline,
    )


def loaded(source: Source) -> Record:
    if isinstance(source, Record):
        return source
    signal, channels = source.piece(0, source.samples), getattr(source, "channels", None)
    record = Record(signal, source.fs, source.leads, source.units, source.files, channels)
    # Gains that give every lead a range of exactly 1, as LUDB's do, are no calibration.
    if len(record.leads) > 2 and all(abs(np.ptp(lead) - 1) <= 1e-9 for lead in signal.T):
        return replace(record, units=(None,) * len(record.leads))
    return record


def loaded_if_short(source: Source) -> Source:
    return loaded(source) if source.samples * len(source.leads) <= _IN_MEMORY_VALUES else source


def opener(read: Reader, whole: bool = True) -> Callable[[Path, float | None, LeadChoice], Source]:
    """A reader's `open_file`, for callers who know the format."""

    def open_file(path: Path, fs: float | None, columns: LeadChoice) -> Source:
        source = choose(read(path, None), path, fs, columns)
        return loaded(source) if whole else source

    return open_file
