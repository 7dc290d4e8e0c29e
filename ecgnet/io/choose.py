"""The one step from any reader's channels to a recording: which are ECG, their rate and units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from pathlib import Path

import numpy as np

from ecgnet.core.lead_names import STANDARD_LEADS, made_upright
from ecgnet.core.record import (
    LeadChoice,
    Marker,
    Record,
    Source,
    check_gaps,
    check_size,
    checked_rate,
    distinct_names,
    voltage_unit,
)
from ecgnet.errors import InputError, warn
from ecgnet.io._breaks import break_rows
from ecgnet.io.calibration import without_calibration
from ecgnet.io.channels import (
    chosen_columns,
    kind_of,
    mentions_ecg,
    names_a_subject,
    on_the_head,
    wants_all,
)
from ecgnet.io.clocks import Timeline, timeline_of
from ecgnet.io.contents import Channel, Contents
from ecgnet.io.dates import from_unix, later, unless_placeholder
from ecgnet.io.spool import Spool
from ecgnet.io.timing import counter_positions, keeps_rising

_INSPECTED_ROWS = 70_000  # The first rows of a column tell what it is.
_LARGEST_DISAGREEMENT = 0.03
_NOTICEABLE_DISAGREEMENT = 0.01
_LARGEST_STRAY_S = 0.1
_IN_MEMORY_VALUES = 2**21
_MOST_LISTED = 12


class AmbiguousColumnsError(InputError):
    """No column, or more than one, could be the ECG."""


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
    signs: Sequence[float] = ()
    start: datetime | None = None
    markers: tuple[Marker, ...] = ()
    breaks: tuple[tuple[int, int], ...] = ()

    def _stored_rows(self, start: int, stop: int) -> np.ndarray:
        if self.contents.fetch:
            return self.contents.fetch(list(self.channels), start, stop)
        columns = [self.contents.channels[number].values[start:stop] for number in self.channels]
        if len(columns) == 1 and isinstance(self.contents.channels[self.channels[0]].values, Spool):
            return columns[0][:, None]  # It is a copy already.
        return np.column_stack(columns).astype(float, copy=False)

    def _rows(self, start: int, stop: int) -> np.ndarray:
        rows = self._stored_rows(start, stop)
        return rows * self.signs if -1 in self.signs else rows

    def piece(self, start: int, stop: int) -> np.ndarray:
        signal = self._timed_rows(start, stop)
        if inside := [
            (first, last) for first, last in self.breaks if first < stop and last > start
        ]:
            signal = signal.copy()  # It may be a view of the caller's samples.
            for first, last in inside:
                signal[max(first - start, 0) : last - start] = np.nan
        return signal

    def _timed_rows(self, start: int, stop: int) -> np.ndarray:
        if self.timeline is None or not len(self.timeline.lost):
            return self._rows(start, stop)
        first, positions = self.timeline.rows_between(start, stop)
        signal = np.full((stop - start, len(self.channels)), np.nan)
        signal[positions - start] = self._rows(first, first + len(positions))
        return signal


def _kind(channel: Channel, form: str) -> str:
    """Return a kind as `kind_of` does, or "counter" or "empty". Values outweigh the name."""
    named = "time" if channel.is_clock else channel.kind or kind_of(channel.name)
    if form == "recorder":
        return named
    values = np.asarray(channel.values[:_INSPECTED_ROWS], dtype=float)
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return named if named == "ecg" and len(channel.values) > _INSPECTED_ROWS else "empty"
    if named not in ("ecg", "time") and counter_positions(values) is not None:
        return "counter"
    if named == "time" and mentions_ecg(channel.name) and not keeps_rising(values):
        return "ecg"
    if named == "unknown" and keeps_rising(values):
        return "time"
    is_a_pin = re.fullmatch(r"d\d", channel.name.lower()) and np.isin(values, (0, 1)).all()
    return "other" if is_a_pin else named


def _named(contents: Contents, choice: LeadChoice) -> list[int]:
    """Find the chosen channels by name, by number, or by the variable that they are from."""
    chosen, channels = [], contents.channels
    for pick in choice if isinstance(choice, list | tuple) else [choice]:
        text = str(pick).strip().lower()
        groups = (channel.group.lower() for channel in channels)
        members = [k for k, group in enumerate(groups) if text in (group, *re.split("[./]", group))]
        members = [k for k in members if text and kind_of(channels[k].name) != "time"]
        try:
            chosen += members or chosen_columns([channel.name for channel in channels], pick)
        except InputError:
            also = f", and {contents.unread}" if contents.unread else ""
            raise InputError(f"no column {pick!r}; it has {_listed(channels)}{also}") from None
    return list(dict.fromkeys(chosen)) or chosen_columns([c.name for c in channels], [])


def _listed(channels: Sequence[Channel], numbers: Sequence[int] = ()) -> str:
    names = distinct_names([channel.name for channel in channels])
    shown = (channels[k].group or names[k] for k in numbers or range(len(channels)))
    return _some_of(list(dict.fromkeys(shown)))


def _some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return (", ".join(names[:_MOST_LISTED]) or "none") + more


def _check_one_recording(channels: Sequence[Channel], numbers: Sequence[int]) -> None:
    """Refuse leads of several recordings, and rows of several people."""
    if len(recordings := list(dict.fromkeys(channels[k].recording for k in numbers))) > 1:
        raise InputError(
            f"it holds {len(recordings)} recordings ({_some_of(recordings)}); "
            f"pick one, as in --column {max(recordings, key=bool)}"
        )
    rows = len(channels[numbers[0]].values)
    for k, channel in enumerate(channels):
        if k not in numbers and len(channel.values) == rows and names_a_subject(channel.name):
            subjects: set[float] = set()
            for start in range(0, rows, _INSPECTED_ROWS):
                values = np.asarray(channel.values[start : start + _INSPECTED_ROWS], dtype=float)
                subjects.update(np.unique(values[~np.isnan(values)]))
                if len(subjects) > 1:
                    raise InputError(
                        f"its column {channel.name} names several people; give each one's rows "
                        "on their own"
                    )


def chosen_channels(contents: Contents, kinds: Sequence[str], choice: LeadChoice) -> list[int]:
    """Return the numbers of the channels that the user chose, or else of those that are ECG."""
    channels, form = contents.channels, contents.form
    if choice is not None and not wants_all(choice):
        return _named(contents, choice)
    named, unknown, other = (
        [k for k, kind in enumerate(kinds) if kind == wanted]
        for wanted in ("ecg", "unknown", "other")
    )
    if contents.unread and not named and choice is None:
        raise InputError(contents.unread)
    if form == "table":
        unknown = [
            k for k in unknown if len(np.unique(channels[k].values[:_INSPECTED_ROWS])) > 4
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
        found = unknown if len(unknown) in (1, len(STANDARD_LEADS)) else []
    else:
        found = unknown if len({channels[k].group for k in unknown}) == 1 else []
    if found:
        return found
    if any(channels[k].recording for k in unknown):
        _check_one_recording(channels, unknown)
    if form == "recorder":
        raise InputError(
            f"none of its channels ({_listed(channels)}) is named as an ECG; pick one with --column"
        )
    raise AmbiguousColumnsError(
        f"cannot tell which column is ECG ({_listed(channels, unknown)}); "
        "name it with --column, or 'all'"
    )


def _unit(channel: Channel, form: str) -> str | None:
    """Read the unit from `ECG [mV]`, `ecg_mv` or a row of units. A bare V names a lead."""
    bracket = re.search(r"[(\[](.*)[)\]]", channel.name)
    ending = re.search(
        r"(?:^|[\s_/,-])((?:[muµμn]|milli|micro)[ _]?v(?:olts?)?|volts?)$", channel.name, re.I
    )
    spellings = [found[1] for found in (bracket, ending) if found and form != "recorder"]
    units = (
        voltage_unit(re.sub(r"[\s_()\[\]]", "", text)) for text in [*spellings, channel.unit or ""]
    )
    return next(filter(None, units), None)


def _sampling_rate(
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
        raise InputError("it does not state its sampling rate; give it with --fs (fs=)")
    return checked_rate(rate)


def _columns_beside(
    contents: Contents, kinds: Sequence[str], numbers: Sequence[int]
) -> list[list[tuple[str, Channel]]]:
    """List the columns that may time the leads, with their kinds, the nearest group first."""
    if contents.form == "recorder":
        return []
    lead = contents.channels[numbers[0]]
    beside = [
        (kinds[k], channel)
        for k, channel in enumerate(contents.channels)
        if k not in numbers and len(channel.values) == len(lead.values)
    ]
    by_shared_depth: dict[int, list[tuple[str, Channel]]] = {}
    for kind, channel in beside:
        parts = zip(f"{channel.group}.".split("."), f"{lead.group}.".split("."), strict=False)
        shared = len(list(takewhile(lambda pair: pair[0] == pair[1], parts)))
        by_shared_depth.setdefault(shared, []).append((kind, channel))
    return [by_shared_depth[depth] for depth in sorted(by_shared_depth, reverse=True)]


def _start(
    contents: Contents, lead: Channel, clocks: Sequence[Channel], fs: float
) -> datetime | None:
    """Take the start from a column of dates, else from the header, else from Unix time stamps."""
    dated, unix = [], []
    for clock in clocks:
        stamps = np.asarray(clock.values[:_INSPECTED_ROWS], dtype=float)
        for row in np.flatnonzero(~np.isnan(stamps))[:1]:
            dated.append(later(clock.origin, stamps[row] - row / fs))
            unix.append(later(from_unix(stamps[row]), -row / fs))
    stated = lead.origin or later(unless_placeholder(contents.start), lead.offset_s)
    return next(filter(None, map(unless_placeholder, [*dated, stated, *unix])), None)


def _markers(contents: Contents, lead: Channel, stretch: float) -> tuple[Marker, ...]:
    """Time the markers from the lead's first sample. They move with it if its rate is overruled."""
    return tuple(
        Marker(float((start_s - lead.offset_s) * stretch), float(duration_s * stretch), label)
        for start_s, duration_s, label in sorted(contents.markers, key=lambda m: m.start_s)
    )


def choose(
    contents: Contents, path: Path | None, fs: float | None, choice: LeadChoice
) -> ChosenSource:
    """Pick the ECG leads and settle their sampling rate, units, gaps and start.

    `path` is None for an object in memory. `fs` and `choice` are the user's, if given.
    """
    kinds = [_kind(channel, contents.form) for channel in contents.channels]
    numbers = chosen_channels(contents, kinds, choice)
    leads, name = [contents.channels[number] for number in numbers], str(path or "the recording")
    _check_one_recording(contents.channels, numbers)
    if len({(lead.fs, len(lead.values), lead.offset_s) for lead in leads}) > 1:
        listed = _listed(contents.channels, numbers)
        raise InputError(
            f"its leads ({listed}) differ in sampling rate, length or start; choose with --column"
        )
    if (rows := len(leads[0].values)) == 0:
        raise InputError("it holds no samples")

    timeline, clocks = None, []
    for columns in _columns_beside(contents, kinds, numbers):
        if timeline := timeline_of(columns):
            clocks = [channel for kind, channel in columns if kind == "time"]
            break
    stated, timed = leads[0].fs, timeline.fs if timeline else None
    if contents.rate_is_nominal and stated and timed:
        stated = timed if abs(timed / stated - 1) <= _LARGEST_DISAGREEMENT else stated
    fs = _sampling_rate(fs, stated, timed, contents.doubt, name)
    samples = rows + (int(timeline.lost.sum()) if timeline else 0)
    recorded = sum(rows if lead.recorded is None else lead.recorded for lead in leads)
    check_gaps(recorded // len(leads), samples, len(leads))
    check_size(samples, len(leads))
    if timeline and (stray_s := timeline.stray / fs) > _LARGEST_STRAY_S:
        warn(f"{name}: its time stamps are uneven, so a beat's time may be off by {stray_s:.1f} s")
    if timeline and timeline.clock_change_s:
        warn(
            f"{name}: its time stamps jump by {timeline.clock_change_s / 60:+g} minutes, as when "
            "the clocks change; the jump was closed, and clock times ignore the change"
        )
    if samples > rows and path is None:
        warn(f"its time stamps show {samples - rows} lost rows; positions count those too")

    names = [lead.name for lead in leads]
    if contents.form != "recorder":  # A column's name may end in its unit.
        names = [re.sub(r"\s*[(\[].*[)\]]\s*$", "", name) for name in names]
    upright_names, signs = made_upright(names)
    markers = _markers(contents, leads[0], (stated or fs) / fs)
    return ChosenSource(
        fs=fs,
        leads=distinct_names(upright_names),
        units=tuple(_unit(lead, contents.form) for lead in leads),
        files=tuple(dict.fromkeys([path.absolute(), *contents.files])) if path else contents.files,
        channels=tuple(numbers),
        samples=samples,
        contents=contents,
        timeline=timeline,
        signs=signs,
        start=_start(contents, leads[0], clocks, fs),
        markers=markers,
        breaks=break_rows(markers, fs, samples) if contents.form == "recorder" else (),
    )


def _is_short(source: Source) -> bool:
    return source.samples * len(source.leads) <= _IN_MEMORY_VALUES


def loaded(source: Source) -> Record:
    """Read all of a source into memory."""
    if isinstance(source, Record):
        return source
    signal = source.piece(0, source.samples)
    if _is_short(source):  # A long recording must read the same whole as it does in pieces.
        signal = without_calibration(signal, source.fs)
    channels = getattr(source, "channels", None)
    return Record(
        signal,
        source.fs,
        source.leads,
        source.units,
        source.files,
        channels,
        source.start,
        source.markers,
    )


def loaded_if_short(source: Source) -> Source:
    return loaded(source) if _is_short(source) else source
