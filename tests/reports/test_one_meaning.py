"""The editor shows what `ecgnet.load` gives, and noise destroys nothing."""

import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ecgnet
from ecgnet.core.waves import BOUNDS, POINTS
from ecgnet.dsp.unusable import Stretch, inside
from ecgnet.reports import embedded
from ecgnet.results.episodes import PAUSE_S
from ecgnet.results.measure import CONFIDENCES, as_floats
from ecgnet.saved.edits import with_changes
from ecgnet.writers import as_packed

# The page estimates the consensus of a heartbeat whose leads were edited.
SAME_PLACE_S, SAME_INTERVAL_S = 0.06, 0.02
KINDS_OF_EDIT = 14


def change(lead, at, what, before, after):
    return {"lead": lead, "at": int(at), "what": what, "before": before, "after": after}


@pytest.fixture(scope="module")
def varied(typed, repeated):
    """Two minutes with runs, AF, a pause, `vf`, a gap, noise over beats, and lone P waves."""
    result, by_lead = repeated(typed, 2), {}
    at = result.heartbeats.waves["r_peak"].astype(int)
    for number, (name, lead) in enumerate(result.by_lead.items()):
        spans = [(4, 6, "gap")] * number + [(31, 35 + number, "noise"), (42, 47, "vf")]
        unusable = [Stretch(int(at[a]) + 130, int(at[b]) + 130, why) for a, b, why in spans]
        lead.traits.fibrillation[52:82] = 4
        kept, lost = ~inside(lead.waves["r_peak"], unusable), [13, 14]
        kept[lost] = False
        lone_p = np.column_stack([lead.waves.points[lost, :3], [1, 1]])
        lead = lead.select(kept, 0, 0)
        waves = replace(lead.waves, lone_p=lone_p, lone_p_uncertainty=np.float32([[3, 4], [5, 6]]))
        by_lead[name] = replace(lead, waves=waves, unusable=unusable)
    result = replace(result, by_lead=by_lead)
    assert {"af", "pause", "vf", "ventricular_run"} <= set(result.episodes["kind"])
    return result


def assert_shows(shown, result, held):
    for lead in shown["leads"]:
        own, name = result.by_lead[lead["name"]], lead["name"]
        names = [*POINTS, *CONFIDENCES]
        on_page = pd.DataFrame(lead["beats"], columns=[*names, "beat_type"])
        on_page, beats = (
            table[table["r_peak"] < held]
            for table in (on_page, result.beats.query("lead == @name"))
        )
        np.testing.assert_allclose(as_floats(on_page[names]), as_floats(beats[names]), 0, 0.011)
        assert on_page["beat_type"].tolist() == beats["beat_type"].tolist()
        assert [at for at in lead["lone_p"] if at < held] == [
            at for at in own.waves.lone_p[:, 1] if at < held
        ]
        assert lead["unusable"] == [list(stretch) for stretch in own.unusable]
        reviewed = result.reviewed[result.reviewed["lead"] == name]
        assert lead["reviewed"] == reviewed[["start", "stop"]].to_numpy().tolist()
    consensus, near = result.consensus, SAME_PLACE_S * result.fs
    assert [kind for _, kind in shown["heartbeats"]] == consensus["beat_type"].tolist()
    assert [at for at, _ in shown["heartbeats"]] == pytest.approx(
        list(consensus["r_peak"]), abs=near
    )
    changes, heartbeats = re.search(
        r"([\d,]+) change.* has ([\d,]+) ", shown["counts"].replace(",", "")
    ).groups()
    assert (int(changes), int(heartbeats)) == (len(result.changes), len(consensus))
    added = sum(c["what"] == "beat" and c["before"] is None for c in result.stored.changes)
    in_families = sum(map(int, re.findall(r"\d+", " ".join(shown["families"]).replace(",", ""))))
    assert len(consensus) - added <= in_families <= len(consensus)
    if (abs(result.heartbeats.rr / result.fs - PAUSE_S) < SAME_INTERVAL_S).any():
        return
    episodes = sorted((kind, start, stop) for start, stop, kind in result.found_episodes)
    assert [row[0] for row in shown["episodes"]] == [row[0] for row in episodes]
    for ours, theirs in zip(shown["episodes"], episodes, strict=True):
        assert ours[1:] == pytest.approx(theirs[1:], abs=near)


def assert_uncertain_where_unedited(result, before):
    """Assert that a bound has the uncertainty that it had, and none if a person has placed it."""
    for name, lead in result.by_lead.items():
        waves, old = lead.waves, before.by_lead[name].waves
        placed = {(c["what"], c["after"]) for c in result.stored.changes if c["lead"] == name}
        for bound in BOUNDS:
            had = dict(zip(old[bound], old.uncertainty_of(bound), strict=True))
            expected = [
                np.nan if (bound, at) in placed else had.get(at, np.nan) for at in waves[bound]
            ]
            np.testing.assert_allclose(waves.uncertainty_of(bound), expected, 0.01)
            assert np.isfinite(expected).any()
        had = dict(zip(old.lone_p[:, 1], old.lone_p_uncertainty, strict=True))
        expected = np.reshape([had[at] for at in waves.lone_p[:, 1]], (-1, 2))
        np.testing.assert_allclose(waves.lone_p_uncertainty, expected, 0.01)


def edited_at_random(result, seed, sequences, editor, drive, folder):
    """Return the results of random sequences of edits, each checked against its page."""
    held, made, results = embedded.held_stretch(result, 0)[1], Counter(), []
    for run in drive(editor(result, folder / f"{seed}.html"), "random", seed, sequences, 25)[1][
        "seen"
    ]:
        (path := folder / "saved.json").write_text(run["file"])
        results.append(ecgnet.load(path, result.source))
        assert_shows(run["shown"], results[-1], held)
        assert run.get("after_noise", run["file"]) == run["file"]
        assert run["reopened"] == run["shown"]
        assert json.loads(run["saved_again"]) == json.loads(run["file"])
        made.update(run["made"])
    assert len(made) == KINDS_OF_EDIT
    return results


def test_the_page_shows_what_loading_gives(varied, editor, drive, tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "MOST_VALUES", 2 * 80 * 250)
    monkeypatch.setattr(embedded, "_MOST_CLIP_VALUES", 0)
    results = edited_at_random(varied, 1, 25, editor, drive, tmp_path)
    monkeypatch.setattr(embedded, "_MOST_PLAIN_HEARTBEATS", 0)
    # A second page starts from the corrections that hide the most.
    hiding = max(results, key=lambda r: sum(len(u.waves) for u in r.stored.covered.leads.values()))
    again = ecgnet.load(hiding.save(tmp_path / "a.json"), varied.source)
    results += edited_at_random(again, 2, 15, editor, drive, tmp_path)
    for result in results:
        assert_uncertain_where_unedited(result, varied)
    # Merging replays the changes of both pages on the unedited result.
    merged = ecgnet.load([varied.save(tmp_path / "unedited.parquet"), tmp_path / "saved.json"])
    for name in ("unusable", "reviewed", "changes"):
        assert getattr(merged, name).equals(getattr(results[-1], name))
    kept = ["lead", *POINTS, "beat_type"]
    assert merged.beats[kept].equals(results[-1].beats[kept])
    assert merged.episodes["kind"].equals(results[-1].episodes["kind"])


def as_a_page_saves(result, path, changes):
    path.write_text(json.dumps(as_packed(result) | {"changes": changes, "reviewed": []}))
    return path


@pytest.mark.parametrize("suffix", ["json", "parquet"])
@pytest.mark.parametrize("label", ["noise", "vf"])
def test_a_label_comes_off_a_saved_result_and_leaves_no_trace(label, suffix, varied, tmp_path):
    beats = varied.beats
    run = next(list(e[:2]) for e in varied.found_episodes if e.kind == "ventricular_run")
    end = int(beats["t_offset"][10])
    edits = [
        change("II", beats["r_peak"][10], "t_offset", end, end + 5),
        change(None, beats["r_peak"][11], "beat", "N", None),
        change(None, run[0], "ventricular_run", run, [run[0], run[1] - 200]),
    ]
    before = with_changes(varied, edits)
    # From inside a T wave, over all that `varied` has, into the AF. Only noise may hide found `vf`.
    start, stop = int(beats["t_peak"][2]), int(beats["r_peak"][70 if label == "noise" else 27])
    on = [change(lead, start, "noise", None, stop) for lead in varied.leads]
    on = on if label == "noise" else [change(None, start, "vf", None, [start, stop])]
    covered = ecgnet.load(as_a_page_saves(before, tmp_path / "page.json", on))
    assert covered.beats.query("@start < r_peak <= @stop").empty
    assert covered.beats.loc[2, ["t_onset", "t_mv", "qt_ms"]].isna().all()
    assert set(covered.episodes.query("start < @stop")["kind"]) == {label} - {"noise"}
    off = [c | {"before": c["after"], "after": None} for c in on]
    covered = ecgnet.load(covered.save(tmp_path / f"covered.{suffix}"))
    after = ecgnet.load(as_a_page_saves(covered, tmp_path / "page.json", off))
    for name in ("beats", "waves", "unusable", "reviewed"):
        ours, theirs = getattr(after, name), getattr(before, name)
        rough = [column for column in ours if "uncertainty" in column]  # A page rounds these.
        pd.testing.assert_frame_equal(ours[rough], theirs[rough], rtol=0.01)
        pd.testing.assert_frame_equal(*(t.drop(columns=rough) for t in (ours, theirs)), atol=0.02)
    assert [e.kind for e in after.found_episodes] == [e.kind for e in before.found_episodes]
    spans = (np.array([e[:2] for e in each.found_episodes]) for each in (after, before))
    np.testing.assert_allclose(*spans, atol=1)


@pytest.mark.parametrize("kind", ["ventricular_run", "af", "vf"])
def test_an_episode_outlasts_the_one_that_it_was_added_in(kind, varied):
    start, stop = next(e[:2] for e in varied.found_episodes if e.kind == kind)
    added, shortened = [stop - 300, stop - 20], [start, start + 300]
    edits = [change(None, added[0], kind, None, added)]
    for after in (shortened, None):
        edited = with_changes(varied, [*edits, change(None, start, kind, [start, stop], after)])
        spans = [list(e[:2]) for e in edited.found_episodes if e.kind == kind and e.start < stop]
        assert spans == [span for span in (after, added) if span]


def test_a_beat_ends_a_confirmed_pause(varied):
    start, stop = next(e[:2] for e in varied.found_episodes if e.kind == "pause")
    confirmed = with_changes(varied, [change(None, start, "pause", [start, stop], [start, stop])])
    assert confirmed.found_episodes == varied.found_episodes
    edited = with_changes(confirmed, [change("II", (start + stop) // 2, "beat", None, "N")])
    assert "pause" not in set(edited.episodes["kind"])


def test_a_beat_at_the_edge_of_noise_keeps_an_edit_of_its_file(varied, tmp_path):
    start = int(varied.beats["t_peak"][2])
    noise = change("II", start, "noise", None, start + 1000)
    saved = json.loads(with_changes(varied, [noise]).save(tmp_path / "a.json").read_text())
    saved["beats"][2]["p_onset"] -= 3
    (tmp_path / "a.json").write_text(json.dumps(saved))
    lifted = noise | {"before": start + 1000, "after": None}
    beats = with_changes(ecgnet.load(tmp_path / "a.json"), [lifted]).beats
    assert beats["p_onset"][2] == varied.beats["p_onset"][2] - 3
    assert beats["r_peak"].equals(varied.beats["r_peak"])


def test_noise_that_an_earlier_page_took_back_opens_as_it_did(typed, tmp_path):
    at = int(typed.beats["r_peak"][5])
    edits = [change("II", at - 90, what, None, at + 400) for what in ("noise", "usable")]
    edits.append(change("II", at, "beat", None, "N"))
    saved = json.loads(as_a_page_saves(typed, tmp_path / "a.json", edits).read_text())
    (tmp_path / "a.json").write_text(json.dumps(saved | {"format_version": 4}))
    result = ecgnet.load(tmp_path / "a.json")
    own = result.beats.query("lead == 'II' and @at - 90 < r_peak < @at + 400")
    assert own["r_peak"].tolist() == [at] and result.unusable.empty
