"""BIOPAC AcqKnowledge files, through bioread."""

from pathlib import Path
from typing import IO, Any

from ecgnet.errors import InputError, import_extra
from ecgnet.io._limits import SAMPLE_BYTES, claim, claim_deflated
from ecgnet.io.contents import Channel, Contents, Progress
from ecgnet.io.library import library_call


def _claim_samples(headers: Any, file: IO[bytes]) -> None:
    claim(SAMPLE_BYTES * sum(header.point_count for header in headers.channel_headers))
    for header in headers.channel_compression_headers:
        file.seek(header.compressed_data_offset)
        claim_deflated(file)
    file.seek(0)


def contents(path: Path, progress: Progress) -> Contents:
    bioread = import_extra("bioread", "formats")
    with library_call(path, "an AcqKnowledge file"), path.open("rb") as file:
        _claim_samples(bioread.reader.Reader.read_headers(file), file)
        reader = bioread.reader.Reader.read(file)
        if getattr(reader, "read_errors", None) or reader.datafile is None:
            raise InputError(
                "truncated, or a variant that bioread does not know; save it again in AcqKnowledge"
            )
        recording = reader.datafile
        channels = [
            Channel(c.name, c.data, float(c.samples_per_second), c.units)
            for c in recording.channels
        ]
    # AcqKnowledge 4.4 and later date the marker that opens each segment.
    dates = [m.date_created_utc for m in recording.event_markers or [] if m.sample_index == 0]
    return Contents(channels, start=min(filter(None, dates), default=None))
