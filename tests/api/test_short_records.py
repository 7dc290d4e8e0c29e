"""The quick ways of short records, against the slow ones and against their libraries."""

import io

import numpy as np
import pandas as pd
import pytest
import wfdb
from ecgnet.io.wfdb_plain import plain_header
from scipy.ndimage import median_filter

import ecgnet
from ecgnet.dsp.medians import median_along, running_median
from ecgnet.io import wfdb_record
from ecgnet.results import measure
from ecgnet.writers import write_csv


def same_beats(ours, theirs):
    ours, theirs = (table.drop(columns="lead").reset_index(drop=True) for table in (ours, theirs))
    pd.testing.assert_frame_equal(ours, theirs, atol=0.02, rtol=1e-3)


def test_a_lead_has_the_same_marks_among_others_as_alone(data_dir):
    signal = ecgnet.read(data_dir / "ludb/data/8").signal.copy()
    signal[2000:2300, 3] = np.nan
    signal[:, 7] = np.random.default_rng(0).normal(size=len(signal))
    with pytest.warns(ecgnet.EcgnetWarning, match="lead 7"):
        together = ecgnet.delineate(signal, 500).beats
    for lead in (0, 3, 6, 11):
        alone = ecgnet.delineate(signal[:, lead], 500).beats
        pooled = ["qrs_confidence", "beat_type", "family", "quality", "paced"]
        same_beats(*(t.drop(columns=pooled) for t in (together.query(f"lead == '{lead}'"), alone)))


@pytest.mark.parametrize("options", [{}, {"correction": "majority"}, {"leads": 1}])
def test_a_record_gives_the_same_in_a_batch_as_alone(options, mitdb):
    records = mitdb("106", 300)[0].signal.reshape(30, 3600, 2)
    many = ecgnet.delineate(records, 360, **options)
    for number in (0, 13, 29):
        same_beats(many[number].beats, ecgnet.delineate(records[number], 360, **options).beats)


@pytest.mark.parametrize("name", ["ludb/data/8", "chapman/WFDBRecords/01/010/JS00010"])
def test_plain_records_read_as_wfdb_reads_them(name, data_dir):
    assert plain_header(wfdb_record._lines(data_dir / f"{name}.hea"))
    theirs = wfdb.rdrecord(data_dir / name).p_signal
    np.testing.assert_array_equal(ecgnet.read(data_dir / f"{name}.hea").signal, theirs)


@pytest.mark.parametrize(
    "fields",
    [
        "16 200 12 100",
        "16+4 200(-7)/uV 16 100",
        "16x1 -0.5(0)/mV 0 9",
        "16 0 12 5",
        "16:1 2e2 16 0",
    ],
)
def test_gains_baselines_offsets_and_invalid_samples(fields, tmp_path):
    digital = np.random.default_rng(0).integers(-32767, 32768, 2010).astype("<i2")
    digital[50] = -32768
    digital.tofile(tmp_path / "a.dat")
    lines = [
        "a 2 250.5 1000 10:00:00 01/02/2020",
        *(f"a.dat {fields} 0 0 0 {n}" for n in ("I", "II")),
    ]
    (tmp_path / "a.hea").write_text("\n".join(lines))
    source, theirs = (
        wfdb_record.open_file(tmp_path / "a.hea", None, None),
        wfdb.rdrecord(tmp_path / "a"),
    )
    assert source.fs == theirs.fs
    np.testing.assert_array_equal(source.piece(10, 990), theirs.p_signal[10:990])


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("count", [1, 2, 9, 32, 33])
def test_medians(count):
    values = np.random.default_rng(count).normal(size=(3, count, 40))
    line = values[0, :, 0].copy()
    padded = np.pad(line, 4, "reflect")
    np.testing.assert_array_equal(running_median(line, 9), median_filter(padded, 9)[4:-4])
    values[values > 0.5] = np.nan
    for axis in range(3):
        np.testing.assert_array_equal(median_along(values, axis), np.nanmedian(values, axis))


def test_a_long_recordings_parts_give_its_tables(mitdb, monkeypatch, tmp_path):
    from ecgnet.results import consensus, delineation

    record = mitdb("106", 600)[0]
    whole = ecgnet.delineate(record)
    write_csv(whole.beats, text := io.StringIO())
    expected = whole.consensus
    monkeypatch.setattr(delineation, "_BEATS_OF_A_PART", 100)
    monkeypatch.setattr(consensus, "_BLOCK_BEATS", 300)
    monkeypatch.setattr(consensus, "_SEAM_CHOICE", 20)
    parts = ecgnet.delineate(record)
    assert parts.save(tmp_path / "a.csv").read_text() == text.getvalue()
    assert parts.consensus["beat_type"].equals(expected["beat_type"])
    assert (parts.consensus["r_peak"] - expected["r_peak"]).abs().max() <= 1


def test_tables_are_those_of_pandas(minute, monkeypatch):
    quick = ecgnet.delineate(*minute, units="mV")
    tables = quick.beats, quick.summary
    monkeypatch.setattr(measure, "_from_blocks", None)
    usual = ecgnet.delineate(*minute, units="mV")
    for ours, theirs in zip(tables, (usual.beats, usual.summary), strict=True):
        pd.testing.assert_frame_equal(ours, theirs)
        write_csv(ours, text := io.StringIO())
        assert text.getvalue() == theirs.round(4).to_csv(index=False, lineterminator="\n")
