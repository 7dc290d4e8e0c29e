"""Runs jobs in local processes or on Dask, and yields each outcome as soon as it is ready."""

import gc
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any

from ecgnet.batch.jobs import Job, Outcome
from ecgnet.errors import EcgnetError, import_extra
from ecgnet.networks.cores import available_cores

_MOST_ON_WINDOWS = 61  # Processes that one pool can wait for.
_QUEUED_FOR_A_WORKER = 4
_DIED: Outcome = [{"error": "its worker process died, perhaps because it ran out of memory"}]


def _start_worker(threads: int) -> None:
    os.environ["ECGNET_THREADS"] = str(threads)
    gc.freeze()  # The libraries' objects are not searched for garbage again and again.

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


def _in_processes(jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome | None]]:
    workers = min(
        available_cores(), len(jobs), _MOST_ON_WINDOWS if sys.platform == "win32" else len(jobs)
    )
    context = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    threads = available_cores() // workers
    pool = ProcessPoolExecutor(workers, context, _start_worker, (threads,))
    waiting = iter(jobs)
    futures: dict[Future[Outcome], Job] = {}
    try:
        while True:
            for job in islice(waiting, _QUEUED_FOR_A_WORKER * workers - len(futures)):
                futures[pool.submit(job.run)] = job
            if not futures:
                return
            for future in wait(futures, return_when=FIRST_COMPLETED).done:
                broken = isinstance(future.exception(), BrokenProcessPool)
                yield futures.pop(future), None if broken else future.result()
    except BrokenProcessPool:  # It takes no more jobs, and the caller starts another.
        return
    finally:
        pool.shutdown(cancel_futures=True)


def on_this_machine(jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
    left = list(jobs)
    while left:
        done = set()
        for job, outcome in _in_processes(left):
            if outcome:
                done.add(job)
                yield job, outcome
        # A worker's death fails every job that is left. Run alone, the one at fault shows itself.
        left = [job for job in left if job not in done]
        if left:
            job = left.pop(0)
            yield job, dict(_in_processes([job])).get(job) or _DIED


def _check_installed(client: Any) -> None:
    """Check that ecgnet is on the workers, and on the scheduler, which unpickles the jobs."""
    for where, run in (("scheduler", client.run_on_scheduler), ("workers", client.run)):
        try:
            run(exec, "import ecgnet.batch.jobs", {})
        except ImportError as error:
            raise EcgnetError(
                f"the Dask {where} cannot import {error.name}; install ecgnet there"
            ) from error


def on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """Run the jobs on Dask. The workers must see the same paths; a dead one's jobs are retried."""
    distributed = import_extra("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise EcgnetError(f"no Dask scheduler answers at {address}; check --scheduler") from error
    with client:
        _check_installed(client)
        futures = dict(zip(client.map(Job.run, jobs, pure=False), jobs, strict=True))
        for future in distributed.as_completed(futures):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], _DIED
