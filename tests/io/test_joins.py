"""What was recorded apart stays apart: people, readings and the pieces of a cut recording."""

import edfio
import mne
import numpy as np
import pandas as pd
import pybv
import pytest

import ecgnet
from ecgnet.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


def with_a_break(signal, row):
    return np.where(np.abs(np.arange(len(signal)) - row + 0.5) < 36, np.nan, signal)


def test_no_interval_spans_the_join_of_two_crops(mitdb, tmp_path):
    signal = mitdb("103", 60)[0].signal[:, 0] / 1000
    raw = mne.io.RawArray([signal], mne.create_info(["ECG"], 360, "ecg"), verbose="error")
    crops = [raw.copy().crop(2, 17.3), raw.copy().crop(40, 55)]
    join, joined = crops[0].n_times, mne.concatenate_raws(crops, verbose="error")
    joined.save(tmp_path / "a.fif", fmt="double", verbose="error")
    for recording in (joined, tmp_path / "a.fif"):
        found = ecgnet.read(recording).signal[:, 0]
        np.testing.assert_allclose(found, with_a_break(joined.get_data()[0], join))
    assert np.isfinite(joined.get_data()).all()
    beats = ecgnet.delineate(joined).beats
    assert pd.isna(beats["rr_ms"][beats["r_peak"] > join].iloc[0])
    assert beats["rr_ms"].isna().sum() == 2


@pytest.mark.parametrize("label", ["BAD boundary", "boundary"])
def test_a_join_that_was_exported_as_edf(label, ecg, holds, tmp_path):
    signal = edfio.EdfSignal(ecg, 360, label="ECG", physical_dimension="mV")
    notes = [edfio.EdfAnnotation(4, 30, label), edfio.EdfAnnotation(7, 1, "BAD_blink")]
    edfio.Edf([signal], annotations=notes).write(tmp_path / "a.edf")
    holds(ecgnet.read(tmp_path / "a.edf"), with_a_break(ecg, 1440), atol=1e-3)


def test_brainvision_segments(ecg, holds, tmp_path):
    names = {"ch_names": ["ECG"], "fname_base": "a", "folder_out": tmp_path}
    pybv.write_brainvision(data=ecg[None] / 1000, sfreq=360, **names)
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk1=New Segment,,1,1,0\nMk2=New Segment,,1441,1,0,20240305100000000000\n")
    holds(
        record := ecgnet.read(tmp_path / "a.vhdr"), with_a_break(1000 * ecg, 1440), "uV", atol=0.1
    )
    assert record.start is None


@pytest.mark.parametrize("people", [("Ann", "Bob"), (7, 8)])
@pytest.mark.parametrize("suffix", ["csv", "parquet", "json"])
def test_the_rows_of_two_people_are_refused(people, suffix, ecg, holds, tmp_path):
    def read(ids):
        frame = pd.DataFrame({"subject_id": np.repeat(ids, 1800), "ecg": ecg})
        options = {"orient": "records"} if suffix == "json" else {"index": False}
        getattr(frame, f"to_{suffix}")(tmp_path / f"a.{suffix}", **options)
        return ecgnet.read(tmp_path / f"a.{suffix}", 360)

    holds(read(people[:1] * 2), ecg, None)
    with pytest.raises(InputError, match="subject_id names several people"):
        read(people)


def withings(*signals):
    rows = [
        f'2024-03-0{k + 5} 10:00:00,ECG,360,10,1,"{",".join(map(str, x))}",,Dr No'
        for k, x in enumerate(signals)
    ]
    return "\n".join(["date,type,frequency,duration,wearposition,signal,note,doctor_name", *rows])


def test_a_reading_in_one_cell(ecg, holds, tmp_path):
    (path := tmp_path / "signal.csv").write_text(withings(long := np.tile(ecg, 8)))
    holds(record := ecgnet.read(path), long, None)
    assert (record.leads, record.start.isoformat()) == (("signal",), "2024-03-05T10:00:00")
    path.write_text(withings(ecg)[:-500])
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(path)
    path.write_text(withings([*ecg[:50], "...", *ecg[-50:]]))
    with pytest.raises(InputError, match=r"row 1: '\.\.\.'"):
        ecgnet.read(path)


def test_several_rows_are_several_recordings(ecg, holds, tmp_path):
    (path := tmp_path / "signal.csv").write_text(withings(ecg, -ecg, 2 * ecg))
    for columns in (None, "all"):
        with pytest.raises(InputError, match=r"3 recordings \(row1, row2, row3\).*--column"):
            ecgnet.read(path, columns=columns)
    for columns in ("row2", 1):
        holds(record := ecgnet.read(path, columns=columns), -ecg, None)
        assert record.start.isoformat() == "2024-03-06T10:00:00"


@pytest.mark.parametrize("cell", ["[{}]", '"[ {} ]"', "{}"])
def test_fitbits_export(cell, ecg, holds, tmp_path):
    counts = np.round(10922 * ecg).astype(int)
    (tmp_path / "a.csv").write_text(
        "reading_id,reading_time,result_classification,heart_rate,waveform_samples\n"
        f"9f1c,Thu Oct 08 07:15:06 UTC 2020,NSR,72,{cell.format('  '.join(map(str, counts)))}\n"
    )
    holds(record := ecgnet.read(tmp_path / "a.csv"), counts, None, 250)
    assert record.leads == ("waveform_samples",)
    assert record.start.isoformat() == "2020-10-08T07:15:06+00:00"


def test_leads_of_different_days_are_no_one_recording(ecg, tmp_path):
    days = {"date": ["2024-03-05 10:00:00", "2024-03-06 10:00:00"], "lead": ["I", "II"]}
    table = pd.DataFrame(days | {"signal": ",".join(map(str, ecg))})
    table.to_csv(tmp_path / "a.csv", sep=";", index=False)
    with pytest.raises(InputError, match="2 recordings"):
        ecgnet.read(tmp_path / "a.csv", 360)


def test_rows_of_packets_or_of_leads_are_one_recording(ecg, holds, tmp_path):
    packets = pd.DataFrame({"time_ms": 100 * np.arange(100), "ecg": ecg.reshape(100, 36).tolist()})
    packets.drop(40).to_csv(tmp_path / "a.csv", index=False)
    holds(ecgnet.read(tmp_path / "a.csv"), np.where(np.arange(3600) // 36 == 40, np.nan, ecg), None)
    leads = pd.DataFrame({"lead": ["I", "II"], "fs": 360, "mv": [ecg.tolist(), (-ecg).tolist()]})
    leads.to_csv(tmp_path / "a.csv", index=False)
    holds(record := ecgnet.read(tmp_path / "a.csv"), np.c_[ecg, -ecg], None)
    assert record.leads == ("I", "II")
