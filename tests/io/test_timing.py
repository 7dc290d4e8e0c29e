"""Lost packets become gaps of their own length, however the time stamps are laid out."""

import numpy as np
import pandas as pd
import pytest

import ecgnet

PACKETS = 120
LOSSES = {
    "none": lambda packet: packet < 0,
    "one": lambda packet: packet == 50,
    "every tenth": lambda packet: packet % 10 == 5,
    "every third": lambda packet: packet % 3 == 1,
    "long": lambda packet: (packet > 30) & (packet < 71),
}


def stamps(layout, sizes, fs):
    """The time of each row, in seconds, for packets of these sizes."""
    rng = np.random.default_rng(1)
    packet = np.repeat(np.arange(len(sizes)), sizes)
    rows, first = np.arange(len(packet)), (np.cumsum(sizes) - sizes)[packet]
    last = first + sizes[packet] - 1
    arrival = (last + rng.uniform(0, 0.2 * sizes.min(), len(sizes))[packet]) / fs
    return {
        "each row": rows / fs,
        "each row, jittery": (rows + rng.uniform(-0.3, 0.3, len(rows))) / fs,
        "first row": np.where(rows == first, rows / fs, np.nan),
        "last row": np.where(rows == last, rows / fs, np.nan),
        "repeated first": first / fs,
        "repeated last": last / fs,
        "arrival": arrival,
        "arrival on the first row": np.where(rows == first, arrival, np.nan),
        "burst": arrival + 1e-5 * (rows - first),
    }[layout]


EXACT = ["each row", "first row", "last row", "repeated first", "repeated last"]
LAYOUTS = [*EXACT, "each row, jittery", "arrival", "arrival on the first row", "burst"]


def check(times, lost, fs, tmp_path):
    signal = np.round(np.sin(np.arange(len(times)) / 7), 3)
    pd.DataFrame({"time_s": times, "ecg": signal})[~lost].to_csv(tmp_path / "a.csv", index=False)
    record = ecgnet.read(tmp_path / "a.csv")
    np.testing.assert_array_equal(record.signal[:, 0], np.where(lost, np.nan, signal))
    assert record.fs == pytest.approx(fs, rel=1e-3)


@pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")
@pytest.mark.parametrize(("fs", "size"), [(130, 73), (500, 16)])
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_packets_of_one_size(layout, loss, fs, size, tmp_path):
    sizes = np.full(PACKETS, size)
    check(stamps(layout, sizes, fs), LOSSES[loss](np.arange(PACKETS)).repeat(size), fs, tmp_path)


@pytest.mark.parametrize("loss", ["none", "every tenth", "long"])
@pytest.mark.parametrize("layout", EXACT)
def test_packets_of_many_sizes(layout, loss, tmp_path):
    sizes = np.random.default_rng(0).integers(20, 60, PACKETS)
    check(stamps(layout, sizes, 250), LOSSES[loss](np.arange(PACKETS)).repeat(sizes), 250, tmp_path)


@pytest.mark.parametrize("layout", ["first row", "last row", "repeated first"])
def test_a_table_that_is_fitted_in_blocks(layout, tmp_path):
    sizes = np.full(7500, 73)
    lost = (np.arange(7500) % 2 == 1) & (np.arange(7500) % 6 != 3) & (np.arange(7500) % 12 > 6)
    lost[-1] = False
    check(stamps(layout, sizes, 130), lost.repeat(73), 130, tmp_path)


@pytest.mark.parametrize(
    "clock",
    [
        lambda rows: np.floor(rows / 130 + 0.4),
        lambda rows: np.floor((rows // 73 + 1) * 73 / 130),
        lambda rows: np.floor(rows // 3 * 3 / 130 / 0.015625) * 0.015625,
        lambda rows: (rows // 73 + (rows // 73 % 7 == 3)) * 73 / 130,
        lambda rows: (rows // 73 + 0.8 * (rows // 73 % 7 == 3)) * 73 / 130,
        lambda rows: np.where(rows % 73 == 30, rows / 130, np.nan),
    ],
    ids=["seconds", "packets in seconds", "windows", "two at once", "late", "cut packets"],
)
def test_coarse_or_late_stamps_are_no_loss(clock, tmp_path):
    rows = np.arange(73 * 300)
    check(clock(rows), rows < 0, 130, tmp_path)


@pytest.mark.parametrize("loss", ["none", "long"])
@pytest.mark.parametrize(("fs", "size"), [(250, 4), (500, 8), (360, 6), (1000, 17)])
def test_packets_a_little_longer_than_a_tick_of_windows(fs, size, loss, tmp_path):
    packet = np.arange(2000).repeat(size)
    arrival = (packet + 1) * size / fs + np.random.default_rng(0).uniform(0, 0.002, 2000)[packet]
    check(np.round(arrival // 0.015625 * 0.015625, 3), LOSSES[loss](packet), fs, tmp_path)


def test_lost_packets_that_last_exactly_a_tick_are_still_gaps(tmp_path):
    packet = np.arange(2000).repeat(4)
    lost = np.isin(packet, [90, 130, 400, 420, 470, 1500, 1900])
    check(packet / 64, lost, 256, tmp_path)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("link", ["delays", "reads of any size", "stalls"])
def test_an_unsteady_link_loses_nothing(link, seed, tmp_path):
    rng, rows = np.random.default_rng(seed), np.arange(8000)
    if link == "delays":
        arrival = np.maximum.accumulate(10 * (rows // 10) + rng.exponential(3, 800).repeat(10))
    elif link == "reads of any size":
        ends = rng.integers(1, 40, 8000).cumsum()
        arrival = ends[ends.searchsorted(rows)]
    else:
        arrival = np.where((rows + 100 * seed) % 2000 // 100 == 9, rows // 100 * 100 + 100, rows)
    check(arrival / 250, rows < 0, 250, tmp_path)


def test_whole_seconds_show_a_loss_to_within_a_second(tmp_path):
    rows = np.delete(np.arange(13_000), np.arange(5030, 5103))
    frame = pd.DataFrame({"time_s": rows // 130, "ecg": np.sin(rows / 7)})
    frame.to_csv(tmp_path / "a.csv", index=False)
    record = ecgnet.read(tmp_path / "a.csv")
    gap = np.flatnonzero(np.isnan(record.signal[:, 0]))
    assert (record.fs, len(gap)) == (130, 73) and gap[0] >= 4940 and gap[-1] < 5200


def test_a_blank_stamp_beside_a_gap(tmp_path):
    rows = np.arange(3000)
    check(np.where(rows == 999, np.nan, rows / 250), rows // 100 == 10, 250, tmp_path)


def test_recordings_with_long_pauses_between_them_are_no_packets(tmp_path):
    rows = np.arange(15_000 * 7 + 2500)
    check(rows / 250, rows % 15_000 >= 2500, 250, tmp_path)


def test_lost_packets_leave_the_heart_rate_true(mitdb, tmp_path):
    from scipy.signal import resample_poly

    signal = resample_poly(mitdb("100", 120)[0].signal[:, 0], 13, 36)
    rows = np.arange(len(signal))
    frame = pd.DataFrame({"time_s": np.where(rows % 73, np.nan, rows / 130), "ecg_mv": signal})
    frame[rows // 73 % 10 != 5].to_csv(tmp_path / "a.csv", index=False)
    result = ecgnet.delineate(ecgnet.read(tmp_path / "a.csv"))
    assert result.beats["heart_rate_bpm"].median() == pytest.approx(74, abs=1)
    assert "V" not in set(result.beats["beat_type"])
