"""Formats written with their own libraries, archives, and objects in memory."""

import json
import struct

import h5py
import mne
import numpy as np
import openpyxl
import pandas as pd
import pybv
import pytest
import torch
import wfdb
import xlwt
from scipy.io import savemat, wavfile

import ecgnet
from ecgnet.errors import InputError
from ecgnet.io.text import rows

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


@pytest.fixture
def table(ecg):
    return pd.DataFrame(
        {"time": np.arange(3600) / 360, "RSP": np.sin(np.arange(3600) / 200), "ECG (mV)": ecg}
    )


@pytest.mark.parametrize("suffix", [".csv.gz", ".zip"])
def test_text_in_an_archive(suffix, table, ecg, tmp_path, holds):
    table.to_csv(tmp_path / f"a{suffix}", index=False)
    holds(ecgnet.read(tmp_path / f"a{suffix}"), ecg)


def test_npz(ecg, tmp_path, holds):
    np.savez_compressed(
        tmp_path / "a.npz", ppg=-ecg, ecg=ecg, ecg_fs=360, ppg_fs=64, note=[{}], unit="mV"
    )
    holds(ecgnet.read(tmp_path / "a.npz"), ecg)


def test_wav(ecg, tmp_path, holds):
    counts = (np.column_stack([ecg, -ecg]) * 1000).astype(np.int16)
    wavfile.write(tmp_path / "a.wav", 360, counts)
    holds(ecgnet.read(tmp_path / "a.wav"), counts, None)
    (tmp_path / "a.wav").write_bytes((tmp_path / "a.wav").read_bytes()[:-4000])
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(tmp_path / "a.wav")


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_spreadsheets(suffix, table, ecg, tmp_path, holds):
    cells = [[], ["Erika Muster"], [], list(table.columns), *table.to_numpy().tolist()]
    if suffix == ".xlsx":
        book = openpyxl.Workbook()
        book.active.append(["Notes"])
        list(map(book.create_sheet().append, cells))
    else:
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for number, row in enumerate(cells):
            list(map(sheet.row(number).write, range(len(row)), row))
    book.save(tmp_path / f"a{suffix}")
    holds(ecgnet.read(tmp_path / f"a{suffix}"), ecg)


def test_a_stray_cell_cannot_take_all_memory(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="cells"):
        ecgnet.read(tmp_path / "a.xlsx")


def test_hdf5(ecg, tmp_path, holds):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("Erika Muster/resp", data=ecg[::4]).attrs["fs"] = 90
        leads = file.create_dataset("Erika Muster/ecg", data=[ecg, -ecg], compression="gzip")
        leads.attrs.update({"sampling_rate": 360, "units": "mV", "leads": ["I", "II"]})
        file["elsewhere"] = h5py.ExternalLink("b.h5", "/ecg")
    holds(record := ecgnet.read(tmp_path / "a.h5"), np.column_stack([ecg, -ecg]))
    assert record.leads == ("I", "II")


def test_mat_version_7_3(ecg, tmp_path, holds):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"data": ecg[None], "Fs": [[360.0]], "unit": [[109], [86]]}.items():
            kind = np.bytes_("char" if name == "unit" else "double")
            file.create_dataset(f"ecg/{name}", data=value).attrs["MATLAB_class"] = kind
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    holds(ecgnet.read(tmp_path / "a.mat"), ecg)


def test_mat_of_biopac_with_struct_arrays_and_cells(ecg, tmp_path, holds):
    path, data = tmp_path / "a.mat", np.column_stack([ecg[::-1], ecg])
    about = {"labels": ["EDA", "ECG"], "units": ["uS", "mV"], "isi": 2.5, "isi_units": "ms"}
    savemat(path, {"data": data, **about})
    holds(ecgnet.read(path), ecg, fs=400)
    fields = [("label", "O"), ("data", "O"), ("fs", "O")]
    savemat(path, {"signals": np.array([("Resp", ecg[::9], 40), ("ECG", ecg, 360)], fields)})
    holds(ecgnet.read(path), ecg, None)
    savemat(path, {"trials": np.array([ecg[:1000], ecg], object), "fs": 360})
    with pytest.raises(InputError, match=r"trials\.0, trials\.1.*--column"):
        ecgnet.read(path)
    holds(ecgnet.read(path, columns="trials.1"), ecg, None)


def test_labchart_blocks_are_parted_by_a_gap(recordings_dir):
    signal = ecgnet.read(recordings_dir / "labchart.txt").signal[:, 0]
    assert (
        np.flatnonzero(np.isnan(signal)).tolist() == list(range(2000, 2200)) and len(signal) == 4200
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "count"),
    [("labchart.txt", b"\r\n", b"\r", -1), ("long_format.csv", b"ECG", b"ecg", 1)],
)
def test_other_line_ends_and_cases_change_nothing(name, old, new, count, recordings_dir, tmp_path):
    (tmp_path / name).write_bytes((recordings_dir / name).read_bytes().replace(old, new, count))
    np.testing.assert_array_equal(
        *(ecgnet.read(at / name).signal for at in (tmp_path, recordings_dir))
    )


def test_bids_with_an_inherited_description(table, ecg, tmp_path, holds):
    path = tmp_path / "sub-1/func/sub-1_task-a_physio.tsv.gz"
    path.parent.mkdir(parents=True)
    table.iloc[:, 1:].to_csv(path, sep="\t", header=False, index=False)
    about = {
        "SamplingFrequency": 360,
        "Columns": ["respiratory", "cardiac"],
        "cardiac": {"Units": "mV"},
    }
    (tmp_path / "task-a_physio.json").write_text(json.dumps(about))
    holds(ecgnet.read(path), ecg)


@pytest.mark.parametrize("stored", ["binary_float32", "binary_int16"])
def test_brainvision(stored, ecg, tmp_path, holds):
    names = {"ch_names": ["Fp1", "C3", "ECG"], "fname_base": "a", "folder_out": tmp_path}
    pybv.write_brainvision(
        data=np.array([-ecg, 0 * ecg, ecg]) / 1000, sfreq=360, fmt=stored, resolution=0.5, **names
    )
    for suffix in ("vhdr", "eeg"):
        holds(ecgnet.read(tmp_path / f"a.{suffix}"), ecg * 1000, "uV", atol=0.51)


def test_mne_in_memory_and_on_disk(ecg, tmp_path, holds):
    raw = mne.io.RawArray(
        [-ecg, ecg], mne.create_info(["Cz", "chest"], 360, ["eeg", "ecg"]), verbose="error"
    )
    raw.save(tmp_path / "a.fif", verbose="error")
    holds(ecgnet.read(raw), ecg, "V")
    holds(ecgnet.read(tmp_path / "a.fif"), ecg, "V")


def atc_block(name, data):
    block = name + struct.pack("<I", len(data)) + data
    return block + struct.pack("<I", sum(block))


def test_kardia_with_six_leads(ecg, tmp_path, holds):
    counts = [(ecg * 200 * gain).astype("<i2") for gain in range(1, 7)]
    blocks = [
        atc_block(f"ecg{key}".encode(), lead.tobytes())
        for key, lead in zip(" 23456", counts, strict=True)
    ]
    head = b"ALIVE\0\0\0\4\0\0\0" + atc_block(b"fmt ", struct.pack("<BHHBH", 1, 300, 500, 0, 0))
    (tmp_path / "a.atc").write_bytes(content := head + b"".join(blocks))
    holds(record := ecgnet.read(tmp_path / "a.atc"), np.transpose(counts) / 2000, fs=300)
    assert record.leads == ("I", "II", "III", "aVR", "aVL", "aVF")
    (tmp_path / "a.atc").write_bytes(content[:99] + bytes([content[99] ^ 1]) + content[100:])
    with pytest.raises(InputError, match="checksum"):
        ecgnet.read(tmp_path / "a.atc")


def test_philips_xml(ecg, tmp_path, holds):
    import base64

    counts = (np.resize(ecg, (2, 5000)) * 200).astype("<i2")
    (tmp_path / "a.xml").write_text(
        '<?xml version="1.0"?><restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo>'
        "<documenttype>PhilipsECG</documenttype>"
        "<documentversion>1.04</documentversion></documentinfo>"
        "<dataacquisition><signalcharacteristics><samplingrate>500</samplingrate>"
        "<resolution>5</resolution>"
        "</signalcharacteristics></dataacquisition><waveforms>"
        '<parsedwaveforms dataencoding="Base64" '
        'numberofleads="2" leadlabels="I II" durationperchannel="10000" '
        'samplespersecond="500" resolution="5" '
        f'bitspersample="16">{base64.b64encode(counts.tobytes()).decode()}</parsedwaveforms></waveforms>'
        "</restingecgdata>"
    )
    holds(ecgnet.read(tmp_path / "a.xml"), counts.T / 200, fs=500)


def test_a_data_frame_is_read_as_its_csv(table, ecg, tmp_path, holds):
    table.assign(note="at rest").to_csv(tmp_path / "a.csv", index=False)
    expected = ecgnet.delineate(ecgnet.read(tmp_path / "a.csv")).beats
    pd.testing.assert_frame_equal(ecgnet.delineate(table.assign(note="at rest")).beats, expected)
    holds(ecgnet.read(table.set_index(pd.to_timedelta(table.pop("time"), "s"))), ecg)
    assert ecgnet.delineate(pd.DataFrame({"a": ecg, "b": -ecg}), 360).leads == ("a", "b")


def test_a_wfdb_record_and_a_tensor(ecg, write_wfdb, tmp_path, holds):
    header = write_wfdb(tmp_path, "a", np.column_stack([-ecg, ecg]), 360, ("RESP", "II"))
    for physical in (True, False):
        holds(
            ecgnet.read(wfdb.rdrecord(header.with_suffix(""), physical=physical)), ecg, atol=0.003
        )
    peaks = ecgnet.detect_beats(torch.tensor(ecg, requires_grad=True), 360)
    assert peaks.tolist() == ecgnet.detect_beats(ecg, 360).tolist()


def test_one_value_a_row(recordings_dir, holds):
    frame = pd.read_csv(recordings_dir / "long_format.csv")
    for source in (recordings_dir / "long_format.csv", frame):
        holds(ecgnet.read(source), frame.query("source == 'ECG'")["value"], None, 130)


@pytest.mark.parametrize(
    ("content", "seems"),
    [
        (b"%PDF-1.7", "PDF"),
        (b"\x89PNG\r\n", "picture"),
        (b'{"a": [1]}', "JSON"),
        (b"<html>", "web page"),
        (bytes(range(9)), "binary"),
        (b'<?xml version="1.0"?>\n<!-- a --><HealthData locale="en"/>', "XML.*HealthData"),
        ('<?xml version="1.0"?><Workbook/>'.encode("utf-16"), "XML.*Workbook"),
        (b'<?xml version="1.0"?><svg/>', "picture"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Office document"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12", "Git LFS"),
    ],
)
def test_a_file_that_is_not_read_is_named_for_what_it_seems(content, seems, tmp_path):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=f"seems to be .*{seems}.*; "):
        ecgnet.read(tmp_path / "a")


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "damage", [None, "1,oops,2", "1,2", "1,2,3,4", "", ",,", "# note", "gap", "nan"]
)
def test_the_quick_reader_agrees_with_the_careful_one(
    separator, damage, ecg, tmp_path, monkeypatch
):
    lines = [
        f"{k / 360:.5f},{np.sin(k):.3f},{value}" for k, value in enumerate(np.resize(ecg, 12_000))
    ]
    if damage in ("gap", "nan"):
        lines[7000:7050] = (
            []
            if damage == "gap"
            else [f"{line.rpartition(',')[0]},nan" for line in lines[7000:7050]]
        )
    elif damage is not None:
        lines.insert(7000, damage)
    text = "\n".join(["time,acc,ecg", *lines]).replace(",", separator)
    (tmp_path / "a.csv").write_text(text.replace(".", ",") if separator == ";" else text)
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 40_000)

    def outcome():
        try:
            return ecgnet.read(tmp_path / "a.csv").signal
        except InputError as error:
            return str(error)

    quick, used = rows._parse_with_pandas, []
    monkeypatch.setattr(
        rows, "_parse_with_pandas", lambda *block: used.append(quick(*block)) or used[-1]
    )
    found = outcome()
    monkeypatch.setattr(rows, "_parse_with_pandas", lambda *block: None)
    np.testing.assert_equal(found, outcome())
    assert any(used) and (damage != "1,oops,2" or "line 7002" in found)


def test_a_long_table_stays_on_disk_with_its_gaps(ecg, tmp_path):
    kept = np.delete(np.arange(2_200_000), np.r_[131_000:131_900, 2_000_000:2_000_007])
    signal = np.resize(ecg, 2_200_000)
    pd.DataFrame({"ms": 4 * kept, "ecg": (1000 * signal[kept]).astype(int)}).to_csv(
        tmp_path / "a.csv", index=False
    )
    source = ecgnet.io.open_recording(tmp_path / "a.csv")
    expected = np.where(np.isin(np.arange(2_200_000), kept), (1000 * signal).astype(int), np.nan)
    assert not isinstance(source, ecgnet.Record) and (source.fs, source.samples) == (250, 2_200_000)
    for start, stop in (
        (0, 131_500),
        (131_100, 131_200),
        (131_500, 2_000_003),
        (2_000_003, 2_200_000),
    ):
        np.testing.assert_equal(source.piece(start, stop)[:, 0], expected[start:stop])
