"""Whether a reading confirms a bedside monitor's alarm, as defined for the CinC 2015 challenge."""

import numpy as np

from ecgnet.datasets.diagnoses import ALARM_WINDOW_S, Alarm
from ecgnet.evaluation.reading import Reading

MISSED_ALARM_COST = 5
_ASYSTOLE_S = 3.5


def _rates_bpm(times_s: np.ndarray, beats: int) -> np.ndarray:
    """The rate over each `beats` successive beats."""
    return 60 * (beats - 1) / (times_s[beats - 1 :] - times_s[: max(len(times_s) - beats + 1, 0)])


def is_confirmed(alarm: Alarm, reading: Reading, fs: float, samples: int) -> bool:
    """By what `reading` has in the 16 s before the alarm."""
    assert reading.r_peaks is not None and reading.types is not None
    stop_s = samples / fs - alarm.before_end_s
    start_s, times_s = stop_s - ALARM_WINDOW_S, reading.r_peaks / fs

    def lengths_s(kind: str) -> np.ndarray:
        starts, stops = reading.spans_of(kind).T / fs
        return (stops - starts)[(starts < stop_s) & (stops > start_s)]

    inside = (times_s >= start_s) & (times_s < stop_s)
    times_s, ventricular = times_s[inside], reading.types[inside] == "V"
    asystole, vf = (lengths_s("pause") >= _ASYSTOLE_S).any(), len(lengths_s("vf")) > 0
    # Beats on either side of unreadable signal are not successive.
    spans = np.split(times_s, times_s.searchsorted(np.ravel(reading.unreadable)[::2] / fs))
    runs = np.split(times_s, np.flatnonzero(np.diff(ventricular)) + 1)[
        1 - ventricular[:1].sum() :: 2
    ]
    confirmed = {
        "asystole": asystole,
        "bradycardia": asystole or any((_rates_bpm(span, 5) < 46).any() for span in spans),
        "tachycardia": (_rates_bpm(times_s, 17) > 130).any(),
        "ventricular tachycardia": vf or any((_rates_bpm(run, 4) > 95).any() for run in runs),
        "ventricular fibrillation": vf,
    }
    return bool(confirmed[alarm.kind])
