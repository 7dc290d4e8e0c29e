"""A result that is opened again says what it said, or what its edited beats now imply."""

import json

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet import writers
from ecgnet.errors import InputError
from ecgnet.networks.model import WEIGHTS_DIR
from ecgnet.networks.precision import checksum
from ecgnet.writers import packed

RELEASES = {"0.1.0": ".", "0.2.0": "0.2.0", "0.3.0": "0.3.0"}


def edited(path, target, edit):
    saved = json.loads(path.read_text())
    edit(saved["beats"])
    target.write_text(json.dumps(saved))
    return target


def moving(point, samples):
    def edit(beats):
        for beat in beats[1:-1]:
            beat[point] += samples

    return edit


@pytest.mark.parametrize("suffix", ["json", "parquet"])
@pytest.mark.parametrize(("precision", "file"), [("int8", "unet.int8"), ("float32", "unet")])
def test_a_result_records_what_made_it(precision, file, suffix, minute, tmp_path, monkeypatch):
    monkeypatch.setenv("ECGNET_PRECISION", precision)
    path = ecgnet.delineate(*minute).save(tmp_path / f"a.{suffix}")
    monkeypatch.delenv("ECGNET_PRECISION")
    made = ecgnet.load(ecgnet.load(path).save(tmp_path / "again.json")).provenance
    assert (made.version, made.precision) == (ecgnet.__version__, precision)
    files = {"delineator": file, "unet": file} | {n: n for n in ("screen", "sift", "rhythm")}
    assert made.weights == {k: checksum(WEIGHTS_DIR / f"{n}.onnx") for k, n in files.items()}


def test_a_result_without_a_network_has_no_precision(minute):
    made = ecgnet.delineate(*minute, "pan_tompkins", assess=False).provenance
    assert (made.precision, made.weights) == (None, {})


@pytest.mark.filterwarnings("ignore:.*holds beats alone")
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("suffix", ["json", "parquet"])
def test_a_clock_changes_no_figure_of_an_earlier_release(release, suffix, released_dir, tmp_path):
    result = ecgnet.load(released_dir / RELEASES[release] / f"result.{suffix}")
    assert (result.provenance.version, result.provenance.precision) == (release, None)
    timed = result.with_clock("2024-03-01T08:30").with_clock("2024-03-01T09:30")
    again = ecgnet.load(timed.save(tmp_path / "a.parquet"))
    for other in (timed, again):
        for name in ("summary", "overall", "measurements"):
            pd.testing.assert_frame_equal(getattr(other, name), getattr(result, name))
        pd.testing.assert_frame_equal(other.beats.drop(columns="clock_time"), result.beats)
    assert timed.beats["clock_time"][0].hour == 9
    if (release, suffix) == ("0.2.0", "json"):
        assert timed.summary["qtc_bazett_ms"][0] == pytest.approx(437.4, abs=0.05)


@pytest.mark.parametrize("release", [*RELEASES, "today"])
@pytest.mark.parametrize(("point", "interval"), [("t_offset", "qt_ms"), ("qrs_offset", "qrs_ms")])
def test_intervals_follow_an_edited_point(release, point, interval, typed, released_dir, tmp_path):
    path = typed.save(tmp_path / "a.json")
    path = path if release == "today" else released_dir / RELEASES[release] / "result.json"
    before = ecgnet.load(path)
    after = ecgnet.load(edited(path, tmp_path / "b.json", moving(point, 1)))
    sample_ms = 1000 / before.fs
    gained = (after.beats[interval] - before.beats[interval])[1:-1]
    np.testing.assert_allclose(gained.to_numpy(float), sample_ms, atol=0.02)
    gained = after.summary[interval][0] - before.summary[interval][0]
    assert gained == pytest.approx(sample_ms, abs=0.5 * sample_ms)


def test_amplitudes_follow_an_edited_peak(typed, tmp_path):
    path = edited(typed.save(tmp_path / "a.json"), tmp_path / "b.json", moving("t_peak", 12))
    beats = ecgnet.load(path).beats[1:-1]
    assert beats["t_mv"].isna().all() and beats["r_mv"].notna().all()
    lower = ecgnet.load(path, typed.source).beats["t_mv"] / typed.beats["t_mv"]
    assert lower[1:-1].between(0, 0.9).all()


def test_counts_and_episodes_follow_edited_types(typed, tmp_path):
    def make_all_normal(beats):
        for beat in beats:
            beat["beat_type"] = "N"

    path = edited(typed.save(tmp_path / "a.json"), tmp_path / "b.json", make_all_normal)
    assert typed.overall["beats_v"][0] == 4 and len(typed.episodes) == 1
    assert ecgnet.load(path).overall["beats_v"][0] == 0 and ecgnet.load(path).episodes.empty


@pytest.mark.parametrize("suffix", ["json", "parquet"])
@pytest.mark.parametrize("method", ["unet", "pan_tompkins"])
def test_a_long_result_opens_as_it_was(method, suffix, mitdb, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MOST_FINE_BEATS", 0)
    monkeypatch.setattr(writers, "_LONGEST_FOOTER_ENTRY", 10_000)
    result = ecgnet.delineate(mitdb("203", 300)[0], method=method)
    again = ecgnet.load(result.save(tmp_path / f"a.{suffix}"))
    for name in ("beats", "waves", "consensus", "nn", "episodes", "summary", "overall"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), atol=1e-3)
    missed = [each.heartbeats.traits.missed_around for each in (again, result)]
    assert (missed[0] == missed[1]).all() and missed[0].any() == (method != "unet")


def test_what_is_no_result_or_no_recording_is_refused(typed, tmp_path):
    (tmp_path / "deep.json").write_text("[" * 10**5 + "]" * 10**5)
    with pytest.raises(InputError, match="is not an ecgnet result"):
        ecgnet.load(tmp_path / "deep.json")
    path = typed.save(tmp_path / "a.json")
    for recording in (typed.source.signal, typed.beats, 5):
        with pytest.raises(InputError, match=r"give its file, or an ecgnet\.Record"):
            ecgnet.load(path, recording)
    for no_path in (None, typed, typed.source.signal):
        with pytest.raises(InputError, match="no saved result was named"):
            ecgnet.load(no_path)
