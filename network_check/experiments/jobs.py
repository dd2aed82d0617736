"""Runs independent networks side by side. A job's result does not depend on the threads."""

import contextlib
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol

from bifur.cores import usable_cores
from bifur.progress import Progress
from network_check.experiments.checkpoints import Checkpoints, Record


class Job(Protocol):
    """Work in `stages`, each of the given `cost`. After a stage its record holds all that the next needs."""

    name: str
    stages: int
    cost: float

    def advance(self, record: Record, stage: int, heartbeat: Progress) -> Record: ...


class _Stopped(Exception):
    pass


def thread_count() -> int:
    """The usable cores, or fewer if NUMBA_NUM_THREADS says so."""
    with contextlib.suppress(KeyError, ValueError):
        return max(min(int(os.environ["NUMBA_NUM_THREADS"]), usable_cores()), 1)
    return usable_cores()


def run_jobs(
    jobs: Sequence[Job],
    chores: Sequence[Callable[[], object]],
    checkpoints: Checkpoints,
    threads: int,
    progress: Progress,
) -> list[Record]:
    """The last record of each job. The longest start first, so that the threads finish together.

    One of the threads also does the `chores`, in order, which would otherwise keep the others waiting.
    """
    stopping, finished = threading.Event(), [0] * len(jobs)

    def heartbeat(*_: object) -> None:
        if stopping.is_set():
            raise _Stopped

    def run(index: int) -> Record:
        job = jobs[index]
        record = checkpoints.load(job.name)
        finished[index] = int(record.get("stages", 0))
        for stage in range(finished[index], job.stages):
            heartbeat()
            record = job.advance(record, stage, heartbeat) | {"stages": stage + 1}
            checkpoints.save(job.name, record)
            finished[index] = stage + 1
        return record

    def do_chores() -> None:
        for chore in chores:
            heartbeat()
            chore()

    total = sum(job.stages * job.cost for job in jobs)
    with ThreadPoolExecutor(threads, "network") as pool:
        try:
            order = sorted(range(len(jobs)), key=lambda i: -jobs[i].stages * jobs[i].cost)
            pending: set[Future[Any]] = {pool.submit(do_chores)}
            futures = {i: pool.submit(run, i) for i in order}
            pending.update(futures.values())
            for future in pending:
                future.add_done_callback(lambda done: stopping.set() if done.exception() else None)
            while pending:
                done, pending = wait(pending, 0.1, FIRST_EXCEPTION)
                for future in done:
                    if not isinstance(future.exception(), _Stopped):
                        future.result()
                progress(
                    "networks",
                    100 * sum(n * j.cost for n, j in zip(finished, jobs, strict=True)) / total,
                    100,
                )
        finally:
            stopping.set()
    return [futures[i].result() for i in range(len(jobs))]
