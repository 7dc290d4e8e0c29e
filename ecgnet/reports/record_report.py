"""One recording on one page. It names neither the patient nor the file."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ecgnet.reports.ecg_plot import plot_delineation, shade_waves, source_of
from ecgnet.reports.page import Section, heading_of, panels, write_page
from ecgnet.results.delineation import Delineation
from ecgnet.results.measure import CONFIDENCES, as_floats
from ecgnet.waves import LeadWaves
from ecgnet.writers import refuse_overwrite

_TRENDS = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qtc_fridericia_ms")
_MOST_AVERAGED_BEATS = 100
_MOST_DRAWN_LEADS = 12
_LISTED = 8


def _trends(result: Delineation) -> Figure:
    beats = result.consensus if len(result.leads) > 1 else result.beats
    figure, axes = panels(len(_TRENDS), 2, 2.0)
    per_unit, unit = (60, "minutes") if result.samples / result.fs > 600 else (1, "seconds")
    for axis, name in zip(axes, _TRENDS, strict=True):
        size = 4 if len(beats) < 500 else 1
        axis.plot(as_floats(beats["time_s"]) / per_unit, as_floats(beats[name]), ".", ms=size)
        axis.set(
            ylabel=heading_of(name), xlabel=unit, xlim=(0, result.samples / result.fs / per_unit)
        )
    return figure


def _around(result: Delineation, lead: str, r_peak: float, steps: np.ndarray) -> np.ndarray:
    """The samples at `steps` from an R peak, and NaN beyond the recording."""
    source, at = source_of(result), int(r_peak) + steps
    inside, samples = (at >= 0) & (at < result.samples), np.full(len(at), np.nan)
    samples[inside] = source.piece(int(at[inside][0]), int(at[inside][-1]) + 1)[
        :, source.leads.index(lead)
    ]
    return samples - np.nanmedian(samples)


def _median_beats(result: Delineation) -> Figure:
    leads = [lead for lead in result.leads if len(result.by_lead[lead].waves)][:_MOST_DRAWN_LEADS]
    figure, axes = panels(len(leads), 4, 2.0)
    steps = np.arange(round(-0.35 * result.fs), round(0.6 * result.fs))
    for axis, lead in zip(axes, leads, strict=True):
        waves = result.by_lead[lead].waves
        r_peaks = waves["r_peak"][:: -(-len(waves) // _MOST_AVERAGED_BEATS)]
        median = (
            pd.DataFrame([_around(result, lead, r, steps) for r in r_peaks]).median().to_numpy()
        )
        offsets = pd.DataFrame(waves.points - waves["r_peak"][:, None])
        typical = offsets.median().where(offsets.notna().mean() >= 0.5).to_numpy()
        axis.plot(steps * 1000 / result.fs, median, color="#15181d", lw=1)
        beat = LeadWaves(typical[None], np.full((1, 3), np.nan))
        shade_waves(axis, beat, steps * 1000 / result.fs, median, steps[0], axis.get_ylim())
        axis.set_title(lead, fontsize=9, parse_math=False)
    return figure


def _least_certain(result: Delineation) -> Section:
    section = Section("Least certain beats")
    lowest = result.beats[list(CONFIDENCES)].min(axis=1).dropna().astype(float).nsmallest(_LISTED)
    if lowest.empty:
        return section.text(f"Method {result.method} gives no confidence; the default method does.")
    figure, axes = panels(len(lowest), 4, 2.0)
    steps = np.arange(round(-0.8 * result.fs), round(0.9 * result.fs))
    for axis, (row, confidence) in zip(axes, lowest.items(), strict=True):
        lead, r_peak = result.beats.loc[row, ["lead", "r_peak"]]
        time_s, samples = (r_peak + steps) / result.fs, _around(result, lead, r_peak, steps)
        axis.plot(time_s, samples, color="#15181d", lw=0.8)
        shade_waves(
            axis, result.by_lead[lead].waves, time_s, samples, r_peak + steps[0], axis.get_ylim()
        )
        axis.set_title(f"{lead}: {confidence:.2f}", fontsize=9, parse_math=False)
    return section.figure(
        figure, "Each beat is in the middle, under its lead and lowest confidence."
    )


def write_record_report(result: Delineation, path: Path) -> None:
    refuse_overwrite(path, source_of(result).files)
    strip = plot_delineation(result, result.leads[:_MOST_DRAWN_LEADS], figure=Figure())
    summary = (
        Section("Summary").text("Medians over the beats of each lead.").table(result.summary, 0)
    )
    sections = [summary.figure(strip, "The start of the recording.")]
    if len(result.beats):
        several = " of the leads' consensus" if len(result.leads) > 1 else ""
        sections += [
            Section("Trends").figure(_trends(result), f"A dot for each beat{several}."),
            Section("Median beat").figure(
                _median_beats(result), "In ms from R, with median bounds."
            ),
            _least_certain(result),
        ]
    if len(unusable := result.unusable):
        seconds = {f"{end}, s": unusable[end] / result.fs for end in ("start", "stop")}
        listed = unusable[["lead", "reason"]].assign(**seconds).head(100)
        sections.append(
            Section("Unusable signal").text(f"{len(unusable)} stretch(es).").table(listed)
        )
    about = (
        f"{result.samples / result.fs:.1f} s at {result.fs:g} Hz, delineated by {result.method}."
    )
    write_page(path, "ECG delineation", about, sections)
