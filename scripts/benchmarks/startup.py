"""What a user waits for: whole processes, first runs and new models."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.table import Row, median_seconds, row

_COMMAND = ("-m", "bifur", "diagram")
_NEW_SYSTEM = """par c=0.1
x'=(c-x^2-y^2)*x-y+0.1*(u-x)
y'=x+(c-x^2-y^2)*y
u'=-u+tanh(x)-w
w'=(u-w)/3
"""


def _seconds(*arguments: str, repeats: int = 1, **environment: str) -> float:
    def run() -> None:
        subprocess.run(
            [sys.executable, *arguments], env=os.environ | environment, capture_output=True, check=True
        )

    return median_seconds(run, repeats)


def _until_printed(*arguments: str) -> float:
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        assert process.stdout
        process.stdout.readline()
        seconds = time.perf_counter() - start
        process.stdout.read()
    return seconds


def rows() -> list[Row]:
    study = (*_COMMAND, "noise-hysteresis", "--json")
    with tempfile.TemporaryDirectory() as folder:
        cold = _seconds(*study, NUMBA_CACHE_DIR=folder)
        Path(folder, "new.ode").write_text(_NEW_SYSTEM)
        new = _seconds(*_COMMAND, f"{folder}/new.ode", "--vary", "c=-1:1", "--json", NUMBA_CACHE_DIR=folder)
    _seconds(*study)
    warm, imports = (
        _seconds(*study, repeats=7),
        _seconds("-c", "import numba, scipy.linalg, xarray", repeats=7),
    )
    with tempfile.TemporaryDirectory() as folder:
        whole = _seconds(*_COMMAND, "noise-hysteresis", "--out", folder, repeats=7)
        table = statistics.median(
            _until_printed(*_COMMAND, "noise-hysteresis", "--out", folder) for _ in range(7)
        )
    listing = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bifur", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in listing.stderr.splitlines()}
    heavy = len(loaded & {"numba", "sympy", "matplotlib"})
    return [
        row("first run, compiling the core", "s", cold, None, None, "< 60", cold < 60),
        row("first diagram of a new system of four equations, whole process", "s", new),
        row(
            "bifur diagram --json against importing numba, scipy.linalg and xarray",
            "s",
            warm,
            imports,
            warm / imports,
            "≤ 2",
            warm <= 2 * imports,
        ),
        row(
            "the same with files and figures",
            "s",
            whole,
            imports,
            whole / imports,
            "≤ 2.5",
            whole <= 2.5 * imports,
        ),
        row("the same until its table is printed", "s", table, imports, table / imports),
        row(
            "bifur --help: of numba, sympy and matplotlib, imports",
            "modules",
            heavy,
            None,
            None,
            "0",
            heavy == 0,
        ),
    ]
