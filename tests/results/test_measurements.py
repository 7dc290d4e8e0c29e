"""The waves of the median beat, and how its QT follows a change."""

import numpy as np
import pytest

import ecgnet
from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.splits import is_test_record


def repeated(beat, fs=500, rr_s=1.3):
    """Ten seconds of one beat, shape (samples, leads), with a little noise."""
    beat = beat - np.linspace(beat[0], beat[-1], len(beat))
    period = np.pad(beat, ((0, max(round(rr_s * fs) - len(beat), 0)), (0, 0)))
    signal = np.tile(period, (8, 1))
    return signal + np.random.default_rng(0).normal(0, 0.003, signal.shape)


@pytest.fixture(scope="module")
def median_beats(data_dir):
    """Of twenty people in sinus rhythm, each with the samples at which its ST-T starts and ends."""
    entries = [e for e in catalogue("chapman", data_dir) if is_test_record(e)]
    beats = [
        ecgnet.delineate(e.read()).dominant for e in entries if e.subgroup == "Sinus bradycardia"
    ]
    found = []
    for beat in [beat for beat in beats if np.isfinite(beat["p_onset"])][:20]:
        first, j_point, end = (
            round(beat[point]) for point in ("p_onset", "qrs_offset", "t_offset")
        )
        found.append((beat.signal[first - 30 : end + 60], j_point - first + 30, end - first + 30))
    return found


@pytest.mark.parametrize(("added_ms", "tolerance_ms"), [(10, 1.5), (100, 8), (250, 15)])
def test_qt_follows_a_stretched_st_t(added_ms, tolerance_ms, median_beats):
    errors = []
    for beat, j_point, end in median_beats:
        added, last = added_ms // 2, len(beat) - 1
        at = np.interp(
            np.arange(len(beat) + added),
            [0, j_point, end + added, last + added],
            [0, j_point, end, last],
        )
        longer = np.column_stack([np.interp(at, np.arange(len(beat)), lead) for lead in beat.T])
        before, after = (
            ecgnet.delineate(repeated(b), 500).overall["qt_ms"][0] for b in (beat, longer)
        )
        errors.append(after - before - added_ms)
    assert len(errors) == 20 and abs(np.mean(errors)) <= tolerance_ms


def test_an_r_wave_over_a_raised_st_segment():
    times_ms = [0, 40, 90, 140, 200, 215, 245, 285, 380, 450, 580, 700]
    heights_mv = [0, 0, 0.12, 0, 0, -0.15, 0.8, 0.45, 0.5, 0.6, 0, 0]
    beat = np.interp(np.arange(0, 700, 2), times_ms, heights_mv)[:, None]
    [lead] = ecgnet.delineate(repeated(beat), 500, units="mV").measurements.itertuples()
    assert lead.pattern == "qR" and lead.r_mv == pytest.approx(0.8, abs=0.05)


def test_an_s_wave_before_a_lowered_st_segment(data_dir):
    [entry] = (entry for entry in catalogue("chapman", data_dir) if entry.name == "JS00005")
    leads = ecgnet.delineate(entry.read()).measurements.set_index("lead")
    assert leads.loc["II", "s_mv"] == pytest.approx(-0.31, abs=0.06)
