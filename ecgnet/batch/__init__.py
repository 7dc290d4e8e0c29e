"""Delineates a folder of recordings, on every core or on a Dask cluster."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ecgnet.batch.jobs import Job, Outcome, Settings, plan_with_skipped
from ecgnet.batch.tables import Outcomes
from ecgnet.batch.workers import on_cluster, on_this_machine
from ecgnet.core.files import atomic_path, check_writable
from ecgnet.writers.rows import write_rows

Tracker = Callable[[Iterable[tuple[Job, Outcome]], int], Iterable[tuple[Job, Outcome]]]


class FolderRun(NamedTuple):
    recordings: int
    outcomes: Outcomes
    skipped: list[str]


@contextmanager
def folder_run(
    folder: Path, output: Path, settings: Settings, scheduler: str | None, track: Tracker
) -> Iterator[FolderRun]:
    """Run `delineate_folder` with its rows kept on disk. They can be read inside the block."""
    settings.check()
    jobs, skipped = plan_with_skipped(folder, output, settings)
    check_writable(output / "summary.csv")
    output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=output) as spool:
        outcomes, left = Outcomes([job.name for job in jobs], spool), {}
        for number, job in enumerate(jobs):
            if outcome := job.finished():
                outcomes.add(number, outcome)
            else:
                left[job] = number
        if left:
            running = on_cluster([*left], scheduler) if scheduler else on_this_machine([*left])
            for job, outcome in track(running, len(left)):
                outcomes.add(left[job], outcome)
        with atomic_path(output / "skipped.csv") as partial:
            write_rows(["file"], ([name] for name in skipped), partial)
        outcomes.write(output)
        yield FolderRun(len(jobs), outcomes, skipped)


def delineate_folder(
    folder: Path,
    output: Path,
    settings: Settings,
    scheduler: str | None = None,
    track: Tracker = lambda outcomes, total: outcomes,
) -> pd.DataFrame:
    """Write a result for each recording, `overall.csv`, and `summary.csv`, which is returned.

    A file that fails has a row with its `error`. One that is finished is not done again, unless
    its input, its result, the settings or the networks have changed. Files that are not recordings
    are listed in `skipped.csv`.
    """
    with folder_run(folder, output, settings, scheduler, track) as (_, outcomes, skipped):
        rows = pd.DataFrame(outcomes.summary_rows(), columns=outcomes.summary_columns)
    table = rows.convert_dtypes()
    table.attrs["skipped"] = skipped
    return table
