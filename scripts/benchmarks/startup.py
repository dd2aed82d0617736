"""What a user waits for: whole processes, first runs, new models and large ones."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bifur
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


def processes() -> list[Row]:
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
            "bifur --help: of numba, sympy and matplotlib, imports",
            "modules",
            heavy,
            None,
            None,
            "0",
            heavy == 0,
        ),
    ]


def _ring(cells: int) -> bifur.Model:
    """Brusselators coupled in a ring, strongly enough to keep them in step."""
    lines = []
    for i in range(cells):
        x, y = (f"{cells**2 / 18}*({u}{(i - 1) % cells} - 2*{u}{i} + {u}{(i + 1) % cells})" for u in "xy")
        lines += [f"x{i}' = 1 + x{i}^2*y{i} - (B + 1)*x{i} + {x}", f"y{i}' = B*x{i} - x{i}^2*y{i} + {y}"]
    return bifur.Model.from_equations(
        "\n".join(lines), {"B": 1}, guess={f"{u}{i}": 1 for u in "xy" for i in range(cells)}
    )


def diagrams() -> list[Row]:
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    seconds = median_seconds(lambda: bifur.diagram(model, {"sigma": (0, 0.01)}))
    rows = [row("order-2 diagram with search, warm", "s", seconds, None, None, "< 1", seconds < 1)]
    for cycles, sizes in ((False, (10, 30, 100)), (True, (6, 14, 30))):
        for size in sizes:
            start = time.perf_counter()
            bifur.diagram(_ring(size // 2), {"B": (1, 3)}, cycles=cycles, search=False)
            work = f"{size} equations, {'with cycles' if cycles else 'equilibria'}, no search"
            rows.append(row(work, "s", time.perf_counter() - start))
    return rows


def rows() -> list[Row]:
    return [*processes(), *diagrams()]
