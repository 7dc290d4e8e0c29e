"""A refusal names the true cause, and a common deviation from a standard is none."""

import struct
from binascii import crc_hqx

import h5py
import numpy as np
import pandas as pd
import pydicom
import pytest
from scipy.io import savemat

import ecgnet
from ecgnet.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


def scp_numbered(content, renumber):
    """Change the first and last sample number of each lead, and the checksums with them."""
    file = bytearray(content)
    _, length, index = struct.unpack_from("<HII", file, 22 + 3 * 10)
    for lead in range(file[index + 15]):
        at = index + 17 + 9 * lead
        struct.pack_into("<II", file, at, *renumber(lead, *struct.unpack_from("<II", file, at)))
    for start, stop in ((index - 1, index - 1 + length), (0, len(file))):
        struct.pack_into("<H", file, start, crc_hqx(file[start + 2 : stop], 0xFFFF))
    return file


def test_scp_with_other_sample_numbers(recordings_dir, tmp_path):
    def read(renumber):
        (tmp_path / "a.scp").write_bytes(scp_numbered(original.read_bytes(), renumber))
        return ecgnet.read(tmp_path / "a.scp").signal

    signal = ecgnet.read(original := recordings_dir / "resting.scp").signal
    np.testing.assert_array_equal(read(lambda _, first, last: (0, last - 1)), signal)
    np.testing.assert_array_equal(read(lambda _, first, last: (0, last))[: len(signal)], signal)
    in_turn = read(lambda lead, first, last: (first + last, 2 * last) if lead else (first, last))
    np.testing.assert_array_equal(in_turn[:, 0], np.r_[signal[:, 0], np.nan * signal[:, 0]])
    np.testing.assert_array_equal(in_turn[:, 1], np.r_[np.nan * signal[:, 1], signal[:, 1]])


@pytest.mark.parametrize("suffix", [".h5", ".npz", ".mat", ".npy"])
def test_an_array_of_many_records_points_to_the_batch(suffix, tmp_path):
    arrays = {"tracings": np.zeros((20, 300, 12), "f4"), "exam_id": np.arange(20) * 7 % 20}
    path = tmp_path / f"exams{suffix}"
    if suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    elif suffix == ".mat":
        savemat(path, arrays)
    else:
        np.savez(path, **arrays) if suffix == ".npz" else np.save(path, arrays["tracings"])
    for columns in (None, "tracings"):
        with pytest.raises(InputError, match=r"\(20, 300, 12\).*delineate_batch"):
            ecgnet.read(path, 400, columns)


def test_deflated_dicom(recordings_dir, tmp_path):
    dataset = pydicom.dcmread(original := recordings_dir / "resting.dcm")
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    found, expected = (ecgnet.read(path).signal for path in (tmp_path / "a.dcm", original))
    np.testing.assert_array_equal(found, expected)


def test_eeglab_without_its_samples(ecg, holds, tmp_path):
    places = np.array([("ECG",), ("Cz",)], [("labels", "O")])
    about = {"nbchan": 2, "pnts": 3600, "trials": 1, "srate": 360.0, "xmin": 0.0, "event": []}
    savemat(tmp_path / "a.set", {"EEG": about | {"data": "a.fdt", "chanlocs": places}})
    with pytest.raises(InputError, match=r"its file a\.fdt is missing"):
        ecgnet.read(tmp_path / "a.set")
    np.c_[1000 * ecg, ecg].astype("<f4").tofile(tmp_path / "a.fdt")
    holds(ecgnet.read(tmp_path / "a.fdt"), ecg / 1000, "V")


def test_a_long_list_of_columns_says_that_more_follow(tmp_path):
    values = np.random.default_rng(0).random((50, 28))
    pd.DataFrame(values).add_prefix("x").to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match="x11 and 16 more"):
        ecgnet.read(tmp_path / "a.csv", 250)
