"""A folder of recordings, on every core or on a Dask cluster."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ecgnet.batch.jobs import Job, Outcome, Settings, plan_with_skipped
from ecgnet.batch.workers import on_cluster, on_this_machine
from ecgnet.files import atomic_path, check_writable
from ecgnet.writers import write_csv

_ABOUT = ("file", "warning", "error")

Tracker = Callable[[Iterable[tuple[Job, Outcome]], int], Iterable[tuple[Job, Outcome]]]


def _only(row: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: row.get(name) for name in names}


def _write(rows: list[dict[str, Any]], path: Path) -> pd.DataFrame:
    table = pd.DataFrame(rows).convert_dtypes(convert_integer=True)
    table = table.reindex(columns=[*(c for c in table if c not in _ABOUT[1:]), *_ABOUT[1:]])
    with atomic_path(path) as partial:
        write_csv(table, partial)
    return table


def delineate_folder(
    folder: Path,
    output: Path,
    settings: Settings,
    scheduler: str | None = None,
    track: Tracker = lambda outcomes, total: outcomes,
) -> pd.DataFrame:
    """Write a result for each recording, `overall.csv`, and `summary.csv`, which is returned.

    A file that fails has a row with its `error`. One that is finished, and whose input and settings
    are unchanged, is not done again. Files that are no recordings are listed in `skipped.csv`.
    """
    settings.check()
    jobs, skipped = plan_with_skipped(folder, output, settings)
    check_writable(output / "summary.csv")
    outcomes = {job: outcome for job in jobs if (outcome := job.finished())}
    left = [job for job in jobs if job not in outcomes]
    if left:
        running = on_cluster(left, scheduler) if scheduler else on_this_machine(left)
        outcomes.update(track(running, len(left)))
    rows: list[dict[str, Any]] = [{"file": job.name} | row for job in jobs for row in outcomes[job]]
    firsts = [row for row in rows if "overall" in row or "error" in row]
    _write([_only(row, _ABOUT) | row.pop("overall", {}) for row in firsts], output / "overall.csv")
    with atomic_path(output / "skipped.csv") as partial:
        write_csv(pd.DataFrame({"file": skipped}, dtype="string"), partial)
    table = _write(rows, output / "summary.csv")
    table.attrs["skipped"] = skipped
    return table
