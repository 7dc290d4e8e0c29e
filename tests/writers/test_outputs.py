import json

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from matplotlib import pyplot

import ecgnet
from ecgnet import writers
from ecgnet.core.record import Record
from ecgnet.errors import InputError
from ecgnet.reports.record_report import write_record_report
from ecgnet.writers.rows import write_rows


@pytest.fixture(scope="module")
def result(minute):
    signal, fs = minute
    leads = np.column_stack([signal, signal[::-1]])[:7200]
    return ecgnet.delineate(Record(leads, fs, ("=1+1", r"<script>$\x$"), ("mV", None)))


def test_tables_read_back(result, tmp_path):
    pd.testing.assert_frame_equal(
        pd.read_parquet(result.save(tmp_path / "a.parquet")), result.beats
    )
    assert pd.read_parquet(tmp_path / "a.parquet").attrs["format_version"] == 5
    stored = json.loads(result.save(tmp_path / "a.json").read_text())
    assert (stored["format_version"], stored["fs"], stored["beats"][0]["rr_ms"]) == (5, 360, None)
    assert [beat["r_peak"] for beat in stored["beats"]] == result.beats["r_peak"].tolist()
    waves = pd.read_csv(result.save(tmp_path / "a.csv", "waves"), dtype={"onset": "Int64"})
    pd.testing.assert_series_equal(waves["onset"], result.waves["onset"])


def test_other_tools_layouts(result):
    table, found = result.to_ecgdeli(), result.to_neurokit()
    assert table.shape[1] == 13 and table.iloc[:, [8, 12]].isna().all(axis=None)
    assert (
        table.iloc[:, 5].tolist() == found["ECG_R_Peaks"] == result.lead_waves()["r_peak"].tolist()
    )
    assert {len(values) for values in found.values()} == {len(table)}
    assert {"ECG_P_Onsets", "ECG_R_Offsets", "ECG_T_Offsets", "ECG_Q_Peaks"} <= set(found)


def test_text_from_a_file_stays_text(result, tmp_path):
    assert pd.read_csv(result.save(tmp_path / "a.csv"))["lead"][0] == "'=1+1"
    write_record_report(result, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "&lt;script&gt;" in page and page.count("<script") == page.count("</script>") == 2


def test_plot_shades_each_wave_of_the_chosen_stretch(result):
    axis = result.plot(leads=0, start_s=5, duration_s=4).axes[0]
    shown = result.waves.query("lead == '=1+1' and offset >= 1800 and onset <= 3240")
    assert axis.get_xlim() == (5, 9)
    shades, bars = axis.collections[:6:2], axis.collections[1:6:2]
    assert sum(len(each.get_paths()) for each in shades) == len(shown)
    widths_ms = [1000 * np.ptp(bar[:, 0]) for bar in bars[1].get_segments()]
    qrs = shown.query("wave == 'QRS'").filter(like="uncertainty")
    assert np.median(widths_ms) == pytest.approx(2 * np.median(qrs.to_numpy(float)), rel=0.1)
    pyplot.close("all")


def test_no_beats_still_gives_every_file(tmp_path):
    nothing = ecgnet.delineate(np.zeros(2500), 250)
    assert pd.read_csv(nothing.save(tmp_path / "a.csv")).empty and nothing.consensus.empty
    assert (
        json.loads(nothing.save(tmp_path / "a.json").read_text())["unusable"][0]["reason"] == "flat"
    )
    nothing.save(tmp_path / "a.ann")
    assert len(wfdb.rdann(str(tmp_path / "a"), "ann").sample) == 0
    write_record_report(nothing, tmp_path / "a.html")
    assert "Unusable signal" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("table", ["beats", "waves"])  # One is written in parts, the other whole.
def test_a_failed_write_leaves_the_old_file(table, minute, tmp_path, monkeypatch):
    def fail_midway(rows, target, **options):
        write_csv(rows[:3], target, **options)
        raise OSError("disk full")

    result, write_csv = ecgnet.delineate(*minute), writers.write_csv
    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(writers, "write_csv", fail_midway)
    with pytest.raises(OSError, match="disk full"):
        result.save(tmp_path / "a.csv", table)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_input_is_never_replaced(minute, write_wfdb, tmp_path):
    found = ecgnet.delineate(ecgnet.read(write_wfdb(tmp_path, "a", *minute)))
    (tmp_path / "link.csv").symlink_to(tmp_path / "a.hea")
    for name in ("a.hea", "a.dat", "link.csv"):
        with pytest.raises(InputError, match="input"):
            found.save(tmp_path / name, format="csv")


def test_no_output_names_the_patient(cli, minute, tmp_path):
    signal, fs = minute
    patient = edfio.Patient(code="Muster42", name="Erika_Muster")
    edfio.Edf([edfio.EdfSignal(signal.copy(), fs, label="ECG")], patient=patient).write(
        tmp_path / "Muster.edf"
    )
    (tmp_path / "Muster.csv").write_text("fs: 360\nErika Muster\n" + "\n".join(map(str, signal)))
    for name in ("Muster.edf", "Muster.csv"):
        outputs = ("-o", "a.json", "--report", "a.html", "--plot", "a.svg")
        printed = cli("delineate", name, *outputs, cwd=tmp_path).stdout
        assert "Muster" not in printed + "".join(path.read_text() for path in tmp_path.glob("a.*"))


def test_a_line_break_in_a_name_stays_in_its_row(tmp_path):
    rows = [["a\rb", "1"], ["c\r\n", "2"], ["d", "3"]]
    writers.write_csv(pd.DataFrame(rows, columns=["le\rad", "n"]), tmp_path / "a.csv")
    write_rows(["le\rad", "n"], rows, tmp_path / "b.csv")
    for path in tmp_path.iterdir():
        assert path.read_bytes() == b'"le\rad",n\n"a\rb",1\n"c\r\n",2\nd,3\n'
