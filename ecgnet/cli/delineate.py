"""`ecgnet demo` and `ecgnet delineate`."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer
from typer import Argument, Option

from ecgnet.cli.console import names, print_table, progress_bar, say, track
from ecgnet.errors import InputError

if TYPE_CHECKING:
    from ecgnet.batch.jobs import Settings
    from ecgnet.results.delineation import Delineation


def demo(
    plot: Annotated[Path, Option(help="The image file to write.")] = Path("demo.png"),
) -> None:
    """Delineate a simulated ECG, and plot it."""
    import ecgnet
    from ecgnet.cli.printout import print_result
    from ecgnet.datasets.simulator import simulate
    from ecgnet.reports.ecg_plot import save_plot

    result = ecgnet.delineate(simulate(10, 500, bpm=68, seed=1)[0])
    say("A simulated recording: 10 s at 500 Hz.")
    print_result(result)
    save_plot(result, plot)
    say(f"Wrote {plot}")


class _Pictures(NamedTuple):
    plot: Path | None
    report: Path | None
    start_s: float
    title: str | None
    edit_start_s: float

    def draw(self, result: "Delineation") -> None:
        if self.plot:
            from ecgnet.reports.ecg_plot import save_plot

            save_plot(result, self.plot, self.start_s, title=self.title)
        if self.report:
            result.report(self.report, self.title, self.edit_start_s)


def _output_file(output: str | None, recording: Path, format: str | None) -> Path | None:
    """Return the file to write. In an output folder, it is named after the recording."""
    from ecgnet.writers import FORMATS

    if output is None or output == "-":
        return None
    if output.endswith(("/", os.sep)) or Path(output).is_dir():
        return Path(output) / f"{recording.stem}{FORMATS[format or 'csv']}"
    return Path(output)


def _print(result: "Delineation", settings: "Settings", piped: bool, table_asked: bool) -> None:
    from ecgnet import writers
    from ecgnet.cli.printout import print_result

    asked = result, settings.table, settings.window_s, settings.events
    if piped and settings.format == "json":
        print(writers.as_json(*asked))
    elif piped and settings.format == "rr":
        print(writers.as_rr_text(result), end="")
    elif piped:
        writers.write_csv(writers.table_of(*asked), sys.stdout)
    elif table_asked:
        print_table(writers.table_of(*asked), 2)
    else:
        print_result(result)


def _one_file(
    path: Path,
    settings: "Settings",
    output: str | None,
    table_asked: bool,
    pictures: _Pictures,
) -> None:
    import ecgnet
    from ecgnet import writers
    from ecgnet.core.files import check_writable
    from ecgnet.io import open_recording
    from ecgnet.results.events import events_table

    file = _output_file(output, path, settings.format)
    piped = output == "-" or (output is None and settings.format is not None)
    if piped and settings.format not in (None, "csv", "json", "rr"):
        raise InputError(f"{settings.format} cannot go to standard output; give -o a file name")
    if file:
        writers.format_of(file, settings.format)
    targets = [target for target in (file, pictures.plot, pictures.report) if target]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError("-o, --plot and --report must name different files")
    for target in targets:
        writers.refuse_overwrite(target, [path, Path(settings.events or path)])
        check_writable(target)
    with progress_bar("reading", 100) as progress:
        source = open_recording(
            path, settings.fs, settings.columns, lambda done: progress(int(100 * done))
        )
    for target in targets:
        writers.refuse_overwrite(target, source.files)
    if settings.events:  # A mistake in them is named before the work, not after it.
        events_table(settings.events, source, source.samples / source.fs)
    with progress_bar("delineating", source.samples) as progress:
        result = ecgnet.delineate(source, progress=progress, **settings.delineation_options())
    if file:
        result.save(file, settings.table, settings.format, settings.window_s, settings.events)
    pictures.draw(result)
    _print(result, settings, piped, table_asked and not file)


def _prepare_workers() -> None:
    """Start the process that workers fork from, so that its imports overlap with ours."""
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["ecgnet.batch.jobs"])
        forkserver.ensure_running()


def _folder(folder: Path, settings: "Settings", output: Path | None, scheduler: str | None) -> None:
    from ecgnet.batch import folder_run

    if output is None or str(output) == "-":
        raise InputError(f"{folder} is a folder; give -o a folder for the results")
    with folder_run(
        folder, output, settings, scheduler, lambda items, total: track(items, "recordings", total)
    ) as (recordings, outcomes, skipped):
        failed = outcomes.errors
    for name, error in sorted(failed.items()):
        say(f"ecgnet: {name}: {error}")
    done = recordings - len(failed)
    if skipped:
        listed = ", ".join(skipped if len(skipped) <= 3 else [*skipped[:3], "..."])
        say(f"ecgnet: not recognised as recordings: {listed}; see {output / 'skipped.csv'}")
    counts = f"{done} recording(s) done, {len(failed)} failed, {len(skipped)} other file(s) skipped"
    print(f"{counts}; see {output / 'overall.csv'}")
    raise typer.Exit(1 if len(failed) else 0)


def _pipe(settings: "Settings") -> None:
    from ecgnet.api.stream import Stream
    from ecgnet.io.text.pipe import piped_samples
    from ecgnet.writers import write_csv

    if settings.fs is None:
        raise InputError("samples from a pipe need a sampling rate; give it with --fs")
    live = Stream(
        settings.fs,
        settings.method,
        settings.model,
        species=settings.species,
        assess=settings.assess,
    )
    write_csv(live.push([]), sys.stdout)
    sys.stdout.flush()
    for samples in piped_samples(sys.stdin.buffer):
        if len(beats := live.push(samples)):
            write_csv(beats, sys.stdout, header=False)
            sys.stdout.flush()
    write_csv(live.flush(), sys.stdout, header=False)


def delineate(
    recording: Annotated[
        Path, Argument(help="A file, a folder, or - to read samples from standard input.")
    ],
    output: Annotated[
        str | None,
        Option(
            "--output",
            "-o",
            help="Where to write the result: a .csv, .json, .parquet, .ann or .txt file, a folder, "
            "or - for standard output.",
        ),
    ] = None,
    fs: Annotated[
        float | None, Option(help="The sampling rate in Hz, if the file lacks it.")
    ] = None,
    column: Annotated[
        list[str] | None,
        Option(help="The columns that hold the ECG: names, 0-based indices, or all."),
    ] = None,
    leads: Annotated[
        list[str] | None, Option(help="Delineate only these leads, as in II,V5.")
    ] = None,
    method: Annotated[
        str | None,
        Option(
            help="The delineator: unet (default), unet_live, cnn, prominence, ecgdeli, "
            "spline_cwt or pan_tompkins."
        ),
    ] = None,
    model: Annotated[
        Path | None, Option(help="Use this trained model: an .onnx file, or unet_live.")
    ] = None,
    detector: Annotated[
        str | None, Option(help="Use this R-peak detector, with any method but unet.")
    ] = None,
    correction: Annotated[
        str | None, Option(help="Correct each lead by the others: emrich or majority.")
    ] = None,
    table: Annotated[
        str | None,
        Option(
            help="The table to write: beats (default), waves, consensus, summary, overall, "
            "measurements, median_beats, median_waves, episodes, nn, unusable or ecgdeli."
        ),
    ] = None,
    format: Annotated[
        str | None,
        Option(
            help="The output format: csv, json, parquet, wfdb or rr (NN intervals for Kubios). "
            "Default: from the suffix of -o."
        ),
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Plot ten seconds to this .png, .svg or .pdf file.")
    ] = None,
    plot_start: Annotated[float, Option(help="Where the plot starts, in seconds.")] = 0.0,
    report: Annotated[
        Path | None, Option(help="Write an interactive report to this HTML file.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="Process a folder on the Dask scheduler at this address.")
    ] = None,
    species: Annotated[str, Option(help="One of human, dog, rabbit, rat and mouse.")] = "human",
    assess: Annotated[bool, Option(help="Detect noise, and classify beats and rhythms.")] = True,
    derive_leads: Annotated[
        bool, Option("--derive-leads", help="Compute the limb leads that were not recorded.")
    ] = False,
    window: Annotated[
        float | None, Option(help="Compute the table overall for each window of this many seconds.")
    ] = None,
    title: Annotated[str | None, Option(help="The heading of the report and the plot.")] = None,
    edit_start: Annotated[
        float, Option(help="For a long recording, where the report's signal starts, in seconds.")
    ] = 0.0,
    events: Annotated[
        str | None,
        Option(
            help="Compute the table overall for each event in this CSV or BIDS TSV file. The word "
            "markers selects the recording's own events."
        ),
    ] = None,
    clock: Annotated[
        bool, Option("--clock", help="Add clock times, from the start time in the file.")
    ] = False,
    start: Annotated[
        str | None, Option(help="Add clock times from this start time, as in 2024-03-01T08:30.")
    ] = None,
) -> None:
    """Find the waves and intervals of a recording."""
    if recording.is_dir() and output and not scheduler:
        _prepare_workers()
    from ecgnet.batch.jobs import Settings

    own_model = str(model.resolve() if model.exists() else model) if model else None
    in_parts = window is not None or events is not None
    default_table = "nn" if format == "rr" else "beats"
    if in_parts:
        default_table = "overall"
    settings = Settings(
        fs,
        names(column),
        method,
        own_model,
        names(leads),
        detector,
        correction,
        table or default_table,
        format,
        species,
        assess,
        derive_leads,
        window,
        events if events in (None, "markers") else str(Path(str(events)).absolute()),
        start or clock,
    )
    settings.check()
    if str(recording) == "-":
        plain = Settings(
            fs,
            None,
            method,
            own_model,
            format="csv" if format else None,
            species=species,
            assess=assess,
        )
        writes_a_file = (output or "-") != "-"
        if settings != plain or writes_a_file or plot or report or scheduler:
            raise InputError(
                "a pipe takes only --fs, --method, --model, --species and --no-assess, "
                "and prints CSV"
            )
        _pipe(settings)
    elif recording.is_dir():
        if plot or report:
            raise InputError("--plot and --report are for one recording, not for a folder")
        if start:
            raise InputError("--start is for one recording; --clock takes each file's own start")
        _folder(recording, settings, Path(output) if output else None, scheduler)
    elif scheduler:
        raise InputError("--scheduler is for a folder of recordings")
    else:
        asked = table is not None or in_parts
        _one_file(
            recording,
            settings,
            output,
            asked,
            _Pictures(plot, report, plot_start, title, edit_start),
        )
