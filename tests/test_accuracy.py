"""Floors on the test subjects, a little under the figures in docs/accuracy.md."""

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.detectors import DETECTORS
from ecgnet.evaluation import metrics
from ecgnet.evaluation._absent_waves import erased_p_waves_marked, sinus_beats_with_p_wave
from ecgnet.evaluation.predictors import from_delineator, from_detector
from ecgnet.evaluation.rhythm import count_rhythm, rhythm_scores
from ecgnet.evaluation.run import Noise, evaluate

FOUR_LEADS = ["i", "ii", "v1", "v5"]


@pytest.fixture(scope="module")
def held_out(data_dir):
    return lambda database: list(filter(is_test_record, catalogue(database, data_dir)))


def scores(predictor, entries, **options):
    return metrics.summary(metrics.scorable(evaluate([predictor], entries, **options))).iloc[0]


def pooled_uncertainty(pairs):
    return metrics.uncertainty_scores(pairs).set_index("point").loc[metrics.ALL_BOUNDS]


def test_unet_on_ludb(held_out):
    pairs = metrics.scorable(evaluate([from_delineator("unet")], held_out("ludb")))
    found, uncertainty = metrics.summary(pairs).iloc[0], pooled_uncertainty(pairs)
    assert 87 <= uncertainty["coverage"] <= 93 and uncertainty["auroc"] >= 0.9
    assert found["f1"] >= 98.6 and found["f1_40ms"] >= 96 and found["mae_ms"] <= 9.1


def test_unet_on_ludb_with_muscle_noise(held_out, data_dir):
    noise = Noise("ma", 3, str(data_dir))
    pairs = evaluate([from_delineator("unet")], held_out("ludb"), leads=FOUR_LEADS, noise=noise)
    pairs = metrics.scorable(pairs)
    found, uncertainty = metrics.summary(pairs).iloc[0], pooled_uncertainty(pairs)
    assert 87 <= uncertainty["coverage"] <= 93 and uncertainty["auroc"] >= 0.9
    assert found["f1"] >= 97.5 and found["mae_ms"] <= 10.6


@pytest.mark.parametrize(("method", "most_erased"), [("unet", 3), ("unet_live", 10)])
def test_p_waves_are_marked_where_they_are_and_nowhere_else(method, most_erased, held_out):
    predictor = from_delineator(method)
    assert erased_p_waves_marked(predictor, held_out("ludb")) <= most_erased
    assert sinus_beats_with_p_wave(predictor, held_out("chapman")) >= 94


@pytest.mark.filterwarnings("ignore:unet was trained or selected")
def test_unet_on_but_pdb(data_dir):
    assert scores(from_delineator("unet"), catalogue("butpdb", data_dir))["f1"] >= 95.5


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
def test_overall_against_the_machine(held_out, data_dir):
    entries = held_out("chapman")
    machine = pd.read_csv(data_dir / "chapman/measurements.csv", index_col=0)["qt_ms"]
    for leads, least in ((0, 0.8), (None, 0.85)):
        rows = pd.concat(ecgnet.delineate(entry.read(), leads=leads).overall for entry in entries)
        errors = (rows["qt_ms"] - machine[[entry.name for entry in entries]].to_numpy()).astype(
            float
        )
        assert least <= (errors.abs() <= rows["qt_uncertainty_ms"].astype(float)).mean() <= 0.96
    assert errors.std() <= 13
    assert rows["pr_ms"].notna()[[entry.diagnosis().fibrillation for entry in entries]].sum() <= 1


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
def test_hardly_a_record_ends_in_a_ventricular_beat(held_out):
    last = pd.concat(ecgnet.delineate(e.read()).consensus.tail(1) for e in held_out("ptbxl"))
    assert len(last.query("time_s > 9.9 and beat_type == 'V'")) <= 1


def test_unet_on_qtdb(held_out):
    found = scores(from_delineator("unet"), held_out("qtdb"))
    assert found["se"] >= 98.2 and found["mae_ms"] <= 19.2


@pytest.mark.parametrize(
    ("database", "floors"),
    [
        ("mitdb", {("V beats", "f1"): 96.5, ("AF seconds", "se"): 90, ("AF seconds", "ppv"): 95}),
        ("svdb", {("V beats", "f1"): 86, ("S beats", "f1"): 70, ("V beats, all leads", "f1"): 88}),
        ("cudb", {("VF seconds, unusable", "se"): 85, ("VF seconds, named", "f1"): 70}),
        ("cinc2017", {("AF records", "f1"): 85, ("noisy records", "auroc"): 0.96}),
        ("chapman", {("AF records", "f1"): 93}),
        (
            "vfdb",
            {("ventricular seconds, named", "se"): 80, ("ventricular seconds, named", "ppv"): 95},
        ),
        (
            "cinc2015",
            {
                ("alarms", "challenge_score"): 86,
                ("ventricular tachycardia alarms", "se"): 80,
                ("asystole alarms", "f1"): 85,
                ("tachycardia alarms", "se"): 90,
            },
        ),
        ("ptbxl", {("AF records", "f1"): 90, ("paced records", "f1"): 100}),
    ],
)
def test_types_episodes_and_quality(database, floors, held_out):
    found = rhythm_scores(count_rhythm([from_delineator("unet")], held_out(database)))
    found = {key: found.set_index("measure").loc[key] for key in floors}
    assert all(found[key] >= floor for key, floor in floors.items()), found


@pytest.mark.parametrize("database", ["wearable", "wrist"])
def test_a_healthy_person_has_hardly_a_finding(database, held_out):
    found = rhythm_scores(count_rhythm([from_delineator("unet")], held_out(database)))
    found = found[found["measure"].str.endswith("in health")]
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
