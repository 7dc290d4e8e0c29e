"""The uncertainty of each bound and interval: where it comes from, and that it is kept."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import norm

import ecgnet
from ecgnet.datasets.simulator import simulate
from ecgnet.evaluation.metrics import ALL_BOUNDS
from ecgnet.networks.decode import Decoding, assemble, candidate_tables, candidates
from ecgnet.results.measure import MARK_UNCERTAINTIES, UNCERTAINTIES


@pytest.fixture(scope="module")
def blocked():
    """It has P waves without a QRS."""
    return ecgnet.delineate(simulate(20, 500, rhythm="second_degree_block")[0])


def test_the_spread_of_the_logits_is_the_cubic_mean_of_the_bounds_error():
    at, logits = np.arange(400), np.full((400, 6), -20.0, np.float32)
    inside = norm.cdf(at, 100, 2) * norm.sf(at, 200, 5)
    logits[:, 1], logits[:, 4] = logit(inside.clip(1e-9, 1 - 1e-9)), -np.abs(at - 150)
    plain = Decoding(uncertainty=((1, 0),) * 6)
    waves = assemble(*candidate_tables(logits, np.zeros(400), plain), plain)
    found = [waves.uncertainty_of(bound)[0] for bound in ("qrs_onset", "qrs_offset")]
    of_normal = np.cbrt(2 * np.sqrt(2 / np.pi))
    assert found == pytest.approx([2 * of_normal, 5 * of_normal], rel=0.05)
    narrow = candidates(logits, np.zeros(400), plain)
    assert [table.shape[1] for table in narrow] == [4, 6, 4]
    np.testing.assert_array_equal(assemble(*narrow, plain).points, waves.points)


def test_each_bound_and_interval_has_one_and_nothing_else_does(blocked):
    waves = blocked.waves
    assert waves["beat"].isna().any()
    for bound, name in zip(("onset", "offset"), MARK_UNCERTAINTIES, strict=True):
        assert waves[name].notna().equals(waves[bound].notna()) and 2 < waves[name].median() < 40
    for table in (blocked.beats, blocked.consensus, blocked.overall, blocked.overall_by_window(8)):
        for name in UNCERTAINTIES:
            assert table[name].notna().equals(table[name.replace("_uncertainty", "")].notna())
    beat = waves[waves["beat"] == 3].set_index("wave")
    assert blocked.beats["qt_uncertainty_ms"][3] == pytest.approx(
        np.hypot(beat["onset_uncertainty_ms"]["QRS"], beat["offset_uncertainty_ms"]["T"])
    )


@pytest.mark.parametrize("method", ["prominence", "cnn"])
def test_a_method_without_logits_for_each_sample_claims_none(method):
    result = ecgnet.delineate(simulate()[0], method=method)
    assert result.waves[list(MARK_UNCERTAINTIES)].isna().all(axis=None)
    assert result.overall[list(UNCERTAINTIES)].isna().all(axis=None)


def test_it_is_in_ms_at_any_rate_and_grows_with_noise():
    def qt_uncertainty(fs, noise_mv):
        result = ecgnet.delineate(simulate(20, fs, noise_mv=noise_mv)[0])
        return result.beats["qt_uncertainty_ms"].median(), result.overall["qt_uncertainty_ms"][0]

    clean = qt_uncertainty(250, 0.002)
    assert qt_uncertainty(1000, 0.004) == pytest.approx(clean, rel=0.15)
    assert np.greater(qt_uncertainty(250, 0.12), np.multiply(clean, 1.15)).all()


@pytest.mark.parametrize("suffix", ["json", "parquet"])
def test_it_is_saved(blocked, suffix, tmp_path):
    opened = ecgnet.load(blocked.save(tmp_path / f"a.{suffix}"))
    for table in ("waves", "beats", "consensus", "overall"):
        ours, theirs = (getattr(r, table).filter(like="uncertainty") for r in (blocked, opened))
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-3)


def test_a_point_that_was_moved_by_hand_has_none(blocked, tmp_path):
    path = blocked.save(tmp_path / "a.json")
    saved = json.loads(path.read_text())
    saved["beats"][3]["t_offset"] += 9
    path.write_text(json.dumps(saved))
    beats = ecgnet.load(path).beats
    assert pd.isna(beats["qt_uncertainty_ms"][3]) and pd.notna(beats["qrs_uncertainty_ms"][3])


def test_it_is_printed_beside_its_figure(blocked, cli, tmp_path):
    row = blocked.overall.iloc[0]
    text = f"{round(row['qt_ms'])} ± {round(row['qt_uncertainty_ms'])} ms"
    assert text in blocked.report(tmp_path / "a.html").read_text("utf-8")
    assert " ± " in cli("demo", cwd=tmp_path).stdout


def test_evaluate_scores_the_coverage_of_any_table():
    """Every tenth T offset is 48 ms late, and only every twentieth says so."""
    tables = [record.waves for record in ecgnet.datasets.load_records("simulated")[:2]]
    table = pd.concat(tables, ignore_index=True).dropna().assign(offset_uncertainty_ms=4.0)
    t_waves = table.index[table["wave"] == "T"]
    table.loc[t_waves[3:-2:10], "offset"] += 12
    table.loc[t_waves[3:-2:20], "offset_uncertainty_ms"] = 60.0
    late, warned = len(t_waves[3:-2:10]), len(t_waves[3:-2:20])
    scores = ecgnet.evaluate(table, "simulated", subjects=["simulated/0", "simulated/1"])
    rows = scores.uncertainty.set_index("point")
    assert list(rows.index) == [ALL_BOUNDS, "p_offset", "qrs_offset", "t_offset"]
    assert rows["coverage"]["qrs_offset"] == 100
    assert rows["coverage"]["t_offset"] == pytest.approx(100 - 100 * (late - warned) / len(t_waves))
    assert rows["auroc"]["t_offset"] == pytest.approx((warned + (late - warned) / 2) / late)
