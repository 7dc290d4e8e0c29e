"""Opens a database, a folder or the simulator by name."""

from pathlib import Path

from ecgnet.datasets.databases import ECG_DATABASES, Entry, catalogue
from ecgnet.datasets.folder import folder_catalogue
from ecgnet.datasets.simulator import SimulatedEntry
from ecgnet.errors import MissingDataError

_SIMULATED_RHYTHMS = ("sinus", "sinus", "ectopy", "fibrillation")
_SIMULATED_SUBJECTS = 24


def open_source(source: str, root: str | None = None, annotator: str | None = None) -> list[Entry]:
    """List the records of a database, of `simulated`, or of the folder at that path."""
    if source in ECG_DATABASES:
        return catalogue(source, root)
    if source == "simulated":
        return [
            SimulatedEntry(source, str(n), Path(), f"{source}/{n}", _SIMULATED_RHYTHMS[n % 4])
            for n in range(_SIMULATED_SUBJECTS)
        ]
    if not Path(source).expanduser().is_dir():
        known = ", ".join(ECG_DATABASES)
        raise MissingDataError(f"{source!r} is neither a folder nor one of {known}, simulated")
    return folder_catalogue(source, annotator)
