import numpy as np
import pytest

from ecgnet.datasets.simulator import simulate
from ecgnet.training.cnn import augment
from ecgnet.training.example import Example, Mark
from ecgnet.training.job.config import compose
from ecgnet.training.job.fit import build
from ecgnet.training.unet.lead_marks import marked_lead
from ecgnet.training.unet.targets import rasterise

SIGNAL = np.exp(-0.5 * ((np.arange(300) - 170) / 4) ** 2)
BEAT = Example(SIGNAL, np.array([[160.0, 170, 180]]), np.array([Mark.QRS]))


def apply(name, **parameters):
    return augment.AUGMENTATIONS[name](BEAT, np.random.default_rng(0), **parameters)


@pytest.mark.parametrize("snr_db", [5, 30])
@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("white_noise", {}),
        ("periodic_spikes", {"period_samples": 75}),
        ("powerline", {"frequency_hz": 50}),
        ("baseline_wander", {"frequency_hz": 0.15}),
        ("pacemaker_spikes", {}),
    ],
)
def test_each_noise_has_its_snr_and_leaves_the_labels(name, parameters, snr_db):
    noisy = apply(name, snr_db=snr_db, **parameters)
    assert 10 * np.log10(SIGNAL.var() / np.mean((noisy.signal - SIGNAL) ** 2)) == pytest.approx(
        snr_db
    )
    np.testing.assert_equal(noisy.marks, BEAT.marks)


def test_each_noise_has_its_shape():
    hum = apply("powerline", snr_db=15, frequency_hz=50).signal - SIGNAL
    assert np.argmax(np.abs(np.fft.rfft(hum))) * 250 / 300 == 50
    spikes = apply("periodic_spikes", snr_db=15, period_samples=75).signal - SIGNAL
    np.testing.assert_allclose(spikes[75:], spikes[:-75], atol=1e-12)
    [spike] = np.flatnonzero(apply("pacemaker_spikes", snr_db=15).signal != SIGNAL)
    assert 156 <= spike <= 159
    assert apply("saturation", share=0.3).signal.max() == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("name", "parameters", "marks"),
    [
        ("shift", {"samples": -50}, [110, 120, 130]),
        ("time_warp", {"rate": 1.5}, [165, 180, 195]),
        ("time_warp", {"rate": 0.5}, [155, 160, 165]),
    ],
)
def test_labels_move_with_the_signal(name, parameters, marks):
    moved = apply(name, **parameters)
    assert moved.marks.tolist() == [marks] and np.argmax(moved.signal) == marks[1]


def test_one_of_eight_is_drawn_each_time():
    one_of, rng = build(compose("train", ["experiment=paper"])["augment"]), np.random.default_rng(0)
    moved = [one_of(BEAT, rng).marks is not BEAT.marks for _ in range(2000)]
    assert np.mean(moved) == pytest.approx(2 / 8, abs=0.03)


def test_unlabelled_stretches_carry_no_weight():
    record, labels = simulate(10, seed=1)
    for wave, rows in labels.waves.items():
        labels.waves[wave] = rows[(rows[:, 1] > 800) & (rows[:, 1] < 1700)]
    lead = marked_lead(record.signal[:, 0], labels, exhaustive=True)
    targets, weights = np.zeros((2, 2500, 6), dtype=np.float32)
    rasterise(lead.marks, lead.kinds, targets, weights)
    assert not weights[:750].any() and not weights[1760:].any() and weights[1000:1500, :3].all()
    assert (targets[np.round(labels.r_peaks).astype(int), 1] == 1).all()
