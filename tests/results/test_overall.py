"""One set of intervals, median beats, named waves and the agreement of leads."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.lead_names import STANDARD_LEADS
from ecgnet.core.leads import LIMB_LEADS
from ecgnet.core.record import Record
from ecgnet.datasets.simulator import simulate
from ecgnet.delineators import DELINEATORS
from ecgnet.dsp.resample import resample
from ecgnet.errors import InputError
from ecgnet.results.measure import as_floats


@pytest.fixture(scope="module")
def read(recordings_dir):
    return lambda name, **options: ecgnet.delineate(ecgnet.read(recordings_dir / name), **options)


def rmssd(beats):
    return np.sqrt(np.nanmean(np.diff(as_floats(beats["rr_ms"])) ** 2))


@pytest.mark.parametrize(
    ("name", "machine"),
    [
        ("hl7_aecg.xml", (148, 120, 420)),
        ("muse.xml", (144, 86, 402)),
        ("cardiosoft.xml", (166, 92, 428)),
    ],
)
def test_global_intervals_are_near_the_machines(name, machine, read):
    found = as_floats(read(name).overall[["pr_ms", "qrs_ms", "qt_ms"]])[0]
    assert (np.abs(found - machine) <= [8, 10, 20]).all()


def test_axes(read, data_dir):
    axes = ["p_axis_deg", "qrs_axis_deg", "t_axis_deg"]
    np.testing.assert_allclose(
        as_floats(read("cardiosoft.xml").overall[axes])[0], [70, 75, 44], atol=8
    )
    scaled_lead_by_lead = ecgnet.read(data_dir / "ludb/data/1")
    for leads in (None, ["i", "ii"]):
        assert (
            ecgnet.delineate(scaled_lead_by_lead, leads=leads).overall[axes].isna().all(axis=None)
        )


@pytest.mark.parametrize("degrees", [-60, 0, 45, 120, 170])
def test_the_axis_of_a_known_vector(degrees):
    lead = simulate(10, 500, noise_mv=0.001, seed=1)[0].signal
    signal = lead * np.cos(np.radians(degrees - np.array([0, 60])))
    result = ecgnet.delineate(Record(signal, 500.0, ("I", "II"), ("mV", "mV")))
    assert result.overall["qrs_axis_deg"][0] == pytest.approx(degrees, abs=1)


def test_r_stays_on_one_deflection(read, data_dir):
    result = ecgnet.delineate(ecgnet.read(data_dir / "ludb/data/115"))
    assert rmssd(result.beats.query("lead == 'v2'")) == pytest.approx(
        result.overall["rmssd_ms"][0], abs=1
    )
    twelve = read("resting.scp")
    assert rmssd(twelve.beats.query("lead == 'II'")) == pytest.approx(
        twelve.overall["rmssd_ms"][0], abs=2
    )


def test_intervals_come_from_unrounded_marks(mitdb):
    signal = mitdb("101", 60)[0].signal[:, 0]
    fast, slow = (ecgnet.delineate(resample(signal, 360, fs), fs).beats for fs in (360, 130))
    assert (fast["rr_ms"] - slow["rr_ms"]).std() <= 1 and slow["r_peak"].dtype == "Int64"
    assert (slow["time_s"] * 130 - slow["r_peak"]).abs().max() <= 0.5


def test_ventricular_beats_stay_out_of_the_measurements(mitdb):
    result = ecgnet.delineate(mitdb("208")[0])
    assert result.summary.set_index("lead").loc["V1", "qrs_ms"] == pytest.approx(89, abs=7)
    row = result.overall.iloc[0]
    assert row["beats_v"] == pytest.approx(992, rel=0.3) and row["qrs_ms"] < 105
    assert row["beats"] == row[["beats_n", "beats_s", "beats_v", "beats_q"]].sum()


@pytest.mark.parametrize("name", ["107", "109"])
def test_a_paced_or_blocked_heart_has_its_own_dominant_beat(name, mitdb):
    result = ecgnet.delineate(mitdb(name, 300)[0])
    assert result.overall["qrs_ms"][0] > 135 and result.overall["beats_used"][0] == 200
    points = result.lead_waves()
    assert not (points["t_offset"][:-1] > points["p_onset"][1:]).any()


@pytest.mark.parametrize("name", ["208", "203"])
def test_the_consensus_invents_no_beat(name, mitdb):
    from ecgnet.dsp.matching import match

    record, labels = mitdb(name)
    beats = ecgnet.delineate(record).consensus
    false = match(as_floats(beats["r_peak"]), labels.r_peaks, 54) < 0
    assert beats["heart_rate_bpm"].max() < 260 and len(beats) > 0.99 * len(labels.r_peaks)
    # Three of 203's lie where its first lead saturates, and nobody labelled the second.
    assert false.sum() <= 6
    assert not (beats[false].query("leads == 1")["quality"] >= 0.9).any()


def test_leads_of_hiss_have_no_vote(mitdb):
    lead = mitdb("100", 120)[0].signal[:, 0]
    signal = np.column_stack([lead, *np.random.default_rng(0).normal(size=(2, len(lead)))])
    with pytest.warns(ecgnet.EcgnetWarning, match="leads 1 .*, 2 "):
        result = ecgnet.delineate(signal, 360)
    assert len(result.consensus) == 148
    pd.testing.assert_frame_equal(result.overall, ecgnet.delineate(lead, 360).overall, rtol=0.01)


def test_waves_are_named_as_cardiologists_name_them(data_dir):
    record = replace(ecgnet.read(data_dir / "ludb/data/25"), units=("mV",) * 12)
    v1 = ecgnet.delineate(record).measurements.set_index("lead").loc["v1"]
    assert v1["pattern"] == "rS" and pd.isna(v1["q_mv"])
    assert (v1["r_mv"], v1["s_mv"]) == pytest.approx((0.13, -0.77), abs=0.05)
    lead = simulate(10, 500, noise_mv=0.001, seed=1)[0].signal
    both = ecgnet.delineate(np.hstack([lead, -lead]), 500, units="mV").measurements
    assert both["pattern"].tolist() == ["qRs", "rSr'"]
    np.testing.assert_allclose(
        as_floats(both.loc[0, ["q_mv", "r_mv", "s_mv"]]),
        -as_floats(both.loc[1, ["r_mv", "s_mv", "r_prime_mv"]]),
    )


def test_median_beats_are_aligned_finer_than_a_sample():
    sharp, coarse = (simulate(60, fs, bpm=63, noise_mv=0.01, seed=2)[0] for fs in (1000, 125))
    coarse = replace(coarse, signal=resample(sharp.signal[:, 0], 1000, 125)[:, None])
    fine, rough = (
        ecgnet.delineate(record).median_beats.astype(float) for record in (sharp, coarse)
    )
    expected = np.interp(rough["time_ms"], fine["time_ms"], fine["simulated"])
    assert np.abs(rough["simulated"] - expected).max() < 0.05 * fine["simulated"].max()


def test_variability_is_of_normal_intervals():
    record, labels = simulate(120, rhythm="ectopy", bpm=70, seed=0)
    normal = labels.beat_types == "N"
    nn_ms = 4 * np.diff(labels.r_peaks)[normal[1:] & normal[:-1]]
    assert len(nn_ms) > 30
    assert ecgnet.delineate(record).overall["sdnn_ms"][0] == pytest.approx(
        nn_ms.std(ddof=1), abs=1.5
    )


@pytest.mark.parametrize("method", list(DELINEATORS))
def test_every_method_gives_a_row(method):
    row = ecgnet.delineate(simulate(20, 500, bpm=60, seed=1)[0], method=method).overall.iloc[0]
    assert row["heart_rate_bpm"] == pytest.approx(60, abs=1.5) and row["beats_used"] > 15
    assert method == "spline_cwt" or 50 < row["qrs_ms"] < 125


@pytest.mark.parametrize("seconds", [0.6, 0.8, 0.95])
def test_a_single_median_beat(seconds, read):
    whole = read("cardiosoft.xml")
    median = whole.median_beats.astype(float).query(f"-220 <= time_ms < {1000 * seconds - 220}")
    one = ecgnet.delineate(median.drop(columns="time_ms"), 500)
    assert len(one.consensus) == 1 and len(one.beats) >= 11
    assert one.overall["qrs_ms"][0] == pytest.approx(whole.overall["qrs_ms"][0], abs=8)


def test_many_records_in_one_call():
    records = np.array(
        [simulate(10, bpm=bpm, seed=1)[0].signal.repeat(2, 1) for bpm in (50, 70, 90)]
    )
    records[1] = 0
    with pytest.warns(ecgnet.EcgnetWarning, match="1 of 3 records"):
        results = ecgnet.delineate(records.swapaxes(1, 2), 250)
    np.testing.assert_allclose(
        as_floats(results.overall["heart_rate_bpm"]), [50, np.nan, 90], atol=2
    )
    assert set(results.beats["record"]) == {0, 2}
    pd.testing.assert_frame_equal(results[2].beats, ecgnet.delineate(records[2], 250).beats)


@pytest.mark.parametrize("assess", [True, False])
def test_unet_takes_the_users_own_peaks(assess):
    record, labels = simulate(10, 500, seed=3)
    own = np.round(labels.r_peaks[1:-1:2]).astype(int) + 2
    beats = ecgnet.delineate(record, r_peaks=own, assess=assess).beats
    assert beats["r_peak"].tolist() == own.tolist()
    np.testing.assert_allclose(
        as_floats(beats["t_offset"]), labels.as_beats(500)["t_offset"][1:-1:2], atol=12
    )


def test_eight_leads_give_twelve(read, recordings_dir):
    assert read("muse.xml").leads[:3] == ("I", "II", "V1")
    twelve = read("muse.xml", derive_leads=True)
    assert twelve.leads == STANDARD_LEADS and read("muse.xml", leads="aVF").leads == ("aVF",)
    limbs = twelve.source.signal[:, :6]
    np.testing.assert_allclose(limbs, limbs[:, :2] @ np.array(list(LIMB_LEADS.values())).T)
    assert tuple(read("resting.scp").measurements["lead"]) == STANDARD_LEADS
    with pytest.raises(InputError, match="no limb leads follow"):
        read("apple_watch.csv", derive_leads=True)


@pytest.mark.parametrize("method", ["Kubios", "neurokit"])
def test_neurokit_takes_our_peaks(method, minute):
    import neurokit2 as nk

    marks = ecgnet.delineate(*minute).to_neurokit()
    _, fixed = nk.signal_fixpeaks(marks, sampling_rate=360, method=method)
    assert np.isin(fixed, marks["ECG_R_Peaks"]).mean() > 0.9 and json.dumps(marks["ECG_R_Peaks"])


def test_the_command_prints_it_first_and_writes_it(cli, real_ecg, write_wfdb, tmp_path):
    header = write_wfdb(tmp_path / "in", "a", *real_ecg)
    result = ecgnet.delineate(ecgnet.read(header))
    first = cli("delineate", header, "-o", tmp_path / "a.json").stdout.splitlines()[0]
    assert f"QT {round(result.overall['qt_ms'][0])} ± " in first
    assert json.loads((tmp_path / "a.json").read_text())["overall"][0]["beats"] == len(
        result.consensus
    )
    cli("delineate", header.parent, "-o", tmp_path / "out", "--window", 100)
    [row] = pd.read_csv(tmp_path / "out/overall.csv").itertuples()
    assert row.file == "a.hea" and row.qt_ms == pytest.approx(result.overall["qt_ms"][0], abs=1e-3)
    windows = pd.read_csv(tmp_path / "out/a.csv")
    assert windows["start_s"].tolist() == [0, 100, 200] and windows["beats"].sum() == row.beats


def test_a_file_left_on_disk_gives_the_same_row(real_ecg, write_wfdb, tmp_path):
    from ecgnet.io import wfdb_record

    header = write_wfdb(tmp_path, "a", *real_ecg)
    sources = ecgnet.read(header), wfdb_record.open_file(header, None, None)
    pd.testing.assert_frame_equal(*(ecgnet.delineate(source).overall for source in sources))
