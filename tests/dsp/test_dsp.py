import numpy as np
import pytest

from ecgnet.datasets.simulator import simulate
from ecgnet.detectors import pan_tompkins
from ecgnet.detectors.thresholds import pick_beats
from ecgnet.dsp import clean
from ecgnet.dsp.resample import resample
from ecgnet.dsp.unusable import screen
from ecgnet.dsp.wavelets import phase_free_swt, spline_cwt, spline_kernel
from ecgnet.networks.windows import Windowing

TIME_S = np.arange(5000) / 500
HUMP = np.exp(-0.5 * ((np.arange(1000) - 500) / 8) ** 2)


@pytest.mark.parametrize(
    ("scale", "low_hz", "high_hz"),
    [(1, 28, 94), (3, 10, 32), (7, 4, 14), (8, 4, 12), (9, 3, 11), (10, 3, 10)],
)
def test_spline_filters_have_the_bandwidths_of_table_1(scale, low_hz, high_hz):
    gain = np.abs(np.fft.rfft(spline_kernel(scale), 25_000))
    passed_hz = np.flatnonzero(gain >= gain.max() / np.sqrt(2)) / 100
    assert passed_hz[[0, -1]] == pytest.approx([low_hz, high_hz], abs=0.5, rel=0.04)


def test_transforms_have_no_delay():
    for scale in (3, 8, 9):
        assert spline_cwt(HUMP, scale)[499] == pytest.approx(-spline_cwt(HUMP, scale)[501])
        assert spline_cwt(HUMP, scale)[501] > 0
    for wavelet in ("haar", "rbio3.3", "quadratic_spline"):
        assert np.argmax(phase_free_swt(HUMP, wavelet, 4)) == 500
    assert np.argmax(resample(HUMP + 1e6, 250, 360)) == 720


def test_each_cleaning_step_removes_its_own_disturbance():
    ecg = simulate(10, 500, noise_mv=0)[0].signal[:, 0]

    def left_of(cleaned):
        return np.abs(cleaned - ecg)[500:-500].mean()

    assert left_of(clean.remove_baseline(ecg + np.sin(0.6 * TIME_S), 500)) < 0.08
    assert left_of(clean.notch(ecg + np.sin(2 * np.pi * 60 * TIME_S), 500, 60)) < 0.01
    assert left_of(clean.bandpass(ecg + np.sin(2 * np.pi * 200 * TIME_S), 500, None, 40)) < 0.01
    assert left_of(clean.correct_isoline(ecg + 3)) < 0.01


def test_search_back_finds_a_weak_beat_and_a_t_wave_is_rejected():
    times, heights, slopes = np.arange(12.0), np.ones(12), np.ones(12)
    heights[6] = 0.22  # Between the two thresholds.
    assert len(pick_beats(times, heights[:, None], slopes, 12.0)) == 12
    times, heights = np.insert(times, 4, 3.3), np.insert(heights, 4, 1.0)
    assert 4 not in pick_beats(times, heights[:, None], np.insert(slopes, 4, 0.3), 12.0)
    assert 4 in pick_beats(times, heights[:, None], np.insert(slopes, 4, 0.9), 12.0)


def test_pan_tompkins_lands_on_r_and_recovers_from_an_artefact():
    record, labels = simulate(60, 360, seed=2)
    signal = record.signal[:, 0].copy()
    assert np.abs(pan_tompkins.detect(signal, 360)[:50] - labels.r_peaks[:50]).max() <= 1
    assert len(pan_tompkins.detect(signal, 360, simplified=True)) == len(labels.r_peaks)
    signal[3600:3610] += 200
    assert (pan_tompkins.detect(signal, 360) > 5000).sum() == (labels.r_peaks > 5000).sum()


def test_windows_are_centred_cut_to_the_beat_and_edge_padded():
    record, labels = simulate(10, bpm=100)
    windows = Windowing().cut(record.signal[:, 0], np.round(labels.r_peaks).astype(int))[1:-1]
    assert windows.shape[1] == 300 and (np.abs(windows.argmax(axis=1) - 150) <= 1).all()
    assert (np.ptp(windows[:, :73], axis=1) == 0).all() and (
        np.ptp(windows[:, 228:], axis=1) == 0
    ).all()
    assert (np.ptp(windows[:, 73:85], axis=1) > 0).all()


def test_a_lost_sample_is_bridged_and_a_noiseless_baseline_is_usable():
    ecg = simulate(10, 500, bpm=40, noise_mv=0)[0].signal[:, 0]
    ecg[1234] = np.nan
    bridged, unusable = screen(ecg, 500)
    assert np.isfinite(bridged).all() and unusable == []
