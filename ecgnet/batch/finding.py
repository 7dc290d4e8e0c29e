"""Finds the recordings in a folder, and the files that belong to each."""

from contextlib import suppress
from pathlib import Path

from ecgnet.errors import InputError
from ecgnet.io import formats
from ecgnet.io.formats import bids, brainvision, json_samples, wfdb_record

MARKERS = ".ecgnet"


def _members(path: Path) -> tuple[Path, ...]:
    with suppress(InputError, OSError):  # The job will report it.
        if path.suffix == ".hea":
            return tuple(wfdb_record.member_files(path))
        if path.suffix == ".vhdr":
            return tuple(brainvision.member_files(path))
        if "physio.tsv" in path.name:
            return (path, *bids.sidecars(path))
    return (path, path.with_suffix(".dat")) if path.suffix == ".hea" else (path,)


def _is_recording(path: Path) -> bool:
    """Judge a file by its suffix or else by its content: DICOM files often have no suffix."""
    with suppress(InputError, OSError):  # The job will report it.
        marked = formats.by_mark(path)
        name = formats.by_suffix(path) or (None if marked == formats.PACKED else marked)
        if name == "json_samples":  # Most JSON files describe another file.
            return json_samples.holds_samples(path)
        return name is not None and path.name != "DICOMDIR"
    return True


def find_recordings(folder: Path, output: Path) -> tuple[dict[Path, tuple[Path, ...]], list[Path]]:
    """List each recording with all of its files, and the other files.

    Hidden files and the results of an earlier run are in neither list.
    """
    everything = sorted(folder.rglob("*"))
    results = {output, *(path.parent for path in everything if path.name == MARKERS)} - {folder}
    files = [
        path
        for path in everything
        if not any(part.startswith(".") for part in path.parts[len(folder.parts) :])
        and path.is_file()
        and not (results and results.intersection(path.parents))
    ]
    found = {path: _members(path) for path in files if _is_recording(path)}
    parts = {part for members in found.values() for part in members[1:]}
    skipped = [path for path in files if path not in found and path not in parts]
    return {path: members for path, members in found.items() if path not in parts}, skipped
