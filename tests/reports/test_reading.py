"""What a report says and shows."""

import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import ecgnet
from ecgnet.core.traits import Traits
from ecgnet.reports import holter, holter_plots, record_report
from ecgnet.reports.ecg_plot import plot_delineation
from ecgnet.reports.sheet import overlay, resting_sheet
from ecgnet.reports.strips import strips
from ecgnet.results.lead_result import LeadResult
from ecgnet.results.stored import CHANGE_TYPES
from ecgnet.saved.edits import with_changes

START = "2024-03-01T23:59:40"


def text_of(page):
    html = re.sub(r"(?s)<(script|style).*?</\1>", "", page.read_text(encoding="utf-8"))
    return " ".join(re.sub(r"<[^>]*>", " ", html).split())


def ticks_of(axis):
    low, high = axis.get_xlim()
    return [t.get_text() for t in axis.get_xticklabels() if low <= t.get_position()[0] <= high]


@pytest.fixture(scope="module")
def eventful(typed):
    """With a pause and a stretch of `vf` besides its run, and every beat paced."""
    at = typed.heartbeats.waves["r_peak"].astype(int).tolist()
    edits = [(at[k], "beat", "N", None) for k in (30, 31)] + [
        (at[50], "vf", None, [at[50], at[55]])
    ]
    names = ("at", "what", "before", "after")
    result = with_changes(typed, [dict(zip(names, e, strict=True), lead=None) for e in edits])
    for lead in result.by_lead.values():
        lead.traits.pacing[:] = 4
    return result


def test_episodes_come_first_and_qtc_and_pacing_are_explained(eventful, tmp_path):
    dated = replace(eventful.source, start=ecgnet.io.dates.checked_start(START))
    page = replace(eventful, source=dated).report(tmp_path / "a.html")
    text = text_of(page)
    assert re.findall(r"<h2[^>]*>(.*)</h2>", page.read_text(encoding="utf-8"))[0] == "Episodes"
    rows = (
        r"pause 0:00:\d\d 2\.\d s 0 – no "
        r"ventricular flutter or fibrillation 0:00:\d\d \d\.\d s – \d+ yes "
        r"ventricular run 0:00:\d\d \d\.\d s 4 \d\d no"
    )
    assert re.search(rows, text) and "Unusable signal" not in text
    assert "100 % of the heartbeats are paced" in text and "Hour by hour" in text
    assert text.count("QTc uses the median RR") == text.count("The dominant QRS is paced") == 2
    assert "2024-03" not in page.read_text(encoding="utf-8")


def test_a_holter_report_gives_shares_and_the_fastest_run_and_links_each_episode(
    typed, tmp_path, monkeypatch
):
    monkeypatch.setattr(record_report, "_MOST_LISTED", 1)
    at = typed.heartbeats.waves["r_peak"].astype(int).tolist()
    early = (at[40] + at[41]) // 2
    edits = [(None, at[k], "beat_type", "N", "V") for k in (5, 6, 7, 40, 41)]
    edits.append(("II", early, "beat", None, "V"))
    result = with_changes(typed, [dict(zip(CHANGE_TYPES, edit, strict=True)) for edit in edits])
    page = result.report(tmp_path / "a.html")
    html, text = page.read_text(encoding="utf-8"), text_of(page)
    bpm = 2 * 60 * 250 / (at[41] - at[40])
    assert int(re.search(r"Fastest V run (\d+) bpm, 3 beats", text)[1]) == pytest.approx(bpm, abs=1)
    assert f"Ventricular (V) 10 ({1000 / (len(at) + 1):.1f} %)" in text and "often missed" in text
    figures = dict(re.findall(r'<figure id="(\w+)".*?alt="([^"]*)"', html))
    titles = [figures[link] for link in re.findall(r'<td[^>]*><a href="#(\w+)"', html)]
    assert [title.partition(":")[0] for title in titles] == [
        "Longest ventricular run",
        "Fastest ventricular run",
    ]
    assert "11 manual change(s)" in text
    assert_one_value_each(values_on(html))


def values_on(html):
    """Return the lead, name and value of each fact, and of each cell of a table of leads."""
    values = [("", *pair) for pair in re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", html)]
    for table in re.findall(r"(?s)<table>.*?</table>", html):
        head, *rows = (
            re.findall(r"<t[hd]\b[^>]*>(.*?)</t", row) for row in table.split("<tr>")[1:]
        )
        if head[0] == "lead" and "reason" not in head:
            values += [
                (row[0], name, unescape(cell))
                for row in rows
                for name, cell in zip(head, row, strict=True)
            ]
    return values


def assert_one_value_each(values):
    """A name that a lead's figure shares with one of the whole recording counts as the same too."""
    assert len({value[:2] for value in values}) == len(set(values))
    overall = {name.lower() for lead, name, _ in values if not lead} - {"usable"} | {"heart rate"}
    assert not overall & {name.partition(",")[0].lower() for lead, name, _ in values if lead}


def test_a_figure_has_one_value_on_the_sheet_and_on_the_page(recordings_dir, tmp_path):
    result = ecgnet.delineate(ecgnet.read(recordings_dir / "muse.xml"))
    values = values_on(result.report(tmp_path / "a.html").read_text(encoding="utf-8"))
    sheet = resting_sheet(result)
    head, *rows = np.reshape([text.get_text() for text in sheet.axes[-1].texts], (13, -1)).tolist()
    on_sheet = [(row[0], *cell) for row in rows for cell in zip(head, row, strict=True)]
    assert ("II", "R, ms") in {each[:2] for each in set(on_sheet) & set(values)}
    assert_one_value_each(values + on_sheet)
    assert all(f"{name} {value}" in sheet.texts[0].get_text() for _, name, value in values[:6])


def test_strips_show_every_lead_at_one_speed_with_the_heartbeats_types(eventful):
    moments = holter.examples(eventful)
    figure = strips(eventful, moments, 1, 10)
    for axis, moment in zip(figure.axes, moments, strict=True):
        width_mm = axis.get_position().width * figure.get_figwidth() * 25.4
        assert width_mm / np.ptp(axis.get_xlim()) == pytest.approx(25)
        assert [label.get_text() for label in axis.get_yticklabels()] == ["II", "V1"]
        assert axis.get_title("left").endswith(f"at 0:00:{moment.start // 250:02.0f}")
        assert all(re.fullmatch(r"0:0[01]:\d\d", tick) for tick in ticks_of(axis))
    assert "".join(text.get_text()[0] for text in figure.axes[2].texts).strip("N") == "VVVV"


def test_clock_times_reach_axes_and_tables(eventful):
    result = eventful.with_clock(START)
    assert ticks_of(plot_delineation(result, 0, 18, 4, Figure()).axes[0])[1:3] == [
        "23:59:59",
        "00:00:00 +1 d",
    ]
    for figure in (holter_plots.timeline(result), holter_plots.trends(result)):
        assert "00:00:00 +1 d" in ticks_of(figure.axes[0])
    assert holter.episode_table(result, 9)["start"][0].startswith("00:00:0")
    hours = holter.hourly_table(result)
    assert hours["from"].tolist() == ["23:59:40", "00:00:00 +1 d"]
    assert hours[["beats", "V", "pauses"]].sum().tolist() == [len(result.consensus), 4, 1]
    sheet = " ".join(text.get_text() for text in resting_sheet(result).texts)
    assert "From 2024-03-01 23:59:40" in sheet and "QTc uses" in sheet


def test_the_rate_trend_has_ectopic_beats_and_vf(eventful):
    axis = holter_plots.trends(eventful).axes[0]
    assert len(axis.lines[0].get_xdata()) == np.isfinite(eventful.heartbeats.rr).sum()
    bars = [bar[0, 1] for bars in axis.collections for bar in bars.get_segments()]
    assert sorted(bars) == pytest.approx(sorted(eventful.episodes["rate_bpm"].dropna()))


def test_overlaid_median_beats_name_their_leads(typed):
    overlay(axis := Figure().add_subplot(), typed)
    assert [text.get_text() for text in axis.get_legend().get_texts()] == ["II", "V1"]


@pytest.mark.filterwarnings("ignore::ecgnet.EcgnetWarning")
def test_what_was_not_assessed_says_so(typed):
    off = ecgnet.delineate(np.zeros(15_000), 250)
    facts = dict(holter.facts(off) + holter.episode_counts(off))
    assert facts.pop("Usable") == "0.0 s (0 %)" and set(facts.values()) == {"not assessed"}
    assert {text.get_text() for text in holter_plots.timeline(off).axes[0].texts} == {
        "not assessed"
    }
    by_lead = {name: replace(lead, assessed=None) for name, lead in typed.by_lead.items()}
    counts = dict(holter.episode_counts(replace(typed, by_lead=by_lead)))
    assert counts.pop("Pause") == "none" and set(counts.values()) == {"not assessed"}
    assert dict(holter.episode_counts(typed))["Atrial fibrillation or flutter"] == "none"


def test_a_watch_recording_prints_on_one_page(recordings_dir, drive, tmp_path):
    result = ecgnet.delineate(ecgnet.read(recordings_dir / "apple_watch.csv"))
    saved, _ = drive(result.report(tmp_path / "a.html"), "print")
    assert len(re.findall(rb"/Type /Page\b", Path(f"{saved}.pdf").read_bytes())) == 1


def test_a_days_report_is_under_ten_megabytes(real_ecg, repeated, tmp_path):
    signal = np.column_stack([real_ecg[0], np.gradient(real_ecg[0])])[::3]
    day = repeated(ecgnet.delineate(signal, 120, units="mV"), 288)
    # Exact repeats would compress far better than a real day does.
    by_lead, random = {}, np.random.default_rng(0)
    for name, lead in day.by_lead.items():
        drawn = lead.select(random.permutation(len(lead.waves)), 0, day.samples)
        shifts = (
            lead.waves["r_peak"] + random.integers(-3, 4, len(lead.waves)) - drawn.waves["r_peak"]
        )
        waves = replace(
            drawn.waves, points=(drawn.waves.points + shifts[:, None]).clip(0, day.samples - 1)
        )
        rows = drawn.traits.rows
        rows[:, -1] = lead.traits.lag_s
        by_lead[name] = LeadResult(waves, drawn.amplitudes, lead.unusable, Traits(rows))
    day = replace(day, by_lead=by_lead)
    assert len(day.heartbeats.waves) > 100_000
    assert day.report(tmp_path / "a.html").stat().st_size < 10_000_000
