"""Runs AUTO-07p on a bifur model, with an exact Jacobian in Fortran."""

import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bifur import Model, State
from bifur.models.derivatives import gradients
from bifur.models.expression import ONE, Expression, in_order

HOME = Path(__file__).resolve().parents[2] / ".peers" / "auto-07p"
_FORMS = {
    "add": "{}+{}",
    "sub": "{}-{}",
    "mul": "{}*{}",
    "damp": "{}*{}",
    "div": "{}/{}",
    "neg": "-{}",
    "sqrt": "sqrt({})",
    "abs": "abs({})",
    "heav": "merge(1d0,0d0,{}>=0)",
}
_COMPARISONS = {"eq": "==", "lt": "<", "le": "<="}
_UNUSED = "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
PERIOD = 11  # AUTO's index of the period among the parameters
FOLD_OF_CYCLES, STOP = 5, -4  # its codes for the types of solution


def _objects() -> list[Path]:
    """AUTO's compiled library, from Debian's package unpacked into a folder of its own."""
    library = HOME / "usr/lib/auto-07p/lib"
    if not library.exists():
        HOME.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "-qq", "auto-07p"], cwd=HOME, check=True, capture_output=True)
        subprocess.run(["dpkg-deb", "-x", next(HOME.glob("*.deb")), HOME], check=True)
    return sorted(library.glob("*.o"))


def _assignments(
    targets: dict[str, Expression], sources: dict[str, str], names: dict[Expression, str]
) -> str:
    """Fortran for the targets, with each shared subexpression computed once."""
    lines = []
    for node in in_order(targets.values()):
        if node.operation == "symbol":
            names[node] = sources[node.name]
        elif node.operation == "constant":
            names[node] = f"({node.value:.17e})".replace("e", "d")
        elif node not in names:
            operands = [names[argument] for argument in node.arguments]
            if node.operation == "pow":
                value = f"{operands[0]}**({int(node.arguments[1].value)})"
            elif node.operation == "select":
                value = "merge({1},{2},{0}/=0)".format(*operands)
            elif node.operation in _COMPARISONS:
                value = f"merge(1d0,0d0,{_COMPARISONS[node.operation].join(operands)})"
            else:
                value = _FORMS[node.operation].format(*operands)
            names[node] = f"t{len(names)}"
            lines.append(f"{names[node]}={value}")
    return "\n".join([*lines, *(f"{target}={names[node]}" for target, node in targets.items())])


def _source(model: Model, start: State) -> str:
    n, parameters = len(model.states), list(model.parameters)
    sources = {name: f"u({i})" for i, name in enumerate(model.states, 1)}
    sources |= {name: f"par({i})" for i, name in enumerate(parameters, 1)}
    rates = [model._expressions[state] for state in model.states]
    free = [parameters.index(name) for name in ("sigma", "J0")]
    seeds = {name: {k: ONE} for k, name in enumerate(model.states)} | {
        parameters[k]: {n + k: ONE} for k in free
    }
    entries = [(i, k, entry) for i, row in enumerate(gradients(rates, seeds), 1) for k, entry in row.items()]
    names: dict[Expression, str] = {}
    values = model.parameters | start.parameters | start.mean
    return f"""subroutine func(ndim,u,icp,par,ijac,f,dfdu,dfdp)
implicit double precision (a-h,o-z)
dimension u(ndim),icp(*),par(*),f(ndim),dfdu(ndim,ndim),dfdp(ndim,*)
{_assignments({f"f({i})": rate for i, rate in enumerate(rates, 1)}, sources, names)}
if (ijac==0) return
dfdu=0
{_assignments({f"dfdu({i},{k + 1})": e for i, k, e in entries if k < n}, sources, names)}
if (ijac==1) return
dfdp(:,1:{len(parameters)})=0
{_assignments({f"dfdp({i},{k - n + 1})": e for i, k, e in entries if k >= n}, sources, names)}
end subroutine
subroutine stpnt(ndim,u,par,t)
implicit double precision (a-h,o-z)
dimension u(ndim),par(*)
{chr(10).join(f"{place}={values[name]:.17e}".replace("e", "d") for name, place in sources.items())}
end subroutine
{_UNUSED}"""


@dataclass
class Run:
    seconds: float  # by AUTO's own clock, which leaves out the start of the process
    steps: int
    solutions: list[tuple[int, int, list[float]]]  # type, label, parameters
    text: str


class Auto:
    def __init__(self, model: Model, start: State, folder: Path) -> None:
        if not shutil.which("gfortran"):
            raise RuntimeError("AUTO-07p needs gfortran; on Debian, apt-get install gfortran.")
        self.folder, self.size = folder, len(model.states)
        self.index = {name: i for i, name in enumerate(model.parameters, 1)}
        (folder / "model.f90").write_text(_source(model, start))
        flags = ["-O3", "-march=native", "-fopenmp", "-o", "auto"]
        subprocess.run(["gfortran", *flags, "model.f90", *_objects()], cwd=folder, check=True)

    def run(self, after: Run | None = None, patience: float = 20, **constants: Any) -> Run | None:
        """One continuation, from a solution of the run `after`. None if AUTO crashes or outlasts `patience` seconds."""
        quiet = {
            "NDIM": self.size,
            "NPAR": 14,
            "JAC": 1,
            "NMX": 400,
            "NPR": 1000,
            "IID": 0,
            "IAD": 3,
            "IADS": 1,
        }
        newton = {"ITMX": 9, "ITNW": 7, "NWTN": 3, "DSMIN": 1e-9, "MXBF": 0, "IPLT": 0, "ISW": 1, "ILP": 0}
        settings = (
            quiet | newton | {"NTST": 20, "NCOL": 4, "EPSL": 1e-9, "EPSU": 1e-9, "EPSS": 1e-6} | constants
        )
        (self.folder / "fort.2").write_text(
            "".join(f"{key} = {value!r}\n" for key, value in settings.items())
        )
        if after:
            (self.folder / "fort.3").write_text(after.text)
        started = time.perf_counter()
        try:
            done = subprocess.run(
                ["./auto"],
                cwd=self.folder,
                env={"OMP_NUM_THREADS": "1"},
                capture_output=True,
                text=True,
                timeout=patience,
            )
        except subprocess.TimeoutExpired:
            return None
        elapsed = time.perf_counter() - started
        if done.returncode:
            return None
        own = re.search(r"Total Time\s+(\S+)", done.stdout + (self.folder / "fort.9").read_text())
        text = (self.folder / "fort.8").read_text()
        lines, solutions, steps, k = text.splitlines(), [], 0, 0
        while k < len(lines):
            head = [int(word) for word in lines[k].split()]
            k += head[8] + 1
            values = " ".join(lines[k - -(-head[11] // 7) : k]).split()
            kind = int(head[2] - 10 * int(head[2] / 10))
            solutions.append((kind, head[3], [float(value) for value in values]))
            steps = abs(head[1])
        return Run(float(own[1]) if own else elapsed, steps, solutions, text)
