"""The job of delineating one recording of a folder, and the marker that says it is done."""

import json
from collections import Counter
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ecgnet.api import delineate
from ecgnet.api._pipeline import Pipeline
from ecgnet.batch.finding import MARKERS, find_recordings
from ecgnet.core.files import write_text
from ecgnet.core.record import checked_rate
from ecgnet.errors import EcgnetError, InputError, MissingDataError, collected_warnings
from ecgnet.io import open_recording
from ecgnet.networks.precision import checksum, precision, running_in
from ecgnet.results.overall import COUNTS
from ecgnet.writers import FORMATS, checked_table, format_of
from ecgnet.writers.rows import records_of_columns

MARKER_FORMAT = 4

Outcome = list[dict[str, Any]]
"""The rows of the summary table: one for each lead, or one with an error.

The first also holds the recording's row of `overall`, under that name.
"""


@dataclass(frozen=True)
class Settings:
    """The arguments of `read`, `delineate` and `save`."""

    fs: float | None = None
    columns: tuple[str, ...] | None = None
    method: str | None = None
    model: str | None = None
    leads: tuple[str, ...] | None = None
    detector: str | None = None
    correction: str | None = None
    table: str = "beats"
    format: str | None = None
    species: str = "human"
    assess: bool = True
    derive_leads: bool = False
    window_s: float | None = None
    events: str | None = None
    clock: bool | str = False

    def _pipeline(self) -> Pipeline:
        return Pipeline.configure(
            self.method, self.model, self.detector, self.correction, None, self.species, self.assess
        )

    def check(self) -> None:
        """Raise for a wrong option at once, and not again for every file."""
        self._pipeline()
        checked_table(self.table)
        format_of(Path("results.csv"), self.format)
        if self.window_s is not None and (self.table != "overall" or not self.window_s >= 1):
            raise InputError("--window must be at least 1 s, and works only with --table overall")
        if self.events is not None and (self.table != "overall" or self.window_s is not None):
            raise InputError("--events works only with --table overall, and not with --window")
        if self.fs is not None:
            checked_rate(self.fs)

    def delineation_options(self) -> dict[str, Any]:
        names = (
            "method",
            "model",
            "leads",
            "detector",
            "correction",
            "species",
            "assess",
            "derive_leads",
            "clock",
        )
        return {name: getattr(self, name) for name in names}


def _is_outcome(rows: Any) -> bool:
    are_rows = isinstance(rows, list) and all(isinstance(row, dict) for row in rows)
    return are_rows and len(rows) > 0 and isinstance(rows[0].get("overall"), dict)


@dataclass(frozen=True, slots=True)
class Job:
    """`precision` is that of the process that plans the job, so that unlike workers agree."""

    name: str
    files: tuple[Path, ...]
    target: Path
    marker: Path
    settings: Settings
    precision: str = field(default_factory=precision)

    def _basis(self) -> dict[str, Any]:
        """Return all that the result depends on: the code, the weights, the options, the files."""
        with running_in(self.precision):
            provenance = asdict(self.settings._pipeline().provenance())
        events = [Path(self.settings.events)] if self.settings.events else []
        stats = [path.stat() for path in (*self.files, *events) if path.exists()]
        stamps = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
        identity = json.loads(json.dumps([asdict(self.settings), self.target.name, stamps]))
        return {"format_version": MARKER_FORMAT, "provenance": provenance, "identity": identity}

    def finished(self) -> Outcome | None:
        """Return the stored outcome, if this job was done and nothing has changed since."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            marker = json.loads(self.marker.read_text(encoding="utf-8"))
            is_current = all(marker[key] == value for key, value in self._basis().items())
            if is_current and marker["result_sha256"] == checksum(self.target):
                return marker["rows"] if _is_outcome(marker["rows"]) else None
        return None

    def run(self) -> Outcome:
        """Delineate and save the recording. An error is returned as a row, and is not raised."""
        settings = self.settings
        try:
            basis = self._basis()
            with running_in(self.precision), collected_warnings() as warnings:
                source = open_recording(self.files[0], settings.fs, settings.columns)
                result = delineate(source, **settings.delineation_options())
                result.save(
                    self.target, settings.table, settings.format, settings.window_s, settings.events
                )
            written = checksum(self.target)
            summary = records_of_columns(result.summary_columns)
            [overall] = records_of_columns(result.overall_columns, COUNTS)
        except (EcgnetError, OSError) as error:
            return [{"error": str(error).removeprefix(f"{self.files[0]}: ")}]
        except Exception as error:  # One file's fault must not end the others' work.
            return [{"error": f"{type(error).__name__}: {error}"}]
        warning = "; ".join(text.removeprefix(f"{self.files[0]}: ") for text in warnings)
        rows = [row | {"warning": warning or None} for row in summary]
        rows[0]["overall"] = overall
        write_text(self.marker, json.dumps(basis | {"result_sha256": written, "rows": rows}))
        return rows


def plan(folder: Path, output: Path, settings: Settings) -> list[Job]:
    return plan_with_skipped(folder, output, settings)[0]


def plan_with_skipped(
    folder: Path, output: Path, settings: Settings
) -> tuple[list[Job], list[str]]:
    """Return a job for each recording in `folder`, and the names of the other files."""
    folder, output = folder.resolve(), output.resolve()
    if output == folder or output in folder.parents or output.is_file():
        raise InputError(f"results in {output} could replace an input; give -o a folder of its own")
    recordings, skipped = find_recordings(folder, output)
    if not recordings:
        raise MissingDataError(f"{folder} holds no recordings that ecgnet reads")
    names = [path.relative_to(folder) for path in recordings]
    stems = Counter(
        ["summary", "overall", "skipped", *(str(name.with_suffix("")).lower() for name in names)]
    )
    stems.update(str(name).lower() for name in names)
    jobs = []
    for name, files in zip(names, recordings.values(), strict=True):
        stem = name.with_suffix("") if stems[str(name.with_suffix("")).lower()] == 1 else name
        target = output / f"{stem}{FORMATS[settings.format or 'csv']}"
        jobs.append(
            Job(name.as_posix(), files, target, output / MARKERS / f"{name}.json", settings)
        )
    return jobs, [path.relative_to(folder).as_posix() for path in skipped]
