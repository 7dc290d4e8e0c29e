from collections import Counter

import numpy as np
import pytest

import ecgnet
from ecgnet.datasets.databases import catalogue, subject_of
from ecgnet.datasets.labels import parse_marks
from ecgnet.datasets.noise import add_noise
from ecgnet.datasets.simulator import simulate
from ecgnet.datasets.splits import TEST_RECORDS, TEST_SUBJECTS, Split, is_test_record, make_folds
from ecgnet.errors import InputError


def test_the_simulator_is_seeded_and_its_labels_are_exact():
    record, labels = simulate(noise_mv=0, seed=7)
    np.testing.assert_equal(simulate(seed=7)[0].signal, simulate(seed=7)[0].signal)
    at, marks = np.arange(record.samples)[:, None], np.vstack(list(labels.waves.values()))
    in_a_wave = ((at > marks[:, 0]) & (at < marks[:, 2])).any(axis=1)
    np.testing.assert_equal((np.abs(record.signal[:, 0]) > 1e-12)[100:-100], in_a_wave[100:-100])


def test_biphasic_t_waves_u_waves_and_missing_bounds():
    labels = parse_marks(np.arange(11), list("N)(tt)u)+(p"))
    np.testing.assert_equal(labels.waves["QRS"], [[np.nan, 0, 1]])
    np.testing.assert_equal(labels.waves["T"], [[2, 3, 5]])
    np.testing.assert_equal(labels.waves["P"], [[9, 10, np.nan]])


@pytest.mark.parametrize(("snr_db", "share_of_power"), [(0, 1), (20, 0.01), (-10, 10)])
def test_noise_is_added_at_the_stated_ratio(snr_db, share_of_power):
    signal, noise = np.random.default_rng(0).normal([[4], [-2]], [[3], [50]], (2, 1000))
    added = add_noise(signal, noise, snr_db) - signal
    assert added.var() / signal.var() == pytest.approx(share_of_power)


def test_one_person_has_one_name():
    assert subject_of("qtdb", "sel100") == subject_of("mitdb", "100") != subject_of("ludb", "100")
    assert subject_of("mitdb", "201") == subject_of("mitdb", "202")
    assert subject_of("qtdb", "sele0129") == subject_of("qtdb", "sele0133")
    with pytest.raises(InputError, match="two sides"):
        Split(frozenset("ab"), frozenset("c"), frozenset("b"))


def test_the_test_subjects_are_the_listed_ones(data_dir):
    if not (listing := data_dir / "test_subjects.txt").exists():
        pytest.skip("only a mirror with test_subjects.txt has the list")
    lines = [line for line in listing.read_text().splitlines() if line and line[0] != "#"]
    listed = {database: set(names) for database, *names in map(str.split, lines)}
    for database in TEST_RECORDS:
        present = catalogue(database, data_dir)
        assert {entry.name for entry in present if is_test_record(entry)} == listed.get(
            database, set()
        )
        scored = {entry.subject for entry in present if entry.name in listed.get(database, ())}
        assert scored <= TEST_SUBJECTS
    assert {subject_of("svdb", name) for name in ("820", "872")} <= TEST_SUBJECTS


def test_the_databases_hold_what_their_papers_say(data_dir):
    sources = Counter(entry.subgroup for entry in catalogue("qtdb", data_dir))
    assert sorted(sources.values()) == [4, 6, 10, 13, 15, 24, 33]
    assert sum(len(e.labels()[0].r_peaks) for e in catalogue("mitdb", data_dir)) == 109_494


def test_folds_hold_each_person_once_and_are_stratified(data_dir):
    entries = catalogue("qtdb", data_dir) + catalogue("ludb", data_dir)
    folds = make_folds(entries, 10, seed=0)
    assert len(entries) == 305 and sum(map(len, folds)) == len(frozenset().union(*folds)) == 302
    assert folds == make_folds(entries, 10, seed=0) != make_folds(entries, 10, seed=1)
    for subgroup in {entry.subgroup for entry in entries}:
        members = {entry.subject for entry in entries if entry.subgroup == subgroup}
        assert np.ptp([len(fold & members) for fold in folds]) <= 1


def test_diagnoses_and_episodes_of_the_partial_databases(data_dir):
    classes = Counter(entry.subgroup for entry in catalogue("cinc2017", data_dir))
    assert classes["Fibrillation"] < classes["Normal"] > classes["Noisy"] > 0
    assert {entry.diagnosis().fibrillation for entry in catalogue("chapman", data_dir)} == {
        True,
        False,
    }
    assert any(np.isinf(entry.beat_labels().flutter).any() for entry in catalogue("cudb", data_dir))


def test_but_pdb_has_the_p_peaks_of_segments_and_only_validates(data_dir):
    from ecgnet.training.unet.corpus import CropCorpus

    segments = {entry.name: entry for entry in catalogue("butpdb", data_dir)}
    record, [labels] = segments["2"].read(), segments["2"].labels().values()
    assert segments["2"].subject == "mitdb/106" and segments["7"].subject == "mitdb/202"
    assert record.duration_s == 120 and labels.waves["P"][0, 1] == 35253 - 34920
    whole = ecgnet.read(data_dir / "mitdb/106.hea").signal
    np.testing.assert_array_equal(record.signal, whole[34920:78120])
    # Segment 8 is in fibrillation, so each P wave of a method that always marks one is false.
    scores = ecgnet.evaluate(
        "prominence", "butpdb", subjects=["mitdb/203", "mitdb/101"], root=data_dir
    )
    [row] = scores.points.itertuples()
    assert row.point == "p_peak" and row.se > 95 and row.ppv < 50
    with pytest.raises(InputError, match="butpdb only validates"):
        CropCorpus(["butpdb"], 2, 1535, {}, {}, [], str(data_dir))


def test_wrist_is_split_by_person(data_dir):
    entries = catalogue("wrist", data_dir)
    assert {entry.subject for entry in entries} == {f"wrist/s{k}" for k in range(2, 7)}
    assert {entry.subject for entry in entries if is_test_record(entry)} == {"wrist/s3"}
    assert all(entry.diagnosis().healthy and len(entry.beat_labels().r_peaks) for entry in entries)
