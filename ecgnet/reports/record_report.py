"""One recording on one page. It names neither the patient nor the file."""

from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from ecgnet.api.doubts import implausible_height, mostly_unusable
from ecgnet.lead_names import standard_order
from ecgnet.reports import holter, holter_plots
from ecgnet.reports.ecg_plot import plot_delineation, source_of
from ecgnet.reports.embedded import embedded, held_stretch
from ecgnet.reports.page import Section, panels, write_page
from ecgnet.reports.sheet import has_sheet, overlay, resting_sheet
from ecgnet.reports.strips import DOUBTFUL, best_lead, doubtful_beats, strips
from ecgnet.reports.wording import clock, findings, headline
from ecgnet.results.delineation import Delineation
from ecgnet.results.measurements import HEIGHTS
from ecgnet.writers import refuse_overwrite

_LONGEST_RESTING_S = 20.0
_MOST_DRAWN_LEADS = 12
_MOST_LISTED = 30
_HOW_TO_CORRECT = (
    "Drag a mark, or choose one and move it with the arrow keys. Click where a beat is missing, "
    "and add it. Drag over a stretch, or press [ and ] at its ends, to mark it as noise or as "
    "reviewed; with no stretch chosen, Reviewed takes the whole view. An edited beat counts as "
    "reviewed, and green lines show what is. Ctrl and the wheel zoom. Nothing leaves this device."
)


def _overview(result: Delineation, title: str | None) -> Section:
    if has_sheet(result):
        caption = "Limb leads that the file lacks are derived. The page prints this sheet."
        return Section("Sheet").figure(resting_sheet(result, 0, title), caption, sheet=True)
    section = Section("Intervals").facts(pair for line in headline(result) for pair in line)
    section.text(" ".join(findings(result)))
    leads = standard_order(result.leads)[:_MOST_DRAWN_LEADS]
    section.figure(plot_delineation(result, leads, figure=Figure()), "The start of the recording.")
    if result.dominant is not None:
        figure, [axis] = panels(1, 2, 2.8)
        overlay(axis, result)
        section.figure(
            figure, "The dominant beat of each lead, with the bounds that the intervals are of."
        )
    return section


def _over_time(result: Delineation) -> Iterator[Section]:
    rhythm = Section("Rhythm").facts(holter.facts(result))
    rhythm.text(
        f"The lowest and the highest rate are means over {holter.AVERAGED_INTERVALS} intervals."
    )
    yield rhythm.figure(holter_plots.timeline(result), "Each lead's quality, and what was found.")
    if len(result.heartbeats.waves):
        lead = best_lead(result)
        trends = Section("Trends and shapes")
        trends.figure(
            holter_plots.trends(result), "The good normal beats, and their running median."
        )
        caption = f"A Poincaré plot, and each family's median beat in {lead}; ms from R."
        yield trends.figure(holter_plots.poincare_and_families(result, lead), caption)
    if moments := holter.examples(result):
        yield Section("Example strips").figure(
            strips(result, moments, 1, 8), "In seconds; grey is unusable."
        )


def _doubts(result: Delineation) -> Section:
    section = Section("Doubtful beats")
    if moments := doubtful_beats(result):
        caption = (
            "Each is in the middle, under the part of it that is in doubt and how sure that is."
        )
        return section.figure(strips(result, moments, 4, 1.8), caption)
    if not any(len(lead.waves) for lead in result.by_lead.values()):
        return section.text("None, as there are no beats.")
    return section.text(f"None: no confidence or quality is under {DOUBTFUL}.")


def _viewer(result: Delineation, start: int, stop: int) -> Section:
    section = Section("Look and correct").text(_HOW_TO_CORRECT)
    if stop - start < result.samples:
        section.text(
            f"This page holds {clock(start / result.fs)} to {clock(stop / result.fs)}, "
            "and saves that stretch alone. Make the report with --edit-start for another."
        )
    return section.viewer(embedded(result, start, stop))


def _tables(result: Delineation) -> Iterator[Section]:
    leads = Section("Leads").text("Medians over the good beats of each lead.")
    leads.table(result.summary.iloc[standard_order(result.leads)], 0, quality=2)
    if result.dominant is not None:
        measured = result.measurements.drop(columns="beats_used").dropna(axis="columns", how="all")
        leads.text("The waves of each lead's median beat.").table(
            measured, 0, **dict.fromkeys(HEIGHTS, 2)
        )
    yield leads
    for title, table in (("Episodes", result.episodes), ("Unusable signal", result.unusable)):
        if len(table):
            listed = (
                table.assign(length=table["stop"] - table["start"])
                .nlargest(_MOST_LISTED, "length")
                .sort_index()
            )
            times = {
                name: (listed[name] / result.fs).map(clock) for name in ("start", "stop", "length")
            }
            more = f", of which these are the {_MOST_LISTED} longest" * (len(table) > _MOST_LISTED)
            yield Section(title).text(f"{len(table)} in all{more}.").table(listed.assign(**times))


def write_record_report(
    result: Delineation, path: Path, title: str | None = None, edit_start_s: float = 0.0
) -> None:
    refuse_overwrite(path, source_of(result).files)
    held = held_stretch(result, edit_start_s)
    sections = [_overview(result, title)]
    if result.samples > _LONGEST_RESTING_S * result.slowed_fs:
        sections += _over_time(result)
    sections += [_doubts(result), _viewer(result, *held), *_tables(result)]
    about = (
        f"{clock(result.samples / result.fs)} at {result.fs:g} Hz, delineated by {result.method}."
    )
    if len(result.changes):
        about += f" A person has made {len(result.changes)} change(s)."
    doubts = mostly_unusable(result.by_lead, result.samples), implausible_height(result.by_lead)
    warnings = [f"{text[0].upper()}{text[1:].partition('; see')[0]}." for text in doubts if text]
    write_page(path, title or "ECG report", about, sections, warnings)
