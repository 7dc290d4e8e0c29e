"""Tangent QT, J–Tpeak, second lobes and the P terminal force, of waves with a known answer."""

import numpy as np
import pytest

import ecgnet
from ecgnet.core.waves import POINTS, LeadWaves
from ecgnet.results.delineation import Delineation
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes

# In ms from the R peak.
MARKS = {
    **{"p_onset": -200, "p_peak": -176, "p_offset": -100},
    **{"qrs_onset": -40, "r_peak": 0, "qrs_offset": 40},
    **{"t_onset": 130, "t_peak": 250, "t_offset": 400},
}
R_PEAKS_S = np.arange(1.0, 9.5)


def bell(centre_ms, sd_ms, mv):
    return lambda ms: mv * np.exp(-0.5 * ((ms - centre_ms) / sd_ms) ** 2)


def arch(start_ms, stop_ms, mv):
    return lambda ms: mv * np.sin(np.pi * np.interp(ms, [start_ms, stop_ms], [0, 1]))


def measured(*leads, fs=500, unit="mV", **marks):
    """The result for leads that are each a list of P and T waves, with these marks as given."""
    ms = ((np.arange(10 * fs) / fs + 0.5) % 1 - 0.5) * 1000
    qrs = np.interp(ms, [-40, 0, 40], [0, 1, 0])
    signal = np.column_stack([qrs + sum(wave(ms) for wave in waves) for waves in leads])
    names = tuple("abc"[: len(leads)])
    record = ecgnet.Record(signal, fs, names, (unit,) * len(leads))
    waves = LeadWaves.from_points(
        **{point: ((R_PEAKS_S + at / 1000) * fs).round() for point, at in (MARKS | marks).items()}
    )
    by_lead = {
        name: LeadResult(waves, amplitudes(waves, lead, fs, unit), [])
        for name, lead in zip(names, signal.T, strict=True)
    }
    return Delineation(by_lead, fs, len(signal), "given", record)


@pytest.mark.parametrize("fs", [250, 500, 1000])
@pytest.mark.parametrize("mv", [0.3, -0.3])
def test_the_tangent_of_a_gaussian_meets_the_baseline_at_two_sd(fs, mv):
    result = measured([bell(250, 45, mv)], fs=fs)
    for row in (result.measurements.iloc[0], result.overall.iloc[0]):
        assert row["qt_tangent_ms"] == pytest.approx(40 + 250 + 90, abs=2)
        assert row["j_tpeak_ms"] == pytest.approx(210, abs=1)
        assert row["tpeak_tend_ms"] == pytest.approx(90, abs=2)
    assert result.measurements["t_prime_mv"].isna().all()


def test_overall_is_of_the_vector_magnitude():
    """Two lobes of one height and width, at right angles, peak halfway between their peaks."""
    result = measured([bell(235, 45, 0.3)], [bell(265, 45, -0.3)])
    assert result.measurements["j_tpeak_ms"].tolist() == pytest.approx([195, 225], abs=1)
    assert result.overall["j_tpeak_ms"][0] == pytest.approx(210, abs=1)


@pytest.mark.parametrize(("second_mv", "t_prime_mv"), [(-0.15, -0.15), (0.2, None)])
def test_a_t_wave_ends_with_its_last_lobe(second_mv, t_prime_mv):
    row = measured([bell(200, 25, 0.3), bell(320, 25, second_mv)]).measurements.iloc[0]
    assert row["qt_tangent_ms"] == pytest.approx(40 + 320 + 50, abs=3)
    assert row["j_tpeak_ms"] == pytest.approx(160, abs=1)
    assert row["t_mv"] == pytest.approx(0.3, abs=0.005)
    assert row.fillna(0)["t_prime_mv"] == pytest.approx(t_prime_mv or 0, abs=0.01)


def test_a_depressed_st_segment_is_no_lobe():
    def depression(ms):
        return np.interp(ms, [30, 40, 220], [0, -0.15, 0])

    assert measured([depression, bell(270, 35, 0.3)]).measurements["t_prime_mv"].isna().all()


@pytest.mark.parametrize(("first_mv", "second_mv"), [(0.12, -0.1), (0.05, -0.15)])
def test_a_biphasic_p_wave_keeps_both_lobes(first_mv, second_mv):
    row = measured([arch(-200, -160, first_mv), arch(-160, -100, second_mv)]).measurements.iloc[0]
    larger, smaller = sorted([first_mv, second_mv], key=abs, reverse=True)
    assert [row["p_mv"], row["p_prime_mv"]] == pytest.approx([larger, smaller], abs=0.004)
    assert row["p_terminal_force_mv_ms"] == pytest.approx(-second_mv * 60, rel=0.03)


def test_a_p_wave_that_ends_upright_has_no_terminal_force():
    table = measured(
        [arch(-200, -100, 0.15)], [arch(-200, -160, -0.05), arch(-160, -100, 0.1)]
    ).measurements
    assert table["p_terminal_force_mv_ms"].isna().all()
    assert table["p_prime_mv"].fillna(0).tolist() == pytest.approx([0, -0.05], abs=0.003)


def test_without_a_unit_there_are_times_and_no_heights():
    row = measured([arch(-200, -100, -0.1), bell(250, 45, 0.3)], unit=None).measurements.iloc[0]
    assert row["qt_tangent_ms"] == pytest.approx(380, abs=2)
    assert row[["p_prime_mv", "t_prime_mv", "p_terminal_force_mv_ms"]].isna().all()


def test_a_flat_t_wave_has_no_tangent():
    assert measured([bell(250, 45, 0.005)]).measurements["qt_tangent_ms"].isna().all()


def test_median_waves_are_on_the_axis_of_the_median_beats(tmp_path):
    result = measured([bell(250, 45, 0.3)], [bell(250, 45, 0.2)])
    table = result.median_waves.set_index(["lead", "wave"])
    assert list(table.index.unique("lead")) == ["global", "a", "b"]
    for lead in ("global", "a", "b"):
        expected = [MARKS[point] for point in POINTS if point in MARKS]
        np.testing.assert_allclose(table.loc[lead].to_numpy(float).ravel(), expected, atol=0.1)
    median = result.median_beats.astype(float).set_index("time_ms")["a"]
    assert median.loc[100:].idxmax() == table.loc[("a", "T"), "peak_ms"].round()
    opened = ecgnet.load(result.save(tmp_path / "a.json")).median_waves
    np.testing.assert_allclose(opened["offset_ms"], result.median_waves["offset_ms"], atol=1e-3)


def test_the_negative_lobe_of_a_real_p_wave(data_dir):
    [header] = (data_dir / "chapman").glob("**/JS00223.hea")
    v1 = ecgnet.delineate(ecgnet.read(header)).measurements.set_index("lead").loc["V1"]
    assert v1["p_mv"] > 0.1 and v1["p_prime_mv"] < -0.07 and v1["p_terminal_force_mv_ms"] > 2
