import json

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.folder import folder_catalogue, read_lead_labels
from ecgnet.evaluation.predictors import from_annotations, from_delineator
from ecgnet.evaluation.run import evaluate
from ecgnet.evaluation.scores import load_scores


def test_a_folder_under_every_protocol_with_its_report(cli, annotated_folder, tmp_path):
    options = ("--method", "unet,prominence", "--annotations", "ref", "--protocol", "all")
    assert "prominence" in cli("evaluate", annotated_folder, *options, "-o", tmp_path).stdout
    tables, _ = load_scores(tmp_path / "scores.json")
    summary = tables["summary"].set_index(["method", "protocol"])
    assert (summary.loc["ref", "f1"] == 100).all() and (summary.loc["ref", "mae_ms"] == 0).all()
    points = pd.read_csv(tmp_path / "scores.csv").set_index(["method", "protocol", "point"])
    assert points.loc[("unet", "strict", "t_offset"), "mean_ms"] == pytest.approx(-24, abs=10)
    page = (tmp_path / "report.html").read_text()
    assert page.count("data:image/png") >= 6 and "http:" not in page and "https:" not in page


def test_our_annotation_files_read_back_exactly(real_ecg, write_wfdb, tmp_path):
    signal, fs = real_ecg
    header = write_wfdb(tmp_path, "r", np.column_stack([signal, -signal[::-1]]), fs, ("II", "V1"))
    result = ecgnet.delineate(ecgnet.read(header))
    result.save(tmp_path / "r.ann")
    marks = wfdb.rdann(str(tmp_path / "r"), "ann")
    assert marks.fs == fs and sum(map(marks.symbol.count, "NSVQ")) == len(result.beats)
    for lead, labels in read_lead_labels(tmp_path / "r", ["II", "V1"], "ann").items():
        for wave, rows in labels.waves.items():
            np.testing.assert_equal(rows, result.lead_waves(lead).wave(wave))


def test_annotations_in_another_folder_score_as_their_method_does(cli, annotated_folder, tmp_path):
    cli("delineate", annotated_folder, "-o", tmp_path, "--format", "wfdb")
    both = [from_annotations(f"{tmp_path}/ann"), from_delineator("unet")]
    pairs = evaluate(both, folder_catalogue(annotated_folder))
    files, method = (rows["found_ms"].to_numpy() for _, rows in pairs.groupby("method"))
    np.testing.assert_equal(files, method)


def test_scoring_on_training_subjects_is_warned_of(data_dir):
    with pytest.warns(ecgnet.EcgnetWarning, match="4 of these 5 subjects"):
        evaluate([from_delineator("unet")], catalogue("ludb", data_dir)[:5], leads="ii")


def test_stress(cli, data_dir, tmp_path):
    cli("stress", "--method", "pan_tompkins,unet", "--records", "200", "-o", tmp_path)
    tables = json.loads((tmp_path / "scores.json").read_text())["tables"]
    cells = pd.DataFrame(tables["cells"]).query("beat_type == 'N' and noise == 'none'")
    se = cells.set_index(["method", "tolerance"])["se"]
    assert (
        len(se) == 15
        and (se[:, 59] > 99).all()
        and se["pan_tompkins simplified", 3] < se["unet", 3]
    )
    assert "Positive predictive value" in (tmp_path / "report.html").read_text()


def test_methods_are_compared_on_the_points_that_they_share(cli, annotated_folder, tmp_path):
    printed = cli("evaluate", annotated_folder, "--method", "unet,cnn", "-o", tmp_path).stdout
    assert [line.split()[3] for line in printed.splitlines()[1:3]] == ["2", "2"]
    tables, _ = load_scores(tmp_path / "scores.json")
    assert tables["summary"]["points"].tolist() == [2, 6] and len(tables["shared_summary"]) == 2


def test_types_count_missed_and_false_beats_against_their_class():
    from ecgnet.datasets.labels import parse_marks
    from ecgnet.evaluation.reading import Reading
    from ecgnet.evaluation.rhythm import _beat_rows, auroc

    labels = parse_marks(np.arange(6) * 300, list("NVVAF/"))
    reading = Reading(np.array([0, 300, 750, 900, 1200, 1500.0]), np.array(list("NVVNVV")))
    counts = {
        row["measure"][0]: (row["hits"], row["missed"], row["false"])
        for row in _beat_rows(labels, reading, 360, True)
    }
    assert counts == {"N": (1, 0, 1), "S": (0, 1, 0), "V": (1, 1, 1)}
    assert auroc(np.array([True, False, True, False]), np.array([3, 2, 2, 1])) == 0.875


def test_types_episodes_and_standard_noise_in_the_report(cli, data_dir, tmp_path):
    for file in (data_dir / "mitdb").glob("221.*"):
        (tmp_path / file.name).symlink_to(file)
    printed = cli(
        "evaluate", tmp_path, "--noise", "em", "--snr", 18, "--standard", "-o", tmp_path / "out"
    ).stdout
    rhythm = load_scores(tmp_path / "out/scores.json")[0]["rhythm"].set_index("measure")
    assert rhythm.loc[["V beats", "AF seconds"], "f1"].min() > 90 and "V beats" in printed
    assert "AF seconds" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
