"""Whole numbers as short text, which `numbersOf` in `templates/report.js` reads.

Each is the step from the one before, as in source maps: five bits a character, the lowest first,
and a sixth bit that says whether more follow. The code 0 is NaN.
"""

import numpy as np

_FIRST_CHARACTER = 63  # From "?" to "~" there is no character that HTML minds.
_SIGNAL_LEVELS = 1000  # Over a lead's usual range: the viewer scales each view to fit.
_LARGEST_LEVEL = 2**30
_AT_A_TIME = 2**16


def as_text(values: np.ndarray) -> str:
    """Return the text of `values`, which are whole or NaN."""
    parts, last = [], 0
    for start in range(0, len(values), _AT_A_TIME):
        part = values[start : start + _AT_A_TIME]
        known, codes = np.isfinite(part), np.zeros(len(part), np.int64)
        steps = np.diff(part[known].astype(np.int64), prepend=last)
        codes[known], last = 2 * np.abs(steps) + (steps >= 0), last + steps.sum()
        rests = codes[:, None] >> (5 * np.arange(int(codes.max()).bit_length() // 5 + 1))
        needed = (rests > 0) | (np.arange(rests.shape[1]) == 0)
        characters = _FIRST_CHARACTER + rests % 32 + 32 * (rests >= 32)
        parts.append(characters[needed].astype(np.uint8).tobytes().decode())
    return "".join(parts)


def samples_as_text(samples: np.ndarray) -> str:
    """Return the text of a signal, on a scale of its own."""
    known = samples[np.isfinite(samples)]
    low, high = np.percentile(known, [0.2, 99.8]) if len(known) else (0, 0)
    scale = high - low or (np.ptp(known) if len(known) else 0) or 1
    levels = np.round((samples - low) * (_SIGNAL_LEVELS / scale))
    return as_text(levels.clip(-_LARGEST_LEVEL, _LARGEST_LEVEL))
