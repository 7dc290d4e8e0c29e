"""`ecgnet labels`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ecgnet.cli.console import names


def labels(
    recording: Annotated[Path, Argument(help="The recording that was corrected.")],
    corrected: Annotated[list[Path], Argument(help="The .json files saved from its reports.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder to add the records to.")],
    subject: Annotated[
        str | None, Option(help="A subject ID, to group several recordings of one person.")
    ] = None,
    fs: Annotated[float | None, Option(help="The sampling rate, if delineate needed it.")] = None,
    column: Annotated[
        list[str] | None, Option(help="The ECG columns, if delineate needed them.")
    ] = None,
) -> None:
    """Turn a report's corrections into training data.

    Each reviewed stretch becomes an annotated WFDB record, for fine-tuning or evaluation.
    The folder's other records stay, also those of other stretches of the same recording.
    """
    from ecgnet.datasets.reviewed import write_reviewed
    from ecgnet.io import open_recording
    from ecgnet.saved import load

    result = load(corrected, open_recording(recording, fs, names(column)))
    records, beats = write_reviewed(result, output, subject)
    print(f"{beats} reviewed beat(s) in {records} record(s) in {output}")
