"""A folder of recordings, on every core or on a Dask cluster."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd

from ecgnet.batch.jobs import Job, Outcome, Settings, plan
from ecgnet.batch.workers import on_cluster, on_this_machine
from ecgnet.files import atomic_path
from ecgnet.writers import write_csv

Tracker = Callable[[Iterable[tuple[Job, Outcome]], int], Iterable[tuple[Job, Outcome]]]


def delineate_folder(
    folder: Path,
    output: Path,
    settings: Settings,
    scheduler: str | None = None,
    track: Tracker = lambda outcomes, total: outcomes,
) -> pd.DataFrame:
    """Write a result for each recording, and `summary.csv`, which is also returned.

    A file that fails has a row with its `error`. One that is finished, and whose input and settings
    are unchanged, is skipped.
    """
    settings.check()
    jobs = plan(folder, output, settings)
    outcomes = {job: outcome for job in jobs if (outcome := job.finished())}
    left = [job for job in jobs if job not in outcomes]
    if left:
        running = on_cluster(left, scheduler) if scheduler else on_this_machine(left)
        outcomes.update(track(running, len(left)))
    rows = [{"file": job.name} | row for job in jobs for row in outcomes[job]]
    table = pd.DataFrame(rows).convert_dtypes(convert_integer=True)
    table = table.reindex(
        columns=[*(c for c in table if c not in ("warning", "error")), "warning", "error"]
    )
    with atomic_path(output / "summary.csv") as partial:
        write_csv(table, partial)
    return table
