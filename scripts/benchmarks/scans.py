"""How scans scale with cores and with points."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.table import Row, row


def _measure(points: int, workers: int) -> dict[str, float]:
    """Runs in a process of its own, so that its peak memory is the scan's."""
    import psutil

    import bifur

    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01), order=2)
    # Every diagram in this box has a Hopf point, a branch of cycles and its fold.
    over = {"J0": {"range": (-7, -5)}, "delta_J": {"range": (0.008, 0.015)}}
    process, peak, sampled = psutil.Process(), 0, 0.0

    def sample(task: str, done: float, total: float | None) -> None:
        nonlocal peak, sampled
        if time.monotonic() - sampled > 0.5 or done == total:
            family = (process, *process.children(recursive=True))
            peak, sampled = max(peak, sum(member.memory_info().rss for member in family)), time.monotonic()

    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = bifur.scan(
            model, {"sigma": (0, 0.01)}, over, samples=points, workers=workers, out=folder, progress=sample
        )
        seconds = time.perf_counter() - start
    if not result["cycle_fold"].notnull().all():
        raise RuntimeError("A diagram of the scan has no fold of cycles, so its time would mean nothing.")
    return {"seconds": seconds, "megabytes": peak / 1e6}


def _run(points: int, workers: int) -> dict[str, float]:
    command = [sys.executable, "-P", __file__, str(points), str(workers)]
    return dict(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout))


def rows(points: int = 1000) -> Iterator[Row]:
    """Order-2 diagrams with cycles, each stored, from the call to the dataset.

    Memory is the peak, summed over the process and its workers.
    """
    _run(2, 1)  # compiles the kernels if need be
    small, two = _run(points // 10, 2), _run(points, 2)
    work, seconds = f"scan of {points} order-2 diagrams on two cores", two["seconds"]
    yield row(work, "s", seconds, None, None, "≤ 120", seconds <= 120)
    for key, unit, limit in (("seconds", "s", 11), ("megabytes", "MB", 1.1)):
        ratio = two[key] / small[key]
        yield row(
            f"{work}, against {points // 10}", unit, two[key], small[key], ratio, f"≤ {limit}", ratio <= limit
        )
    one = _run(points, 1)["seconds"]
    yield row(f"{work}, against one core", "s", seconds, one, one / seconds, "≥ 1.7", one / seconds >= 1.7)


if __name__ == "__main__":
    print(json.dumps(_measure(*map(int, sys.argv[1:]))))
