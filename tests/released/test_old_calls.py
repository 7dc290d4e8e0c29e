"""Names and config keys that exist only for old releases do what they did."""

from dataclasses import fields

import edfio
import numpy as np
import pytest

import ecgnet
from ecgnet.assess.assessment import Assessment
from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.datasets.simulator import simulate
from ecgnet.dsp.unusable import Stretch
from ecgnet.io.choose import ChosenSource
from ecgnet.training.job.config import compose
from ecgnet.training.job.fit import build


@pytest.fixture(scope="module")
def signals():
    return np.outer(simulate(10, 250)[0].signal[:, 0], [0.3, 1.0, -2.0])


def test_ecg_channels_picks_by_name_or_as_asked():
    from ecgnet.io.channels import ecg_channels

    names = ["Resp", "ECG I", "SpO2", "ECG II"]
    picked = [ecg_channels(names, columns) for columns in (None, "all", "SpO2", [3, 0])]
    assert picked == [[1, 3], [0, 1, 2, 3], [2], [3, 0]]
    with pytest.raises(ecgnet.EcgnetError, match="--column"):
        ecg_channels(["Resp", "SpO2"], None)


def assert_reads(source, old_class, expected):
    """Both what `open_file` gives and a source that is built of its fields read the samples."""
    assert isinstance(source, old_class) and isinstance(source, ChosenSource)
    built = old_class(*(getattr(source, field.name) for field in fields(old_class)))
    for each in (source, built):
        np.testing.assert_allclose(each.piece(101, 1903), expected[101:1903], atol=5e-3)
    assert len(ecgnet.delineate(built).beats) == len(ecgnet.delineate(source).beats) > 10


def test_an_edf_source_reads_its_channels(signals, tmp_path):
    from ecgnet.io.edf import EdfSource, open_file

    edfio.Edf(
        [
            edfio.EdfSignal(signal, 250, label=label, physical_dimension="mV")
            for signal, label in zip(signals.T, ("Resp", "II", "V5"), strict=True)
        ]
    ).write(tmp_path / "a.edf")
    source = open_file(tmp_path / "a.edf", None, None)
    assert (source.per_record, source.starts, len(source.gains)) == (250, None, 2)
    assert_reads(source, EdfSource, signals[:, 1:])


def test_a_wfdb_source_reads_its_channels(signals, write_wfdb, tmp_path):
    from ecgnet.io.wfdb_record import WfdbSource, open_file

    source = open_file(write_wfdb(tmp_path, "a", signals, 250, ("Resp", "II", "V5")), None, None)
    assert (source.per_frame, source.seekable) == (1, True)
    assert_reads(source, WfdbSource, signals[:, 1:])


def test_a_reader_opens_a_file_of_its_format(signals, tmp_path):
    from ecgnet.io import arrays, text

    np.save(tmp_path / "a.npy", signals[:, 1])
    np.savetxt(tmp_path / "a.txt", signals[:, 1])
    for reader, name in ((arrays, "a.npy"), (text, "a.txt")):
        record = reader.open_file(tmp_path / name, 250, None)
        np.testing.assert_allclose(record.signal, signals[:, 1:2], atol=1e-6)


def test_the_assessments_of_spans_join():
    span = Assessment(LeadWaves.from_points(np.array([50.0, 300.0])), Traits.unknown(2), [])
    whole = Assessment.joined([span, span.shifted(1000)], [Stretch(400, 1000, "flat")])
    assert whole.waves["r_peak"].tolist() == [50, 300, 1050, 1300]
    assert whole.unusable == [(400, 1000, "flat")] and len(whole.traits.quality) == 4


def test_vf_in_one_lead_of_four_is_noise():
    from dataclasses import replace

    from ecgnet.results.contradiction import without_false_vf

    [lead] = ecgnet.delineate(simulate(10, 250)[0]).by_lead.values()
    odd = replace(lead, unusable=[Stretch(500, 2000, "vf")])
    assert without_false_vf([odd, lead, lead, lead], 250)[0].unusable == [(500, 2000, "noise")]
    assert without_false_vf([odd, lead], 250)[0].unusable == [(500, 2000, "vf")]


def corpus_with(*overrides):
    little = ["data.sources=[simulated]", "data.extra_sources=[]", "data.recorded_noise=[]"]
    return build(compose("train", ["experiment=rhythm", *little, *overrides])["data"])


def test_the_share_of_flutter_is_that_of_ventricular_rhythms():
    assert corpus_with("data.shares.flutter=0.4").shares["ventricular"] == 0.4
    assert corpus_with("data.shares.flutter=0").shares["ventricular"] == 0
    assert corpus_with("data.shares.ventricular=0.3").shares["ventricular"] == 0.3


def steady_scene():
    from ecgnet.training.assess.truth import State, Truth, beats_at

    record, labels = simulate(40, 250, bpm=70, noise_mv=0.001)
    beats = beats_at(labels.r_peaks, "N")
    beats["fibrillation"] = 0
    return Truth.of(np.outer([1.0, -0.5], record.signal[:, 0]), beats, State.MARKED)


def test_premature_beats_come_early_and_lie_on_their_marks():
    from ecgnet.training.assess.premature import with_premature_beats

    before = steady_scene()
    after = with_premature_beats(before, np.random.default_rng(0))
    is_s = after.beats["types"][1:, 1]
    share_of_rr = np.diff(after.beats["at"]) / np.diff(before.beats["at"])
    assert is_s.any() and (share_of_rr[is_s] < 0.81).all() and np.allclose(share_of_rr[~is_s], 1)
    heights = (scene.signals[:, scene.index(scene.beats["at"])] for scene in (before, after))
    np.testing.assert_allclose(*heights, atol=0.15)
    assert after.samples == len(after.states) == after.unreadable.shape[1] < before.samples


@pytest.mark.parametrize(("overrides", "has_s_beats"), [([], False), (["data.premature=1"], True)])
def test_the_key_premature_gives_the_scenes_such_beats(overrides, has_s_beats, monkeypatch):
    corpus, scenes = corpus_with(*overrides), []
    monkeypatch.setattr("ecgnet.training.assess.scenes.Scenes.draw", lambda *_: steady_scene())
    monkeypatch.setattr(corpus, "rows", lambda scene, clean: scenes.append(scene) or [])
    corpus.rows_of(frozenset(), 3)
    assert any(scene.beats["types"][:, 1].any() for scene in scenes) == has_s_beats
