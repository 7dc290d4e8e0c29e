"""The rules by which a reading confirms an alarm."""

from dataclasses import replace

import numpy as np
import pytest

from ecgnet.datasets.diagnoses import Alarm
from ecgnet.evaluation.alarms import is_confirmed
from ecgnet.evaluation.reading import Reading


def confirms(kind, types="", bpm=60, stop_s=119, **episodes):
    """With beats of `types` up to `stop_s`, in a record at 1 Hz whose alarm sounds at 120 s."""
    times_s = stop_s - 60 / bpm * np.arange(len(types))[::-1]
    spans = {name: np.array([span], float) for name, span in episodes.items()}
    reading = Reading(times_s, np.array([*types], "U1"), episodes=spans)
    return is_confirmed(Alarm(kind, True, 30), reading, 1, 150)


@pytest.mark.parametrize(
    ("span", "confirmed"),
    [((101, 105), True), ((110, 113), False), ((95, 103), False), ((121, 140), False)],
)
def test_asystole_needs_a_long_pause_that_reaches_into_the_window(span, confirmed):
    assert confirms("asystole", pause=span) == confirms("bradycardia", pause=span) == confirmed


def test_rates_need_enough_beats():
    assert confirms("bradycardia", "N" * 5, 45) and confirms("tachycardia", "N" * 17, 131)
    assert not confirms("bradycardia", "N" * 4, 45) and not confirms("bradycardia", "N" * 9, 47)
    assert not confirms("tachycardia", "N" * 16, 131) and not confirms("tachycardia", "N" * 30, 129)


@pytest.mark.parametrize(
    ("types", "bpm", "stop_s", "confirmed"),
    [
        ("NVVVVN", 96, 119, True),
        ("VVVV", 96, 119, True),
        ("VVVNVVV", 150, 119, False),
        ("VVVVV", 94, 119, False),
        ("VVVVV", 150, 103, False),
    ],
)
def test_ventricular_tachycardia_needs_four_fast_beats_in_a_row(types, bpm, stop_s, confirmed):
    assert confirms("ventricular tachycardia", types, bpm, stop_s) == confirmed
    assert confirms("ventricular tachycardia", types, bpm, stop_s, vf=(110, 112))


def test_beats_around_unreadable_signal_are_no_bradycardia():
    times_s, alarm = np.array([105.0, 106, 107, 117, 118, 119]), Alarm("bradycardia", True, 30)
    clear = Reading(times_s, np.full(6, "N"))
    unreadable = replace(clear, unreadable=np.array([[108.0, 116]]))
    assert is_confirmed(alarm, clear, 1, 150) and not is_confirmed(alarm, unreadable, 1, 150)
