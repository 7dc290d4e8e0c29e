"""Reads the lines above the data: the sampling rate, the units and the column names."""

import json
import re
from datetime import datetime
from itertools import compress
from typing import Any, NamedTuple

from ecgnet.core.record import FS_RANGE_HZ, voltage_unit
from ecgnet.errors import InputError
from ecgnet.io.channels import kind_of, words
from ecgnet.io.clocks import seconds_in
from ecgnet.io.dates import stated_start
from ecgnet.io.text.layout import Layout, is_comment

_RATE_KEY = re.compile(
    r"\b(fs|sr|sps|s ?freq|s ?rate|samp\w* ?(rate|freq\w*|per sec\w*)|"
    r"(mess|abtast)(rate|frequenz)|\w*(echantillon|muestreo|campionamento|amostragem)\w*)\b"
)
_PERIOD_KEY = re.compile(r"^(samp\w* ?)?(interval|period)\b|^(dt|time ?step)\b")
_NOT_THE_RATE = re.compile(r"filt|pass|notch|mains|line|netz|band|cut|heart|puls|\b[hl]pf?\b")
_PERSONAL = re.compile(
    r"name|nom\w*|patient\w*|subject|id|mrn|dob|\w*birth\w*|geburt\w*|date of birth"
)
_KEY = re.compile(r"units?|einheit|unite|unidad|unita|lead|ableitung|derivation|derivacion|labels?")
_NUMBER_IN_TEXT = r"(?<![\w.])(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_HERTZ = r"[\s\"']*(k)?(?:hz|hertz\w*|herz|sps|samples?(?:/| per )s|гц|赫|ヘルツ)"
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|h*:?m+:s+\S*|counts?|adu|a\.?u\.?|raw|adc|lsb|g|bpm|%|-|")


class Preamble(NamedTuple):
    names: list[str]
    units: list[str | None]
    fs: float | None
    doubt: str | None = None
    start: datetime | None = None


def names_a_rate(text: str) -> bool:
    key = " ".join(words(text))
    return key in ("freq", "frequency", "rate", "hz") or _RATE_KEY.search(key) is not None


def _rate(number: str, kilo: bool) -> float:
    """Parse a sampling rate. `512,000` is 512 and `1,000` is 1000, the only plausible readings."""
    whole, _, part = number.replace(",", ".").rpartition(".")
    value = float(f"{whole.replace('.', '')}.{part}" if whole else part) * (1000 if kilo else 1)
    return value * 1000 if whole and len(part) == 3 and value < FS_RANGE_HZ[0] else value


def rate_in(text: str) -> float | None:
    """Parse the value of a key that names the rate, such as `360`, `360 Hz` or `0.5 kHz`."""
    found = re.fullmatch(rf"{_NUMBER_IN_TEXT}({_HERTZ})?", text.strip("\"'[] ").lower())
    return _rate(found[1], bool(found[3])) if found else None


def _stated_rates(lines: list[str]) -> set[float]:
    """Find the rates under a known key, or else whatever is given in hertz, in any language."""
    keyed, in_hertz = {}, {}
    for line in re.split(r"\n|[,;]\s(?=\D)", "\n".join(lines).lower()):
        since = 0
        for found in re.finditer(_NUMBER_IN_TEXT, line):
            key, rest, since = line[since : found.start()], line[found.end() :], found.end()
            hertz = re.match(_HERTZ, rest)
            if names_a_rate(key) or (_RATE_KEY.search(key) and not _NOT_THE_RATE.search(key)):
                keyed[_rate(found[1], bool(hertz and hertz[1]) or "khz" in key)] = key
            elif _PERIOD_KEY.search(" ".join(words(key))) or re.match(r"\s*\w+/sample", rest):
                period = float(found[1].replace(",", ".")) * (seconds_in(f"{key} {rest}") or 0)
                keyed |= {round(1 / period, 6): key} if period else {}
            elif hertz and not _NOT_THE_RATE.search(line):
                in_hertz[_rate(found[1], bool(hertz[1]))] = key
    rates = keyed or {rate: key for rate, key in in_hertz.items() if rate > 60}
    of_ecg = {rate for rate, key in rates.items() if re.search("e[ck]g", key)}
    return of_ecg or {rate for rate, key in rates.items() if rate >= FS_RANGE_HZ[0]}


def _json_columns(lines: list[str]) -> list[str]:
    """Return the column names from an OpenSignals header, with sensor names for its inputs."""
    for line in lines:
        try:
            devices: Any = json.loads(line[line.index("{") :].lower())
            return [
                dict(zip(device["label"], device["sensor"], strict=False)).get(name, name).upper()
                for device in sorted(devices.values(), key=lambda device: device.get("position", 0))
                for name in device["column"]
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            continue
    return []


def _key_and_value(line: str) -> tuple[str, str]:
    key, *value = re.split(r"\s*(?::=|[:=,;\t|])\s*", line.strip('#%/ "'), maxsplit=1)
    return " ".join(words(key)), "".join(value).strip("\"',;\t| ")


def _start(lines: list[str]) -> datetime | None:
    in_json = re.findall(r'"([^"]+)": ?"([^"]*)"', "\n".join(lines))
    return stated_start([*(_key_and_value(line) for line in lines if "{" not in line), *in_json])


def _is_unit(cell: str) -> bool:
    plain = cell.lower()
    is_time = " " not in plain and "_" not in plain and seconds_in(plain)
    return bool(voltage_unit(plain) or is_time or _UNIT_CELL.fullmatch(plain))


def _lone_name(line: str) -> str:
    """Name a single column from the line above it, dropping what may name the patient."""
    kind, unit = kind_of(line), re.search(r"\b[muµμn]?v\W*$", line.replace("_", " "), re.IGNORECASE)
    if kind != "unknown" and len(words(line)) <= 2:
        return line
    name = "ECG" if kind == "ecg" else ""
    return f"{name} [{unit[0].strip(')] ')}]" if unit else name


def _header_rows(layout: Layout) -> tuple[list[str], list[str]]:
    """Find the row of names and the row of units just above the data. Either may be empty."""
    width = len(layout.numeric)
    units: list[str] = []
    for line in [line for line in layout.preamble if re.search(r"\w", line)][:-4:-1]:
        key, value = _key_and_value(line)
        if _KEY.fullmatch(key) and value and sum(map(bool, map(layout.column, range(width)))) == 1:
            continue
        if names_a_rate(key) and value[:1].isdigit():
            continue
        text = line.lstrip("#%/ ") if is_comment(line) else line
        if layout.separator == " ":
            text = re.sub(r"(?<=\w) (?=[(\[])|(?<=lead) ", "", text, flags=re.I)
        cells = layout.split(text)
        while len(cells) > width and not cells[-1]:
            cells.pop()
        fits = layout.fewest <= len(cells) <= layout.most
        if not fits or (_PERSONAL.fullmatch(key) and width <= 2 and kind_of(cells[-1]) != "ecg"):
            continue
        cells = (cells + [""] * width)[:width]
        over_numbers = list(compress(cells, layout.numeric))
        named = "ecg" in map(kind_of, cells) and not any(map(voltage_unit, cells))
        if not units and not named and 2 * sum(map(_is_unit, over_numbers)) > len(over_numbers):
            units = cells
        elif not is_comment(line) or any(kind_of(cell) != "unknown" for cell in cells):
            return ([_lone_name(cells[0])] if width == 1 else cells), units
    return units, units


def read_preamble(layout: Layout, need_rate: bool = False) -> Preamble:
    width = len(layout.numeric)
    names, units = _header_rows(layout)
    if listed := _json_columns(layout.preamble):
        names = (listed + [""] * width)[:width]
    unit = None
    for key, value in map(_key_and_value, layout.preamble):
        if _KEY.fullmatch(key) and (named := voltage_unit(re.split("[,;\t]", value)[0])):
            unit = named
        elif _KEY.fullmatch(key) and value and (names == units or not any(names)):
            listed = [value] if layout.fewest == 1 else re.split(r"[\t,;]\s*|\s+", value)
            names = listed if len(listed) == layout.fewest else names
    rates = _stated_rates(layout.preamble)
    for index, name in enumerate(names):
        if names_a_rate(name):
            values = {rate_in(row[index]) for row in layout.rows if index < len(row)} - {None}
            rates |= set(filter(None, values)) if len(values) == 1 else set()
    stated = " and ".join(f"{rate:g}" for rate in sorted(rates))
    doubt = f"it states sampling rates of {stated} Hz" if len(rates) > 1 else None
    if doubt and need_rate:
        raise InputError(f"{doubt}; choose with --fs")
    return Preamble(
        (names + [""] * width)[:width],
        [cell or unit for cell in units or [""] * width],
        rates.pop() if len(rates) == 1 else None,
        doubt,
        _start(layout.preamble),
    )
