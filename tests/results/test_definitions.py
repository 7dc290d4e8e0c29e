"""Each figure against its definition, on beats that are given. At 1000 Hz a sample is 1 ms."""

import numpy as np
import pytest

import ecgnet
from ecgnet.core.traits import Traits
from ecgnet.core.waves import LeadWaves
from ecgnet.dsp.unusable import Stretch
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.measure import amplitudes

OFFSETS_MS = {
    **{"p_onset": -200, "p_peak": -150, "p_offset": -100, "qrs_onset": -40, "qrs_offset": 50},
    **{"t_onset": 120, "t_peak": 200, "t_offset": 260},
}


def result_of(rr_ms, types=None, af=(), paced=(), unusable=(), signal=None):
    """A result whose beats follow each other at `rr_ms`. `af` and `paced` list beats by index."""
    r_peaks = 500.0 + np.cumsum([0, *rr_ms])
    beats, samples = np.arange(len(r_peaks)), int(r_peaks[-1]) + 500
    waves = LeadWaves.from_points(r_peaks, **{k: r_peaks + ms for k, ms in OFFSETS_MS.items()})
    chances = np.eye(3)[["NSV".index(name) for name in types or "N" * len(beats)]]
    af, paced, block = (np.where(np.isin(beats, chosen), 5.0, -5.0) for chosen in (af, paced, ()))
    traits = Traits.of(chances, af, np.ones(len(beats)), 0 * beats, block, paced, 0.0)
    signal = np.zeros(samples) if signal is None else signal(np.arange(samples))
    heights, stretches = amplitudes(waves, signal, 1000, "mV"), [Stretch(*s) for s in unusable]
    record = ecgnet.Record(signal[:, None], 1000.0, ("II",), ("mV",))
    lead = LeadResult(waves, heights, stretches, traits)
    return ecgnet.Delineation({"II": lead}, 1000.0, samples, "unet", record)


def episodes(result, *columns):
    return result.episodes[list(columns)].to_numpy().tolist()


def test_a_pause_is_two_seconds_or_more():
    result = result_of([800, 1999, 800, 2000, 800])
    assert episodes(result, "start", "stop", "kind", "beats") == [[4099, 6099, "pause", 0]]


@pytest.mark.parametrize(("name", "kind"), [("V", "ventricular"), ("S", "supraventricular")])
def test_a_run_is_three_beats_or_more_and_has_their_rate(name, kind):
    result = result_of([800, 500, 500, 900, 600, 400, 400, 900], "NNXXNXXXN".replace("X", name))
    assert episodes(result, "start", "stop", "kind", "beats", "rate_bpm") == [
        [3760, 4651, f"{kind}_run", 3, 150]
    ]


def test_a_pause_ends_a_run():
    assert episodes(result_of([800, 400, 2500, 400, 800], "NVVVVN"), "kind") == [["pause"]]


@pytest.mark.parametrize(("gap_ms", "count"), [(8000, 1), (12_000, 2)])
def test_af_goes_on_through_a_short_gap_only(gap_ms, count):
    gap = (8800, 8200 + gap_ms, "gap")
    result = result_of([*[800] * 10, gap_ms, *[800] * 10], af=range(22), unusable=[gap])
    assert episodes(result, "kind") == [["af"]] * count


def test_the_share_of_af_is_of_the_usable_time():
    rr_ms, gap = [*[1000] * 59, 41_000, 1000], (60_000, 100_000, "gap")
    overall = result_of(rr_ms, af=range(31), unusable=[gap]).overall.iloc[0]
    assert (overall["af_percent"], overall["usable_percent"]) == pytest.approx((50, 6200 / 102))


def test_vf_has_the_rate_of_its_waves():
    result = result_of(
        [800, 9000, 800],
        unusable=[(1800, 9800, "vf")],
        signal=lambda ms: np.sin(2 * np.pi * 4.5 * ms / 1000),
    )
    assert episodes(result, "kind", "rate_bpm") == [["vf", pytest.approx(270, abs=2)]]


def test_paced_beats_and_af_give_no_nn_intervals():
    rr_ms = 800 + np.arange(40)
    result = result_of(rr_ms, paced=[3], af=range(10, 30))
    assert result.nn["nn_ms"].tolist() == np.delete(rr_ms, [2, 3, *range(9, 30)]).tolist()
    assert result.overall["paced_percent"][0] == pytest.approx(100 / 41)


def test_supraventricular_beats_are_not_measured_even_if_hardly_early():
    result = result_of([800, 800, 720, 880, 800, 800], "NNNSNNN")
    assert result.good_heartbeats.tolist() == [name == "N" for name in "NNNSNNN"]


def test_intervals_and_both_corrections_of_qt():
    result = result_of([640] * 8)
    expected = {"p_ms": 100, "pr_ms": 160, "qrs_ms": 90, "qt_ms": 300, "heart_rate_bpm": 93.75}
    expected |= {"qtc_bazett_ms": 375, "qtc_fridericia_ms": 348.119}
    for table in (result.beats[1:], result.consensus[1:], result.summary, result.overall):
        assert table[list(expected)].iloc[0].to_dict() == pytest.approx(expected, abs=0.01)


def test_amplitudes_stand_over_the_level_before_the_qrs():
    # On a ramp of 1 mV a second, a height in mV is the time in s since that level.
    beat = result_of([800] * 3, signal=lambda ms: 5 + ms / 1000).beats.iloc[1]
    expected = {"p_mv": -0.1, "r_mv": 0.054, "t_mv": 0.25, "st_mv": 0.16}
    assert beat[list(expected)].to_dict() == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(("unit", "per_millivolt"), [("V", 0.001), ("uV", 1000), ("nV", 10**6)])
def test_amplitudes_are_in_millivolts_whatever_the_unit(unit, per_millivolt):
    waves, ramp = result_of([800] * 3).lead_waves(), np.arange(4000) / 1000
    found = amplitudes(waves, per_millivolt * ramp, 1000, unit)
    np.testing.assert_allclose(found["t_mv"], 0.25, atol=0.001)
