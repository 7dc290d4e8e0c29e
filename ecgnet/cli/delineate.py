"""`ecgnet demo` and `ecgnet delineate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from ecgnet.cli.console import names, print_table, progress_bar, say, track
from ecgnet.errors import InputError

if TYPE_CHECKING:
    from ecgnet.batch.jobs import Settings


def demo(
    plot: Annotated[Path, Option(help="Where the picture goes.")] = Path("demo.png"),
) -> None:
    """Delineate a built-in simulated recording, and draw it."""
    import ecgnet
    from ecgnet.datasets.simulator import simulate
    from ecgnet.reports.ecg_plot import save_plot

    result = ecgnet.delineate(simulate(10, 500, bpm=68, seed=1)[0])
    say("A simulated recording: 10 s at 500 Hz.")
    print_table(result.summary, 0, quality=2)
    save_plot(result, plot)
    say(f"Wrote {plot}")


def _one_file(
    path: Path,
    settings: "Settings",
    output: Path | None,
    plot: Path | None,
    report: Path | None,
    start_s: float,
) -> None:
    import ecgnet
    from ecgnet import writers
    from ecgnet.io import open_recording

    piped = str(output) == "-"
    if piped and settings.format not in (None, "csv", "json"):
        raise InputError(f"{settings.format} cannot go to standard output; give -o a file name")
    if output and not piped:
        writers.format_of(output, settings.format)
    targets = [target for target in (None if piped else output, plot, report) if target]
    if len({target.resolve() for target in targets}) < len(targets):
        raise InputError("-o, --plot and --report must name different files")
    source = open_recording(path, settings.fs, settings.columns)
    for target in targets:
        writers.refuse_overwrite(target, source.files)
    with progress_bar("delineating", source.samples) as progress:
        result = ecgnet.delineate(source, progress=progress, **settings.delineation_options())

    if output and not piped:
        result.save(output, settings.table, settings.format)
    if plot:
        from ecgnet.reports.ecg_plot import save_plot

        save_plot(result, plot, start_s)
    if report:
        from ecgnet.reports.record_report import write_record_report

        write_record_report(result, report)
    if not piped:
        print(f"{result.samples / result.fs:.1f} s at {result.fs:g} Hz; medians by {result.method}")
        print_table(result.summary, 0, quality=2)
    elif settings.format == "json":
        print(writers.as_json(result))
    else:
        writers.write_csv(writers.table_of(result, settings.table), sys.stdout)


def _folder(folder: Path, settings: "Settings", output: Path | None, scheduler: str | None) -> None:
    from ecgnet.batch import delineate_folder

    if output is None or str(output) == "-":
        raise InputError(f"{folder} is a folder; name one for the results with -o")
    table = delineate_folder(
        folder, output, settings, scheduler, lambda items, total: track(items, "recordings", total)
    )
    failed = table[table["error"].notna()]
    for row in failed.itertuples():
        say(f"ecgnet: {row.file}: {row.error}")
    done = table["file"].nunique() - len(failed)
    print(f"{done} recording(s) done, {len(failed)} failed; see {output / 'summary.csv'}")
    raise typer.Exit(1 if len(failed) else 0)


def _pipe(settings: "Settings") -> None:
    from ecgnet.io.text.pipe import piped_samples
    from ecgnet.stream import Stream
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
        Path | None,
        Option("--output", "-o", help="A .csv, .json, .parquet or .ann file, a folder, or -."),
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
    model: Annotated[Path | None, Option(help="Your own .onnx file.")] = None,
    detector: Annotated[str | None, Option(help="Another R-peak detector; not for unet.")] = None,
    correction: Annotated[str | None, Option(help="emrich or majority, across the leads.")] = None,
    table: Annotated[
        str, Option(help="beats, waves, consensus, summary, unusable, episodes or ecgdeli.")
    ] = "beats",
    format: Annotated[
        str | None, Option(help="csv, json, parquet or wfdb; else by suffix.")
    ] = None,
    plot: Annotated[
        Path | None, Option(help="Draw ten seconds to this .png, .svg or .pdf.")
    ] = None,
    plot_start: Annotated[float, Option(help="The second at which the picture starts.")] = 0.0,
    report: Annotated[Path | None, Option(help="Write this HTML page.")] = None,
    scheduler: Annotated[str | None, Option(help="Run a folder on this Dask scheduler.")] = None,
    species: Annotated[str, Option(help="human, dog, rabbit, rat or mouse.")] = "human",
    assess: Annotated[bool, Option(help="Seek noise, and give beats a type and a quality.")] = True,
) -> None:
    """Find the waves and intervals of a recording."""
    from ecgnet.batch.jobs import Settings

    own_model = str(model.resolve()) if model else None
    settings = Settings(
        fs,
        names(column),
        method,
        own_model,
        names(leads),
        detector,
        correction,
        table,
        format,
        species,
        assess,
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
        _folder(recording, settings, output, scheduler)
    elif scheduler:
        raise InputError("--scheduler is for a folder of recordings")
    else:
        _one_file(recording, settings, output, plot, report, plot_start)
