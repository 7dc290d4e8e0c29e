"""Real signals as printers, radios and filters leave them."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as sps

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import is_test_record
from ecgnet.dsp.resample import resample

pytestmark = pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")


@pytest.fixture(scope="module")
def resting(data_dir):
    [header] = (data_dir / "chapman").glob("**/JS00004.hea")
    return ecgnet.read(header)


def warnings_of(recwarn, words):
    return [each for each in recwarn if words in str(each.message)]


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_digitised_sheet_has_the_figures_of_the_whole_record(resting, blank, recwarn):
    column = np.arange(resting.samples)[:, None] // 1250 == np.arange(12) // 3
    result = ecgnet.delineate(replace(resting, signal=np.where(column, resting.signal, blank)))
    ours, whole = (r.overall.astype(float).iloc[0] for r in (result, ecgnet.delineate(resting)))
    assert ours["heart_rate_bpm"] == pytest.approx(53, abs=1) and ours["sdnn_ms"] < 30
    assert result.episodes.empty and not warnings_of(recwarn, "Einthoven")
    for name in ("qrs_axis_deg", "t_axis_deg", "qrs_ms", "qt_ms"):
        assert ours[name] == pytest.approx(whole[name], abs=12)


@pytest.mark.parametrize("method", ["unet", "prominence"])
def test_lost_packets_cost_only_the_points_in_them(mitdb, method):
    signal = resample(mitdb("103", 60)[0].signal[:, 0], 360, 1024)
    lost = np.arange(len(signal)) % 922 >= 902
    result = ecgnet.delineate(np.where(lost, np.nan, signal), 1024, method=method)
    points = result.lead_waves().points
    assert 66 <= len(points) <= 70 and not lost[points[np.isfinite(points)].astype(int)].any()
    assert result.overall["heart_rate_bpm"][0] == pytest.approx(70, abs=1)
    assert result.beats["rr_ms"].max() < 1000 and result.episodes.empty


@pytest.mark.parametrize("seconds", [20, 120])
def test_hum_before_the_first_heartbeat_is_no_pause(mitdb, seconds):
    signal, time_s = mitdb("103", 60)[0].signal[:, 0], np.arange(seconds * 360) / 360
    hum = 0.02 * np.sin(100 * np.pi * time_s) + np.random.default_rng(0).normal(
        0, 0.005, len(time_s)
    )
    result = ecgnet.delineate(np.r_[signal[0] + hum, signal], 360)
    assert result.episodes.empty and len(result.beats) >= 69
    assert result.overall["usable_percent"][0] == pytest.approx(6000 / (60 + seconds), abs=2)


def test_a_high_pass_filter_is_warned_of_and_little_else_is(data_dir):
    records = [entry.read() for entry in filter(is_test_record, catalogue("chapman", data_dir))]
    taps, counts = sps.firwin(151, [3, 45], pass_zero=False, fs=500), []
    for change in (lambda x: x, lambda x: sps.filtfilt(taps, 1, x)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            for record in records[::2]:
                ecgnet.delineate(change(record.signal[:, 1]), 500, assess=False)
        counts.append(len(warnings_of(caught, "give the unfiltered signal")))
    assert counts[0] <= 1 and counts[1] >= 0.8 * len(records[::2])
