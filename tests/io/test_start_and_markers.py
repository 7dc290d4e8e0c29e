"""`Record.start` and `Record.markers`, from files that their formats' own libraries wrote."""

from datetime import UTC, date, datetime, time

import edfio
import mne
import numpy as np
import pandas as pd
import pybv
import pydicom
import pytest
import wfdb

import ecgnet
from ecgnet.api.sources import as_source
from ecgnet.errors import InputError
from ecgnet.io import open_recording
from ecgnet.io.formats import edf

START = datetime(2024, 3, 15, 9, 30, 5, 250_000)
STARTS = {
    "apple_watch.csv": "2021-12-17T12:58:58+08:00",
    "apple_watch_de.csv": "2024-01-01T09:00:00+01:00",
    "polar_h10.txt": "2024-01-01T09:00:00",
    "opensignals.txt": "2016-06-11T07:03:47.290000",
    "opensignals.h5": "2018-09-28T14:39:43.518000",
    "long_format.csv": "2023-11-14T22:13:20+00:00",
    "labchart.txt": "2023-03-15T10:00:00",
    "contec.edf": "2020-11-16T21:44:39",
    "faros_no_ecg.edf": "2018-10-12T16:54:12+02:00",
    "resting.dcm": "2013-01-25T10:59:19",
    "resting.scp": "2002-11-22T09:10:00",
    "hl7_aecg.xml": "2002-11-22T09:10:00",
    "philips.xml": "2010-01-19T15:19:22",
    "cardiosoft.xml": "2019-05-17T10:09:37",
    "kardia.atc": "2016-06-01T18:15:25.777000-04:00",
    "schiller.xml": None,  # Its date is 1 January 2000.
    "physionet_export.csv": None,
    "arduino.csv": None,
    "00001_lr.hea": None,
}


@pytest.mark.parametrize("name", STARTS)
def test_exported_recordings(name, recordings_dir):
    start = ecgnet.read(recordings_dir / name).start
    assert (start and start.isoformat()) == STARTS[name]


@pytest.fixture
def annotated_edf(ecg, tmp_path):
    edfio.Edf(
        [edfio.EdfSignal(k * ecg, 360, label=name) for k, name in ((1, "I"), (2, "II"))],
        recording=edfio.Recording(startdate=START.date()),
        starttime=START.time(),
        annotations=[edfio.EdfAnnotation(4, 2.5, "Übung"), edfio.EdfAnnotation(1.5, None, "go")],
    ).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_edf_through_lead_choice_and_derived_leads(annotated_edf):
    whole, lazy = ecgnet.read(annotated_edf), edf.open_file(annotated_edf, None, None)
    derived = [as_source(source, None, derive=True)[0] for source in (whole, lazy)]
    for source in (whole, lazy, ecgnet.read(annotated_edf, columns="II"), *derived):
        assert source.start == START
        assert source.markers == ((1.5, 0, "go"), (4, 2.5, "Übung"))


def test_markers_keep_their_samples_when_the_rate_is_overruled(annotated_edf):
    with pytest.warns(ecgnet.EcgnetWarning, match="says 360"):
        assert ecgnet.read(annotated_edf, fs=180).markers[1] == (8, 5, "Übung")


def test_an_anonymised_edf_has_no_start(annotated_edf):
    recording = edfio.read_edf(annotated_edf, lazy_load_data=False)
    recording.anonymize()
    recording.write(annotated_edf)
    assert ecgnet.read(annotated_edf).start is None


def test_a_given_start_replaces_the_files(annotated_edf, ecg):
    given = "2000-01-01T08:00+01:00"
    for source in (
        open_recording(annotated_edf, start=given),
        ecgnet.read(annotated_edf, start=datetime.fromisoformat(given)),
        ecgnet.read(ecg, 360, start=given),
    ):
        assert source.start.isoformat() == "2000-01-01T08:00:00+01:00"
    with pytest.raises(InputError, match="ISO 8601"):
        ecgnet.read(annotated_edf, start="03/04/2024")


def test_brainvision_agrees_with_mne(ecg, tmp_path):
    events = [
        {"onset": 360, "duration": 180, "description": 1},
        {"onset": 900, "description": "rest", "type": "Comment"},
    ]
    pybv.write_brainvision(
        data=ecg[None] / 1000,
        sfreq=360,
        ch_names=["ECG"],
        fname_base="a",
        folder_out=tmp_path,
        events=events,
        meas_date=START,
    )
    raw = mne.io.read_raw(tmp_path / "a.vhdr", verbose="error")
    record = ecgnet.read(tmp_path / "a.vhdr")
    assert record.start == START and record.markers[0] == (1, 0.5, "Stimulus/S  1")
    assert [marker.start_s for marker in record.markers] == pytest.approx(raw.annotations.onset)


@pytest.mark.parametrize("dated", [True, False])
def test_a_cropped_mne_recording(dated, ecg):
    raw = mne.io.RawArray([ecg], mne.create_info(["ECG"], 360, "ecg"), verbose="error")
    raw.set_meas_date(START.replace(tzinfo=UTC) if dated else None)
    record = ecgnet.read(raw.set_annotations(mne.Annotations([5], [1], ["task"])).crop(2))
    assert record.markers == ((3, 1, "task"),)
    assert record.start == (START.replace(second=7, tzinfo=UTC) if dated else None)


@pytest.mark.parametrize("day", [START.date(), date(1970, 1, 1), None])
def test_wfdb(day, ecg, tmp_path):
    when = {"base_time": time(9, 30, 5, 250_000), "base_date": day}
    wfdb.wrsamp("a", 360, ["mV"], ["II"], ecg[:, None], fmt=["16"], write_dir=str(tmp_path), **when)
    for recording in (tmp_path / "a", wfdb.rdrecord(tmp_path / "a")):
        assert ecgnet.read(recording).start == (START if day == START.date() else None)


def test_dicom_with_a_time_zone(recordings_dir, tmp_path):
    dataset = pydicom.dcmread(recordings_dir / "resting.dcm")
    dataset.AcquisitionDateTime, dataset.TimezoneOffsetFromUTC = "20240315093005.25", "-0330"
    dataset.save_as(tmp_path / "a.dcm")
    assert ecgnet.read(tmp_path / "a.dcm").start.isoformat() == f"{START.isoformat()}-03:30"


@pytest.mark.parametrize(
    ("day", "pattern", "start"),
    [
        (15, "%Y-%m-%dT%H:%M:%S.%f+05:30", f"{START.isoformat()}+05:30"),
        (15, "%d/%m/%Y %H:%M:%S.%f", START.isoformat()),
        (15, "%m/%d/%Y %I:%M:%S.%f %p", START.isoformat()),
        (4, "%d.%m.%Y %H:%M:%S.%f", START.replace(day=4).isoformat()),
        (4, "%d/%m/%Y %H:%M:%S.%f", None),
        (15, "%H:%M:%S.%f", None),
    ],
)
def test_a_time_column_in_a_file_and_in_a_frame(day, pattern, start, ecg, tmp_path):
    times = pd.date_range(START.replace(day=day), periods=3600, freq="4ms").strftime(pattern)
    (frame := pd.DataFrame({"time": times, "ecg": ecg})).to_csv(tmp_path / "a.csv", index=False)
    for record in map(ecgnet.read, (frame, tmp_path / "a.csv")):
        assert (record.start and record.start.isoformat()) == start


def test_a_birth_or_an_export_is_no_start(ecg, tmp_path):
    header = "Date of birth: 1980-05-06 00:00:00\nExported: 2024-03-16 08:00:00\nfs: 360\necg"
    np.savetxt(tmp_path / "a.txt", ecg, header=header, comments="")
    assert ecgnet.read(tmp_path / "a.txt").start is None
