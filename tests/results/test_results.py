import numpy as np
import pytest
from ecgnet.results.ordering import in_order
from hypothesis import given, settings
from hypothesis import strategies as st

import ecgnet
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.datasets.simulator import simulate
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.unusable import Stretch
from ecgnet.results import multilead

R = POINTS.index("r_peak")
position = st.one_of(st.floats(-20, 220), st.just(np.nan))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.lists(position, min_size=11, max_size=11), max_size=6))
def test_whatever_a_method_returns_ends_in_range_and_in_order(rows):
    points = np.array(rows).reshape(-1, 11)
    found = in_order(LeadWaves(points, np.ones((len(points), 3))), 200).points
    assert not np.isnan(found[:, R]).any() and (np.diff(found[:, R]) > 0).all()
    for row in found:
        present = row[~np.isnan(row)]
        assert (np.diff(present) >= 0).all() and (present % 1 == 0).all()
        assert present.min() > 0 and present.max() < 199
    assert not (found[:-1, POINTS.index("t_offset")] > found[1:, POINTS.index("qrs_onset")]).any()


def lead(*r_peaks, onset=10):
    r = np.array(r_peaks, dtype=float)
    return LeadWaves.from_points(r, qrs_onset=r - onset, qrs_offset=r + 10)


def corrected(leads, correction, unusable=None):
    found = multilead.correct(leads, unusable or [[]] * len(leads), 250, correction)
    return [waves["r_peak"].tolist() for waves in found]


def test_emrich_drops_the_rare_and_fills_in_the_common():
    leads = [lead(100, 300, 500), lead(102, 300), lead(104), lead(106), lead(), lead()]
    assert corrected(leads, "emrich") == [[100, 300], [102, 300], [104], [106], [103], [103]]


def test_of_two_leads_both_get_the_mean_of_whatever_either_sees():
    assert corrected([lead(100, 300), lead(104, 500)], "emrich") == [[102, 300, 500]] * 2


def test_a_lead_that_is_off_is_given_nothing():
    off = [[], [], [Stretch(0, 200, "flat")]]
    assert corrected([lead(100), lead(100), lead()], "emrich", off) == [[100], [100], []]


def test_the_majority_drops_a_beat_that_half_of_the_leads_see():
    leads = [lead(100, 300), lead(100, 300), lead(100), lead()]
    assert corrected(leads, "majority") == [[100], [100], [100], []]


@pytest.mark.parametrize("bad_onset", [-5, 14, 60])
def test_one_bad_lead_cannot_move_a_global_bound(bad_onset):
    leads = [lead(100, onset=onset) for onset in (9, 10, 11, 12, 12)] + [
        lead(100, 400, onset=bad_onset)
    ]
    beats, votes = multilead.consensus(leads, [[]] * 6, 250)
    assert beats["qrs_onset"].tolist() == [88] and votes.tolist() == [6]


@pytest.mark.parametrize("method", list(DELINEATORS))
@pytest.mark.parametrize("correction", ["emrich", "majority"])
def test_every_method_is_corrected_by_the_other_leads(method, correction):
    record, labels = simulate(12, seed=1)
    ecg, other = record.signal[:, 0], simulate(12, bpm=47, seed=9)[0].signal[:, 0]
    leads = np.column_stack([ecg, -ecg, 2 * ecg, 0.5 * ecg, other])
    # The assessment takes all leads to be of one heart, and the last one is not.
    result = ecgnet.delineate(leads, 250, method, correction=correction, assess=False)
    assert np.abs(result.lead_waves(4)["r_peak"][:, None] - labels.r_peaks).min(axis=1).max() < 40
    assert abs(len(result.consensus) - len(labels.r_peaks)) <= 1
    assert result.consensus["leads"].min() >= 4
