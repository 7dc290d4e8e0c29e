"""Small files that stand for gigabytes. One process reads all, under a cap on memory and time."""

import base64
import gzip
import io
import json
import os
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import mne
import numpy as np
import openpyxl
import pyarrow as pa
import pydicom
import pytest
import soundfile
import xlwt
from pyarrow import parquet
from scipy.io import savemat

import ecgnet

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on memory")

TOO_LARGE, GAPS = "unpacks to over", "leave gaps"
MEGABYTE = b"0\n" * 2**19
CASES = {}


def case(outcome, *names):
    def register(write):
        CASES.update(dict.fromkeys(names, (write, outcome)))
        return write

    return register


def deflated(start, megabytes, wbits=zlib.MAX_WBITS):
    """A zlib stream of zeros after `start`. A flushed block stands alone, and can be repeated."""
    stream = zlib.compressobj(wbits=wbits)
    head = stream.compress(start) + stream.flush(zlib.Z_FULL_FLUSH)
    return head + megabytes * (stream.compress(bytes(2**20)) + stream.flush(zlib.Z_FULL_FLUSH))


@case(TOO_LARGE, "a.csv.gz", "a_raw.fif.gz")
def gzipped(path):
    path.write_bytes(gzip.compress(MEGABYTE) * 900)


@case(TOO_LARGE, "a.zip", "a.npz", "a.xlsx")
def zipped(path):
    inner = {".npz": "a.npy", ".xlsx": "xl/workbook.xml"}.get(path.suffix, "a.csv")
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open(inner, "w") as member:
        member.writelines([MEGABYTE] * 80)


@case(TOO_LARGE, "objects.json.gz", "elements.xml.gz", "line.csv.gz")
def many_small_things(path):
    start, thing = {
        "objects": (b'{"a": [', b"[],"),
        "elements": (b"<CardiologyXML>", b"<a/>"),
        "line": (b"", b"0,"),
    }[path.name.partition(".")[0]]
    path.write_bytes(gzip.compress(start) + gzip.compress(thing * 2**18) * 60)


@case(TOO_LARGE, "empty_rows.csv")
def empty_rows(path):
    rows = (",".join(["0.5"] * 250) + "\n") * 50
    path.write_text(rows * 9 + "\n" * 10**6 + rows)


@case(TOO_LARGE, "bytes.npz")
def small_integers(path):
    np.savez_compressed(path, ecg=np.zeros(6 * 10**7, np.int8))


@case(TOO_LARGE, "struct.mat", "a.set")
def matlab_struct(path):
    savemat(file := io.BytesIO(), {"EEG": {"data": np.zeros(16)}})
    stream = deflated(file.getvalue()[128:], 900)
    path.write_bytes(file.getvalue()[:128] + struct.pack("<II", 15, len(stream)) + stream)


@case(TOO_LARGE, "deflated.dcm")
def dicom(path):
    about = pydicom.dataset.FileMetaDataset()
    about.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    pydicom.filewriter.write_file_meta_info(file := pydicom.filebase.DicomBytesIO(), about, False)
    path.write_bytes(bytes(128) + b"DICM" + file.getvalue() + deflated(b"", 900, -zlib.MAX_WBITS))


@case(TOO_LARGE, "frames.mwf")
def mfer_frames_that_are_padded(path):
    start = (
        b"\x40\x20" + b"MFR Standard 12 leads ECG".ljust(32) + b"\x04\x04" + (500_000).to_bytes(4)
    )
    path.write_bytes(start + b"\x1e\x02\x00\x01" * 1000)


@case(TOO_LARGE, "philips.xml")
def philips_with_ever_longer_strings(path):
    codes = [0, *range(256, 1023), *[1022] * 400_000]
    packed = int("".join(f"{code:010b}" for code in codes), 2).to_bytes(len(codes) * 10 // 8)
    text = base64.b64encode(struct.pack("<i4x", len(packed)) + packed).decode()
    path.write_text(
        "<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype>"
        "<documentversion>1.04</documentversion></documentinfo><waveforms>"
        f'<parsedwaveforms dataencoding="Base64" compression="XLI">{text}</parsedwaveforms>'
        "</waveforms></restingecgdata>"
    )


@case(GAPS, "skip_raw.fif")
def fif_that_skips_days(path):
    raw = mne.io.RawArray(np.ones((1, 1000)), mne.create_info(1, 250, "ecg"), verbose="error")
    raw.set_annotations(mne.Annotations(1, 1, "BAD_ACQ_SKIP")).save(path, verbose="error")
    skip = struct.pack(">4i", 301, 3, 4, 0)  # The tag that counts the buffers left out.
    before, _, after = path.read_bytes().partition(skip)
    path.write_bytes(before + skip + struct.pack(">i", 10**6) + after[4:])


def write_arrow(path, table, copies=1):
    if path.suffix == ".parquet":
        writer = parquet.ParquetWriter(path, table.schema, compression="zstd", store_schema=False)
    else:
        writer = pa.ipc.new_file(
            path, table.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")
        )
    with writer:
        for _ in range(copies):
            writer.write_table(table)


@case(TOO_LARGE, "lists.parquet", "lists.arrow")
def lists(path):
    write_arrow(path, pa.table({"ecg": pa.ListArray.from_arrays([0, 2**20], np.zeros(2**20))}), 15)


@case(TOO_LARGE, "zeros.parquet", "zeros.arrow")
def zeros(path):
    write_arrow(path, pa.table({"ecg": np.zeros(2**20, np.int32)}), 40)


@case(TOO_LARGE, "texts.parquet", "texts.arrow")
def one_text_in_every_row(path):
    notes = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int32), ["x" * 10**5])
    write_arrow(path, pa.table({"ecg": np.zeros(10**5), "note": notes}))


@case(TOO_LARGE, "scaled.h5", "plain.h5", "fields.h5")
def unwritten_datasets(path):
    with h5py.File(path, "w") as file:
        for k in range(40):
            kind = [("ecg", "f4")] if path.stem == "fields" else "f4"
            node = file.create_dataset(f"ecg{k}", (10**7,), kind, chunks=(10**5,))
            node.attrs["conversion" if path.stem == "scaled" else "number"] = 2.0


@case("read (100, 1)", "cycle.h5")
def groups_that_hold_themselves(path):
    with h5py.File(path, "w") as file:
        file["ecg"] = np.sin(np.arange(100))
        for k in range(10):
            file[f"again{k}"] = file["/"]


@case("delineate_batch", "exams.hdf5")
def many_exams(path):
    with h5py.File(path, "w") as file:
        file["exam_id"] = np.random.default_rng(0).permutation(20_000)
        file.create_dataset("tracings", (20_000, 4096, 12), "f4")


@case(TOO_LARGE, "stray.xlsx")
def stray_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["Z1000000"] = 1
    book.save(path)


@case(TOO_LARGE, "stray.xls")
def stray_cell_of_old_excel(path):
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    sheet.write(0, 0, 1)
    sheet.write(65_535, 255, 1)
    book.save(path)


@case(TOO_LARGE, "repeated.ods")
def repeated_cells(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            '<table:table><table:table-row table:number-rows-repeated="1000000"><table:table-cell '
            'table:number-columns-repeated="90" office:value="1"/></table:table-row></table:table>',
        )


@case(GAPS, "gaps.json")
def fhir_gaps(path):
    sampled = {"origin": {"value": 0}, "period": 4, "dimensions": 1, "data": "1 2 3"}
    leads = [{"code": {"text": f"ECG {k}"}, "valueSampledData": sampled} for k in range(250)]
    observations = [
        {"resourceType": "Observation", "effectiveDateTime": start, "component": leads}
        for start in ("2024-03-05T00:00:00Z", "2024-03-05T06:00:00Z")
    ]
    entries = [{"resource": each} for each in observations]
    path.write_text(json.dumps({"resourceType": "Bundle", "entry": entries}))


@case(GAPS, "gaps.csv")
def time_stamps_with_gaps(path):
    times = np.r_[0:100, 9_000_000:9_000_100] / 250
    table = np.column_stack([times, np.random.default_rng(0).random((200, 200))])
    names = ",".join(["time_s", *(f"ECG{k}" for k in range(200))])
    np.savetxt(path, table, "%.3f", ",", header=names, comments="")


@case(GAPS, "gaps.edf")
def discontinuous_edf(path):
    def fields(ecg, notes, size):
        return str(ecg).ljust(size) * 200 + str(notes).ljust(size)

    header = f"{0:<168}05.03.2410.00.00{256 * 202:<8}{'EDF+D':<44}{2:<8}{1:<8}{201:<4}"
    header += fields("ECG", "EDF Annotations", 16) + fields("", "", 88)
    header += 2 * (fields(-1, -1, 8) + fields(1, 1, 8)) + fields("", "", 80)
    header += fields(250, 8, 8) + fields("", "", 32)
    records = [bytes(200 * 500) + (b"+%d\x14\x14" % s).ljust(16, b"\0") for s in (0, 36_000)]
    path.write_bytes(header.encode() + b"".join(records))


@case(GAPS, "null.hea", "repeats.hea")
def wfdb_segments(path):
    path.with_name("part.hea").write_text("part 1 250 1000000\npart.dat 16 200 16 0 0 0 0 II\n")
    path.with_name("part.dat").write_bytes(bytes(2 * 10**6))
    later = ["~ 199000000"] if path.stem == "null" else ["part 1000000"] * 199
    lines = [f"{path.stem}/{len(later) + 1} 1 250 200000000", "part 1000000", *later]
    path.write_text("\n".join(lines))


@case(TOO_LARGE, "skew.hea")
def wfdb_skew(path):
    path.write_text("skew 1 250 100\nskew.dat 16:900000000 200 16 0 0 0 0 II\n")
    path.with_suffix(".dat").write_bytes(bytes(200))


@case(TOO_LARGE, "flac.hea")
def wfdb_flac(path):
    path.write_text("flac 1 250\nflac.dat 516 200 16 0 0 0 0 II\n")
    soundfile.write(file := io.BytesIO(), np.zeros(100, np.int16), 250, format="FLAC")
    content = bytearray(file.getvalue())
    content[22:26] = (10**9).to_bytes(4)  # The count of samples in STREAMINFO.
    path.with_suffix(".dat").write_bytes(content)


@case("read (450, 200)", "blocks.txt")
def labchart_blocks(path):
    titles, row = "\tECG" * 200, "\t".join(["0.5", "0.25"] * 100) + "\n"
    path.write_text(
        "".join(
            f"Interval=\t0.004 s\nExcelDateTime=\t{day}\nChannelTitle={titles}\n" + row * 100
            for day in (45000.0, 45000.4)
        )
    )


@case(TOO_LARGE, "keys.json", "packets.json")
def a_new_key_in_each_row(path):
    value = 1 if path.stem == "keys" else [1]
    path.write_text(json.dumps([{"time": k, f"k{k}": value} for k in range(20_000)]))


@case("and 2988 more", "arrays.json")
def many_arrays(path):
    arrays = {f"x{k}": [1, 3, 2, 0] * 4 for k in range(3000)}
    path.write_text(json.dumps(arrays | {f"{name}_fs": 250 for name in arrays}))


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    for name, (write, _) in CASES.items():
        write(folder / name)
    program = Path(__file__).parents[1] / "support/capped.py"
    done = subprocess.run(
        [sys.executable, "-W", "ignore", program, *(folder / name for name in CASES)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(Path(ecgnet.__file__).parents[1])},
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return {name: x for line in done.stdout.splitlines() for name, x in json.loads(line).items()}


def test_no_file_takes_more_than_its_share(outcomes):
    assert {name: x for name, x in outcomes.items() if CASES[name][1] not in x} == {}
    assert outcomes.keys() == CASES.keys()
