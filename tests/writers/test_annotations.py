"""WFDB annotations, as `bxb`, `epicmp` and ecgpuwave define them."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

import ecgnet
from ecgnet.datasets.labels import read_labels
from ecgnet.datasets.simulator import simulate
from ecgnet.dsp.unusable import Stretch, inside
from ecgnet.results.episodes import Episode
from ecgnet.results.stored import Stored


@pytest.fixture(scope="module")
def result():
    return ecgnet.delineate(np.tile(simulate(40, 250, seed=1)[0].signal, 2), 250)


def with_unusable(result, *stretches_of_leads):
    by_lead = {}
    for (name, lead), rows in zip(result.by_lead.items(), stretches_of_leads, strict=True):
        stretches = [Stretch(*row) for row in rows]
        kept = lead.select(~inside(lead.waves["r_peak"], stretches), 0, 0)
        by_lead[name] = replace(kept, unusable=stretches)
    return replace(result, by_lead=by_lead)


def read_back(result, folder):
    """Gives all but the beats as wfdb reads them, and everything as we do."""
    result.save(folder / "a.ann", "consensus")
    marks = wfdb.rdann(str(folder / "a"), "ann")
    rows = zip(
        marks.sample.tolist(), marks.symbol, marks.subtype.tolist(), marks.aux_note, strict=True
    )
    return [row for row in rows if row[1] not in "NSVQ"], read_labels(folder / "a", "ann")


def test_vf_and_unreadable_time_are_those_of_all_leads(result, tmp_path):
    second = [(2000, 3000, "vf"), (3000, 3500, "noise"), (6000, 7000, "gap")]
    result = with_unusable(result, [(0, result.samples, "flat")], second)
    marks, labels = read_back(result, tmp_path)
    assert marks == [
        (0, "+", 0, "(N"),
        (2000, "[", 0, ""),
        (3000, "]", 0, ""),
        (3000, "~", -1, ""),
        (3500, "~", 0, ""),
        (6000, "~", -1, ""),
        (7000, "~", 0, ""),
    ]
    assert labels.flutter.tolist() == [[2000, 3000]] and labels.fibrillation.size == 0
    assert labels.r_peaks.tolist() == result.consensus["r_peak"].tolist()


def test_a_vf_that_is_no_episode_is_not_marked(result, tmp_path):
    result = replace(with_unusable(result, [(2000, 3000, "vf")], []), stored=Stored(episodes=[]))
    assert read_back(result, tmp_path)[0] == [(0, "+", 0, "(N")]


def test_both_readers_find_the_fibrillation(result, tmp_path):
    noise = [(4000, 5000, "noise")]
    episodes = [Episode(1000, 4500, "af"), Episode(8000, result.samples, "af")]
    result = replace(with_unusable(result, noise, noise), stored=Stored(episodes=episodes))
    marks, labels = read_back(result, tmp_path)
    # Nothing may stand between the two marks of a shutdown.
    assert [(at, note or symbol) for at, symbol, _, note in marks] == [
        (0, "(N"),
        (1000, "(AFIB"),
        (4000, "~"),
        (5000, "~"),
        (5000, "(N"),
        (8000, "(AFIB"),
    ]
    assert labels.fibrillation.tolist() == [[1000, 5000], [8000, np.inf]]


def test_runs_and_block_are_not_called_normal_and_a_ventricular_run_interrupts_af(result, tmp_path):
    episodes = [
        Episode(1000, 6000, "af"),
        Episode(2000, 3000, "ventricular_run"),
        Episode(5000, 7000, "supraventricular_run"),
        Episode(8000, 9000, "av_block"),
        Episode(8200, 8700, "pause"),
    ]
    marks, _ = read_back(replace(result, stored=Stored(episodes=episodes)), tmp_path)
    assert [(at, note) for at, _, _, note in marks] == [
        (0, "(N"),
        (1000, "(AFIB"),
        (2000, "(IVR"),
        (3000, "(AFIB"),
        (6000, "(SVTA"),
        (7000, "(N"),
        (8000, "(BII"),
        (9000, "(N"),
    ]


def test_a_fast_ventricular_run_is_tachycardia(tmp_path):
    result = ecgnet.delineate(simulate(20, 250, bpm=140, seed=1)[0].signal, 250)
    run = Stored(episodes=[Episode(1000, 2000, "ventricular_run")])
    _, labels = read_back(replace(result, stored=run), tmp_path)
    assert labels.spans_of(["VT"]).tolist() == [[1000, 2000]]


def test_a_rhythm_that_was_not_assessed_is_not_called_normal(result, tmp_path):
    by_lead = {name: replace(lead, assessed=None) for name, lead in result.by_lead.items()}
    marks, labels = read_back(replace(result, by_lead=by_lead), tmp_path)
    assert marks == [] and labels.fibrillation is None
    assert set(labels.beat_types) == {"N"}  # As other detectors mark beats that have no type.


@pytest.mark.parametrize("units", ["mV", None])
@pytest.mark.parametrize(("t_wave", "num"), [("upright", 0), ("inverted", 1)])
def test_num_tells_the_shape_of_a_t_wave(t_wave, num, units, tmp_path):
    signal = simulate(10, 250, t_wave=t_wave, seed=2)[0].signal
    ecgnet.delineate(signal, 250, units=units).save(tmp_path / "a.ann")
    marks = wfdb.rdann(str(tmp_path / "a"), "ann")
    peaks = np.flatnonzero(np.array(marks.symbol) == "t")[1:-1]
    assert len(peaks) > 5 and {tuple(marks.num[k - 1 : k + 2]) for k in peaks} == {(2, num, 2)}
