"""`ecgnet labels`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgnet.cli.console import names


def labels(
    recording: Annotated[Path, Argument(help="The recording that the report was of.")],
    corrected: Annotated[list[Path], Argument(help="The .json files that its pages saved.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder to add the records to.")],
    subject: Annotated[
        str | None, Option(help="A code for the person, if you have several recordings of them.")
    ] = None,
    fs: Annotated[float | None, Option(help="As it was given to delineate.")] = None,
    column: Annotated[list[str] | None, Option(help="As it was given to delineate.")] = None,
) -> None:
    """Turn the reviewed stretches of a corrected result into records for finetune and evaluate."""
    from ecgnet.datasets.reviewed import write_reviewed
    from ecgnet.io import open_recording
    from ecgnet.saved import load

    result = load(corrected, open_recording(recording, fs, names(column)))
    records, beats = write_reviewed(result, output, subject)
    print(f"{beats} reviewed beat(s) in {records} record(s) in {output}")
