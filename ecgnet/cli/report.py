"""`ecgnet report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgnet.cli.console import names
from ecgnet.errors import InputError


def report(
    recording: Annotated[Path, Argument(help="The recording that was delineated.")],
    saved: Annotated[
        list[Path], Argument(help="Its saved results or corrections, which are merged.")
    ],
    output: Annotated[Path, Option("--output", "-o", help="The HTML file to write.")],
    merged: Annotated[
        Path | None, Option(help="Also save the merged result, as .json or .parquet.")
    ] = None,
    edit_start: Annotated[
        float, Option(help="For a long recording, where the report's signal starts, in seconds.")
    ] = 0.0,
    title: Annotated[str | None, Option(help="The heading of the report.")] = None,
    fs: Annotated[float | None, Option(help="The sampling rate, if delineate needed it.")] = None,
    column: Annotated[
        list[str] | None, Option(help="The ECG columns, if delineate needed them.")
    ] = None,
    clock: Annotated[
        bool, Option("--clock", help="Show clock times, from the start time in the file.")
    ] = False,
    start: Annotated[
        str | None, Option(help="Show clock times from this start time, as in 2024-03-01T08:30.")
    ] = None,
) -> None:
    """Make a report from saved or corrected results.

    The recording is not delineated again.
    """
    from ecgnet.core.files import check_writable
    from ecgnet.io import open_recording
    from ecgnet.saved import load
    from ecgnet.writers import format_of, refuse_overwrite

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError("-o is the report and must end in .html; to save the result, use --merged")
    if merged:
        format_of(merged, None)
    for target in filter(None, (output, merged)):
        refuse_overwrite(target, [recording, *saved])
        check_writable(target)
    result = load(saved, open_recording(recording, fs, names(column)))
    if clock or start:
        result = result.with_clock(start)
    result.report(output, title, edit_start)
    if merged:
        result.save(merged)
    print(f"{len(result.changes)} change(s) from {len(saved)} file(s) in {output}")
