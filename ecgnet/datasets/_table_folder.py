"""A folder of recordings in any format, labelled by one wave table."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from ecgnet.core.record import Source
from ecgnet.datasets._own_labels import RecordLabels, listed_records
from ecgnet.datasets._tables import plain_text
from ecgnet.datasets._wave_table import read_wave_table, reference_labels
from ecgnet.errors import InputError, MissingDataError, warn
from ecgnet.io import formats, open_recording

_HEADERS = (".hea", ".vhdr")  # They stand for the other files of their name.


def _is_recording(path: Path) -> bool:
    with suppress(InputError, OSError):
        return bool(formats.by_suffix(path) or formats.by_mark(path))
    return False


def _recording_among(files: list[Path]) -> Path | None:
    found = [path for path in files if path.suffix.lower() in _HEADERS]
    found = found or list(filter(_is_recording, files))
    found = [path for path in found if path.suffix.lower() != ".json"] or found  # A sidecar.
    if len(found) > 1:
        raise InputError(f"{found[0]} and {found[1].name} are both that record; keep one")
    return found[0] if found else None


class TableFolder:
    """`files` has the recording of each record that the table labels."""

    def __init__(self, table: Path) -> None:
        self._table, self._listed = table, listed_records(table.parent)
        self._rows = dict(list(read_wave_table(table).groupby("record")))
        named = defaultdict(list)
        for path in sorted(filter(Path.is_file, table.parent.iterdir())):
            for name in {path.name, path.stem, Path(path.name.removesuffix(".gz")).stem}:
                named[plain_text(name)].append(path)
        found = {name: _recording_among(named[name]) for name in self._rows}
        self.files = {name: path for name, path in found.items() if path}
        lacking = [name for name in found if name not in self.files]
        if lacking and not self.files:
            raise MissingDataError(
                f"{table} names the record '{lacking[0]}', and no recording beside it is called "
                "so; a record is a file's name without its suffix"
            )
        if lacking:
            warn(
                f"{table}: dropped the labels of {len(lacking)} record(s) that have no recording "
                f"beside it, such as '{lacking[0]}'"
            )

    def open(self, name: str) -> Source:
        stated = self._listed.get(name, {}).get("fs")
        try:
            return open_recording(self.files[name], float(stated) if stated else None)
        except InputError as error:
            raise InputError(str(error).replace("--fs", "the column fs of subjects.csv")) from error
        except ValueError as error:
            raise InputError(f"subjects.csv has fs '{stated}'; give a rate in Hz") from error

    def labels(self, name: str) -> RecordLabels:
        recording, where = self.open(name), f"{self._table} (record {name})"
        return recording.leads, reference_labels(self._rows[name], recording, where)
