"""The names of the twelve standard leads, and their order."""

import re
from collections.abc import Sequence
from functools import lru_cache

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# The lead numbers of SCP-ECG, which ISO/IEEE 11073, DICOM and FHIR share.
LEAD_OF_CODE = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 65: "-aVR"}
LEAD_OF_CODE |= {2 + number: f"V{number}" for number in range(1, 7)}

_NAME = re.compile(r"(?:(?:mdc|ecg|ekg|lead)[\W_]*)*(\w+)", re.IGNORECASE)
# The dash of "ECG-aVR" or "ECG - aVR" is a hyphen, and that of "ECG -aVR" a minus sign.
_MINUS = re.compile(
    r"(?<![^\s_:-])(?:[-−–](?=[a-z])|\([-−–]\) ?|(?:minus|neg|inv(?:erted)?)[ _]?)"
    r"|^[-−–] |[ _]?(?:neg|inv(?:erted)?)$",
    re.IGNORECASE,
)
_BY_LOWER_CASE = {name.lower(): name for name in STANDARD_LEADS}


def upright_name(name: str) -> str | None:
    """Return "aVR" for "-aVR", and so for any inverted standard lead. Other names give None."""
    upright, signs = _MINUS.subn("", name.strip())
    return upright if signs == 1 and standard_name(upright) else None


@lru_cache(maxsize=256)
def standard_name(name: str) -> str | None:
    """Return which of `STANDARD_LEADS` a name such as "ii" or "ECG aVR" stands for, if any."""
    found = _NAME.fullmatch(name.strip())
    return _BY_LOWER_CASE.get(found[1].lower()) if found and not _MINUS.search(name) else None


def made_upright(names: Sequence[str]) -> tuple[tuple[str, ...], list[float]]:
    """Return names and signs that turn each inverted lead into its standard one, if that is absent.

    The Cabrera order shows -aVR, and machines store it so.
    """
    present = set(map(standard_name, names))
    uprights = [upright_name(name) for name in names]
    uprights = [name if name and standard_name(name) not in present else None for name in uprights]
    return (
        tuple(upright or name for upright, name in zip(uprights, names, strict=True)),
        [-1.0 if upright else 1.0 for upright in uprights],
    )


def standard_order(names: Sequence[str]) -> list[int]:
    """Return the indices with the standard leads in their order. Any other keeps its own place."""
    ranks = {
        k: STANDARD_LEADS.index(name) for k, name in enumerate(map(standard_name, names)) if name
    }
    ordered = iter(sorted(ranks, key=ranks.__getitem__))
    return [next(ordered) if k in ranks else k for k in range(len(names))]
