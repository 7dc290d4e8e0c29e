"""The names of the twelve standard leads, and their order."""

import re
from collections.abc import Sequence

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_NAME = re.compile(r"(?:(?:mdc|ecg|ekg|lead)[\W_]*)*(\w+)", re.IGNORECASE)
_BY_LOWER_CASE = {name.lower(): name for name in STANDARD_LEADS}


def standard_name(name: str) -> str | None:
    """Which of `STANDARD_LEADS` a name such as "ii" or "ECG aVR" stands for, if any."""
    found = _NAME.fullmatch(name.strip())
    return _BY_LOWER_CASE.get(found[1].lower()) if found else None


def standard_order(names: Sequence[str]) -> list[int]:
    """The indices of the standard leads in their order, and then of any others in their own."""
    places = {name: place for place, name in enumerate(STANDARD_LEADS)}
    return sorted(range(len(names)), key=lambda k: places.get(standard_name(names[k]) or "", 12))
