"""NN intervals, QTc, clock times and results by event."""

import json
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.record import Marker
from ecgnet.datasets.simulator import simulate
from ecgnet.dsp.matching import match
from ecgnet.errors import InputError
from ecgnet.reports.wording import findings

START = datetime(2024, 3, 1, 23, 59, 30, tzinfo=timezone(timedelta(hours=1)))


@pytest.fixture(scope="module")
def with_gaps(mitdb):
    record, labels = mitdb("116", 400)
    signal = record.signal.copy()
    signal[100 * 360 : 110 * 360] = signal[250 * 360 : 253 * 360] = np.nan
    return ecgnet.delineate(signal, 360), labels


@pytest.fixture(scope="module")
def two_rates():
    """A minute at 60 bpm, and then one at 100."""
    parts = [simulate(60, bpm=bpm, seed=4)[0] for bpm in (60, 100)]
    markers = (Marker(0, 0, "rest"), Marker(60, 0, "task"), Marker(70, 20, "probe"))
    signal = np.vstack([part.signal for part in parts])
    return replace(parts[0], signal=signal, start=START, markers=markers)


def test_nn_intervals_leave_out_ectopic_beats_and_gaps(with_gaps):
    result, labels = with_gaps
    nn, ectopic_s = result.nn, labels.r_peaks[labels.beat_classes != "N"] / 360
    starts_s = nn["time_s"] - nn["nn_ms"] / 1000
    assert len(ectopic_s) > 5 and len(nn) > 450
    for forbidden_s in (*ectopic_s, 105, 251):
        assert not ((starts_s - 0.1 < forbidden_s) & (forbidden_s < nn["time_s"] + 0.1)).any()
    assert nn["follows"].tolist() == list(np.isclose(starts_s, nn["time_s"].shift(), atol=1e-3))
    steps = nn["nn_ms"].diff()[nn["follows"]]
    assert result.overall["sdnn_ms"][0] == pytest.approx(nn["nn_ms"].std())
    assert result.overall["rmssd_ms"][0] == pytest.approx(np.sqrt((steps**2).mean()))


def test_neurokit_takes_the_nn_intervals(with_gaps):
    import neurokit2 as nk

    nn, overall = with_gaps[0].nn, with_gaps[0].overall.iloc[0]
    series = {"RRI": nn["nn_ms"].to_numpy(), "RRI_Time": nn["time_s"].to_numpy()}
    theirs = nk.hrv_time(series).iloc[0]
    assert theirs["HRV_SDNN"] == pytest.approx(overall["sdnn_ms"])
    assert theirs["HRV_RMSSD"] == pytest.approx(overall["rmssd_ms"])
    assert nk.hrv_frequency(series)["HRV_HF"][0] > 0


@pytest.mark.parametrize("name", ["231", "232"])
def test_long_intervals_between_clear_beats_count(name, mitdb):
    record, labels = mitdb(name)
    result, normal = ecgnet.delineate(record), labels.beat_classes == "N"
    long = normal[1:] & normal[:-1] & (np.diff(labels.r_peaks) > 1.5 * 360)
    kept = match(labels.r_peaks[1:][long] / 360, result.nn["time_s"].to_numpy(), 0.15) >= 0
    assert long.sum() > 40 and kept.mean() > 0.97
    # Many of the supraventricular beats of 232 pass for normal ones, which lowers its SDNN.
    figure, ms, share = {"231": ("rmssd_ms", 115, 0.1), "232": ("sdnn_ms", 733, 0.2)}[name]
    assert result.overall[figure][0] == pytest.approx(ms, rel=share)


def test_nn_intervals_as_text_for_kubios(with_gaps, tmp_path):
    result = with_gaps[0]
    written = np.loadtxt(result.save(tmp_path / "a.txt", "nn"))
    np.testing.assert_allclose(written, result.nn["nn_ms"], atol=0.051)
    with pytest.raises(InputError, match="--table nn"):
        result.save(tmp_path / "b.txt")


@pytest.mark.parametrize("seconds", [10, 600])
def test_qtc_follows_one_rule(seconds, mitdb):
    result = ecgnet.delineate(mitdb("232", seconds)[0])
    overall, before = result.overall.iloc[0], result.consensus["rr_ms"][result.good_heartbeats]
    rr_ms = 60_000 / overall["heart_rate_bpm"] if seconds == 10 else before.median()
    for table in (result.overall, result.summary):
        qt_ms = table["qt_ms"].to_numpy(float)
        np.testing.assert_allclose(table["qtc_rr_ms"].to_numpy(float), rr_ms)
        np.testing.assert_allclose(
            table["qtc_bazett_ms"].to_numpy(float), qt_ms / (rr_ms / 1000) ** 0.5
        )
    assert f"{rr_ms:.0f} ms" in " ".join(findings(result))


@pytest.mark.parametrize(
    ("name", "words"), [("107", "paced and wide"), ("109", "is wide"), ("101", None)]
)
def test_qtc_of_a_paced_or_wide_beat_says_so(name, words, mitdb):
    text = " ".join(findings(ecgnet.delineate(mitdb(name, 60)[0])))
    assert words in text if words else "lengthens QT" not in text


def test_a_date_reaches_no_output_unless_it_is_asked_for(two_rates, tmp_path):
    result = ecgnet.delineate(two_rates)
    assert "clock_time" not in result.beats and "clock_time" not in result.overall_by_window(60)
    assert "2024-" not in result.save(tmp_path / "a.json").read_text()
    assert "2024-03" not in result.report(tmp_path / "a.html").read_text("utf-8")


def test_clock_times(two_rates, tmp_path):
    result = ecgnet.delineate(two_rates, clock=True)
    for table in (result.beats, result.consensus, result.nn):
        elapsed_s = (table["clock_time"] - START).dt.total_seconds()
        np.testing.assert_allclose(elapsed_s, table["time_s"].to_numpy(float), atol=6e-4)
    assert "clock_time" in result.episodes
    assert result.overall_by_window(60)["clock_time"][1].isoformat() == "2024-03-02T00:00:30+01:00"
    assert pd.read_csv(result.save(tmp_path / "a.csv"))["clock_time"][0].startswith(
        "2024-03-01T23:59:3"
    )
    assert ecgnet.load(result.save(tmp_path / "a.json")).start == START
    assert result.with_clock("2020-05-06 07:08").beats["clock_time"][0].hour == 7
    with pytest.raises(InputError, match="--start"):
        ecgnet.delineate(two_rates.signal, 250, clock=True)


def test_events_may_overlap_or_be_empty_and_keep_their_columns(two_rates):
    events = pd.DataFrame(
        {"name": [*"abcd"], "start_s": [62, 0, 30, 0], "stop_s": [120, 58, 30, 120]}
    )
    result = ecgnet.delineate(two_rates)
    table = result.overall_by(events)
    assert list(table) == [*events, *result.overall] and table[list(events)].equals(events)
    assert table["heart_rate_bpm"][:2].tolist() == pytest.approx([100, 60], abs=1.5)
    assert table["beats"][2] == 0 and pd.isna(table["qt_ms"][2])
    assert table.loc[[3], list(result.overall)].reset_index(drop=True).equals(result.overall)
    assert result.overall_by(events[:0]).empty


@pytest.mark.parametrize(
    ("start_s", "stop_s", "cause"),
    [
        (500, 600, r"event 2 \(late, 500 to 600 s\).*outside"),
        (100, 200, "outside"),
        (-30, 10, "outside"),
        (20, 10, "stops before"),
        ("soon", 10, "event 2 has start_s 'soon'"),
    ],
)
def test_a_wrong_event_is_named(start_s, stop_s, cause, two_rates):
    events = {"name": ["early", "late"], "start_s": [0, start_s], "stop_s": [10, stop_s]}
    with pytest.raises(InputError, match=cause):
        ecgnet.delineate(two_rates).overall_by(events)


def test_decimal_commas_between_commas_are_refused(two_rates, tmp_path):
    (tmp_path / "events.csv").write_text("name,start_s,stop_s\nrest,0,5,57,5\n")
    with pytest.raises(InputError, match=r"event 1 .* more cells"):
        ecgnet.delineate(two_rates).overall_by(tmp_path / "events.csv")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_events_come_out_as_they_were_typed(separator, two_rates, tmp_path):
    typed = {
        "subject": ["007", "010"],
        "group": ["NA", "None"],
        "dose": ["0.00001", "1.10"],
        "note": ["5 µg/m²\nthen rest", 'a "b", c'],
        "change": ["-5", "+5"],
        "id": ["12345678901234567890123", ""],
        "trial": ["1", ""],
        "latency": ["0.123456789", "1e-07"],
        "start_s": ["0", "10"],
        "stop_s": ["10", "20"],
    }
    pd.DataFrame(typed).to_csv(events := tmp_path / "events.csv", sep=separator, index=False)
    result = ecgnet.delineate(two_rates)
    written = result.save(tmp_path / "a.csv", "overall", events=events)
    assert pd.read_csv(written, dtype=str, keep_default_na=False)[[*typed]].to_dict("list") == typed
    assert result.overall_by(events)[["trial", "latency"]].iloc[0].tolist() == [1, 0.123456789]
    events.write_text('start_s,stop_s,name\n0,10,"rest\n10,20,task\n')
    with pytest.raises(InputError, match=r"line 2 .* never closed"):
        result.overall_by(events)


def test_markers_last_until_the_next(two_rates):
    table = ecgnet.delineate(two_rates).overall_by("markers")
    rows = table[["label", "start_s", "stop_s"]].to_numpy().tolist()
    assert rows == [["rest", 0, 60], ["task", 60, 70], ["probe", 70, 90]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("onset\tduration\ttrial_type\n0.5\t57\trest\n62\t58\ttask\n5\tn/a\tbeep\n", "utf-8"),
        (
            "Study 4\n\nStart_s;Stop_s;trial_type\n0,5;57,5;rest\n62;120;task\n5;5;beep\n;;\n",
            "utf-16",
        ),
    ],
)
def test_events_from_a_file(text, encoding, two_rates, cli, write_wfdb, tmp_path):
    (tmp_path / "events.tsv").write_text(text, encoding)
    header = write_wfdb(tmp_path, "a", two_rates.signal, 250)
    options = [
        "--events",
        tmp_path / "events.tsv",
        "--start",
        "2024-03-01T08:00",
        "--format",
        "json",
    ]
    rows = json.loads(cli("delineate", header, *options).stdout)["events"]
    assert [(row["trial_type"], row["stop_s"]) for row in rows] == [
        ("rest", 57.5),
        ("task", 120),
        ("beep", 5),
    ]
    assert (
        rows[1]["clock_time"] == "2024-03-01T08:01:02" and round(rows[1]["heart_rate_bpm"]) == 100
    )


def test_bids_events_count_from_the_start_of_the_task(two_rates, tmp_path):
    np.savetxt(tmp_path / "sub-01_physio.tsv.gz", two_rates.signal)
    about = {"SamplingFrequency": 250, "StartTime": -62, "Columns": ["ecg"]}
    (tmp_path / "sub-01_physio.json").write_text(json.dumps(about))
    result = ecgnet.delineate(ecgnet.read(tmp_path / "sub-01_physio.tsv.gz"))
    [row] = result.overall_by({"onset": [0], "duration": [50]}).itertuples()
    assert row.start_s == 62 and row.heart_rate_bpm == pytest.approx(100, abs=1.5)


def test_the_public_calls_say_what_they_return(two_rates):
    assert get_type_hints(ecgnet.delineate)["return"] is ecgnet.Delineation
    batch = ecgnet.delineate_batch(two_rates.signal.reshape(4, -1, 1), 250)
    assert isinstance(batch, get_type_hints(ecgnet.delineate_batch)["return"]) and len(batch) == 4
