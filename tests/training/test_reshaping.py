"""The examples that teach the U-Nets to look, and the labels that are masked for them."""

import numpy as np
import pytest

from ecgnet.datasets.databases import catalogue
from ecgnet.datasets.simulator import simulate
from ecgnet.errors import InputError
from ecgnet.training.assess.truth import beats_at, with_unseen_onsets_unknown
from ecgnet.training.cnn.augment import OneOf
from ecgnet.training.example import Mark
from ecgnet.training.job.config import compose
from ecgnet.training.job.fit import build
from ecgnet.training.unet._leads import crop, leads_of
from ecgnet.training.unet._reshape import RESHAPINGS
from ecgnet.training.unet._visibility import with_hidden_waves_masked
from ecgnet.training.unet.calibrate import quantile_fit
from ecgnet.training.unet.lead_marks import fully_marked

SEEDS = range(12)


def drawn(noise_mv=0.002):
    record, labels = simulate(12, 250, bpm=55, noise_mv=noise_mv, seed=1)
    return crop(fully_marked(record.signal[:, 0], *labels.waves.values()), 250, 1.0, 2200)


def reshaped(name, example):
    return [RESHAPINGS[name](example, np.random.default_rng(seed)) for seed in SEEDS]


def inner(example, kind):
    rows = example.of_kind(kind)
    return rows[(rows[:, 0] > 100) & (rows[:, 2] < len(example.signal) - 200)]


def heights(signal, waves):
    """Of each wave above the line between its ends."""
    shapes = np.interp(np.linspace(waves[:, 0], waves[:, 2]).T, np.arange(len(signal)), signal)
    return np.ptp(shapes - np.linspace(shapes[:, 0], shapes[:, -1]).T, axis=1)


@pytest.mark.parametrize(("name", "kind"), [("no_p", Mark.P), ("no_t", Mark.T)])
def test_an_erased_wave_is_gone_from_signal_and_labels(name, kind):
    example = drawn()
    waves, qrs = inner(example, kind), example.of_kind(Mark.QRS)
    for changed in reshaped(name, example):
        assert len(inner(changed, kind)) == 0
        assert heights(changed.signal, waves).max() < 0.35 * heights(example.signal, waves).min()
        np.testing.assert_array_equal(changed.of_kind(Mark.QRS), qrs)
        np.testing.assert_allclose(*(heights(e.signal, qrs) for e in (changed, example)), atol=0.02)


def test_most_erased_p_waves_leave_the_leads_own_noise():
    example = drawn(0.02)
    at = np.concatenate([np.arange(a, b) for a, _, b in inner(example, Mark.P).astype(int)])
    alike = [
        np.corrcoef(np.diff(example.signal)[at], np.diff(changed.signal)[at])[0, 1]
        for changed in reshaped("no_p", example)
    ]
    assert np.mean(np.greater(alike, 0.7)) >= 0.5


def test_dissociated_p_waves_are_where_their_labels_are():
    example = drawn()
    for changed in reshaped("dissociated_p", example):
        p, r_peaks = inner(changed, Mark.P), changed.of_kind(Mark.QRS)[:, 1]
        assert np.ptp(np.diff(np.sort(np.r_[p[:, 1], r_peaks]))) > 25
        assert heights(changed.signal - example.signal, p).mean() > 0.05


@pytest.mark.parametrize(
    ("name", "kind"),
    [("late_t_lobe", Mark.T), ("slow_t_descent", Mark.T), ("fragmented_qrs", Mark.QRS)],
)
def test_a_longer_wave_is_labelled_up_to_where_the_signal_was_changed(name, kind):
    example = drawn()
    longer = [e for e in reshaped(name, example) if e is not example]
    assert len(longer) >= len(SEEDS) / 2
    for changed in longer:
        added = np.abs(changed.signal - example.signal)
        for old, new in zip(inner(example, kind)[:5, 2], inner(changed, kind)[:5, 2], strict=True):
            assert added[int(old) : int(new)].max() > 0.02
            assert added[int(new) + 1] < 0.02


def test_a_wave_that_a_lead_does_not_show_is_neither_taught_nor_denied():
    example = drawn(0.01)
    assert len(with_hidden_waves_masked(example).kinds) == len(example.kinds)
    flat = example.with_signal(RESHAPINGS["no_p"](example, np.random.default_rng(0)).signal)
    assert set(with_hidden_waves_masked(flat).kinds) == set(example.kinds) - {Mark.P, Mark.KNOWN_P}


def test_the_paced_records_of_ludb_say_nothing_of_p_waves(data_dir):
    entries = {entry.name: entry for entry in catalogue("ludb", data_dir)}
    for name, is_known in (("104", False), ("34", False), ("8", True)):
        assert (Mark.KNOWN_P in leads_of(entries[name])[1][1].example.kinds) == is_known


def test_batches_end_anywhere_in_a_stride():
    data = compose("train", ["experiment=finetune", "folder=simulated"])["data"]
    corpus = build(data)
    examples = corpus.examples("manual", corpus.split([], 0.2, 0), OneOf({}))
    batches = [examples.draw(1, np.random.default_rng(seed)) for seed in range(40)]
    lengths = {part.shape[1] for batch in batches for part in batch}
    assert len(lengths) > 16 and lengths <= set(range(1504, 1536))
    with pytest.raises(InputError, match="reshapings"):
        build(data | {"reshapings": {"no_u": 0.1}})


def test_an_s_beat_is_known_only_after_the_start_of_its_run():
    beats = with_unseen_onsets_unknown(beats_at(np.arange(46.0), np.array(list("SSSN" + "S" * 42))))
    assert beats["types"][:, 0].tolist() == [True] * 4 + [False] * 30 + [True] * 12


def test_the_fitted_uncertainty_covers_nine_in_ten_at_every_size():
    rng = np.random.default_rng(0)
    spread = np.exp(rng.uniform(0, 3, 6000))
    errors = np.abs(rng.laplace(0, 0.5 * spread))
    features = np.column_stack([np.log(spread), rng.normal(size=6000), np.ones(6000)])
    covered = errors <= np.exp(features @ quantile_fit(features, errors, np.array([1.0, 0, 0.8])))
    for part in (spread < 3, spread > 8):
        assert covered[part].mean() == pytest.approx(0.9, abs=0.02)
