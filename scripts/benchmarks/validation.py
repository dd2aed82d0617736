"""How long the default validations take, on two cores and on one, as rows for the table."""

import os
import subprocess
import sys
import time
from typing import Any

Row = dict[str, Any]


def _seconds(study: str, threads: int, *options: str) -> float:
    """The whole command, from its start to its JSON."""
    command = [sys.executable, "-P", "-m", "bifur", "validate", study, "--json", *options]
    environment = os.environ | {"NUMBA_NUM_THREADS": str(threads), "OMP_NUM_THREADS": "1"}
    start = time.perf_counter()
    subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def _compile() -> None:
    _seconds("noise-hysteresis", 2, "--neurons", "256", "--set", "network.dwell=50")


def _timed(study: str, seconds: float, limit: float) -> Row:
    work, target = f"validation of {study} on two cores (s)", f"at most {limit:g} s"
    return {
        "work": work,
        "ours": seconds,
        "peer": None,
        "ratio": None,
        "target": target,
        "met": seconds <= limit,
    }


def two_cores() -> list[Row]:
    """The default validation of noise-hysteresis. The peer is the same run on one thread."""
    _compile()
    two, one = (_seconds("noise-hysteresis", threads) for threads in (2, 1))
    work = "validation of noise-hysteresis on two cores against one (s)"
    gain = {"work": work, "ours": two, "peer": one, "ratio": one / two}
    return [_timed("noise-hysteresis", two, 120), gain | {"target": "at least 1.7", "met": one / two >= 1.7}]


def sparse_onset() -> list[Row]:
    """The default validation of the wired network."""
    _compile()
    return [_timed("sparse-onset", _seconds("sparse-onset", 2), 180)]


if __name__ == "__main__":
    print(*two_cores(), *sparse_onset(), sep="\n")
