"""How long the default validations take, on two cores and on one, as rows for the table."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator

from benchmarks.table import Row, row

_AIMS = {
    "bistable-rates": 180,
    "ping": 180,
    "ping --method fokker-planck": 180,
    "sparse-onset": 300,
    "bursting": None,
    "working-memory": None,
}


def _seconds(study: str, threads: int, *options: str) -> float:
    """The whole command, from its start to its JSON."""
    command = [sys.executable, "-P", "-m", "bifur", "validate", study, "--json", *options]
    environment = os.environ | {"NUMBA_NUM_THREADS": str(threads), "OMP_NUM_THREADS": "1"}
    start = time.perf_counter()
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def rows() -> Iterator[Row]:
    _seconds("noise-hysteresis", 2, "--neurons", "256", "--set", "network.dwell=50")  # compiles
    two, work = _seconds("noise-hysteresis", 2), "validation of noise-hysteresis on two cores"
    yield row(work, "s", two, None, None, "≤ 180", two <= 180)
    one = _seconds("noise-hysteresis", 1)
    yield row(f"{work}, against one", "s", two, one, one / two, "≥ 1.7", one / two >= 1.7)
    for arguments, aim in _AIMS.items():
        study, *options = arguments.split()
        seconds = _seconds(study, 2, *options)
        target, met = (f"≤ {aim}", seconds <= aim) if aim else (None, None)
        yield row(f"validation of {arguments} on two cores", "s", seconds, None, None, target, met)
