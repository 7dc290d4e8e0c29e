"""JSON in its common layouts, FHIR, and Parquet."""

import json
import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

import ecgnet
from ecgnet.batch.finding import find_recordings
from ecgnet.errors import EcgnetWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::ecgnet.EcgnetWarning")


@pytest.fixture
def read(tmp_path):
    def read(value, **options):
        (tmp_path / "a.json").write_text(value if isinstance(value, str) else json.dumps(value))
        return ecgnet.read(tmp_path / "a.json", **options)

    return read


def rows(x):
    return [{"seq": k, "t": k / 360, "ecg": value} for k, value in enumerate(x)]


def packets(x, kept=range(100)):
    return [{"timestamp": 100 * k, "samples": x[36 * k : 36 * k + 36]} for k in kept]


LAYOUTS = {
    "keys": lambda x: {"samplingRate": 360, "ecg": x, "rr": [800, 810] * 10},
    "nested": lambda x: {"meta": {"fs": 360}, "data": {"samples": x}},
    "text": lambda x: {"fs": "360", "samples": list(map(str, x))},
    "pairs": lambda x: [[k / 360, value] for k, value in enumerate(x)],
    "rows": rows,
    "rows under a name": lambda x: {
        "ecg": [{"n": k, "t": k / 360, "y": y} for k, y in enumerate(x)]
    },
    "lines": lambda x: "\n".join(map(json.dumps, rows(x))),
    "pandas columns": lambda x: pd.DataFrame(rows(x)).to_json(),
    "pandas split": lambda x: pd.DataFrame(rows(x)).drop(columns="seq").to_json(orient="split"),
    "packets": packets,
    "two sensors": lambda x: {
        "data": [
            entry
            for packet in packets(x)
            for entry in ({"ecg": packet}, {"acc": packet | {"samples": [0.5, 0.25]}})
        ]
    },
    "typed packets": lambda x: [
        packet | own
        for packet in packets(x)
        for own in ({"type": "ECG"}, {"type": "ACC", "samples": [1.5, 2]})
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, read, ecg, holds):
    holds(read(LAYOUTS[layout](ecg.tolist())), ecg, None)


def test_a_bare_array_with_a_null(read, ecg, holds):
    holds(read([None, *ecg.tolist()], fs=360), np.r_[np.nan, ecg], None)
    with pytest.raises(InputError, match="--fs"):
        read(ecg.tolist())
    with pytest.raises(InputError, match="text among"):
        read({"fs": 360, "ecg": [*ecg.tolist(), "oops"]})


def test_named_leads(read, ecg, holds):
    leads = [{"name": "I", "samples": ecg.tolist()}, {"name": "II", "samples": (-ecg).tolist()}]
    record = read({"fs": 360, "unit": "mV", "startTime": "2024-03-05T10:00:00Z", "leads": leads})
    holds(record, np.column_stack([ecg, -ecg]))
    assert (record.leads, record.start) == (("I", "II"), datetime(2024, 3, 5, 10, tzinfo=UTC))


def test_unnamed_signals_are_not_joined(read, ecg):
    with pytest.raises(InputError, match="--column"):
        read([{"samples": ecg.tolist()}, {"samples": (-ecg).tolist()}], fs=360)


def test_a_lost_packet_is_a_gap(read, ecg, holds, tmp_path):
    kept = packets(ecg.tolist(), [k for k in range(100) if k != 40])
    expected = np.where(np.arange(3600) // 36 == 40, np.nan, ecg)
    holds(read(kept), expected, None)
    pd.DataFrame(kept).to_parquet(tmp_path / "a.parquet")
    holds(ecgnet.read(tmp_path / "a.parquet"), expected, None)


def observation(counts, code="131329", start="2024-03-05T10:00:00+01:00", **sampled):
    """As the ECG example of the FHIR specification, with a unit."""
    sampled = {"origin": {"value": 2, "code": "mV"}, "period": 4, "factor": 0.5} | sampled
    component = {
        "code": {"coding": [{"system": "urn:oid:2.16.840.1.113883.6.24", "code": code}]},
        "valueSampledData": {"dimensions": 1, "data": " ".join(map(str, counts)), **sampled},
    }
    return {"resourceType": "Observation", "effectiveDateTime": start, "component": [component]}


def bundle(*resources):
    return {"resourceType": "Bundle", "entry": [{"resource": each} for each in resources]}


def test_fhir_scales_and_marks_missing_samples(read, holds):
    holds(
        record := read(observation([2, "E", 4, "U", "L"])), [3, np.nan, 4, np.nan, np.nan], fs=250
    )
    assert (record.leads, record.start.isoformat()) == (("I",), "2024-03-05T10:00:00+01:00")
    holds(read(observation([0, 2, 4, 6], dimensions=2)), [[2, 3], [4, 5]], fs=250)
    holds(read(observation([0], period=None, interval=0.002, intervalUnit="s")), [2], fs=500)
    with pytest.raises(InputError, match="--fs"):
        read(observation([0, 2], period=0.002))


def test_a_fhir_bundle_of_leads_or_of_parts(read, holds):
    record = read(bundle({"resourceType": "Patient"}, observation([0]), observation([2], "131389")))
    assert record.leads == ("I", "III") and record.signal.tolist() == [[2, 3]]
    second = observation([2] * 250, start="2024-03-05T10:00:02+01:00")
    holds(read(bundle(second, observation([0] * 250))), np.repeat([2, np.nan, 3], 250), fs=250)
    with pytest.raises(InputError, match="overlap"):
        read(bundle(second, second))
    with pytest.raises(InputError, match="FHIR resource without"):
        read({"resourceType": "Patient"})


def at(seconds):
    return (datetime(2024, 3, 5, 10, tzinfo=UTC) + timedelta(seconds=seconds)).isoformat()


def test_fhir_of_two_people_is_refused(read, holds):
    def of(*subjects):
        parts = [observation([0] * 250, start=at(k)) | x for k, x in enumerate(subjects)]
        patient = {"fullUrl": "urn:uuid:7", "resource": {"resourceType": "Patient", "id": "1"}}
        return {"resourceType": "Bundle", "entry": [patient, *bundle(*parts)["entry"]]}

    def subject(reference):
        return {"subject": {"reference": reference}}

    one = ("Patient/1", "https://example.org/fhir/Patient/1/_history/2", "urn:uuid:7")
    holds(read(of(*map(subject, one))), [2] * 750, fs=250)
    for two in (
        [subject("Patient/1"), subject("Patient/2")],
        [{"subject": {"identifier": {"value": value}}} for value in "ab"],
        [subject("#p") | {"contained": [{"id": "p", "birthDate": x}]} for x in ("1970", "1980")],
    ):
        with pytest.raises(InputError, match="2 subjects"):
            read(of(*two))


@pytest.mark.parametrize("status", ["entered-in-error", "cancelled"])
def test_a_withdrawn_observation_is_left_out(status, read, holds):
    wrong = observation([2] * 250, start=at(0)) | {"status": status}
    with pytest.warns(EcgnetWarning, match=f"left out 1 .*{status}"):
        holds(record := read(bundle(wrong, observation([0] * 250, start=at(1)))), [2] * 250, fs=250)
    assert record.start.isoformat() == at(1)
    with pytest.raises(InputError, match=status):
        read(wrong)


@pytest.mark.parametrize("parts", [[0, 1], [0, 1, 2, 4, 5]])
@pytest.mark.parametrize(
    ("fs", "period", "part_s"),
    [(256, 3.9, 10), (256, 3.91, 10), (256, 3.906, 1), (256, 4, 10), (360, 2.7, 5), (512, 2, 1)],
)
def test_a_rounded_period_leaves_only_the_real_gaps(fs, period, part_s, parts, read, holds):
    rows = fs * part_s
    record = read(
        bundle(*(observation([0] * rows, start=at(k * part_s), period=period) for k in parts))
    )
    holds(
        record, np.repeat([2 if k in parts else np.nan for k in range(parts[-1] + 1)], rows), fs=fs
    )


def test_a_short_observation_is_a_loss_and_no_other_rate(read, holds):
    record = read(
        bundle(observation([0] * 2480, start=at(0)), observation([0] * 2500, start=at(10)))
    )
    holds(record, np.repeat([2, np.nan, 2], [2480, 20, 2500]), fs=250)


def test_starts_that_are_cut_to_whole_seconds(read, holds):
    parts = [observation([0] * 900, start=at(int(3.6 * k))) for k in range(6)]
    holds(read(bundle(*parts)), [2] * 5400, fs=250)


def test_two_dimensions_in_two_observations(read, holds):
    parts = [observation([0, 2] * 250, start=at(k), dimensions=2) for k in range(2)]
    holds(read(bundle(*parts)), [[2, 3]] * 500, fs=250)


@pytest.mark.parametrize(("unit", "per_s"), [("ms", 1000), ("s", 1)])
def test_offsets_show_a_loss(unit, per_s, read, holds):
    kept = np.r_[0:1000, 1100:2560]
    offsets = " ".join(map(str, np.round(kept / 256, 4) * per_s))
    timed = {"period": None, "offsets": offsets, "intervalUnit": unit}
    parts = [observation(2 * kept, start=at(10 * k), **timed) for k in range(2)]
    expected = np.where(np.isin(np.arange(2560), kept), np.arange(2560) + 2, np.nan)
    holds(read(parts[0]), expected, fs=256)
    holds(read(bundle(*parts)), np.tile(expected, 2), fs=256)


def test_readings_taken_apart_are_not_joined(read, ecg, holds):
    def readings(*starts_s):
        signals = ((k + 1) * ecg for k in range(len(starts_s)))
        return [
            {"start": at(s), "fs": 360, "ecg": x.tolist()}
            for s, x in zip(starts_s, signals, strict=True)
        ]

    holds(read(readings(0, 10)), np.r_[ecg, 2 * ecg], None)
    with pytest.raises(InputError, match=r"2 recordings .*--column row1"):
        read(readings(0, 600))
    holds(record := read(readings(0, 600), columns="row2"), 2 * ecg, None)
    assert record.start.isoformat() == "2024-03-05T10:10:00+00:00"
    with pytest.raises(InputError, match="2 recordings"):
        read([x | {"patient_id": k} for k, x in enumerate(readings(0, 10))])


@pytest.mark.parametrize("fs", ["360 Hz", "360Hz", "0.36 kHz"])
def test_a_rate_with_its_unit(fs, read, ecg, holds, tmp_path):
    holds(read({"fs": fs, "ecg": ecg.tolist()}), ecg, None)
    frame = pd.DataFrame({"ecg": ecg})
    frame.attrs = {"fs": fs, "sampling_rate_source": "the manual"}
    frame.to_parquet(tmp_path / "a.parquet")
    frame.assign(fs=fs).to_csv(tmp_path / "a.csv", index=False)
    for recording in (tmp_path / "a.parquet", tmp_path / "a.csv", frame.assign(fs=fs)):
        holds(ecgnet.read(recording), ecg, None)


@pytest.mark.parametrize("compression", ["uncompressed", "lz4", "zstd"])
def test_arrow_with_every_kind_of_text(compression, ecg, holds, tmp_path):
    notes = pa.array(["a note of some length"] * len(ecg))
    table = pa.table(
        {"ecg": ecg, "a": notes, "b": notes.dictionary_encode(), "c": notes.cast("string_view")}
    )
    feather.write_feather(table, tmp_path / "a.arrow", compression, chunksize=1000)
    prefixed = {"use_dictionary": ["b"], "column_encoding": {"a": "DELTA_BYTE_ARRAY"}}
    parquet.write_table(table.drop_columns("c"), tmp_path / "a.parquet", **prefixed)
    for name in ("a.arrow", "a.parquet"):
        holds(ecgnet.read(tmp_path / name, 360), ecg, None)


def test_the_parts_of_a_watchs_observation_are_one_lead(recordings_dir, holds):
    components = json.loads((recordings_dir / "fhir.json").read_text())["component"]
    text = " ".join(c["valueSampledData"]["data"] for c in components if "valueSampledData" in c)
    holds(ecgnet.read(recordings_dir / "fhir.json"), np.array(text.split(), float), "uV", 512)


@pytest.mark.parametrize("kind", ["parquet", "feather"])
def test_parquet_and_arrow(kind, ecg, holds, tmp_path):
    times = pd.Timestamp("2024-03-05 10:00", tz="Europe/Berlin") + pd.to_timedelta(
        np.arange(3600) * 4, "ms"
    )
    frame = pd.DataFrame({"time": times, "resp": ecg[::-1], "ecg_mv": ecg})
    getattr(frame, f"to_{kind}")(path := tmp_path / "nameless")
    holds(record := ecgnet.read(path), ecg, fs=250)
    assert record.start.isoformat() == "2024-03-05T10:00:00+01:00"
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="truncated"):
        ecgnet.read(path)


def test_the_rate_of_parquet_in_a_column_or_in_attrs(ecg, holds, tmp_path):
    in_attrs = pd.DataFrame({"ecg": ecg})
    in_attrs.attrs["fs"] = 360
    for frame in (in_attrs, pd.DataFrame({"value": ecg, "sampling_rate": 360})):
        frame.to_parquet(tmp_path / "a.parquet")
        holds(ecgnet.read(tmp_path / "a.parquet"), ecg, None)


@pytest.mark.parametrize("name", ["result.json", "result.parquet", "0.2.0/result.parquet"])
def test_a_result_is_no_recording(name, released_dir):
    with pytest.raises(InputError, match=r"ecgnet\.load"):
        ecgnet.read(released_dir / name, 250)


def test_a_folder_passes_over_json_without_samples(recordings_dir, released_dir, tmp_path):
    for file in (recordings_dir / "fhir.json", released_dir / "result.json"):
        shutil.copyfile(file, tmp_path / file.name)
    (tmp_path / "dataset_description.json").write_text('{"Name": "Rest", "Version": 1}')
    found, skipped = find_recordings(tmp_path, tmp_path / "out")
    assert [path.name for path in found] == ["fhir.json"] and len(skipped) == 2
