"""Reviewed stretches add up to a folder of labels."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.datasets.reviewed import write_reviewed
from ecgnet.saved.edits import with_changes, with_reviewed


@pytest.fixture(scope="module")
def result(minute):
    return ecgnet.delineate(*minute)


def reviewing(result, first, last):
    """Return the result with the beats from `first` up to `last` reviewed."""
    start, stop = (int(result.beats["r_peak"][k]) - 20 for k in (first, last))
    return with_reviewed(result, [{"lead": result.leads[0], "start": start, "stop": stop}])


def labelled_beats(folder, fs):
    """Return the points of every labelled beat, as positions in the recording."""
    rows = []
    for entry in folder_catalogue(folder):
        first = max(int(entry.name.rpartition("_")[2]) - round(3 * fs), 0)
        waves = entry.labels()[0].as_beats(fs)
        rows += list(np.column_stack([waves[p] for p in ("r_peak", "p_onset", "t_offset")]) + first)
    return np.array(sorted(rows, key=lambda row: row[0]))


def test_a_second_call_adds_to_the_first_and_replaces_only_what_both_reviewed(result, tmp_path):
    beats = result.beats[["r_peak", "p_onset", "t_offset"]].to_numpy(float, na_value=np.nan)
    with warnings.catch_warnings(action="error", category=ecgnet.EcgnetWarning):
        assert write_reviewed(reviewing(result, 2, 20), tmp_path, "anna") == (1, 18)
        assert write_reviewed(reviewing(result, 30, 40), tmp_path) == (1, 10)
        assert write_reviewed(reviewing(result, 35, 45), tmp_path) == (1, 10)
    at, _, end = beats[10].astype(int).tolist()
    moved = {"lead": result.leads[0], "at": at, "what": "t_offset", "before": end, "after": end - 5}
    with pytest.warns(ecgnet.EcgnetWarning, match=r"1 beat\(s\) .* had other labels"):
        write_reviewed(reviewing(with_changes(result, [moved]), 9, 12), tmp_path)
    beats[10, 2] -= 5
    np.testing.assert_array_equal(labelled_beats(tmp_path, result.fs), beats[np.r_[2:20, 30:45]])
    listed = pd.read_csv(tmp_path / "subjects.csv")
    assert sorted(listed["record"]) == sorted(path.stem for path in tmp_path.glob("*.hea"))
    assert set(listed["subject"]) == {"anna"} and len(listed) == 5


def test_the_labels_of_an_earlier_release_are_kept(released_dir, mitdb, tmp_path):
    folder = shutil.copytree(
        released_dir / "0.2.0/labels", tmp_path / "own", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    before = labelled_beats(folder, 360)
    result = ecgnet.load(released_dir / "0.2.0/corrected.json", mitdb("217")[0])
    with warnings.catch_warnings(action="error", category=ecgnet.EcgnetWarning):
        write_reviewed(result, folder)
    np.testing.assert_array_equal(labelled_beats(folder, 360), before)
