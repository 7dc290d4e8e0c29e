"""BIOPAC AcqKnowledge files, through bioread."""

from pathlib import Path

from ecgnet.errors import InputError, import_extra
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.library import library_call


def contents(path: Path, progress: Progress) -> Contents:
    bioread = import_extra("bioread", "formats")
    with library_call(path, "AcqKnowledge file"), path.open("rb") as file:
        reader = bioread.reader.Reader.read(file)
        if getattr(reader, "read_errors", None) or reader.datafile is None:
            raise InputError("damaged or truncated; save it again in AcqKnowledge")
        return Contents(
            [
                Channel(c.name, c.data, float(c.samples_per_second), c.units)
                for c in reader.datafile.channels
            ]
        )
