"""From a report in Chromium to a corrected result, and from that to a fine-tuned model."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.errors import InputError
from ecgnet.reports import embedded
from ecgnet.reports.wording import headline
from ecgnet.results.stored import Stored
from ecgnet.saved.edits import with_changes

HOSTILE = "</script><script>alert(1)</script>"


@pytest.fixture(scope="module")
def header(mitdb, write_wfdb, tmp_path_factory):
    return write_wfdb(
        tmp_path_factory.mktemp("in"), "Muster", mitdb("101", 40)[0].signal[:, 0], 360
    )


@pytest.fixture(scope="module")
def result(header):
    return ecgnet.delineate(ecgnet.read(header))


@pytest.fixture(scope="module")
def by_mouse(result, editor, drive, tmp_path_factory):
    return drive(editor(result, tmp_path_factory.mktemp("mouse") / "a.html"), "mouse")[0]


def test_a_dragged_mark_and_a_deleted_beat_are_all_that_changes(result, by_mouse, header):
    corrected, before = ecgnet.load(by_mouse), result.beats
    end, r_peaks = before["t_offset"][3], before["r_peak"]
    assert corrected.changes.to_numpy().tolist() == [
        ["II", r_peaks[3], "t_offset", end, end + 12],
        ["II", r_peaks[5], "beat", "N", None],
    ]
    expected = before.drop(index=5).reset_index(drop=True)
    expected.loc[3, "t_offset"] += 12
    kept = [*POINTS, "beat_type", "family"]
    pd.testing.assert_frame_equal(corrected.beats[kept], expected[kept])
    assert corrected.beats["qt_ms"][3] == pytest.approx(before["qt_ms"][3] + 12 / 0.36, abs=1.5)
    assert corrected.beats["rr_ms"][5] == pytest.approx(before["rr_ms"][5:7].sum(), abs=0.01)
    assert corrected.overall["beats"][0] == len(before) - 1
    inside = [corrected.reviewed.query("start <= @at < stop").shape[0] for at in r_peaks[2:8]]
    assert inside == [0, 1, 0, 1, 0, 0]
    assert pd.isna(corrected.beats["t_mv"][3])
    assert ecgnet.load(by_mouse, header).beats["t_mv"][3] == pytest.approx(before["t_mv"][3])


def test_a_corrected_result_can_be_saved_and_corrected_again(
    by_mouse, header, editor, drive, tmp_path
):
    once = ecgnet.load(ecgnet.load(by_mouse).save(tmp_path / "once.json"), header)
    twice = ecgnet.load(drive(editor(once, tmp_path / "a.html"), "mouse")[0])
    assert twice.changes["what"].tolist() == ["t_offset", "beat"] * 2
    assert twice.beats["t_offset"][3] == once.beats["t_offset"][3] + 12


def test_fine_tuning_and_evaluation_run_on_the_outcome(by_mouse, header, cli, tmp_path):
    for _ in range(2):
        assert (
            "1 reviewed beat(s) in 1 record(s)"
            in cli("labels", header, by_mouse, "-o", tmp_path / "own").stdout
        )
    [entry] = folder_catalogue(tmp_path / "own")
    assert "Muster" not in entry.key + entry.subject
    labelled, corrected = entry.labels()[0].as_beats(360), ecgnet.load(by_mouse).lead_waves()
    for point in ("p_onset", "t_offset"):
        assert labelled[point] - labelled["r_peak"] == corrected[point][3] - corrected["r_peak"][3]
    short = ["stages.train.epochs=1", "stages.train.epoch_examples=64", "threads=1"]
    done = cli("train", "experiment=finetune", f"folder={tmp_path}/own", *short, cwd=tmp_path)
    assert "one person" in done.stderr
    assert (
        "strict"
        in cli("evaluate", tmp_path / "own", "--model", tmp_path / done.stdout.strip()).stdout
    )


def test_every_edit_by_keyboard(result, editor, drive, tmp_path):
    corrected, before = (
        ecgnet.load(drive(editor(result, tmp_path / "a.html"), "keyboard")[0]),
        result.beats,
    )
    beats = corrected.beats
    assert beats["beat_type"][2] == "V" and beats["qrs_offset"][2] == before["qrs_offset"][2] + 6
    assert beats.loc[4, ["p_onset", "p_peak", "p_offset", "pr_ms"]].isna().all()
    assert (
        abs(beats["t_peak"][6] - before["t_peak"][6]) < 8
        and beats["r_peak"][8] == before["r_peak"][8]
    )
    assert corrected.unusable["reason"].tolist() == ["noise"] and len(beats) == len(before) - 2
    assert pd.isna(beats["rr_ms"][12]) and corrected.overall["beats_v"][0] == 1
    counts = corrected.changes["what"].value_counts()
    assert counts[["beat", "beat_type", "noise"]].tolist() == [2, 1, 1]


def test_a_drag_selects_unless_the_pointer_says_that_it_moves(typed, editor, drive, tmp_path):
    rows = drive(editor(typed, tmp_path / "a.html"), "dragging")[1]["seen"]
    assert {row["seconds"] for row in rows} == {6, 12, 24}
    for row in rows:
        grabs = row["gesture"] in ("wobble", "selected") or (row["gesture"], row["seconds"]) == (
            "grip",
            6,
        )
        assert row["shape"] == ("ew-resize" if grabs else "text"), row
        assert row["edited"] == (grabs and row["gesture"] != "wobble"), row
        assert (row["span"] is None) == grabs, row
        if row["gesture"] == "drag":
            assert np.diff(row["span"]) == pytest.approx(300, abs=6)


def test_keys_work_after_a_click_elsewhere(typed, editor, drive, tmp_path):
    seen = drive(editor(typed, tmp_path / "a.html"), "focus")[1]["seen"]
    assert seen == {"spans": [typed.beats["r_peak"][[2, 9]].tolist()] * 2, "undone": [True] * 4}


def test_hostile_names_stay_text_and_the_sheet_prints_on_one_page(recordings_dir, drive, tmp_path):
    record = ecgnet.read(recordings_dir / "muse.xml")
    result = ecgnet.delineate(replace(record, leads=(*record.leads[:-1], HOSTILE)))
    saved, seen = drive(result.report(tmp_path / "a.html", HOSTILE), "print")
    again = ecgnet.load(saved)
    assert seen["title"] == HOSTILE and again.leads == result.leads and again.changes.empty
    pd.testing.assert_frame_equal(again.beats, result.beats, rtol=1e-3, atol=0.05)
    pd.testing.assert_frame_equal(again.overall, result.overall, atol=0.5)
    assert len(re.findall(rb"/Type /Page\b", Path(f"{saved}.pdf").read_bytes())) == 1


def test_a_phone_shows_the_main_figures_and_a_printer_the_warnings(recordings_dir, drive, tmp_path):
    record = ecgnet.read(recordings_dir / "muse.xml")
    signal = np.where(np.isin(record.leads, ["V2", "V3"]), 0, record.signal)
    with pytest.warns(ecgnet.EcgnetWarning, match="mostly unusable"):
        result = ecgnet.delineate(replace(record, signal=signal))
    saved, printed = drive(result.report(tmp_path / "a.html"), "print")
    shown = printed["seen"]
    assert shown["facts"] == ["\n".join(pair) for line in headline(result) for pair in line]
    assert shown["width"] == 390 and re.match(r"Leads V2 .* V3 .* unusable", shown["warnings"][0])
    assert len(re.findall(rb"/Type /Page\b", Path(f"{saved}.pdf").read_bytes())) == 1


def test_two_hours_are_corrected_in_two_pages_and_merged(
    typed, repeated, editor, drive, cli, tmp_path
):
    whole = repeated(typed, 120)
    np.save(recording := tmp_path / "ecg.npy", whole.source.signal)
    first, seen = drive(editor(whole, tmp_path / "a.html"), "family")
    # The second page is made by the command, from a saved result.
    unedited = whole.save(tmp_path / "result.parquet")
    cli("report", recording, unedited, "--fs", 250, "--column", "all",
        "--edit-start", 6000, "-o", tmp_path / "b.html")  # fmt: skip
    second, other = drive(tmp_path / "b.html", "stretch", 4)
    assert seen["name"] != other["name"]

    expected = whole.beats.copy()
    expected.loc[expected["family"] == 1, "beat_type"] = "V"
    expected.loc[3, "t_offset"] += 6
    late = expected[expected["time_s"] > 6000].groupby("lead")
    expected.loc[late.nth([4, 5]).index, "beat_type"] = "S"
    expected = expected.drop(index=late.nth(7).index).reset_index(drop=True)
    kept = ["lead", *POINTS, "beat_type", "family"]
    for files in ([first, second], [second, unedited, first]):
        merged = ecgnet.load(files, whole.source)
        pd.testing.assert_frame_equal(merged.beats[kept], expected[kept])
    family = (whole.beats["family"] == 1).sum()
    assert seen["seen"] == f"{family // 2} V" and len(merged.changes) == family + 1 + 4 + 2
    assert merged.overall["beats_v"][0] == whole.overall["beats_v"][0] + family // 2
    assert merged.unusable.equals(whole.unusable) and merged.overall["beats_s"][0] == 2


def test_episodes_and_noise_are_edited_and_reopened(
    typed, repeated, editor, drive, tmp_path, monkeypatch
):
    monkeypatch.setattr(embedded, "MOST_VALUES", 2 * typed.samples)
    clean = repeated(typed, 3)
    r_peaks = clean.lead_waves()["r_peak"].astype(int)
    start, stop = ((r_peaks[[40, 44]] + r_peaks[[41, 45]]) // 2 + 20).tolist()
    noise = [
        {"lead": k, "at": start, "what": "noise", "before": None, "after": stop}
        for k in typed.leads
    ]
    noisy = replace(with_changes(clean, noise), stored=Stored())
    foreign = ecgnet.delineate(typed.source.signal[::-1], 250).save(tmp_path / "other.json")
    (unrelated := tmp_path / "package.json").write_text('{"name": "x"}')
    files = foreign, unrelated, noisy.save(tmp_path / "plain.json")
    saved, printed = drive(editor(noisy, tmp_path / "a.html"), "episodes", start + 50, *files)
    seen = printed["seen"]
    assert re.fullmatch(
        r"Episode 1 of 3: ventricular run at 0:00:\d\d, .* 4 beats, \d+ bpm.", seen["first"]
    )
    assert seen["warned"] == [True, False] and seen["restored"] and "restored" in seen["opened"]
    reasons = "another recording", "not an ecgnet result", "was not saved from a report"
    assert all(reason in text for reason, text in zip(reasons, seen["refused"], strict=True))

    corrected = ecgnet.load(saved, clean.source)
    assert corrected.changes.equals(ecgnet.load(f"{saved}.first").changes)
    assert corrected.changes["what"].tolist().count("af") == 1  # It was added by a double click.
    runs, found = (r.episodes.query("kind == 'ventricular_run'") for r in (corrected, clean))
    assert runs["beats"].tolist() == [2, 4] and runs["start"].iloc[1] == found["start"].iloc[2]
    assert corrected.episodes.query("kind == 'af'")["beats"].tolist() == [2]
    assert "pause" not in set(corrected.episodes.query("stop > @start and start < @stop")["kind"])
    cleared = corrected.beats.query("lead == 'II' and @start < r_peak < @stop")
    assert cleared["r_peak"].tolist() == pytest.approx(r_peaks[41:45], abs=1)
    assert set(cleared["beat_type"]) == {"N"} and cleared["qt_ms"].notna().all()
    assert len(corrected.unusable) == 2 and (corrected.beats["family"] != 1).all()
    assert corrected.lead_waves()["r_peak"][6] == r_peaks[6] + 3


def test_a_saved_result_opens_whole(real_ecg, tmp_path):
    result = ecgnet.delineate(np.column_stack([real_ecg[0], -real_ecg[0]]), 360, units="mV")
    again = ecgnet.load(result.save(tmp_path / "a.json"))
    for name in (
        "beats",
        "waves",
        "consensus",
        "summary",
        "overall",
        "measurements",
        "episodes",
        "unusable",
    ):
        ours, theirs = (getattr(each, name) for each in (again, result))
        if name == "consensus":  # A median of two marks may round either way.
            ours, theirs = (table.drop(columns=list(POINTS)) for table in (ours, theirs))
        pd.testing.assert_frame_equal(ours, theirs, atol=0.02)


def test_what_cannot_be_loaded_or_labelled_is_refused(result, header, cli, tmp_path):
    saved = result.save(tmp_path / "a.json")
    assert "reviewed" in cli("labels", header, saved, "-o", tmp_path / "own", code=2).stderr
    with pytest.raises(InputError, match="same recording"):
        ecgnet.load(saved, ecgnet.read(np.zeros(99), 360))
    for text, named in (
        ('{"format_version": 99}', "upgrade"),
        ("[1]", "not an ecgnet result"),
        ("{", "damaged"),
    ):
        saved.write_text(text)
        with pytest.raises(InputError, match=named):
            ecgnet.load(saved)


def test_an_empty_panel_says_why(result, tmp_path):
    from ecgnet.reports.holter_plots import trends

    figure = trends(ecgnet.delineate(result.source, method="pan_tompkins"))
    assert [text.get_text() for text in figure.axes[1].texts] == ["No P onsets were found."]
