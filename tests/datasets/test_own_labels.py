"""Wave tables, masks and annotation files without peaks, and the databases as tables."""

import shutil

import numpy as np
import pandas as pd
import pytest
import wfdb

import ecgnet
from ecgnet.datasets import load_records
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.datasets.splits import held_out_subjects, is_test_record
from ecgnet.errors import EcgnetError, EcgnetWarning
from ecgnet.evaluation.scores import load_scores
from ecgnet.training import WaveDataset
from ecgnet.training.job.config import compose
from ecgnet.training.job.crossval import crossval
from ecgnet.training.job.fit import build

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
TABLE = "record,wave,onset,peak,offset\n007,P,100,110,125\n007,QRS,140,,165\n007,T,,230,260\n"
ROWS = [["P", 100, 110, 125], ["QRS", 140, -1, 165], ["T", -1, 230, 260]]


@pytest.fixture
def read(tmp_path, write_wfdb):
    """Gives the rows that a text yields as the table of one record of 1,000 samples."""
    write_wfdb(tmp_path, "007", np.sin(np.arange(1000.0)), 250)

    def rows(text, encoding="utf-8"):
        (tmp_path / "waves.csv").write_text(text, encoding=encoding, newline="")
        [record] = load_records(tmp_path)
        return record.waves[["wave", "onset", "peak", "offset"]].fillna(-1).to_numpy().tolist()

    return rows


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t"), "utf-16"),
        (
            "sep=;\nStudy 1\n\n" + TABLE.replace(",", ";").replace("110", "110,0") + ";;;;\n",
            "cp1252",
        ),
        (TABLE.title().replace(",", ", ").replace(", ,", ", NA,"), "utf-8"),
        (TABLE.replace("007", "007.hea"), "utf-8"),
        ("".join(f"{k},{line},\n" for k, line in zip(" 012", TABLE.split(), strict=True)), "utf-8"),
    ],
)
def test_a_table_reads_as_people_save_it(text, encoding, read):
    assert read(text, encoding) == ROWS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("onset", "onset_ms", "no column onset"),
        ("peak", "offset", "two columns named offset"),
        ("140", "l40", "row 3 .* onset 'l40'"),
        ("140", '"1,400"', "row 3 .* onset '1,400'"),
        ("140,,165", "1.140,,1.165", "row 3 .* thousands separators"),
        ("140", "-1", "leave the cell empty"),
        ("140", "170", "row 3 .* out of order"),
        ("230,260\n", "23", "line 4 .* 4 cells"),
        ("007", "7", "names the record '7'"),
        (TABLE.partition("\n")[2], "007,QRS,0.56,,0.66\n", "as if they were in seconds"),
        (TABLE.partition("\n")[2], "007,QRS,560,,660\n", "a QRS last over"),
        (TABLE.partition("\n")[2], "007,P,1400,,1500\n", "has 1000 samples"),
        (TABLE.partition("\n")[2], "007,1,140,,165\n", "name them P, QRS or T"),
        (TABLE, "record,lead,wave,onset,offset\n007,V9,P,100,125\n", "no lead 'V9'"),
    ],
)
def test_a_table_that_would_be_misread_is_refused(old, new, message, read):
    with pytest.raises(EcgnetError, match=message):
        read(TABLE.replace(old, new))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("007,U,270,280,290", "1 label.* of 'U'"),
        ("007,P,100,110,125", "on top of another .* row 5"),
        ("008,P,100,110,125", "no recording beside it, such as '008'"),
        ("007,T,,,", "no onset, peak or offset"),
    ],
)
def test_a_dropped_label_is_warned_of(row, message, read):
    with pytest.warns(EcgnetWarning, match=message):
        assert read(TABLE + row) == ROWS


def test_subjects_csv_gives_people_rates_and_unlabelled_waves(tmp_path):
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", np.sin(np.arange(1000.0)))
    (tmp_path / "waves.csv").write_text(TABLE.replace("007", "a") + "b,QRS,140,,165\n")
    with pytest.raises(EcgnetError, match=r"column fs of subjects\.csv"):
        folder_catalogue(tmp_path)[0].read()
    (tmp_path / "subjects.csv").write_text("record,subject,fs\na,007,250\nb,007,250\n")
    with pytest.warns(EcgnetWarning, match="1 of the 2 records .* taken to have no P waves"):
        assert [e.labels()[0].unlabelled for e in folder_catalogue(tmp_path)] == [set(), {"T"}]
    (tmp_path / "subjects.csv").write_text(
        "record,subject,fs,unlabelled\na,007,250,\nb,007,500,P\n"
    )
    first, second = folder_catalogue(tmp_path)
    assert first.subject == second.subject == f"{tmp_path.name}/007" and second.read().fs == 500
    assert second.labels()[0].unlabelled == {"P", "T"}


@pytest.fixture(scope="module")
def simulated():
    return load_records("simulated")[:4]


def as_masks(records, folder, change=lambda mask: mask):
    for each in records:
        mask = np.zeros(each.record.samples, np.int8)
        for row in each.waves.fillna({"onset": 0, "offset": 4999}).itertuples():
            mask[row.onset : row.offset + 1] = 1 + ["P", "QRS", "T"].index(row.wave)
        np.savez(folder / each.name, signal=each.record.signal.T, fs=250, mask=change(mask))
    return folder


def test_masks_give_the_bounds_that_they_were_drawn_from(simulated, tmp_path):
    table = pd.concat([each.waves for each in simulated]).drop(columns="lead")
    table = table.query("onset > 0 and offset < 4999")
    scores = ecgnet.evaluate(table, as_masks(simulated, tmp_path))
    assert len(scores.points) == 6 and scores.points["ppv"].min() == 100
    assert scores.points["se"].min() > 96 and scores.points["median_ms"].abs().max() == 0


def test_what_a_mask_does_not_know_is_neither_scored_nor_taught(simulated, tmp_path):
    def half_known(mask):
        return np.where((np.arange(5000) < 700) | (np.arange(5000) >= 3200), mask, -1)

    folder = as_masks(simulated[:2], tmp_path, half_known)
    pairs = ecgnet.evaluate("unet", folder).pairs
    assert (
        pairs["label_ms"].notna().mean() > 0.97 and not pairs["label_ms"].between(2800, 12796).any()
    )
    weight = WaveDataset(folder)[0][2]
    assert weight[:2, :600].min() > 0 and not weight[:, 760:].any()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"mask": np.zeros(99)}, "mask has shape"),
        ({"mask": np.full(100, 0.5)}, "whole numbers"),
        ({"mask": np.array([print])}, "plain arrays"),
        ({"fs": 0.004}, "fs is 0.004"),
    ],
)
def test_a_wrong_mask_is_refused(arrays, message, tmp_path):
    np.savez(tmp_path / "a", **{"signal": np.ones(100), "fs": 250, "mask": np.zeros(100)} | arrays)
    with pytest.raises(EcgnetError, match=f"a.npz: .*{message}"):
        folder_catalogue(tmp_path)[0].labels()


def test_annotation_files_without_peaks_score_and_teach(annotated_folder, tmp_path):
    folder = shutil.copytree(annotated_folder, tmp_path / "bare")
    for header in folder.glob("*.hea"):
        marks = wfdb.rdann(str(header.with_suffix("")), "ref")
        symbols = np.array(marks.symbol).reshape(-1, 3)
        bounds, kinds = marks.sample.reshape(-1, 3)[:, ::2], list(map("pNt".index, symbols[:, 1]))
        for suffix, num in (("bare", np.repeat(kinds, 2)), ("vague", None)):
            written = bounds.ravel(), [*"()"] * len(bounds)
            wfdb.wrann(header.stem, suffix, *written, num=num, write_dir=str(folder))
    from ecgnet.evaluation import metrics, predictors, run

    pairs = run.evaluate([predictors.from_annotations("bare")], folder_catalogue(folder, "ref"))
    [scores] = metrics.summary(metrics.scorable(pairs)).itertuples()
    assert (scores.points, scores.f1, scores.mae_ms) == (6, 100, 0)
    with_peaks, without = (WaveDataset(folder, annotator=name)[1][1] for name in ("ref", "bare"))
    assert with_peaks[:3].equal(without[:3]) and (with_peaks - without).abs().mean() < 0.01
    with pytest.raises(EcgnetError, match="name no wave"):
        WaveDataset(folder, annotator="vague")


def test_a_database_as_a_table_scores_perfectly_against_itself(data_dir):
    subjects = ["ludb/1", "ludb/8"]
    records = load_records("ludb", subjects, root=data_dir)
    table = pd.concat([each.waves for each in records])
    assert records[0].record.leads[1] in set(table["lead"])
    scores = ecgnet.evaluate(table, "ludb", subjects=subjects, protocol="all", root=data_dir)
    assert scores.summary[["f1", "mae_ms"]].drop_duplicates().to_numpy().tolist() == [[100, 0]]


def test_a_broken_record_of_a_database_is_named_and_left_out(data_dir, tmp_path):
    folder = tmp_path / "chapman/WFDBRecords/01/010"
    folder.mkdir(parents=True)
    for file in sorted((data_dir / "chapman").rglob("JS*"))[:6]:
        shutil.copyfile(file, folder / file.name)
    first, second, _ = sorted(folder.glob("*.hea"))
    first.write_text(first.read_text().replace("\n", "", 1))
    second.write_text(second.read_text().replace("\n", " ", 1))
    with pytest.warns(EcgnetWarning, match=f"2 broken .*{first.stem}.*{second.stem}"):
        [entry] = catalogue("chapman", tmp_path)
    assert entry.read().samples == 5000


def test_physiozoo_is_found_as_physionet_has_it_and_is_all_for_tests(data_dir, tmp_path):
    with pytest.raises(EcgnetError, match="put the WFDB records of PhysioNet's physiozoo"):
        catalogue("zoo", tmp_path)
    (folder := tmp_path / "zoo/wfdb_format/dog/Dog_02").mkdir(parents=True)
    for file in (data_dir / "zoo").glob("Dog_01.*"):
        shutil.copyfile(file, folder / file.name.replace("01", "02"))
    header = folder / "Dog_02.hea"
    header.write_text(header.read_text().replace("Dog_01", "Dog_02"))
    [entry] = catalogue("zoo", tmp_path)
    assert entry.species == "dog" and is_test_record(entry) and held_out_subjects([entry])


def test_masks_cross_validate(tmp_path):
    folder = as_masks(load_records("simulated")[:6], tmp_path)
    given = ["experiment=regressor", "model.network._target_=user_code.Points", f"folder={folder}"]
    given += ["folds=2", "stages.train.epochs=1", "stages.train.epoch_examples=1280", "threads=1"]
    crossval(compose("crossval", [*given, f"run_dir={tmp_path}/run"]))
    scores = load_scores(tmp_path / "run/scores.json")[0]["summary"].set_index("protocol")
    assert scores.loc["strict", ["subjects", "points"]].tolist() == [6, 2]
    assert scores.loc["strict", "f1"] > 95


def test_labels_of_peaks_alone_say_that_they_teach_no_bounds(table_folder):
    folder = table_folder(lambda table: table.assign(onset=None, offset=None), count=2)

    def examples(experiment):
        config = compose("train", [f"experiment={experiment}", f"folder={folder}"])
        corpus = build(config["data"])
        return corpus.examples("manual", corpus.split([], 1, 0), build(config["augment"]))

    assert examples("regressor").unlabelled_waves == {"QRS"}
    with pytest.warns(EcgnetWarning, match="only the peaks of") as caught:
        examples("segmenter")
    assert len(caught) == 3
