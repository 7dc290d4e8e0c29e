"""Writes the HTML report of one recording. It names neither the patient nor the file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from matplotlib.figure import Figure

from ecgnet.api.doubts import implausible_height, name_unusable_leads
from ecgnet.api.lead_checks import LEAD_CHECKS
from ecgnet.core.lead_names import standard_order
from ecgnet.reports import holter, holter_plots
from ecgnet.reports.ecg_plot import source_of
from ecgnet.reports.embedded import embedded, held_stretch
from ecgnet.reports.page import Section, heading_of, write_page
from ecgnet.reports.sheet import has_sheet, overlay, resting_sheet
from ecgnet.reports.strips import DOUBTFUL, STRIP_S, Moment, best_lead, doubtful_beats, strips
from ecgnet.reports.times import time_text
from ecgnet.reports.wording import about_qtc, clock, findings, headline
from ecgnet.results.delineation import Delineation
from ecgnet.results.summary import MEDIANS
from ecgnet.writers import refuse_overwrite

_LONGEST_RESTING_S = 20.0
_LONGEST_ON_ONE_PAGE_S = 40.0
_MOST_LISTED = 5  # Of each kind of episode. Each has a strip.
_MOST_UNUSABLE = 30
_WHOLE_SIGNAL = "signal"
_OFTEN_MISSED = (
    "Supraventricular (S) beats and their runs are often missed, above all where they outnumber "
    "the normal beats, so a low count does not rule them out."
)
_STRIP_CAPTION = (
    "P waves are green, QRS complexes blue and T waves orange. The bar under an onset or offset "
    "is its uncertainty. The letters are the heartbeats' types. "
    "Grey signal is unusable, and red is ventricular flutter or fibrillation."
)
_HOW_TO_CORRECT = (
    "To move a mark, drag the triangle under it, or click the mark and then drag it. "
    "Double-click to add a beat. Drag anywhere else to select a "
    "stretch. You can then reclassify or delete its beats, label it as noise, usable or reviewed, "
    "or make it an episode. Green lines show what has been reviewed. Save downloads the whole "
    "result with your corrections. To update the tables and plots above, run `ecgnet report` on "
    "that file. No data leaves this device."
)


def _fits_a_page(result: Delineation) -> bool:
    return result.samples <= _LONGEST_ON_ONE_PAGE_S * result.slowed_fs


def _overview(result: Delineation, title: str | None) -> Section:
    is_short = _fits_a_page(result)
    section = Section("Resting ECG") if has_sheet(result) else Section("Intervals", [], is_short)
    section.facts(pair for line in headline(result) for pair in line)
    section.text(" ".join(findings(result)))
    if has_sheet(result):
        caption = "Limb leads that the file lacks are derived from the others."
        sheet = resting_sheet(result, 0, title)
        return section.figure(sheet, caption, sheet=is_short, wide=True, anchor=_WHOLE_SIGNAL)
    length = round(STRIP_S * result.slowed_fs)
    starts = range(0, max(result.samples - length // 50, 1) if is_short else 1, length)
    moments = [
        Moment("Continued" if at else "The start of the recording", at, at + length)
        for at in (min(at, max(result.samples - length, 0)) for at in starts)
    ]
    section.figure(
        strips(result, moments, 1, STRIP_S), _STRIP_CAPTION, wide=True, anchor=_WHOLE_SIGNAL
    )
    if result.dominant is not None:
        figure = Figure((5.5, 2.4), layout="constrained")
        overlay(figure.add_subplot(), result)
        caption = "Intervals are measured between the shaded onsets and offsets of the median beat."
        section.figure(figure, caption)
    return section


def _episodes(result: Delineation, has_strips: bool) -> Section:
    section, table = Section("Episodes"), holter.episode_table(result, _MOST_LISTED)
    section.facts(holter.episode_counts(result)).text(_OFTEN_MISSED)
    if len(table) < len(result.episodes):
        section.text(
            f"The {_MOST_LISTED} longest of each kind and the fastest runs are listed, each with a "
            "link to its strip. The editor has them all."
        )
    links = [f"strip{row}" if has_strips else _WHOLE_SIGNAL for row in range(len(table))]
    return section.table(table, 0).link_rows(links) if len(table) else section


def _rhythm(result: Delineation) -> Iterator[Section]:
    rhythm = Section("Rhythm").facts(holter.facts(result))
    rhythm.text(
        f"The lowest and highest heart rates are averaged over {holter.AVERAGED_INTERVALS} RR "
        "intervals. The shares are of all heartbeats."
    )
    caption = "The timeline shows the quality of each lead, the episodes and the ectopic beats."
    rhythm.figure(holter_plots.timeline(result), caption, wide=True)
    yield rhythm.text("Hour by hour", subheading=True).table(holter.hourly_table(result), 0)
    if moments := holter.examples(result, _MOST_LISTED):
        section = Section("Example strips").text(_STRIP_CAPTION)
        for row, moment in enumerate(moments):
            strip = strips(result, [moment], 1, STRIP_S)
            section.figure(strip, f"{moment.title}.", wide=True, anchor=f"strip{row}")
        yield section


def _trends(result: Delineation) -> Section:
    lead, section = best_lead(result), Section("Trends and morphology")
    caption = (
        "Heart rate is shown for every heartbeat, with bars for runs and for ventricular flutter "
        "or fibrillation. PR, QRS and QTc are shown for normal beats of good quality, and each QTc "
        "uses the preceding RR interval. The lines are running medians."
    )
    section.figure(holter_plots.trends(result), caption, wide=True)
    caption = (
        "The Poincaré plot shows each RR interval against the next. Beside it is the median beat "
        f"of each morphology family in lead {lead}, in ms from the R peak."
    )
    return section.figure(holter_plots.poincare_and_families(result, lead), caption, wide=True)


def _doubts(result: Delineation) -> Section:
    section = Section("Doubtful beats")
    if moments := doubtful_beats(result):
        caption = (
            "The doubtful beat is in the middle of each strip. The title names the part that is "
            "in doubt, and gives its confidence or quality from 0 to 1."
        )
        return section.figure(strips(result, moments, 4, 2), caption, wide=True)
    if not any(len(lead.waves) for lead in result.by_lead.values()):
        return section.text("No beats were detected.")
    return section.text(f"No confidence or quality is under {DOUBTFUL}.")


def _viewer(result: Delineation, start: int, stop: int) -> Section:
    section = Section("Review and correct").text(_HOW_TO_CORRECT)
    if stop - start < result.samples:
        first, last = (time_text(result, at / result.fs) for at in (start, stop))
        section.text(
            f"This page holds the signal from {first} to {last}, and around the main episodes. "
            "Families, beat types and episodes can be edited over the whole recording. For "
            "another stretch of signal, run: ecgnet report RECORDING SAVED.json -o PAGE.html "
            "--edit-start SECONDS"
        )
    return section.viewer(embedded(result, start, stop))


def _leads(result: Delineation) -> Section:
    about = (
        "Each lead's rate and intervals are the medians over its own beats. Those above are of all "
        "leads together: the mean rate, which pauses and early beats set apart from the median, "
        "and the intervals of the median beat."
    )
    leads = Section("Leads").text(" ".join([about, *about_qtc(result)]))
    corrected = ("qtc_bazett_ms", "qtc_fridericia_ms")
    names = {name: f"median {heading_of(name)}" for name in (*MEDIANS, *corrected)}
    leads.table(
        result.summary.iloc[standard_order(result.leads)].rename(columns=names), 0, quality=2
    )
    if result.dominant is not None:
        # A lead's intervals are in the table above, and would have a second value here.
        measured = result.measurements.drop(columns=["beats_used", *MEDIANS], errors="ignore")
        measured = measured.dropna(axis="columns", how="all")
        leads.text(
            "These are the amplitudes and durations of the waves in each lead's median beat."
        )
        leads.table(measured, 0, **{name: 2 for name in measured if "_mv" in name})
    return leads


def _unusable(result: Delineation) -> Iterator[Section]:
    if len(table := result.unusable):
        table = table.assign(length=(table["stop"] - table["start"]) / result.fs)
        listed = table.nlargest(_MOST_UNUSABLE, "length").sort_index()
        times = {
            name: [time_text(result, at / result.fs) for at in listed[name]]
            for name in ("start", "stop")
        }
        section = Section("Unusable signal")
        if len(listed) < len(table):
            section.text(f"These are the {len(listed)} longest of {len(table)} stretches.")
        yield section.table(listed.assign(**times, length=listed["length"].map(clock)))


def _without_vf(result: Delineation) -> Delineation:
    """Return the result with `vf` counted as usable, since it is not a fault of the signal."""
    by_lead = {
        name: replace(lead, unusable=[each for each in lead.unusable if each.reason != "vf"])
        for name, lead in result.by_lead.items()
    }
    return replace(result, by_lead=by_lead)


def _made_with(result: Delineation) -> str:
    version, precision = result.provenance.version, result.provenance.precision
    known = list(filter(None, [version and f"ecgnet {version}", precision]))
    return f" ({', '.join(known)})" if known else ""


def _about(result: Delineation) -> str:
    start = f" from {result.start.isoformat(' ', 'seconds')}" if result.start else ""
    about = (
        f"The recording lasts {clock(result.samples / result.fs)}{start}, at {result.fs:g} Hz. "
        f"It was delineated by {result.method}{_made_with(result)}. "
    )
    about += "Times are clock times." if result.start else "Times are counted from its start."
    changes = len(result.stored.changes)
    return (
        f"{about} It includes {changes:,} manual change(s), counted in each lead."
        if changes
        else about
    )


def write_record_report(
    result: Delineation, path: Path, title: str | None = None, edit_start_s: float = 0.0
) -> None:
    refuse_overwrite(path, source_of(result).files)
    held = held_stretch(result, edit_start_s)
    is_long = result.samples > _LONGEST_RESTING_S * result.slowed_fs
    sections = [_episodes(result, is_long)] if is_long or result.found_episodes else []
    over_time = [*_rhythm(result)] if is_long else []
    overview = [_overview(result, title)]
    sections += (overview + over_time) if _fits_a_page(result) else (over_time + overview)
    if is_long and len(result.heartbeats.waves):
        sections.append(_trends(result))
    readable = _without_vf(result)
    sections += [_doubts(result), _viewer(result, *held), _leads(result), *_unusable(readable)]
    poor = [k for k, lead in readable.by_lead.items() if lead.is_mostly_unusable(result.samples)]
    poor_leads = {name: result.by_lead[name] for name in poor}
    doubts = name_unusable_leads(poor_leads, result.samples), implausible_height(result.by_lead)
    texts = filter(None, (*doubts, *(check(result) for check in LEAD_CHECKS)))
    warnings = [f"{text[0].upper()}{text[1:]}." for text in texts]
    write_page(path, title or "ECG report", _about(result), sections, warnings)
