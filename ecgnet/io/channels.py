"""Telling ECG from time and from other sensors, by a channel's name."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from ecgnet.core.lead_names import upright_name
from ecgnet.core.record import LeadChoice, distinct_names, lead_indices

_ECG = re.compile(r"e[ck]g|cardiogram|kardiogram|экг|心电|心電")
_LEAD = re.compile(r"(lead|ableitung|derivation)\w*|ml(i{1,3}|\d)|av[rlf]|(mv|mcl|cm|cc|cs)\d")
# These name a lead only where the rest of the name says nothing else: "Leg I" is none.
_BARE_LEAD = re.compile(r"d?i{1,3}|d[123]|v[1-9]r?")
_FILLER = re.compile(
    r"\d+|ch(an(nel)?)?\d*|[mun]?v|raw|filt\w*|sig\w*|limb|chest|mod\w*|ref|mdc|data"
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
# Recorders put these before an ECG's name too, as in "EEG EKG1-REF" and "Thorax ECG".
_INPUT_OR_PLACE = re.compile(r"(eeg|emg|eog)\d?|(thor|abdo)\w*")
# The 10-20 system, less C1 to C6, which are chest leads too; and the places of a sleep study.
_HEAD = re.compile(r"(fp|af|f[ct]?|cp|tp?|po?|o)(z|[1-9]|10)|cz|[lr]oc|leg\w*|chin\w*|tib\w*|nasal")
_SUBJECT = re.compile(r"(subj(ect)?|patient|participant|proband) ?(id|no|nr|number|name|code)?")
_SINGLE_LEADS = (["v"], ["mcl"])


def words(name: str) -> list[str]:
    """Split a name into lower-case words, without accents or its unit in brackets."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", name)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", bare).lower().replace("µ", "u")
    plain = unicodedata.normalize("NFKD", spaced.replace("μ", "u"))
    return re.findall(r"[^\W_]+", "".join(c for c in plain if not unicodedata.combining(c)))


def mentions_ecg(name: str) -> bool:
    return _ECG.search(name.lower()) is not None


@lru_cache(maxsize=256)
def kind_of(name: str) -> str:
    """Tell from a channel's name whether it is ecg, time, other or unknown."""
    parts = words(upright_name(name) or name)
    if any(_TIME.fullmatch(word) for word in parts if len(word) > 3 or word == parts[0]):
        return "time"
    others = [word for word in parts if _OTHER.fullmatch(word)]
    if mentions_ecg(name):
        return "ecg" if all(map(_INPUT_OR_PLACE.fullmatch, others)) else "other"
    if others or on_the_head(name):
        return "other"
    bare = [word for word in parts if not _FILLER.fullmatch(word)]
    is_lead = any(map(_LEAD.fullmatch, parts)) or (bare and all(map(_BARE_LEAD.fullmatch, bare)))
    return "ecg" if is_lead or parts in _SINGLE_LEADS else "unknown"


def names_a_subject(name: str) -> bool:
    return _SUBJECT.fullmatch(" ".join(words(name))) is not None


def on_the_head(name: str) -> bool:
    parts = words(name)
    return any(map(_HEAD.fullmatch, parts)) or bool(re.fullmatch(r"c\d [am][12]", " ".join(parts)))


def chosen_columns(names: Sequence[str], columns: LeadChoice) -> list[int]:
    return lead_indices(distinct_names(names), columns)


def wants_all(columns: LeadChoice) -> bool:
    return columns == "all" or (isinstance(columns, list | tuple) and list(columns) == ["all"])
