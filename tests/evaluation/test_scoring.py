"""Each metric on a case small enough to work out by hand. At 1000 Hz a sample is a millisecond."""

import numpy as np
import pandas as pd
import pytest

from ecgnet.core.waves import LeadWaves
from ecgnet.datasets.labels import parse_marks
from ecgnet.dsp.matching import match
from ecgnet.evaluation import bootstrap, metrics
from ecgnet.evaluation.protocols import best_lead, pair_beats, pair_points
from ecgnet.evaluation.stress import stress_tables

nan = np.nan


def table(rows, **columns):
    """Rows of subject, label and detection."""
    pairs = pd.DataFrame(rows, columns=["subject", "label_ms", "found_ms"])
    usual = {"protocol": "strict", "method": "a", "database": "ludb", "point": "qrs_onset"}
    usual |= {"lead": 0, "beat": -1, "rr_ms": 1000.0, "confidence": nan, "record": pairs["subject"]}
    return pairs.assign(**usual | columns)


ROWS = [
    ("x", 0, 10),
    ("x", 1000, 980),
    ("x", 2000, 2060),
    ("x", 3000, nan),
    ("y", 0, 10),
    ("y", nan, 500),
]


def test_matching_is_one_to_one_and_nearest_first():
    assert match(np.array([0, 100, 1000]), np.array([60, 240, 1151]), 150).tolist() == [-1, 0, -1]
    assert match(np.array([100]), np.array([0, 90, 250]), 150).tolist() == [1]


def test_strict_metrics():
    [found] = metrics.point_scores(metrics.scorable(table(ROWS))).to_dict("records")
    expected = {"se": 80, "ppv": 80, "f1": 80, "f1_40ms": 60, "mae_ms": 25, "mean_ms": 15}
    expected |= {
        "sd_ms": np.sqrt(3300 / 3),
        "median_ms": 10,
        "iqr_ms": 20,
        "poe": 2,
        "rele_ms": 40 / 3,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert (found["cse_limit_ms"], found["within_cse"]) == (6.5, False)


def test_hssayeni_averages_by_subject_and_counts_far_errors():
    rows = [("x", 0, 10), ("x", 1000, 1190), ("y", 0, 20)]
    found = metrics.point_scores(metrics.scorable(table(rows, protocol="hssayeni"))).iloc[0]
    assert found["mae_ms"] == 60 and found["ppv"] == pytest.approx(200 / 3)


def test_best_lead_takes_the_nearest_and_averages_the_records_sds():
    first = table([("x", 0, 30), ("x", 1000, 1002), ("x", nan, 500)])
    second = table([("x", 4, 10), ("x", 1000, nan)], lead=1)
    best = best_lead(pd.concat([first, second], ignore_index=True))
    assert (best["found_ms"] - best["label_ms"]).tolist() == [6, 2]
    other = table([("y", 0, 100), ("y", 1000, 1108)])
    both = pd.concat([best, other], ignore_index=True).assign(protocol="best_lead")
    assert metrics.point_scores(metrics.scorable(both))["sd_ms"][0] == pytest.approx(3 * np.sqrt(2))


LABELS = parse_marks(
    np.array([850, 960, 1000, 1050, 1300, 1400, 1960, 2000, 2050, 2300, 2380]), list("p(N)t)(N)t)")
)
FOUND = LeadWaves.from_points(
    np.array([200.0, 1005, 1500, 2000]),
    p_peak=[nan, 650, nan, nan],
    qrs_onset=[160, 950, nan, 1960],
    t_offset=[nan, 1420, nan, 2370],
)


@pytest.mark.parametrize(("count_false", "false"), [(True, [1500]), (False, [])])
def test_a_detection_is_false_only_inside_the_labelled_span(count_false, false):
    rows = pd.DataFrame(pair_points(LABELS, FOUND, 1000, count_false)).query("point == 'r_peak'")
    assert rows["found_ms"].tolist() == [1005, 2000, *false]


def test_hssayeni_pairs_only_fully_labelled_beats():
    rows = pair_beats(LABELS, FOUND, 1000)
    assert rows["label_ms"].tolist() == [850, 960, 1050, 1300]
    np.testing.assert_equal(rows["found_ms"], [650, 950, nan, nan])


def test_interval_errors():
    pairs = table([("x", 0, 0)]).drop(
        columns=list(pair_beats(LABELS, FOUND, 1000)), errors="ignore"
    )
    pairs = pairs.merge(pd.DataFrame(pair_points(LABELS, FOUND, 1000, True)), "cross")
    [qt] = metrics.interval_scores(metrics.scorable(pairs)).itertuples()
    assert (qt.interval, qt.beats, qt.mae_ms, qt.mean_ms) == ("QT", 2, 20, 10)


def test_bootstrap_resamples_subjects_and_differences_are_paired():
    rows = [
        (s, 1000 * k, 1000 * k + error) for s, error in (("x", 10), ("y", 30)) for k in range(50)
    ]
    later = [(s, label, found + 5) for s, label, found in rows]
    pairs = metrics.scorable(pd.concat([table(rows), table(later, method="b")], ignore_index=True))
    limits = ["value", "low", "high"]
    assert bootstrap.intervals(pairs).query("figure == 'mae_ms'")[limits].iloc[0].tolist() == [
        20,
        10,
        30,
    ]
    assert (
        bootstrap.differences(pairs).query("figure == 'mae_ms'")[limits].iloc[0].tolist()
        == [-5] * 3
    )


def test_a_method_that_finds_nothing_scores_zero():
    assert metrics.summary(metrics.scorable(table([("x", 0, nan)])))["f1"].tolist() == [0]


def test_stress_tables_average_cells_and_not_beats():
    cell = {"method": "a", "tolerance": 3, "noise": "none"}
    rows = [("N", 900, 900, nan), ("V", 100, 50, nan), ("all", 1000, 950, 1900)]
    tables = stress_tables(
        pd.DataFrame(rows, columns=["beat_type", "beats", "hits", "found"]).assign(**cell)
    )
    assert tables["by_tolerance"]["mean"].tolist() == [75]
    assert tables["predictivity"]["ppv"].tolist() == [50]


@pytest.mark.parametrize(("error_ms", "se"), [(150, 100), (151, 0)])
def test_the_tolerance_is_150_ms(error_ms, se):
    assert metrics.point_scores(metrics.scorable(table([("x", 0, error_ms)])))["se"][0] == se


def test_no_detection_is_false_on_qtdb():
    assert metrics.point_scores(metrics.scorable(table(ROWS, database="qtdb")))["ppv"][0] == 100


def test_the_bootstrap_gives_the_textbook_interval_of_a_mean():
    errors = np.random.default_rng(0).uniform(0, 40, 200)
    pairs = metrics.scorable(table([(f"s{k}", 0, error) for k, error in enumerate(errors)]))
    [found] = bootstrap.intervals(pairs).query("figure == 'mae_ms'").itertuples()
    half_width = 1.96 * errors.std() / np.sqrt(len(errors))
    assert (found.high - found.low) / 2 == pytest.approx(half_width, rel=0.1)
