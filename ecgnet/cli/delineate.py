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
    plot: Annotated[Path, Option(help="Where the picture goes.")] = Path("demo.png"),
) -> None:
    """Delineate a built-in simulated recording, and draw it."""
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
    """A folder, or a name that ends in a slash, gets a file that is named after the recording."""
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
    """They fork from a process that imports the package once, while this one does too."""
    if sys.platform == "linux":
        from multiprocessing import forkserver

        forkserver.set_forkserver_preload(["ecgnet.batch.jobs"])
        forkserver.ensure_running()


def _folder(folder: Path, settings: "Settings", output: Path | None, scheduler: str | None) -> None:
    from ecgnet.batch import folder_run

    if output is None or str(output) == "-":
        raise InputError(f"{folder} is a folder; name one for the results with -o")
    with folder_run(
        folder, output, settings, scheduler, lambda items, total: track(items, "recordings", total)
    ) as (recordings, outcomes, skipped):
        failed = outcomes.errors
    for name, error in sorted(failed.items()):
        say(f"ecgnet: {name}: {error}")
    done = recordings - len(failed)
    if skipped:
        listed = ", ".join(skipped[:3]) + ", ..." * (len(skipped) > 3)
        say(f"ecgnet: skipped as no recordings: {listed}; see {output / 'skipped.csv'}")
    counts = f"{done} recording(s) done, {len(failed)} failed, {len(skipped)} other file(s) skipped"
    print(f"{counts}; see {output / 'overall.csv'}")
    raise typer.Exit(1 if len(failed) else 0)


def _pipe(settings: "Settings") -> None:
    from ecgnet.api.stream import Stream
    from ecgnet.io.text.pipe import piped_samples
    from ecgnet.writers import write_csv

    if settings.fs is None:
        raise InputError("samples from a pipe have no rate; give it with --fs")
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
    recording: Annotated[Path, Argument(help="A file, a folder, or - for samples from a pipe.")],
    output: Annotated[
        str | None,
        Option(
            "--output", "-o", help="A .csv, .json, .parquet, .ann or .txt file, a folder, or -."
        ),
    ] = None,
    fs: Annotated[float | None, Option(help="The rate in Hz, if the file lacks it.")] = None,
    column: Annotated[
        list[str] | None, Option(help="Which columns are ECG, if the file leaves it open; or all.")
    ] = None,
    leads: Annotated[list[str] | None, Option(help="Only these, as in II,V5.")] = None,
    method: Annotated[
        str | None,
        Option(help="unet (default), cnn, prominence, ecgdeli, spline_cwt, pan_tompkins."),
    ] = None,
    model: Annotated[Path | None, Option(help="Your own .onnx file, or unet_live.")] = None,
    detector: Annotated[str | None, Option(help="Another R-peak detector; not for unet.")] = None,
    correction: Annotated[str | None, Option(help="emrich or majority, across the leads.")] = None,
    table: Annotated[
        str | None,
        Option(
            help="beats (default), waves, consensus, summary, overall, measurements, median_beats, "
            "episodes, nn, unusable or ecgdeli."
        ),
    ] = None,
    format: Annotated[
        str | None, Option(help="csv, json, parquet, wfdb or rr (text for Kubios); else by suffix.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw ten seconds to this .png, .svg or .pdf.")
    ] = None,
    plot_start: Annotated[float, Option(help="The second at which the picture starts.")] = 0.0,
    report: Annotated[Path | None, Option(help="Write this HTML page.")] = None,
    scheduler: Annotated[str | None, Option(help="Run a folder on this Dask scheduler.")] = None,
    species: Annotated[str, Option(help="human, dog, rabbit, rat or mouse.")] = "human",
    assess: Annotated[bool, Option(help="Seek noise, and give beats a type and a quality.")] = True,
    derive_leads: Annotated[
        bool, Option("--derive-leads", help="Add the limb leads that follow from the stored ones.")
    ] = False,
    window: Annotated[
        float | None, Option(help="Give the row of overall for each window of so many seconds.")
    ] = None,
    title: Annotated[str | None, Option(help="The heading of the report and of the sheet.")] = None,
    edit_start: Annotated[
        float, Option(help="The second from which a report holds a long recording's signal.")
    ] = 0.0,
    events: Annotated[
        str | None,
        Option(help="Give the row of overall for each event: a CSV or BIDS TSV file, or markers."),
    ] = None,
    clock: Annotated[
        bool, Option("--clock", help="Add clock times, from the start that the file holds.")
    ] = False,
    start: Annotated[
        str | None, Option(help="Add clock times from this start, as in 2024-03-01T08:30.")
    ] = None,
) -> None:
    """Find the waves and intervals of a recording."""
    if recording.is_dir() and output and not scheduler:
        _prepare_workers()
    from ecgnet.batch.jobs import Settings

    own_model = str(model.resolve() if model.exists() else model) if model else None
    in_parts, as_rr_text = window is not None or events is not None, format == "rr"
    settings = Settings(
        fs,
        names(column),
        method,
        own_model,
        names(leads),
        detector,
        correction,
        table or ("overall" if in_parts else "nn" if as_rr_text else "beats"),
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
            fs, None, method, own_model, format=format and "csv", species=species, assess=assess
        )
        if settings != plain or str(output or "-") != "-" or plot or report or scheduler:
            raise InputError(
                "a pipe takes only --fs, --method, --model and --species, and prints CSV"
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
