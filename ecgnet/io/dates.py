"""When a recording starts: dates as files write them, less the placeholders of anonymisers."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache

from dateutil import parser

from ecgnet.errors import InputError
from ecgnet.io.channels import words

DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{4}"
# Z, UTC, +01, +0100, +01:00, UTC+1 or (GMT+01:00). What goes on with digits is another time.
ZONE = (
    r"\(?(?:(?:utc|gmt) ?[-+−]\d\d?(?::?\d\d)?|[-+−]\d\d(?::?\d\d)?|(?:z|utc|gmt)\b)"
    r"(?![:.]?\d)\)?"
)
_TIME = r"\d\d?:\d\d?(?::\d\d?(?:\.\d+|,\d{3}\b)?)?(?: ?[ap]m\b)?"
_MOMENTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?<!\d)(?P<date>{DATE})[T_ ,;\t]+(?P<time>{_TIME})(?: ?(?P<zone>{ZONE}))?",
        # As JavaScript writes it, and as Java and C do, with the year last.
        rf"\b(?P<date>[a-z]{{3,9}} \d\d?,? \d{{4}}),? (?P<time>{_TIME})(?: ?(?P<zone>{ZONE}))?",
        rf"\b(?P<date>[a-z]{{3}} +\d\d?) (?P<time>{_TIME})(?: (?P<zone>{ZONE})| [a-z]{{3,5}})?"
        r" (?P<year>\d{4})\b",
    )
]
_NAMES_THE_START = re.compile(r"start|begin|record|acqui|aufzeichn|aufnahme|enregistr|registr")
_NAMES_ANOTHER_DATE = re.compile(
    r"birth|\bdob\b|geburt|naiss|nacim|nascita|\bend|stop|export|print|modif|creat|updat|calib|sync"
)
# Clocks that were never set, and anonymisers, give New Year's Day of these years.
_PLACEHOLDER_YEARS = (1970, 1980, 1985, 2000, 2001)
_REAL_DAYS = (date(1970, 1, 1), date(2999, 1, 1))
_UNIX_SECONDS = (1e9, 4e9)  # From 2001 to 2096. No count from a recording's start is so large.


def unless_placeholder(start: datetime | None) -> datetime | None:
    """Return `start`, or None if it is a date that stands for an unknown or a hidden one."""
    if start is None or not _REAL_DAYS[0] <= start.date() < _REAL_DAYS[1]:
        return None
    is_placeholder = (start.month, start.day) == (1, 1) and start.year in _PLACEHOLDER_YEARS
    return None if is_placeholder else start


def checked_start(start: datetime | str | None) -> datetime | None:
    """Turn the start that a user gives into a `datetime`."""
    if start is None or isinstance(start, datetime):
        return start
    try:
        return datetime.fromisoformat(start.strip())
    except (ValueError, AttributeError):
        raise InputError(
            f"start is {start!r}; give an ISO 8601 time, such as 2024-03-15T09:30:00+01:00"
        ) from None


def in_format(text: str, pattern: str) -> datetime | None:
    """Parse a date of a known layout. A wrong date is no reason to refuse the samples."""
    try:
        return datetime.strptime(text, pattern)
    except ValueError:
        return None


@lru_cache(maxsize=16)
def zone_minutes(zone: str) -> int:
    """Return how far a match of `ZONE` is ahead of UTC."""
    if not (found := re.search(r"([-+−])(\d\d??):?(\d\d)?\)?$", zone)):
        return 0
    return (60 * int(found[2]) + int(found[3] or 0)) * (1 if found[1] == "+" else -1)


def with_plain_zone(text: str) -> str:
    """Write GMT+0100 as +0100, since dateutil and pandas take it to be an hour behind UTC."""
    return re.sub(r"\(?(?:UTC|GMT) ?([-+][\d:]+).*", r"\1", text, flags=re.IGNORECASE)


def moment_in(text: str) -> datetime | None:
    """Find a date with a time of day in `text`. 03/04/2024 may be either of two, and is none."""
    if not (found := next(filter(None, (form.search(text) for form in _MOMENTS)), None)):
        return None
    day = f"{found['date']} {found.groupdict().get('year', '')}"
    day_first = [False] if day[:4].isdecimal() else [True] if "." in day else [True, False]
    try:
        readings = {parser.parse(f"{day} {found['time']}", dayfirst=first) for first in day_first}
        zone = timezone(timedelta(minutes=zone_minutes(found["zone"]))) if found["zone"] else None
    except (ValueError, OverflowError):
        return None
    return readings.pop().replace(tzinfo=zone) if len(readings) == 1 else None


def from_unix(stamp: float) -> datetime | None:
    """Read seconds, milliseconds, microseconds or nanoseconds since 1970, if `stamp` is such."""
    low, high = _UNIX_SECONDS
    fitting = [stamp / per_s for per_s in (1, 1e3, 1e6, 1e9) if low <= stamp / per_s <= high]
    return datetime.fromtimestamp(fitting[0], UTC) if fitting else None


def later(start: datetime | None, seconds: float) -> datetime | None:
    """Add `seconds` to a start that may be unknown."""
    try:
        return start and start + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        return None


def stated_start(fields: Iterable[tuple[str, str]]) -> datetime | None:
    """Find the start among the keys and values of a header, if they state just one."""
    keyed = {" ".join(words(key)): value for key, value in fields}
    keyed = {key: value for key, value in keyed.items() if not _NAMES_ANOTHER_DATE.search(key)}
    for key, value in list(keyed.items()):
        if "date" in key and (time := keyed.get(key.replace("date", "time"))):
            keyed[key] = f"{value} {time}"
    moments = {key: moment for key, value in keyed.items() if (moment := moment_in(value))}
    named = {moment for key, moment in moments.items() if _NAMES_THE_START.search(key)}
    candidates = named or set(moments.values())
    return candidates.pop() if len(candidates) == 1 else None
