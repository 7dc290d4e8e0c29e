"""Floors on the test subjects, a little under the figures in docs/accuracy.md."""

import numpy as np
import pytest

from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import from_delineator, from_detector
from ecgnet.evaluation.rhythm import count_rhythm, rhythm_scores
from ecgnet.evaluation.run import Noise, evaluate

FOUR_LEADS = ["i", "ii", "v1", "v5"]


@pytest.fixture(scope="module")
def held_out(data_dir):
    return lambda database: list(filter(is_test_record, catalogue(database, data_dir)))


def scores(predictor, entries, **options):
    return metrics.summary(metrics.scorable(evaluate([predictor], entries, **options))).iloc[0]


def test_unet_on_ludb(held_out):
    found = scores(from_delineator("unet"), held_out("ludb"))
    assert found["f1"] >= 99.2 and found["f1_40ms"] >= 96.5 and found["mae_ms"] <= 9.3


def test_unet_on_ludb_with_muscle_noise(held_out, data_dir):
    noise = Noise("ma", 3, str(data_dir))
    found = scores(from_delineator("unet"), held_out("ludb"), leads=FOUR_LEADS, noise=noise)
    assert found["f1"] >= 98.8 and found["mae_ms"] <= 11


def test_unet_on_qtdb(held_out):
    found = scores(from_delineator("unet"), held_out("qtdb"))
    assert found["se"] >= 98.2 and found["mae_ms"] <= 17.4


@pytest.mark.parametrize(
    ("database", "floors"),
    [
        ("mitdb", {("V beats", "f1"): 95.5, ("AF seconds", "se"): 86, ("AF seconds", "ppv"): 95}),
        ("svdb", {("V beats", "f1"): 86, ("S beats", "f1"): 63, ("V beats, all leads", "f1"): 88}),
        ("cudb", {("VF seconds, unusable", "se"): 85, ("VF seconds, named", "f1"): 66}),
        ("cinc2017", {("AF records", "f1"): 85, ("noisy records", "auroc"): 0.97}),
        ("chapman", {("AF records", "f1"): 93}),
        (
            "vfdb",
            {("ventricular seconds, named", "se"): 91, ("ventricular seconds, named", "ppv"): 95},
        ),
        (
            "cinc2015",
            {("alarms", "challenge_score"): 86, ("ventricular tachycardia alarms", "se"): 80},
        ),
        ("ptbxl", {("AF records", "f1"): 90, ("paced records", "f1"): 100}),
    ],
)
def test_types_episodes_and_quality(database, floors, held_out):
    found = rhythm_scores(count_rhythm([from_delineator("unet")], held_out(database)))
    found = {key: found.set_index("measure").loc[key] for key in floors}
    assert all(found[key] >= floor for key, floor in floors.items()), found


def test_a_healthy_person_has_hardly_a_finding(held_out):
    found = rhythm_scores(count_rhythm([from_delineator("unet")], held_out("wearable")))
    assert len(found) == 2 and (found["false_percent"] <= 0.5).all()


def test_unet_in_standard_electrode_motion(held_out, data_dir):
    noise = Noise("em", 6, str(data_dir), standard=True)
    assert scores(from_detector("unet"), held_out("mitdb"), noise=noise)["f1"] >= 98.6


def test_cnn_meets_its_paper(held_out):
    pairs = metrics.scorable(
        evaluate([from_delineator("cnn")], held_out("ludb"), leads=["i", "ii"])
    )
    found = metrics.point_scores(pairs).query("point != 'r_peak'")
    assert (found["mae_ms"] <= [11.19, 7.30, 9.71, 16.42]).all() and (found["se"] >= 97).all()


@pytest.mark.parametrize(
    ("method", "f1", "mae_ms"), [("prominence", 94, 21), ("ecgdeli", 94.5, 23)]
)
def test_rule_based_delineators_on_ludb(method, f1, mae_ms, held_out):
    found = scores(from_delineator(method), held_out("ludb"), leads=FOUR_LEADS)
    assert found["f1"] >= f1 and found["mae_ms"] <= mae_ms


def test_spline_cwt_finds_the_p_peaks_of_qtdb(held_out):
    pairs = metrics.scorable(evaluate([from_delineator("spline_cwt")], held_out("qtdb")))
    assert metrics.point_scores(pairs).set_index("point").loc["p_peak", "se"] >= 95


@pytest.mark.parametrize("method", list(DETECTORS))
def test_detectors_on_mitdb(method, held_out):
    found = scores(from_detector(method), held_out("mitdb"))
    floor = {"unet": 99.85, "pan_tompkins": 99.3, "level_crossing": 94}.get(method, 98.5)
    assert np.min(found[["se", "f1"]]) >= floor
