"""Saved results belong to one recording, and their corrections merge."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

import ecgnet
from ecgnet.core.waves import POINTS
from ecgnet.errors import InputError
from ecgnet.results.stored import Stored
from ecgnet.saved.edits import with_changes
from ecgnet.writers import as_packed, packed


def change(lead, at, what, before, after):
    return {"lead": lead, "at": int(at), "what": what, "before": before, "after": after}


def as_a_page_saves(result, path, *changes):
    path.write_text(json.dumps(as_packed(result) | {"changes": changes, "reviewed": []}))
    return path


def test_a_result_knows_its_signal_in_another_format(typed, write_wfdb, tmp_path):
    saved, record = typed.save(tmp_path / "a.json"), typed.source
    microvolts = (record.signal * 1000 + 500).astype(np.float32)
    for same in (
        ecgnet.Record(microvolts[:, ::-1], 250.0, ("b", "a"), ("uV", "uV")),
        write_wfdb(tmp_path, "coarser", record.signal, 250, record.leads),
    ):
        source = ecgnet.load(saved, same).source
        lead = source.piece(0, source.samples)[:, source.leads.index("II")]
        assert np.corrcoef(lead, record.signal[:, 0])[0, 1] > 0.999


@pytest.mark.parametrize("suffix", ["json", "parquet"])
def test_another_recording_is_refused(suffix, typed, tmp_path):
    saved, signal = typed.save(tmp_path / f"a.{suffix}"), typed.source.signal
    other_end = np.vstack([signal[:-1500], signal[:1500]])
    for other in (other_end, np.roll(signal, 25, axis=0), signal * [1, -1]):
        with pytest.raises(InputError, match="another recording"):
            ecgnet.load(saved, replace(typed.source, signal=other))
    theirs = replace(typed, source=replace(typed.source, signal=other_end))
    with pytest.raises(InputError, match="not from the same recording"):
        ecgnet.load([saved, theirs.save(tmp_path / "b.json")])


@pytest.mark.parametrize("command", ["labels", "report"])
def test_commands_refuse_another_recording(command, typed, write_wfdb, cli, tmp_path):
    other = write_wfdb(tmp_path, "other", typed.source.signal[::-1], 250, typed.leads)
    done = cli(command, other, typed.save(tmp_path / "a.json"), "-o", tmp_path / "a.html", code=2)
    assert "another recording" in done.stderr and not (tmp_path / "a.html").exists()


@pytest.mark.parametrize(
    ("table", "fields", "named"),
    [
        ("beats", {"lead": "V9"}, "unknown lead 'V9'"),
        ("beats", {"beat_type": "Z"}, "unknown beat type 'Z'"),
        ("beats", {"r_peak": 10**6}, "outside the recording"),
        ("waves", {"lead": "V9"}, "unknown lead"),
        ("episodes", {"kind": "storm"}, "unknown kind of episode"),
    ],
)
def test_what_is_unknown_in_a_result_is_refused(table, fields, named, typed, tmp_path):
    saved = json.loads(typed.save(path := tmp_path / "a.json").read_text())
    saved[table][0] |= fields
    path.write_text(json.dumps(saved))
    with pytest.raises(InputError, match=named):
        ecgnet.load(path)


def test_a_change_that_does_not_fit_is_refused(typed, tmp_path):
    at = typed.lead_waves()["r_peak"][5]
    for wrong, named in (
        (change("V9", at, "beat_type", "N", "V"), "unknown lead"),
        (change(None, at, "beat_type", "N", "Z"), "unknown beat type"),
        (change("II", at, "u_peak", 1, 2), "unknown kind of change"),
        (change("II", at, "t_offset", 1, 2), "conflicts"),
        (change(None, at + 100, "beat", "N", None), "conflicts"),
    ):
        with pytest.raises(InputError, match=named):
            ecgnet.load(as_a_page_saves(typed, tmp_path / "a.json", wrong))


def test_a_conflict_is_named_in_either_order(typed, tmp_path):
    beat = typed.beats.iloc[5]
    at, end, run = int(beat["r_peak"]), int(beat["t_offset"]), list(typed.found_episodes[0][:2])
    retyped, moved = (
        change(None, at, "beat_type", "N", "V"),
        change("II", at, "t_offset", end, end + 4),
    )
    for pair in (
        (retyped, retyped | {"after": "S"}),
        (retyped, change(None, at, "beat", "N", None)),
        (moved, moved | {"after": end - 4}),
        (moved, change("II", at - 99, "noise", None, at + 200)),
        [change("II", at + later, "beat", None, "N") for later in (130, 133)],
        [change(None, run[0], "ventricular_run", run, after) for after in (run, None)],
    ):
        files = [as_a_page_saves(typed, tmp_path / f"{k}.json", c) for k, c in enumerate(pair)]
        for ordered in (files, files[::-1]):
            with pytest.raises(InputError, match=r"json and .*json conflict: .* at \d+\.\d\d s"):
                ecgnet.load(ordered)


def test_files_that_share_changes_merge(typed, tmp_path):
    at = typed.heartbeats.waves["r_peak"].astype(int).tolist()
    retyped = [change(None, at[k], "beat_type", "N", "V") for k in (5, 40)]
    first = as_a_page_saves(typed, tmp_path / "a.json", *retyped)
    again = change(None, at[5], "beat_type", "V", "S")
    later = as_a_page_saves(ecgnet.load(first), tmp_path / "b.json", again)
    noise = [change(lead, at[40] - 90, "noise", None, at[40] + 120) for lead in typed.leads]
    noisy = as_a_page_saves(typed, tmp_path / "c.json", *noise)
    for files in ([first, later, noisy], [noisy, later, first]):
        merged = ecgnet.load(files)
        assert merged.consensus["beat_type"][5] == "S" and len(merged.changes) == 8
        assert len(merged.consensus) == len(at) - 1 and len(merged.unusable) == 2


def test_episodes_follow_the_edits(typed):
    at = typed.heartbeats.waves["r_peak"].astype(int).tolist()
    edits = [change(None, at[22], "beat_type", "V", "N")]
    edits += [change(None, at[k], "beat", "N", None) for k in (30, 31)]
    edits += [change(None, at[50], "vf", None, [at[50], at[55]])]
    edited = with_changes(typed, edits)
    assert edited.episodes["kind"].tolist() == ["pause", "vf"]
    assert edited.unusable["reason"].tolist() == ["vf", "vf"]
    rejected = with_changes(edited, [change(None, at[50], "vf", [at[50], at[55]], None)])
    assert rejected.episodes["kind"].tolist() == ["pause"] and rejected.unusable.empty
    # What the networks took for vf has no beats under it, and becomes noise.
    found = replace(edited, stored=Stored())
    rejected = with_changes(found, [change(None, at[50], "vf", [at[50], at[55]], None)])
    assert rejected.episodes["kind"].tolist() == ["pause"]
    assert rejected.unusable["reason"].tolist() == ["noise", "noise"]


def test_a_parquet_file_opens_whole(real_ecg, tmp_path):
    signal = real_ecg[0][:36_000].copy()
    signal[9000:11_000] = np.nan
    result = ecgnet.delineate(signal, 360, units="mV")
    again = ecgnet.load(result.save(tmp_path / "a.parquet"))
    for name in ("beats", "waves", "unusable", "episodes", "overall", "nn"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), atol=0.5)
    parquet.write_table(parquet.read_table(tmp_path / "a.parquet")[1:], tmp_path / "cut.parquet")
    with pytest.raises(InputError, match="rows were changed"):
        ecgnet.load(tmp_path / "cut.parquet")
    with pytest.raises(InputError, match="holds no beats"):
        ecgnet.load(result.save(tmp_path / "b.parquet", "overall"))


def test_a_long_result_keeps_its_marks_and_types_when_rounded(real_ecg, tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MOST_FINE_BEATS", 0)
    result = ecgnet.delineate(*real_ecg, units="mV")
    again = ecgnet.load(as_a_page_saves(result, tmp_path / "a.json"))
    kept = [*POINTS, "beat_type", "family", "paced"]
    pd.testing.assert_frame_equal(again.beats[kept], result.beats[kept])
    pd.testing.assert_frame_equal(again.overall, result.overall, atol=1)
