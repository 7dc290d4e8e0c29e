"""Time zones, the change of the clocks, and the moment from which a file's times count."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.errors import EcgnetWarning
from ecgnet.io.dates import moment_in

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")

ZONES = {
    **dict.fromkeys([" UTC+01:00", "+01", " GMT+0100", " UTC+1", " (UTC+01:00)"], "+01:00"),
    **dict.fromkeys([" GMT", "Z", " UTC"], "+00:00"),
    **dict.fromkeys([" GMT-3:30", "-0330"], "-03:30"),
}


@pytest.mark.parametrize("zone", ZONES)
def test_a_start_keeps_its_zone(zone, ecg, holds, tmp_path):
    above, beside = tmp_path / "above.csv", tmp_path / "beside.csv"
    above.write_text(f"Start: 2024-03-05 09:30:00{zone}\nECG\n" + "\n".join(map(str, ecg[:250])))
    stamps = [f"2024-03-05 09:30:00.{4 * k:03d}{zone}" for k in range(250)]
    (frame := pd.DataFrame({"time": stamps, "ecg": ecg[:250]})).to_csv(beside, index=False)
    for record in (ecgnet.read(above, 250), ecgnet.read(beside), ecgnet.read(frame)):
        holds(record, ecg[:250], None, 250)
        assert record.start.isoformat() == f"2024-03-05T09:30:00{ZONES[zone]}"


def test_dates_as_programming_languages_print_them(ecg):
    stamps = [f"Tue Mar 05 2024 09:30:00.{4 * k:03d} GMT+0100 (CET)" for k in range(250)]
    start = ecgnet.read(pd.DataFrame({"time": stamps, "ecg": ecg[:250]})).start
    assert start == moment_in(stamps[0]) == datetime(2024, 3, 5, 8, 30, tzinfo=UTC)
    assert moment_in("Tue Mar  5 09:30:00 2024") == datetime(2024, 3, 5, 9, 30)
    assert moment_in("2024-03-05 09:30:00-10:30:00") == datetime(2024, 3, 5, 9, 30)


def local_times(utc, zone):
    return pd.date_range(utc, periods=3600, freq="4ms", tz="UTC").tz_convert(zone).tz_localize(None)


@pytest.mark.parametrize(
    ("utc", "zone", "jump"),
    [
        ("2024-03-31 00:59:55", "Europe/Berlin", r"\+60"),
        ("2024-10-27 00:59:55", "Europe/London", "-60"),
        ("2024-03-10 06:59:55", "America/New_York", r"\+60"),
    ],
)
def test_the_change_of_the_clocks_is_no_gap(utc, zone, jump, ecg, holds, tmp_path):
    frame = pd.DataFrame({"time": (times := local_times(utc, zone)), "ecg": ecg})
    frame.to_csv(tmp_path / "dated.csv", index=False)
    frame.assign(time=times.strftime("%H:%M:%S.%f")).to_csv(tmp_path / "bare.csv", index=False)
    for recording in (frame, tmp_path / "dated.csv", tmp_path / "bare.csv"):
        with pytest.warns(EcgnetWarning, match=f"jump by {jump} minutes"):
            holds(ecgnet.read(recording), ecg, None, 250)


def test_an_hours_pause_on_another_day_is_a_gap(ecg, tmp_path):
    times = local_times("2024-03-31 00:59:55", "Europe/Berlin") + pd.Timedelta(days=100)
    pd.DataFrame({"time": times, "ecg": ecg}).to_csv(tmp_path / "a.csv", index=False)
    assert np.isnan(ecgnet.read(tmp_path / "a.csv").signal).sum() == 250 * 3600


def test_nwb_with_a_reference_time_and_linked_time_stamps(ecg, holds, tmp_path):
    import pynwb

    session, zero = (datetime(2024, 3, 5, hour, tzinfo=UTC) for hour in (10, 9))
    file = pynwb.NWBFile("rest", "1", session, timestamps_reference_time=zero)
    kept = np.arange(3600) // 36 != 40
    stamps = 5 + np.flatnonzero(kept) / 360
    breath = pynwb.TimeSeries(name="resp", data=-ecg[kept], unit="a.u.", timestamps=stamps)
    file.add_acquisition(breath)
    file.add_acquisition(pynwb.TimeSeries(name="ECG", data=ecg[kept], unit="mV", timestamps=breath))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    holds(record := ecgnet.read(tmp_path / "a.nwb"), np.where(kept, ecg, np.nan))
    assert record.start == zero.replace(second=5)
