"""The scores of rhythms, on readings small enough to work out by hand, at 100 Hz."""

from types import SimpleNamespace

import numpy as np
import pytest

import ecgnet
from ecgnet.datasets.diagnoses import Alarm, Diagnosis
from ecgnet.datasets.labels import parse_marks
from ecgnet.evaluation.predictors import Predictor
from ecgnet.evaluation.reading import Reading
from ecgnet.evaluation.rhythm import count_rhythm, rhythm_scores


def reading(types="NNNN", unreadable=(), first_lead=None, **episodes):
    """A beat each second from the first on, and episodes as lists of start and stop in seconds."""
    spans = {kind: 100.0 * np.reshape(rows, (-1, 2)) for kind, rows in episodes.items()}
    return Reading(
        100.0 * np.arange(1, len(types) + 1),
        np.array([*types]),
        fibrillation=spans.get("af", np.empty((0, 2))),
        paced=np.zeros(len(types), bool),
        unreadable=100.0 * np.reshape(unreadable, (-1, 2)),
        episodes=spans,
        first_lead=first_lead,
    )


def entry(found, beats=None, rhythms=None, **diagnosis):
    """A record of 20 s, with what the method will be said to have `found` in it."""
    return SimpleNamespace(
        **{"database": "own", "name": "a", "subgroup": "", "species": "human", "found": found},
        description=SimpleNamespace(
            other_annotators={}, rhythm_annotator=rhythms, typed_beats=True
        ),
        read=lambda: ecgnet.read(np.zeros(2000), 100),
        diagnosis=lambda: Diagnosis("", **diagnosis),
        beat_labels=lambda annotator: beats,
        rhythm_labels=lambda: rhythms,
    )


def scores(*entries):
    method = Predictor("given", None, read=lambda entry, record: entry.found)
    return rhythm_scores(count_rhythm([method], entries)).set_index("measure")


def test_the_first_lead_and_all_leads_are_scored_apart():
    labels = parse_marks(np.array([100, 200, 300, 400]), list("NVVN"))
    found = scores(entry(reading("NVVN", first_lead=reading("NVNN")), labels))
    assert found.loc[["V beats", "V beats, all leads"], "se"].tolist() == [50, 100]


def test_a_record_is_in_af_if_over_half_of_it_is():
    found = scores(
        entry(reading(af=[0, 11]), fibrillation=True),
        entry(reading(af=[0, 9]), fibrillation=True),
        entry(reading(af=[3, 8]), fibrillation=False),
    )
    assert found.loc["AF records", ["se", "ppv"]].tolist() == [50, 100]


def test_ventricular_time_is_named_lost_or_neither():
    rhythms = parse_marks(np.array([0, 500, 1500]), ["+"] * 3, ["(N", "(VT", "(NOISE"])
    given = reading(unreadable=[10, 12], ventricular_run=[4, 8], vf=[[8, 11], [16, 20]])
    found = scores(entry(given, rhythms=rhythms))
    named, lost = (found.loc[f"ventricular seconds, {name}"] for name in ("named", "lost"))
    assert (named["se"], named["false_percent"], lost["se"]) == pytest.approx((60, 20, 10))


def test_a_missed_alarm_costs_five_false_ones():
    pause, true, false = (
        reading(pause=[10, 15]),
        *(Alarm("asystole", it, 0) for it in (True, False)),
    )
    cases = [(pause, true), (reading(), true), (pause, false), *[(reading(), false)] * 3]
    found = scores(*(entry(given, alarm=alarm) for given, alarm in cases))
    assert found.loc["alarms", "challenge_score"] == 100 * 4 / (4 + 1 + 5)


def test_every_finding_in_a_healthy_person_is_false():
    found = scores(entry(reading("NSNVNNNN", av_block=[2, 5]), healthy=True))
    assert found.loc["ectopic beats in health", "false_percent"] == 25
    assert found.loc["episode seconds in health", "false"] == 3
