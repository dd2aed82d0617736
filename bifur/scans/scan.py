"""Runs a scan, stores each point as it finishes, and resumes from what is stored."""

import contextlib
import json
import logging
import os
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur.cores import usable_cores
from bifur.errors import ComputationError, InputError, whole_number
from bifur.kernels import announce_first_run
from bifur.models.model import Model
from bifur.progress import Progress, silent
from bifur.scans.grid import Grid
from bifur.scans.job import Job, compute_point
from bifur.scans.points import store_point, stored_point
from bifur.scans.table import Table
from bifur.scans.workers import DaskWorkers, LocalWorkers, Workers
from bifur.storage.folders import claimed

if TYPE_CHECKING:
    import xarray

logger = logging.getLogger(__name__)

MAX_WORKERS = 1024
_ATTEMPTS = 3  # for a point whose worker dies


def scan(
    model: Model,
    vary: Mapping[str, Sequence[float]],
    over: Mapping[str, Any],
    *,
    samples: int | None = None,
    seed: int = 0,
    validate: bool | Mapping[str, Any] = False,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = silent,
    **options: Any,
) -> "xarray.Dataset":
    """The diagram in one parameter at every point of a grid or Sobol sample of others.

    Args:
        vary: parameter → (low, high), as for `bifur.diagram`.
        over: parameter, or "order" for a mean field → its values, or a mapping such as
            {"range": (1, 100), "count": 9, "spacing": "log"}.
        samples: take this many points of a Sobol sequence, scrambled by `seed`. Ranges then have no count.
        validate: also check each diagram in the spiking network: True, or the keys of [network].
        out: a folder that keeps each finished point, so that the same call resumes, and then scan.nc.
        workers: the number of local processes; one for each core by default.
        scheduler: a dask.distributed address, cluster or Client, in place of local processes.
        options: tolerance, depth, search, cycles, effort and compare, as for `bifur.diagram`.
    """
    if "at" in options:
        raise InputError("A scan lists no states, so it takes no `at`.")
    network = validate if isinstance(validate, Mapping) else {} if validate else None
    job = Job(model, {"vary": vary, **options}, network, over, samples, seed)
    with contextlib.nullcontext() if out is None else claimed(out, "scan", job.identity()) as folder:
        return run_scan(job, None, folder, workers, scheduler, progress)


def run_scan(
    job: Job,
    study: dict[str, Any] | None,
    folder: Path | None,
    workers: int | None,
    scheduler: Any,
    progress: Progress,
) -> "xarray.Dataset":
    """The caller holds `folder` for this job."""
    if workers is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both.")
    count = usable_cores() if workers is None else whole_number("workers", workers, 1, MAX_WORKERS)
    grid, table = job.grid, Table(job.grid, job.network is not None)
    missing = deque(
        index for index in range(grid.count) if not (folder and _restored(folder, grid, index, table))
    )
    done = grid.count - len(missing)
    if done:
        logger.info("Resuming: %d of %d points are already done.", done, grid.count)
    progress("Scan", done, grid.count)
    if missing:
        if scheduler is None:
            announce_first_run()
        pool: Workers = LocalWorkers(count) if scheduler is None else DaskWorkers(scheduler)
        with contextlib.closing(pool):
            for index, record in _computed(job, missing, pool):
                if folder and not record.get("retry"):
                    store_point(folder, index, record)
                table.add(index, record)
                done += 1
                progress("Scan", done, grid.count)
    return _finished(table.dataset(), job, study, folder)


def _restored(folder: Path, grid: Grid, index: int, table: Table) -> bool:
    """Adds a stored point to the table, if there is a sound one."""
    try:
        record = stored_point(folder, index)
        if record is None or record["parameters"] != grid.at(index):
            return False
        table.add(index, record)
    except (ValueError, LookupError, TypeError, AttributeError):  # damage in a record that has no checksum
        return False
    return True


def _computed(job: Job, waiting: deque[int], pool: Workers) -> Iterator[tuple[int, dict[str, Any]]]:
    """(index, record) as points finish. The loss of a worker is not final: a later run tries again."""
    running: dict[Future[str], int] = {}
    attempts: Counter[int] = Counter()

    def fill() -> None:
        while waiting and len(running) < pool.capacity():
            future = pool.submit(compute_point, job.payload, job.grid.at(waiting[0]))
            running[future] = waiting.popleft()

    while waiting or running:
        pool.check()
        fill()
        results = []
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            index = running.pop(future)
            try:
                results.append((index, json.loads(future.result())))
            except (Exception, CancelledError) as error:
                attempts[index] += 1
                if attempts[index] < _ATTEMPTS:
                    waiting.append(index)
                    continue
                cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
                reason = f"The worker failed {_ATTEMPTS} times ({cause}). The next run tries again."
                results.append((index, {"reason": reason, "retry": True}))
        with contextlib.suppress(ComputationError):  # raised again by the next check
            fill()  # the workers go on while these results are written
        yield from results


def _finished(
    dataset: "xarray.Dataset", job: Job, study: dict[str, Any] | None, folder: Path | None
) -> "xarray.Dataset":
    from bifur.storage.netcdf import header, write_result

    seed = job.grid.seed if job.grid.samples else (job.network or {}).get("seed")
    dataset.attrs = header("scan", study, seed) | {
        "varied": str(next(iter(job.options["vary"]))),  # HDF5 takes no subclass, such as NumPy's
        "settings": json.dumps(job.settings()),
        "model": json.dumps(job.model._to_data()),
    }
    if failed := int((dataset["status"] == "failed").sum()):
        logger.warning("%d of %d points failed; the variable `reason` says why.", failed, job.grid.count)
    if folder:
        write_result(folder / "scan.nc", "scan", {"/": dataset}, study=study, seed=seed, overwrite=True)
    return dataset
