"""Telling ECG from time and from other sensors, by a channel's name."""

import re
import unicodedata
from collections.abc import Sequence

from ecgnet.errors import InputError
from ecgnet.record import LeadChoice, distinct_names, lead_indices

_ECG = re.compile(r"e[ck]g|cardiogram|kardiogram|экг|心电|心電")
_LEAD = re.compile(
    r"(lead|ableitung|derivation)\w*|ml(i{1,3}|[123])|d?i{1,3}|av[rlf]|v[1-9]r?|(mv|mcl|cm|cc|cs)\d"
)
_TIME = re.compile(
    r"\w*(time|zeit)\w*|elapsed|clock|date|datum|temps|tiempo|tempo|tijd|czas|epoch|utc|ts?|"
    r"(milli|micro|nano)?(s|secs?|seconds?)|[mun]s(ec)?|время"
)
_OTHER = re.compile(
    r"(acc|gyr|magn|resp|temp|press|pleth|puls|batter|mark|event|trig|annot|label|stat|qual|flag|"
    r"peak|beat|rhythm|class|flow|thor|abdo|snor|imp|activ|posit|light|sound|breath|phase|rate)\w*|"
    r"(eeg|eog|emg|eda|gsr|ppg|pcg|scg|bcg|icg|bvp|rsp|spo|sao|co|hr|hrv|rr|rri|ibi|bpm|bp|abp|art|"
    r"cvp|pap|icp|nibp|sqi|snr|rssi|off|loff|ir|red|green|mag|[agm][xyz])\d?"
)
_SINGLE_LEADS = ("v", "mcl")


def words(name: str) -> list[str]:
    """The words of a name, in lower case and without accents or its unit in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare).lower().replace("µ", "u")
    plain = unicodedata.normalize("NFKD", spaced.replace("μ", "u"))
    return re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))


def mentions_ecg(name: str) -> bool:
    return _ECG.search(name.lower()) is not None


def kind_of(name: str) -> str:
    """One of ecg, time, other and unknown."""
    parts = words(name)
    if any(_TIME.fullmatch(word) for word in parts if len(word) > 3 or word == parts[0]):
        return "time"
    if any(_OTHER.fullmatch(word) for word in parts):
        return "other"
    is_lead = any(map(_LEAD.fullmatch, parts)) or name.strip().lower() in _SINGLE_LEADS
    return "ecg" if is_lead or mentions_ecg(name) else "unknown"


def chosen_columns(names: Sequence[str], columns: LeadChoice) -> list[int]:
    return lead_indices(distinct_names(names), columns)


def wants_all(columns: LeadChoice) -> bool:
    return columns == "all" or (isinstance(columns, list | tuple) and list(columns) == ["all"])


def ecg_channels(names: Sequence[str], columns: LeadChoice) -> list[int]:
    """Of a recorder's channels, those named as ECG, or else all that are not named as other."""
    if columns is not None:
        return chosen_columns(names, None if wants_all(columns) else columns)
    kinds = [kind_of(name) for name in names]
    # Among leads an unfamiliar name is one more lead; beside "ECG", or another sensor, it is none.
    mixed = "other" in kinds or any(map(mentions_ecg, names))
    wanted = ("ecg",) if "ecg" in kinds and mixed else ("ecg", "unknown")
    if found := [index for index, kind in enumerate(kinds) if kind in wanted]:
        return found
    raise InputError(
        f"none of its channels ({', '.join(names[:12])}) is ECG by name; pick one with --column"
    )
