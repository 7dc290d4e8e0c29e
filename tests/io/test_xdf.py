"""XDF files, written here as the specification lays them out."""

import struct

import numpy as np
import pytest
import pyxdf

import ecgnet
from ecgnet.errors import EcgnetWarning, InputError


def chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def stream(number, kind, fs, stamps, rows, labels=()):
    is_text = isinstance(rows[0][0], str)
    channels = "".join(f"<channel><label>{x}</label><unit>mV</unit></channel>" for x in labels)
    header = (
        f"<info><name>s{number}</name><type>{kind}</type><nominal_srate>{fs}</nominal_srate>"
        f"<channel_count>{len(rows[0])}</channel_count>"
        f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    samples = b"".join(
        struct.pack("<Bd", 8, stamp)
        + (bytes([1, len(row[0])]) + row[0].encode() if is_text else np.array(row).tobytes())
        for stamp, row in zip(stamps, rows, strict=True)
    )
    key = struct.pack("<I", number)
    return chunk(2, key + header.encode()) + chunk(
        3, key + struct.pack("<BI", 4, len(rows)) + samples
    )


def write(path, *streams):
    header = b"<info><version>1.0</version><datetime>2024-03-05T10:00:00+0100</datetime></info>"
    path.write_bytes(b"XDF:" + chunk(1, header) + b"".join(streams))
    return path


def test_the_ecg_of_an_eeg_stream_with_a_loss_and_markers(ecg, holds, tmp_path):
    kept = np.arange(3600) // 36 != 40
    stamps = 502 + np.arange(3600) / 361  # The amplifier runs a little fast.
    path = write(
        tmp_path / "a.xdf",
        stream(1, "Accelerometer", 50, 500 + np.arange(100) / 50, np.ones((100, 3))),
        stream(2, "EEG", 360, stamps[kept], np.c_[-ecg, ecg][kept], ["Cz", "ECG"]),
        stream(3, "Markers", 0, [503.5], [["go"]]),
        stream(4, "Markers", 0, [503.0], [[7.0]]),
    )
    holds(record := ecgnet.read(path), np.where(kept, ecg, np.nan), fs=361)
    assert record.markers == ((1.0, 0, "7"), (1.5, 0, "go"))
    assert record.start.isoformat() == "2024-03-05T10:00:02+01:00"


@pytest.mark.parametrize("byte", [0, 5, 7, 11, 14, 16, 33])
def test_a_damaged_chunk_costs_only_its_own_samples(byte, ecg, holds, tmp_path):
    """The bytes are of its length, its tag, its stream, its count and the lengths of its stamps."""
    stamps, boundary = np.arange(3600) / 360, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
    parts = [
        stream(1, "ECG", 360, stamps[k : k + 360], ecg[k : k + 360, None])
        for k in range(0, 3600, 360)
    ]
    header_bytes = 5 + struct.unpack_from("<I", parts[0], 1)[0]
    chunks = [bytearray(part[header_bytes:]) for part in parts]
    chunks[4][byte] ^= 0x63
    chunks[4] += chunk(5, boundary) if byte == 0 else b""
    path = write(tmp_path / "a.xdf", parts[0][:header_bytes], *chunks)
    with pytest.warns(EcgnetWarning, match="damaged"):
        holds(ecgnet.read(path), np.where(stamps // 1 == 4, np.nan, ecg), None)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(path)


def test_two_people_must_be_told_apart(ecg, holds, tmp_path):
    stamps = np.arange(3600) / 360
    streams = [stream(k, "ECG", 360, stamps + k, k * ecg[:, None]) for k in (1, 2)]
    path = write(tmp_path / "a.xdf", *streams)
    with pytest.raises(InputError, match=r"s1, s2.*--column"):
        ecgnet.read(path)
    holds(ecgnet.read(path, columns="s2"), 2 * ecg, None)


def test_a_chest_strap_reads_as_in_pyxdf(recordings_dir):
    (theirs, _, keys), _ = pyxdf.load_xdf(recordings_dir / "polar.xdf")
    record = ecgnet.read(recordings_dir / "polar.xdf")
    np.testing.assert_array_equal(record.signal, theirs["time_series"])
    assert record.fs == pytest.approx(theirs["info"]["effective_srate"], rel=1e-3)
    assert [[marker.label] for marker in record.markers] == keys["time_series"]
