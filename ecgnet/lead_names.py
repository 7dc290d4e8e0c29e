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
    """The indices, with the standard leads in their order. Any other keeps its own place."""
    ranks = {
        k: STANDARD_LEADS.index(name) for k, name in enumerate(map(standard_name, names)) if name
    }
    ordered = iter(sorted(ranks, key=ranks.__getitem__))
    return [next(ordered) if k in ranks else k for k in range(len(names))]
