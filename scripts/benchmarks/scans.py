"""How scans scale with cores and with points. Each function returns rows for the benchmark's table."""

import json
import subprocess
import sys
import tempfile
import time
from typing import Any

Row = dict[str, Any]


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


def _row(work: str, ours: float, peer: float | None, ratio: float | None, target: str, met: bool) -> Row:
    return {"work": work, "ours": ours, "peer": peer, "ratio": ratio, "target": target, "met": met}


def two_cores(points: int = 1000) -> list[Row]:
    """Order-2 diagrams with cycles, each stored, from the call to the dataset. The peer is one worker."""
    _run(2, 1)  # compiles the kernels if need be
    two, one = (_run(points, workers)["seconds"] for workers in (2, 1))
    work, limit = f"scan of {points} order-2 diagrams on two cores", 0.12 * points
    return [
        _row(f"{work} (s)", two, None, None, f"at most {limit:g} s", two <= limit),
        _row(f"{work} against one (s)", two, one, one / two, "at least 1.7", one / two >= 1.7),
    ]


def growth(points: int = 100) -> list[Row]:
    """Ten times the points, on two cores. Memory is the peak, summed over the process and its workers."""
    _run(2, 1)
    small, large = (_run(count, 2) for count in (points, 10 * points))
    rows = []
    for key, what, limit in (("seconds", "time (s)", 11), ("megabytes", "memory (MB)", 1.1)):
        ratio, work = large[key] / small[key], f"scan of {10 * points} points against {points}, {what}"
        rows.append(_row(work, large[key], small[key], ratio, f"at most {limit}", ratio <= limit))
    return rows


if __name__ == "__main__":
    print(json.dumps(_measure(*map(int, sys.argv[1:]))))
