"""Signs, gains, columns and pulses that a reader could get wrong without a word."""

import struct
from datetime import UTC, datetime

import edfio
import h5py
import numpy as np
import pandas as pd
import pydicom
import pytest
from scipy.io import wavfile

import ecgnet
from ecgnet.api.sources import as_source
from ecgnet.core.lead_names import upright_name
from ecgnet.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


@pytest.mark.parametrize("name", ["-aVR", "−aVR", "ECG -aVR", "aVRneg", "(-)aVR", "Lead_-AVR"])
def test_names_of_an_inverted_lead(name):
    assert upright_name(name).lower().endswith("avr")


@pytest.mark.parametrize("name", ["aVR", "ECG-aVR", "ECG - aVR", "Lead-II", "V1-V2", "-x"])
def test_a_hyphen_is_no_minus_sign(name):
    assert upright_name(name) is None


def test_minus_avr_becomes_avr(ecg, tmp_path):
    leads = {"aVL": ecg / 2, "I": ecg, "-aVR": ecg, "II": ecg}
    edfio.Edf([edfio.EdfSignal(x, 360, label=k) for k, x in leads.items()]).write(
        tmp_path / "a.edf"
    )
    own = ecgnet.Record(np.column_stack([*leads.values()]), 360, tuple(leads), (None,) * 4)
    for record in (
        ecgnet.read(tmp_path / "a.edf"),
        ecgnet.read(pd.DataFrame(leads), 360),
        as_source(own, None)[0],
    ):
        assert record.leads == ("aVL", "I", "aVR", "II")
        np.testing.assert_allclose(record.signal[:, 2], -ecg, atol=1e-3)
        assert as_source(record, None, leads="-aVR")[1] == [2]


@pytest.mark.parametrize("meaning", ["−aVR", "Lead aVR", "Cabrera"])
def test_dicoms_code_for_minus_avr(meaning, recordings_dir, tmp_path):
    dataset = pydicom.dcmread(recordings_dir / "resting.dcm")
    dataset.SpecificCharacterSet, group = "ISO_IR 192", dataset.WaveformSequence[0]
    source = group.ChannelDefinitionSequence[3].ChannelSourceSequence[0]
    source.CodeValue, source.CodingSchemeDesignator, source.CodeMeaning = "2:65", "MDC", meaning
    counts = np.frombuffer(group.WaveformData, "<i2").reshape(-1, 12).copy()
    counts[:, 3] *= -1
    group.WaveformData = counts.tobytes()
    dataset.save_as(tmp_path / "a.dcm")
    record, standard = map(ecgnet.read, (tmp_path / "a.dcm", recordings_dir / "resting.dcm"))
    assert record.leads == standard.leads
    np.testing.assert_array_equal(record.signal, standard.signal)


def labchart(path, titles, rows, ranges="2 mV\t2 mV\t2 mV", starts=("",)):
    header = "Interval=\t0.004 s\nExcelDateTime=\t{}\nChannelTitle=\t{}\nRange=\t{}\n"
    path.write_text(
        "".join(header.format(x, titles, ranges) + "\n".join(rows) + "\n" for x in starts)
    )
    return ecgnet.read(path)


@pytest.mark.parametrize("before", ["", "{t}\t", "{t}\t15/03/2023\t"])
@pytest.mark.parametrize(
    ("titles", "row", "ranges"),
    [
        ("I\tII\tChannel 3", "{i}\t{ii}\t", "2 mV\t2 mV\t2 mV"),
        ("I\tII\tChannel 3", "{i}\t{ii}\tNaN", "2 mV\t2 mV\tOff"),
        ("I\tII\tIII", "{i}\t{ii}", "2 mV\t2 mV\t2 mV"),
        ("I\tChannel 2\tII", "{i}\t\t{ii}", "2 mV\tOff\t2 mV"),
        ("I\tChannel 2\tII", "{i}\t{ii}", "2 mV\tOff\t2 mV"),
        ("Channel 1\tI\tII", "NaN\t{i}\t{ii}", "2 mV\t2 mV\t2 mV"),
    ],
)
def test_a_labchart_channel_that_is_off(before, titles, row, ranges, ecg, holds, tmp_path):
    rows = [(before + row).format(t=k / 250, i=x, ii=-x) for k, x in enumerate(ecg[:500])]
    record = labchart(tmp_path / "a.txt", titles, rows, ranges)
    holds(record, np.column_stack([ecg, -ecg])[:500], fs=250)
    assert record.leads == ("I", "II")


def test_labchart_blocks_lie_as_far_apart_as_their_starts(ecg, holds, tmp_path):
    starts = [f"{45000.5 + seconds / 86400:.10f}" for seconds in (0, 7)]
    record = labchart(tmp_path / "a.txt", "ECG", list(map(str, ecg[:500])), starts=starts)
    holds(record, np.r_[ecg[:500], [np.nan] * 1250, ecg[:500]], fs=250)
    assert record.start == datetime(2023, 3, 15, 12)


def test_the_pulse_of_a_philips_machine_is_no_beat(recordings_dir):
    record = ecgnet.read(recordings_dir / "philips.xml")
    assert np.isnan(record.signal[5300:]).all() and np.isfinite(record.signal[:5300]).all()
    assert 9.8 < ecgnet.delineate(record, leads="II").beats["r_peak"].max() / 500 < 10.6


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    "pulse",
    [
        np.repeat([0.0, 1, 0], [36, 72, 36]),
        np.repeat([0.0, 0.5, 1, 0.5, 0], [36, 1, 36, 1, 36]),
        np.repeat([1.0, 0], [72, 36]),
        np.tile(np.repeat([0.0, 1], 90), 3),
    ],
    ids=["plain", "sloped", "cut", "train"],
)
def test_a_calibration_pulse_at_either_end_is_a_gap(pulse, direction, ecg, holds):
    record = ecgnet.read(pd.DataFrame({"ecg_mv": np.r_[pulse, ecg][::direction]}), 360)
    holds(record, np.r_[pulse * np.nan, ecg][::direction])


@pytest.mark.parametrize(
    "end", [np.zeros(900), np.repeat([0, 0.005, 0], 50), np.repeat([0, 5], 400)]
)
def test_a_flat_line_is_no_pulse(end, ecg, holds):
    holds(ecgnet.read(pd.DataFrame({"ecg_mv": np.r_[ecg, end]}), 360), np.r_[ecg, end])


@pytest.mark.parametrize("fmt", ["16", "80"])
@pytest.mark.parametrize(
    ("rate", "gain"),
    [
        ("3.6e2", "200"),
        ("360", "2.0E+02(0)/mV"),
        ("3.6E+02/1e3(0)", "+2e2/mV"),
        ("+360", "2000E-1"),
    ],
)
def test_wfdb_numbers_with_exponents(rate, gain, fmt, holds, tmp_path):
    counts = np.arange(-100, 100)
    (counts.astype("<i2") if fmt == "16" else (counts + 128).astype("u1")).tofile(
        tmp_path / "a.dat"
    )
    (tmp_path / "a.hea").write_text(f"a 1 {rate} 200\na.dat {fmt} {gain} 12 0 0 0 0 II\n")
    (tmp_path / "m.hea").write_text(f"m/2 1 {rate} 400\na 200\na 200\n")
    holds(ecgnet.read(tmp_path / "a.hea"), counts / 200)
    holds(ecgnet.read(tmp_path / "m.hea"), np.tile(counts, 2) / 200)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: t.strftime("%d/%m/%Y %H:%M:%S.%f"),
        lambda t: t.strftime("%d.%m.%Y %H:%M:%S,%f"),
        lambda t: t.strftime("%b %d %Y %H:%M:%S.%f"),
        lambda t: t.time,
        lambda t: (t - t[0]).astype(str),
        lambda t: [f"{s // 60:.0f}:{s % 60:06.3f}" for s in 55 + (t - t[0]).total_seconds()],
        lambda t: [f"{s:.3f}".replace(".", ",") for s in (t - t[0]).total_seconds()],
    ],
)
def test_a_frame_whose_time_is_text(spell, ecg, holds):
    times = spell(pd.date_range("2024-02-01 23:59:55", periods=3600, freq="4ms"))
    frame = pd.DataFrame({"time": times, "ecg_mv": ecg})
    holds(ecgnet.read(frame), ecg, fs=250)
    holds(ecgnet.read(frame.set_index("time")), ecg, fs=250)


@pytest.mark.parametrize("timed_by", ["rate", "timestamps"])
def test_nwb(timed_by, ecg, holds, tmp_path):
    import pynwb

    file = pynwb.NWBFile("rest", "1", datetime(2024, 3, 5, 10, tzinfo=UTC))
    timing = {"rate": 360.0, "starting_time": 2.0}
    if timed_by == "timestamps":
        timing = {"timestamps": 2 + np.arange(3600) / 360}
    counts = np.round(ecg * 1000 + 500).astype(np.int16)
    scale = {"unit": "volts", "conversion": 1e-6, "offset": -5e-4}
    file.add_acquisition(pynwb.TimeSeries(name="ECG", data=counts, **scale, **timing))
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as writer:
        writer.write(file)
    holds(record := ecgnet.read(tmp_path / "a.nwb"), ecg / 1000, "V", atol=1e-9)
    assert record.start == datetime(2024, 3, 5, 10, 0, 2, tzinfo=UTC)


def test_other_gains_of_stored_counts(ecg, holds, tmp_path):
    counts = np.round(ecg * 1000).astype(np.int16)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        stored = file.create_dataset("ecg", data=np.r_[-9999, counts])
        stored.attrs.update(fs=360, units="mV", scale_factor=1e-3, add_offset=1, _FillValue=-9999)
    holds(ecgnet.read(tmp_path / "a.h5"), np.r_[np.nan, ecg + 1])
    np.savez(tmp_path / "a.npz", ecg=counts, fs=360, unit="mV", gain=1000)
    holds(ecgnet.read(tmp_path / "a.npz"), counts, None)  # A gain may multiply or divide.


@pytest.mark.parametrize("listed", [1, 12, 350, 2000, 3500])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "columns", [("time", "ecg", "rr_ms"), ("ecg", "rr_ms"), ("time", "ecg", "beat_time")]
)
def test_a_last_column_that_ends_early(columns, separator, listed, ecg, holds, tmp_path):
    lines = [separator.join(columns)]
    for k, value in enumerate(ecg):
        cells = {"time": k / 360, "ecg": value, "rr_ms": 800 + k % 7, "beat_time": k * 0.8}
        lines.append(separator.join(str(cells[x]) for x in columns[: None if k < listed else -1]))
    (tmp_path / "a.csv").write_text("\n".join(lines))
    holds(ecgnet.read(tmp_path / "a.csv", None if "time" in columns else 360), ecg, None)


def test_a_short_column_between_a_row_of_units_and_a_total(ecg, holds, tmp_path):
    rows = [f"{4 * k},{value}" + ",800" * (k < 12) for k, value in enumerate(ecg[:300])]
    (tmp_path / "a.csv").write_text("\n".join(["t,ecg,rr", "ms,mV,ms", *rows, "Total,3,9600"]))
    holds(ecgnet.read(tmp_path / "a.csv"), ecg[:300], fs=250)


def test_an_intact_file_is_not_called_damaged(ecg, holds, tmp_path):
    wavfile.write(tmp_path / "a.wav", 360, np.zeros(100, np.uint8))
    sound = (tmp_path / "a.wav").read_bytes()
    (tmp_path / "a.wav").write_bytes(sound[:20] + struct.pack("<H", 7) + sound[22:])
    (tmp_path / "a.ecg").write_bytes(np.round(ecg * 200).astype("<i2").tobytes())
    for name, seems in (("a.wav", "compressed sound"), ("a.ecg", "kind that ecgnet does not know")):
        with pytest.raises(InputError, match=seems):
            ecgnet.read(tmp_path / name)
    np.savetxt(tmp_path / "a.ecg", ecg, header='from <?xml version="1.0"?>')
    holds(ecgnet.read(tmp_path / "a.ecg", 360), ecg, None)


def test_schillers_rhythm_strip_in_its_own_steps(recordings_dir, tmp_path):
    text = (recordings_dir / "schiller.xml").read_text(encoding="utf-8")
    record = ecgnet.read(recordings_dir / "schiller.xml")
    assert record.signal.shape == (4998, 12) and record.signal[-1, :3].tolist() == [1000, 0, -1000]
    text = text.replace("<unitperbit>1.0", "<unitperbit>2.5").replace("20000101", "20240315")
    text = text.lstrip("\ufeff").replace("UTF-8", "GBK").replace("ADMIN", "张伟")
    (tmp_path / "a.xml").write_text(text, encoding="gbk")
    scaled = ecgnet.read(tmp_path / "a.xml")
    np.testing.assert_allclose(scaled.signal, 2.5 * record.signal)
    assert scaled.start == datetime(2024, 3, 15, 14, 6, 10) and set(scaled.units) == {"uV"}
