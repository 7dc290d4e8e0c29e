import edfio
import numpy as np
import pydicom
import pytest
import wfdb
from scipy.io import savemat

import ecgnet
from ecgnet.errors import InputError, collected_warnings
from ecgnet.io.formats import edf

RECORDINGS = {
    "apple_watch.csv": (513.625, 75),
    "apple_watch_de.csv": (512, 67),
    "polar_h10.txt": (130, 67),
    "physionet_export.csv": (360, 67),
    "opensignals.txt": (1000, 79),
    "biosppy.txt": (1000, 61),
    "movesense.csv": (128, 87),
    "arduino.csv": (256.3, 82),
    "contec.edf": (800, 125),
    "resting.scp": (500, 71),
    "resting.dcm": (1000, 61),
    "muse.xml": (500, 90),
    "hl7_aecg.xml": (500, 71),
    "ishne.ecg": (1000, 59),
    "HR06000.hea": (500, 69),
    "00001_lr.hea": (100, 64),
    "cardiosoft.xml": (500, 52),
    "kardia.atc": (300, 94),
    "hexoskin.wav": (256, 80),
    "biopac.acq": (1000, 67),
    "opensignals.h5": (1000, 84),
    "labchart.txt": (200, 67),
    "sub-01_task-rest_physio.tsv.gz": (250, 67),
    "long_format.csv": (130, 67),
    "two_structs.mat": (360, 67),
    "sheet.xlsx": (250, 67),
    "uncompressed.xlsx": (250, 67),
    "philips.xml": (500, 82),
    "schiller.xml": (500, 59),
    "fhir.json": (512, 108),
    "polar.xdf": (130, 77),
}
# Their heart rates are the device's own or one detector's, and so less sure.
RATED_ONCE = ("philips.xml", "schiller.xml", "fhir.json", "polar.xdf")


@pytest.mark.parametrize("name", RECORDINGS)
def test_exported_recordings_need_no_flags(name, recordings_dir):
    with collected_warnings() as said:
        record = ecgnet.read(recordings_dir / name)
        result = ecgnet.delineate(record)
    rate = result.beats["heart_rate_bpm"].median()
    if name == "philips.xml":  # Its rate varies widely, and the machine gives the mean.
        rate = result.overall["heart_rate_bpm"][0]
    assert record.fs == pytest.approx(RECORDINGS[name][0], rel=0.003)
    assert ["flat" in text for text in said] == [True] * (name == "contec.edf")  # Its chest leads.
    assert rate == pytest.approx(RECORDINGS[name][1], abs=4 if name in RATED_ONCE else 2)


@pytest.mark.parametrize(
    "name",
    [
        "contec.edf",
        "resting.scp",
        "resting.dcm",
        "muse.xml",
        "hl7_aecg.xml",
        "cardiosoft.xml",
        "kardia.atc",
        "biopac.acq",
        "opensignals.h5",
        "sheet.xlsx",
        "hexoskin.wav",
        "schiller.xml",
        "philips.xml",
        "fhir.json",
        "polar.xdf",
        "two_structs.mat",
        "sub-01_task-rest_physio.tsv.gz",
    ],
)
def test_half_of_a_file_is_refused(name, recordings_dir, tmp_path):
    whole = (recordings_dir / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(InputError, match=r"truncated|damaged"):
        ecgnet.read(tmp_path / name)


def test_mfer_against_another_detector(recordings_dir):
    from sleepecg import detect_heartbeats

    record = ecgnet.read(recordings_dir / "monitor.mwf")
    theirs = 60 * 125 / np.median(np.diff(detect_heartbeats(record.signal[:, 1], 125)))
    assert record.fs == 125
    assert ecgnet.delineate(record).summary["heart_rate_bpm"][1] == pytest.approx(theirs, abs=2)
    start = ecgnet.delineate(record.signal[: 180 * 125], 125)
    assert start.summary["heart_rate_bpm"][1] == pytest.approx(76, abs=2)


def test_an_aecg_rate_that_is_no_integer(recordings_dir, tmp_path):
    content = (recordings_dir / "hl7_aecg.xml").read_bytes()
    (tmp_path / "a.xml").write_bytes(content.replace(b'value="0.002"', b'value="0.0039"'))
    assert ecgnet.read(tmp_path / "a.xml").fs == pytest.approx(1 / 0.0039)


def test_implicit_vr_dicom(recordings_dir, tmp_path):
    dataset = pydicom.dcmread(recordings_dir / "resting.dcm")
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    dataset.save_as(tmp_path / "implicit", implicit_vr=True)
    record = ecgnet.read(tmp_path / "implicit")
    np.testing.assert_allclose(record.signal, dataset.waveform_array(0))
    assert record.leads[:4] == ("I", "II", "III", "aVR") and set(record.units) == {"uV"}


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_and_bdf_give_their_ecg_channels(kind, minute, tmp_path):
    signal, fs = minute
    channel = getattr(edfio, f"{kind}Signal")
    channels = [
        channel(signal[::3].copy(), fs / 3, label="EEG Fpz-Cz", physical_dimension="uV"),
        channel(signal * 1000, fs, label="EKG", physical_dimension="uV"),
    ]
    getattr(edfio, kind)(channels, annotations=[edfio.EdfAnnotation(1, None, "x")]).write(
        tmp_path / "a"
    )
    record = ecgnet.read(tmp_path / "a")
    assert (record.fs, record.leads, record.units) == (fs, ("EKG",), ("uV",))
    np.testing.assert_allclose(record.signal[:, 0], signal * 1000, atol=0.1)
    piece = edf.open_file(tmp_path / "a", None, None).piece(1001, 5003)
    np.testing.assert_equal(piece, record.signal[1001:5003])


def test_a_break_in_a_discontinuous_edf_is_a_gap(minute, tmp_path):
    signal, fs = minute
    notes = [edfio.EdfAnnotation(0, None, "x")]
    content = edfio.Edf(
        [edfio.EdfSignal(signal[:1080].copy(), fs, label="ECG")], annotations=notes
    ).to_bytes()
    (tmp_path / "a.edf").write_bytes(
        content.replace(b"EDF+C", b"EDF+D").replace(b"+2\x14\x14", b"+7\x14\x14")
    )
    found = ecgnet.read(tmp_path / "a.edf").signal[:, 0]
    np.testing.assert_allclose(
        found, np.r_[signal[:720], [np.nan] * 1800, signal[720:1080]], atol=1e-3
    )


def test_wfdb_segments_with_a_gap_and_another_sensor(minute, write_wfdb, tmp_path):
    signal, fs = minute
    for name in "ab":
        write_wfdb(tmp_path, name, np.column_stack([signal, signal])[:720], fs, ("RESP", "II"))
    lines = "".join(f"~ 0 200/mV 16 0 0 0 0 {lead}\n" for lead in ("RESP", "II"))
    (tmp_path / "m_layout.hea").write_text(f"m_layout 2 360 0\n{lines}")
    (tmp_path / "m.hea").write_text("m/4 2 360 1800\nm_layout 0\na 720\n~ 360\nb 720\n")
    record = ecgnet.read(tmp_path / "m")
    assert record.leads == ("II",)
    np.testing.assert_allclose(
        record.signal[:, 0], np.r_[signal[:720], [np.nan] * 360, signal[:720]]
    )


def test_wfdb_with_several_samples_a_frame_keeps_them_all(minute, tmp_path):
    signal, fs = minute
    scales = {
        "fmt": ["16"] * 2,
        "adc_gain": [200] * 2,
        "baseline": [0] * 2,
        "write_dir": str(tmp_path),
    }
    channels = {"e_p_signal": [signal.copy(), signal[::4].copy()], "samps_per_frame": [4, 1]}
    wfdb.wrsamp("a", fs / 4, ["mV", "NU"], ["II", "Pleth"], **channels, **scales)
    record = ecgnet.read(tmp_path / "a.dat")
    assert record.fs == fs
    np.testing.assert_allclose(record.signal[:, 0], signal)


def test_a_wfdb_header_that_claims_too_much(minute, write_wfdb, tmp_path):
    header = write_wfdb(tmp_path, "a", *minute)
    header.write_text(header.read_text().replace(" 21600", " 9000000000"))
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(header)
    (tmp_path / "a.dat").unlink()
    with pytest.raises(InputError, match=r"a\.dat is missing"):
        ecgnet.read(header)


@pytest.mark.parametrize(
    ("names", "leads"), [(("Fp1", "C3", "ECG"), ("ECG",)), (("II", "ML5"), ("II", "ML5"))]
)
def test_an_unfamiliar_channel_is_a_lead_only_among_leads(names, leads, write_wfdb, tmp_path):
    header = write_wfdb(tmp_path, "a", np.zeros((100, len(names))), 250, names)
    assert ecgnet.read(header).leads == leads


@pytest.mark.parametrize("columns", [None, ["i", "ii"], "v5"])
def test_ludb_has_no_units_whichever_leads_are_read(columns, data_dir):
    path = data_dir / "ludb/data/1"
    for recording in (path, wfdb.rdrecord(path)):
        assert set(ecgnet.read(recording, columns=columns).units) == {None}


def test_npy(minute, tmp_path):
    signal, fs = minute
    path = tmp_path / "a.npy"
    np.save(path, np.array([signal, -signal]))
    np.testing.assert_equal(ecgnet.read(path, fs).signal, np.column_stack([signal, -signal]))
    with pytest.raises(InputError, match="--fs"):
        ecgnet.read(path)
    np.save(path, np.column_stack([np.arange(len(signal)) / fs, signal]))
    assert (ecgnet.read(path).fs, ecgnet.read(path).signal.shape[1]) == (fs, 1)
    path.write_bytes(path.read_bytes().replace(b"(21600, 2), }       ", b"(21600000000, 2), } "))
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(path, fs)
    np.save(path, np.array([{"code": print}]))
    with pytest.raises(InputError, match="numbers"):
        ecgnet.read(path, fs)


def test_mat(minute, tmp_path):
    signal, fs = minute
    path = tmp_path / "a.mat"
    savemat(path, {"ECG": {"name": "Erika", "data": [signal, -signal], "Fs": fs, "units": "mV"}})
    record = ecgnet.read(path)
    assert (record.fs, record.signal.shape, record.units) == (fs, (21600, 2), ("mV", "mV"))
    savemat(path, {"a": signal, "b": -signal, "t": np.arange(len(signal)) / fs})
    with pytest.raises(InputError, match="--column"):
        ecgnet.read(path)
    record = ecgnet.read(path, columns="b")
    assert record.fs == fs and (record.signal[:, 0] == -signal).all()


@pytest.mark.parametrize(
    "suffix", [".hea", ".edf", ".npy", ".mat", ".csv", ".dcm", ".xml", ".scp", ".ecg", ".png"]
)
@pytest.mark.parametrize(
    "content", [b"", b"just words\n", bytes(range(256)) * 8], ids=["empty", "words", "bytes"]
)
def test_an_empty_or_wrong_file_gets_one_line(suffix, content, tmp_path):
    (tmp_path / f"a{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=rf"^\S*a\{suffix}: [^\n]+$"):
        ecgnet.read(tmp_path / f"a{suffix}", 250)
