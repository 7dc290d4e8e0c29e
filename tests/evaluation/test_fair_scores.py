"""`ecgnet.evaluate`, and the ways in which a score could flatter."""

import onnx
import pandas as pd
import pytest
from onnx import numpy_helper

import ecgnet
from ecgnet.datasets import load_records
from ecgnet.errors import EcgnetWarning, InputError
from ecgnet.networks.model import WEIGHTS_DIR
from ecgnet.reports.score_plots import worst_beats

SUBJECTS = [f"simulated/{seed}" for seed in range(4)]  # The last is in fibrillation.


def scores_of(method, **options):
    return ecgnet.evaluate(method, "simulated", subjects=SUBJECTS, **options)


@pytest.fixture(scope="module")
def perfect():
    table = pd.concat([each.waves for each in load_records("simulated", SUBJECTS)])
    return table.fillna({"onset": 0, "offset": 4999}).reset_index(drop=True)


def test_a_model_that_finds_no_p_wave_scores_0_for_it(tmp_path):
    graph = onnx.load(WEIGHTS_DIR / "unet.onnx")
    [stored] = [tensor for tensor in graph.graph.initializer if tensor.name == "head.bias"]
    bias = numpy_helper.to_array(stored).copy()
    bias[::6] = -100
    stored.CopyFrom(numpy_helper.from_array(bias, stored.name))
    onnx.save(graph, tmp_path / "blind.onnx")
    with pytest.warns(EcgnetWarning, match="blind gives no P wave"):
        scores = scores_of({"blind": tmp_path / "blind.onnx", "whole": "unet"})
    blind, whole = scores.summary.itertuples()
    assert blind.points == whole.points == 6 and blind.se < 67 and whole.se > 95
    assert scores.points.query("method == 'blind' and point == 'p_onset'")["se"].tolist() == [0]
    assert scores.differences.query("figure == 'f1'")["high"].max() < -25


def test_a_table_without_a_wave_scores_0_for_it_unless_that_is_left_out(perfect):
    with pytest.warns(EcgnetWarning, match="no P wave"):
        assert scores_of(perfect.query("wave != 'P'")).summary["f1"][0] == pytest.approx(200 / 3)
    assert scores_of(perfect.query("wave != 'P'"), waves=["QRS", "T"]).summary["f1"][0] == 100


def test_a_method_is_not_held_to_points_that_it_cannot_give():
    summary = scores_of("pan_tompkins").summary
    assert summary["points"][0] == 2 and summary["f1"][0] > 95
    assert scores_of(["prominence", "fast_nvg"]).summary["points"].tolist() == [1, 1]


def test_bounds_without_peaks_score_in_full_from_a_file(perfect, cli, tmp_path):
    perfect.drop(columns=["peak", "lead"]).to_csv(tmp_path / "mine.csv", index=False)
    [scores] = scores_of(tmp_path / "mine.csv").summary.itertuples()
    assert (scores.points, scores.f1) == (6, 100) and scores.mae_ms < 2
    done = cli("evaluate", "simulated", "--annotations", tmp_path / "mine.csv")
    assert "no rows for some records" in done.stderr
    assert float(done.stdout.splitlines()[1].split()[4]) < 25


def test_a_function_scores_as_its_method_does_and_cannot_spoil_the_signal():
    def mine(signal, fs):
        waves = ecgnet.delineate(signal, fs, method="prominence", assess=False).waves
        signal[:] = 0
        return waves

    summary = scores_of([mine, "prominence"]).summary.set_index("method")
    assert summary.loc["mine"].equals(summary.loc["prominence"].rename("mine"))
    with pytest.raises(InputError, match="returned ndarray"):
        scores_of(lambda signal, fs: signal)


def test_groups_share_their_points_and_count_false_waves_where_none_is_labelled(perfect):
    qrs = perfect.query("record == '3' and wave == 'QRS'")[1:11]
    false = qrs.assign(wave="P", **{mark: qrs["onset"] - k for mark, k in MARKS.items()})
    scores = scores_of({"honest": perfect, "inventive": pd.concat([perfect, false])})
    groups = scores.by_subgroup.query("subgroup == 'fibrillation'").set_index("method")
    assert groups["false_p"].tolist() == [0, 10] and groups["points"].tolist() == [4, 4]
    beats = len(perfect.query("record == '3' and wave == 'QRS'"))
    expected = [100, 200 * beats / (2 * beats + 5)]
    assert groups["f1"].tolist() == pytest.approx(expected, abs=0.3)

    entries = {each._entry.key: each._entry for each in load_records("simulated")}
    figure = worst_beats(scores.pairs.query("method == 'inventive'"), entries)
    assert figure.axes[-1].get_title().endswith("false P wave, one of 10")

    both = scores_of(["cnn", "prominence"])
    assert set(both.by_subgroup["points"]) == set(both.by_database["points"]) == {2}
    assert both.by_subgroup.query("subgroup == 'fibrillation'")["false_p"].min() > 10


MARKS = {"onset": 40, "peak": 30, "offset": 20}


def test_labels_of_peaks_alone_score_every_wave(table_folder):
    folder = table_folder(lambda table: table.assign(onset=None, offset=None), count=2)
    [scores] = ecgnet.evaluate("unet", folder).summary.itertuples()
    assert scores.points == 3 and scores.f1 > 97


def test_a_bound_that_the_labels_leave_out_is_no_false_detection(table_folder):
    folder = table_folder(lambda t: t.assign(onset=t["onset"].mask(t.index % 2 == 0)), count=2)
    assert ecgnet.evaluate("unet", folder).points["ppv"].min() > 97


def test_labels_of_one_wave_score_that_wave(table_folder):
    points = ecgnet.evaluate("unet", table_folder(lambda t: t.query("wave == 'T'"), count=2)).points
    assert points["point"].tolist() == ["t_onset", "t_peak", "t_offset"] and points["f1"].min() > 97


def test_the_shipped_weights_score_the_same_by_their_path():
    summary = scores_of({"name": "unet", "path": WEIGHTS_DIR / "unet.onnx"}).summary
    assert len(summary.drop(columns="method").drop_duplicates()) == 1
