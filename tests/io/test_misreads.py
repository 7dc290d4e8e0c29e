"""Files that could be read wrongly without a word, and valid ones that could be refused."""

import copy
import io
import json
import os
import re
import shutil
import signal
import struct
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pandas as pd
import pydicom
import pytest
import wfdb

import ecgnet
from ecgnet.batch import workers
from ecgnet.batch.jobs import Job, Settings, plan
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.errors import InputError
from ecgnet.evaluation import metrics
from ecgnet.evaluation.predictors import from_detector
from ecgnet.evaluation.run import evaluate


def changed(source, target, change):
    target.write_bytes(change(bytearray(source.read_bytes())))
    return target


def test_two_structs_with_the_same_fields(recordings_dir):
    assert ecgnet.read(recordings_dir / "two_structs.mat").samples == 7200
    assert ecgnet.read(recordings_dir / "two_structs.mat", columns="resp").fs == 50


def test_a_bad_checksum_is_an_error(recordings_dir, tmp_path):
    def flip(content):
        content[len(content) // 2] ^= 1
        return content

    def other_sums(content):
        return re.sub(rb"(<LeadDataCRC32>)\d+", rb"\g<1>1", content)

    for name, change in (("resting.scp", flip), ("muse.xml", other_sums)):
        with pytest.raises(InputError, match="damaged"):
            ecgnet.read(changed(recordings_dir / name, tmp_path / name, change))


@pytest.mark.parametrize("apart_ms", [0, 10_000])
def test_dicom_in_four_groups(apart_ms, recordings_dir, tmp_path):
    dataset, whole = (
        pydicom.dcmread(recordings_dir / "resting.dcm"),
        ecgnet.read(recordings_dir / "resting.dcm"),
    )
    groups = [copy.deepcopy(dataset.WaveformSequence[0]) for _ in range(4)]
    for k, group in enumerate(groups):
        group.WaveformData = (
            np.frombuffer(group.WaveformData, "<i2").reshape(-1, 12)[:, 3 * k : 3 * k + 3].tobytes()
        )
        group.ChannelDefinitionSequence = group.ChannelDefinitionSequence[3 * k : 3 * k + 3]
        group.NumberOfWaveformChannels, group.MultiplexGroupTimeOffset = 3, k * apart_ms
    dataset.WaveformSequence = groups
    dataset.save_as(tmp_path / "a.dcm")
    record = ecgnet.read(tmp_path / "a.dcm")
    assert record.leads == whole.leads and record.samples == whole.samples + 3 * apart_ms
    np.testing.assert_equal(record.signal[3 * apart_ms :, 11], whole.signal[:, 11])


def test_aecg_in_groups_is_warned_of(recordings_dir, tmp_path):
    text = (recordings_dir / "hl7_aecg.xml").read_text()
    body = re.search(r"(?s)<sequenceSet>(.*?)</sequenceSet>", text)
    clock, *leads = re.findall(r"(?s)<component>.*?</component>", body[1])
    groups = [clock + "".join(leads[k : k + 3]) for k in range(0, 12, 3)]
    (tmp_path / "a.xml").write_text(
        text.replace(body[1], "</sequenceSet></component><component><sequenceSet>".join(groups))
    )
    with pytest.warns(ecgnet.EcgnetWarning, match="12 leads are in groups"):
        ecgnet.read(tmp_path / "a.xml")


def test_ishne_lead_faults_and_a_short_file(recordings_dir, tmp_path):
    def fault(content):
        struct.pack_into("<h", content, struct.unpack_from("<i", content, 22)[0] + 24 * 500, -32768)
        return content[: -24 * 1000]

    with pytest.warns(ecgnet.EcgnetWarning, match="truncated"):
        record = ecgnet.read(changed(recordings_dir / "ishne.ecg", tmp_path / "a.ecg", fault))
    assert np.argwhere(np.isnan(record.signal)).tolist() == [[500, 0]] and record.samples == 94_573


def write_header(folder, name, *lines):
    (folder / f"{name}.hea").write_text("\n".join([*lines, ""]), encoding="utf-8")
    return folder / f"{name}.hea"


@pytest.fixture
def counts(minute, tmp_path):
    values = np.round(minute[0] * 200).astype("<i2")
    values.tofile(tmp_path / "a.dat")
    return values


@pytest.mark.parametrize(
    ("length", "gain", "unit"),
    [("21600", "200/µV", "uV"), ("21600", "0/mV", None), ("0", "200", "mV"), ("", "200", "mV")],
)
def test_wfdb_units_and_lengths(length, gain, unit, counts, tmp_path):
    record = ecgnet.read(
        write_header(tmp_path, "a", f"a 1 360 {length}", f"a.dat 16 {gain} 16 0 0 0 0 II")
    )
    assert record.units == (unit,)
    np.testing.assert_allclose(record.signal[:, 0], counts / 200)


def test_wfdb_with_a_null_signal_or_flac_without_a_length(counts, write_wfdb, tmp_path):
    null = write_header(
        tmp_path,
        "a",
        "a 2 360 21600",
        "~ 0 200/mV 16 0 0 0 0 Resp",
        "a.dat 16 200/mV 16 0 0 0 0 II",
    )
    flac = write_wfdb(tmp_path, "f", counts / 200, 360, fmt="516")
    flac.write_text(flac.read_text().replace(" 21600", "", 1))
    for header in (null, flac):
        np.testing.assert_allclose(ecgnet.read(header).signal, counts[:, None] / 200)


@pytest.fixture
def segments(counts, tmp_path):
    write_header(tmp_path, "m_0", "m_0 1 360 0", "~ 0 200/mV 16 0 0 0 0 II")
    write_header(tmp_path, "m_1", "m_1 1 360 21600", "a.dat 16 200/mV 16 0 0 0 0 II")
    write_header(tmp_path, "m_2", "m_2 1 360", "a.dat 16 0.2/uV 16 0 0 0 0 II")
    return write_header(tmp_path, "m", "m/3 1 360", "m_0 0", "m_1 21600", "m_2 21600")


def test_wfdb_segments_in_other_units_and_without_a_length(segments, counts):
    np.testing.assert_allclose(ecgnet.read(segments).signal[:, 0], np.tile(counts, 2) / 200)


def score(folder):
    pairs = evaluate([from_detector("pan_tompkins")], folder_catalogue(folder))
    return metrics.summary(metrics.scorable(pairs))["f1"][0]


def mark_beats(folder, name, samples, **options):
    wfdb.wrann(
        name,
        "atr",
        np.round(samples).astype(int),
        ["N"] * len(samples),
        write_dir=folder,
        **options,
    )


def test_segments_in_an_annotated_folder(segments):
    mark_beats(
        segments.parent, "m", ecgnet.detect_beats(ecgnet.read(segments), method="pan_tompkins")
    )
    assert score(segments.parent) == 100


@pytest.mark.parametrize("counted", ["ticks", "frames"])
def test_annotations_count_in_their_own_unit(counted, counts, tmp_path):
    peaks = ecgnet.detect_beats(counts, 360, "pan_tompkins")
    if counted == "ticks":
        write_header(tmp_path, "a", "a 1 360 21600", "a.dat 16 200/mV 16 0 0 0 0 II")
        mark_beats(tmp_path, "a", peaks / 0.36, fs=1000)
    else:
        np.zeros(5400, "<i2").tofile(tmp_path / "b.dat")
        write_header(
            tmp_path,
            "a",
            "a 2 90 5400",
            "a.dat 16x4 200/mV 16 0 0 0 0 II",
            "b.dat 16 1/NU 16 0 0 0 0 Pleth",
        )
        mark_beats(tmp_path, "a", peaks / 4)
    assert score(tmp_path) == 100


def test_annotations_name_the_files_own_channels_in_wfdbs_order(minute, write_wfdb, tmp_path):
    header = write_wfdb(tmp_path, "a", np.tile(minute[0], (3, 1)).T, 360, ("RESP", "MLII", "V5"))
    result = ecgnet.delineate(ecgnet.read(header))
    marks = wfdb.rdann(str(result.save(tmp_path / "a.ann").with_suffix("")), "ann")
    order = list(zip(marks.sample, marks.num, marks.chan, strict=True))
    assert set(marks.chan) == {1, 2} and order == sorted(order)
    beats = wfdb.rdann(str(result.save(tmp_path / "a.ann", "consensus").with_suffix("")), "ann")
    assert (
        beats.sample[np.isin(beats.symbol, [*"NSVQ"])].tolist()
        == result.consensus["r_peak"].tolist()
    )


def edf_with(labels, path, unit="uV"):
    """edfio writes ASCII alone, so other text goes in afterwards."""
    channels = [
        edfio.EdfSignal(np.arange(250.0), 250, label=f"<{k}>", physical_dimension="<u>")
        for k in range(len(labels))
    ]
    content = edfio.Edf(channels).to_bytes().replace(b"<u>     ", unit.encode().ljust(8))
    for k, label in enumerate(labels):
        content = content.replace(f"<{k}>".encode().ljust(16), label.encode().ljust(16))
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("labels", "leads"),
    [
        (["Leg I", "Chin I", "ECG"], ["ECG"]),
        (["ML5", "D3", "V,", "Resp"], ["ML5", "D3", "V,"]),
        (["EEG FP1-REF", "EEG EKG1-REF"], ["EEG EKG1-REF"]),
        (["Thorax", "Thorax ECG", "ECG quality"], ["Thorax ECG"]),
        (["EEG", "ЭКГ"], ["ЭКГ"]),
    ],
)
def test_which_labels_are_ecg(labels, leads, tmp_path):
    record = ecgnet.read(edf_with(labels, tmp_path / "a.edf", "μV"))
    assert list(record.leads) == leads and set(record.units) == {"uV"}


def test_eeg_alone_is_no_ecg_and_a_lead_may_be_named_in_short(tmp_path):
    with pytest.raises(InputError, match="--column"):
        ecgnet.read(edf_with(["FP1-F7", "C3-P3", "C4"], tmp_path / "a.edf"))
    assert ecgnet.read(edf_with(["ECG I", "ECG II"], tmp_path / "a.edf"), columns="II").leads == (
        "ECG II",
    )
    record = ecgnet.read(tmp_path / "a.edf")
    assert ecgnet.delineate(record, leads="II", assess=False).leads == ("ECG II",)


def test_a_rate_that_overrules_the_file_is_warned_of(recordings_dir):
    with pytest.warns(ecgnet.EcgnetWarning, match="says 130 Hz"):
        assert ecgnet.read(recordings_dir / "polar_h10.txt", fs=250).fs == 250


def test_counts_labelled_as_millivolts_are_warned_of(minute):
    with pytest.warns(ecgnet.EcgnetWarning, match="mV high"):
        ecgnet.delineate(pd.DataFrame({"ECG (mV)": minute[0] * 400}), 360)


def test_all_columns_though_named_as_another_sensor(minute, tmp_path):
    pd.DataFrame({"EMG_CH1": minute[0], "EMG_CH2": -minute[0]}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert ecgnet.read(tmp_path / "a.csv", 360, "all").leads == ("EMG_CH1", "EMG_CH2")


def test_a_trailing_separator(recordings_dir, tmp_path):
    text = (recordings_dir / "apple_watch.csv").read_text(encoding="utf-8")
    (tmp_path / "a.csv").write_text(text.replace("\n", ",\n"), encoding="utf-8")
    assert ecgnet.read(tmp_path / "a.csv").leads == ("Lead I",)


def test_a_folder_reads_nameless_dicom_and_lists_what_it_skips(cli, recordings_dir, tmp_path):
    (tmp_path / "in").mkdir()
    shutil.copyfile(recordings_dir / "resting.dcm", tmp_path / "in/IM0001")
    (tmp_path / "in/notes.md").write_text("Ward 3")
    printed = cli("delineate", tmp_path / "in", "-o", tmp_path / "out").stdout
    assert "1 recording(s) done, 0 failed, 1 other file(s) skipped" in printed
    assert pd.read_csv(tmp_path / "out/skipped.csv")["file"].tolist() == ["notes.md"]


def test_table_and_format_are_obeyed_and_outputs_checked_first(cli, minute, write_wfdb, tmp_path):
    header = write_wfdb(tmp_path, "a", *minute)
    assert cli("delineate", header, "--table", "consensus").stdout.split()[0] == "leads"
    assert "consensus" in json.loads(
        cli("delineate", header, "--table", "consensus", "--format", "json").stdout
    )
    cli("delineate", header, "--table", "consensus", "--format", "json", "-o", f"{tmp_path}/new/")
    assert "consensus" in json.loads((tmp_path / "new/a.json").read_text())
    (tmp_path / "b.csv").write_text("no recording")
    refusal = cli("delineate", tmp_path / "b.csv", "-o", header / "a.csv", code=2).stderr
    assert f"cannot write {header / 'a.csv'}" in refusal


def test_warnings_stay_with_their_own_file_on_threads(minute, write_wfdb, tmp_path):
    for number in range(12):
        write_wfdb(tmp_path / "in", f"r{number:02}", minute[0] * (number % 2), 360)
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(Job.run, plan(tmp_path / "in", tmp_path / "out", Settings())))
    assert [(rows[0]["warning"] or "").count("flat") for rows in outcomes] == [1, 0] * 6


def run_python(program, **options):
    return subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, **options
    )


def test_compiled_code_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "looped.py").write_text(
        "from ecgnet.dsp.jit import compiled\ntwice = compiled(lambda x: 2 * x)"
    )
    (tmp_path / "__pycache__").touch()  # A file in its place stops even root.
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    env = os.environ | homes | {"TMPDIR": str(tmp_path)}
    assert (
        run_python("import looped; print(looped.twice(2))", cwd=tmp_path, env=env).stdout == "4\n"
    )


def test_subpackages_are_attributes():
    assert run_python("import ecgnet; ecgnet.io.open_recording").returncode == 0


def test_an_interrupt_that_a_library_swallows_still_stops():
    done = run_python(
        "import signal, sys, wfdb\nfrom ecgnet.cli.app import main\n"
        "from ecgnet.datasets.simulator import SimulatedEntry as Entry\nread = Entry.read\n"
        "def swallowing(entry):\n"
        "    try: signal.raise_signal(signal.SIGINT)\n"
        "    except BaseException: print('read')\n"
        "    return read(entry)\n"
        "Entry.read = swallowing; sys.argv[1:] = ['evaluate', 'simulated']; main()",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stdout) == (130, "read\n")


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_chinese_lead_name_draws_quietly(minute, tmp_path):
    from ecgnet.reports.ecg_plot import save_plot

    result = ecgnet.delineate(pd.DataFrame({"心电图": minute[0][:3600]}), 360)
    save_plot(result, tmp_path / "a.png")
    assert "心电图" in result.report(tmp_path / "a.html").read_text(encoding="utf-8")


def test_a_missing_licence_leaves_a_database_usable(data_dir, tmp_path):
    from ecgnet.datasets.download import check

    (tmp_path / "cudb").mkdir()
    for file in (data_dir / "cudb").glob("cu01.*"):
        (tmp_path / "cudb" / file.name).symlink_to(file)
    (tmp_path / "cudb/SHA256SUMS.txt").write_text(f"{'0' * 64} LICENSE.txt\n{'0' * 64} README\n")
    whole, state = check("cudb", tmp_path)
    assert whole and "usable" in state


def test_windows_gets_at_most_61_workers(monkeypatch):
    sizes = io.StringIO()

    def pool(count, *_):
        sizes.write(str(count))
        raise InterruptedError

    monkeypatch.setenv("ECGNET_THREADS", "128")
    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    with monkeypatch.context() as patch, pytest.raises(InterruptedError):
        patch.setattr(sys, "platform", "win32")
        next(workers.on_this_machine([None] * 200))
    assert sizes.getvalue() == "61"
