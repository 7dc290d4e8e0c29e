"""Mistakes in what a caller gives, which would still lead to plausible results."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import wavfile

import ecgnet
from ecgnet.api._given import warn_if_wrapped
from ecgnet.core.record import record_from_array
from ecgnet.errors import EcgnetWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
PEAKS = np.array([100, 395, 700, 1002, 1300, 1599])
MASK = np.isin(np.arange(3600), PEAKS)


@pytest.mark.parametrize(
    ("r_peaks", "remedy"),
    [
        (pd.Series(MASK.astype(int)), "flatnonzero"),
        (MASK, "flatnonzero"),
        (MASK * np.arange(3600), "flatnonzero"),
        (np.diff(PEAKS), "RR intervals"),
        (np.round(PEAKS / 360), "seconds"),
    ],
)
def test_r_peaks_that_are_no_indices(r_peaks, remedy, minute):
    with pytest.raises(InputError, match=remedy):
        ecgnet.delineate(minute[0][:3600], 360, "prominence", r_peaks=r_peaks)


@pytest.fixture(scope="module")
def counts(minute):
    return np.round(200 * minute[0][:3600]).astype(np.int16)


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
def test_every_way_in_warns_of_a_wrong_integer_type(counts, tmp_path):
    wrong = counts.view(np.uint16)
    wavfile.write(tmp_path / "a.wav", 360, wrong.astype(np.float32))
    quick = {"method": "pan_tompkins", "assess": False}
    for run in (
        lambda: ecgnet.delineate(wrong, 360, **quick),
        lambda: ecgnet.delineate(ecgnet.read(tmp_path / "a.wav"), **quick),
        lambda: ecgnet.delineate_batch(wrong[None, :, None], 360, **quick),
        lambda: ecgnet.detect_beats(wrong, 360, "pan_tompkins"),
        lambda: ecgnet.Stream(360, **quick).push(wrong),
    ):
        with pytest.warns(EcgnetWarning, match="uint16"):
            run()


def test_what_wraps_around_and_what_does_not(counts):
    def check(signal):
        warn_if_wrapped(record_from_array(signal, 360), [0])

    only_the_deepest = (counts - int(np.percentile(counts, 2))).view(np.uint16)
    late = np.r_[np.tile(counts + 2000, 9), counts].view(np.uint16)
    offset_binary = (counts.astype(int) + 2**15).astype(np.uint16).view(np.int16)
    for wrapped in (
        only_the_deepest,
        late,
        offset_binary,
        counts.view(np.uint16) / 200,
        counts % 4096,
    ):
        with pytest.warns(EcgnetWarning, match="uint16"):
            check(wrapped)
    noise = np.random.default_rng(0).normal(size=3600)
    paced, square = counts + 30_000 * (np.arange(3600) % 300 == 0), np.arange(3600) // 90 % 2
    for sound in (counts, counts + 2000, noise, paced, square, (1e6 * noise).clip(-32768, 32767)):
        check(sound)
