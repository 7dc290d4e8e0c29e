"""The rhythm simulator, and the losses for labels that are known in part."""

import numpy as np
import pytest
import torch

from ecgnet.datasets.simulator import simulate
from ecgnet.training.assess.losses import claim_loss, run_log_odds, set_loss
from ecgnet.training.splicing.donors import make_donor
from ecgnet.training.splicing.splicer import RhythmSplicer
from ecgnet.training.splicing.timing import RHYTHMS, Origin, simulate_timing
from ecgnet.training.unet.lead_marks import fully_marked


@pytest.fixture(scope="module")
def splicer():
    drawn = [simulate(seed=seed, wide=seed == 0) for seed in range(3)]
    leads = [fully_marked(r.signal[:, 0], *labels.waves.values()) for r, labels in drawn]
    return RhythmSplicer(list(map(make_donor, leads)))


@pytest.mark.parametrize("rhythm", list(RHYTHMS))
def test_every_rhythm_fills_every_lead_with_waves_in_order(rhythm, splicer):
    for seed in range(5):
        signals, p, qrst, beats, _ = splicer(5000, 3, np.random.default_rng(seed), rhythm)
        assert signals.shape == (3, 5000) and np.isfinite(signals).all() and len(qrst) == len(beats)
        assert (np.diff(p) > 0).all() and (np.diff(qrst) >= 0).all()
        assert (np.diff(qrst[:, 0]) >= 0.25 * 250).all()


def test_a_spliced_qrs_lies_at_its_marks_and_keeps_its_width_in_exercise(splicer):
    signals, _, qrst, beats, _ = splicer(30_000, 1, np.random.default_rng(1), "exercise")
    qrst, rr = qrst[3:-3], np.diff(qrst[3:-3, 0])
    assert rr.max() > 1.3 * rr.min() and {beat.beat_type for beat in beats} == {"N"}
    assert np.ptp(qrst[:, 2] - qrst[:, 0]) < 0.5
    assert np.abs(signals[0, qrst[:, 1].round().astype(int)]).min() > 0.4


@pytest.mark.parametrize("seed", range(5))
def test_block_has_more_p_waves_than_beats_and_a_lost_capture_more_spikes(seed):
    blocked = simulate_timing("second_degree_block", 60, 0.1, np.random.default_rng(seed))
    assert len(blocked.p_waves) >= len(blocked.beats) + 2
    assert any(beat.av_block for beat in blocked.beats)
    lost = simulate_timing("loss_of_capture", 60, 0.1, np.random.default_rng(seed))
    assert lost.spikes_s and all(beat.origin != Origin.PACEMAKER for beat in lost.beats)


def test_any_allowed_class_is_right():
    logits = torch.tensor([[9.0, 0, 0], [0, 9, 0], [0, 0, 9]])
    allowed = torch.tensor([[1.0, 1, 0], [1, 1, 0], [np.nan] * 3])
    assert set_loss(logits, allowed)[0] < 1e-3 and set_loss(logits.flip(0), allowed)[1] == 50


def test_a_claim_needs_an_unbroken_run_inside_its_stretch():
    log_odds, claimed = torch.tensor([[9.0, 9, -9, 9, 9, 9]]), torch.ones(1, 6, dtype=bool)
    assert claim_loss(run_log_odds(log_odds, claimed, 3), holds=True) < 1e-3
    assert claim_loss(run_log_odds(log_odds, claimed, 4), holds=True) > 8
    claimed[0, -1] = False
    assert claim_loss(run_log_odds(log_odds, claimed, 3), holds=False) < 1e-3
