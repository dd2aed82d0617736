"""The rows of the benchmark's table, and how they are timed."""

import statistics
import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


def row(
    work: str,
    unit: str,
    ours: float,
    peer: float | None = None,
    ratio: float | None = None,
    target: str | None = None,
    met: bool | None = None,
) -> Row:
    return {
        "work": work,
        "unit": unit,
        "ours": ours,
        "peer": peer,
        "ratio": ratio,
        "target": target,
        "met": met,
    }


def median_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)
