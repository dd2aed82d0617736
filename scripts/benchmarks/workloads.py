"""Whole diagrams and steps of networks, timed in a process of their own so that any commit of bifur can run them.

Usage: workloads.py NAME. Prints the seconds, and of a diagram the special points and the warnings as JSON.
"""

import json
import statistics
import sys
import time
from collections.abc import Callable

import bifur

POPULATION = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
_KOPER = "x' = 10*(k*y - x^3 + 3*x - L)\ny' = x - 2*y + z\nz' = y - z"


def _ring(equations: int) -> bifur.Diagram:
    """Brusselators coupled in a ring, strongly enough to keep them in step."""
    lines, cells = [], equations // 2
    for i in range(cells):
        x, y = (f"{cells**2 / 18}*({u}{(i - 1) % cells} - 2*{u}{i} + {u}{(i + 1) % cells})" for u in "xy")
        lines += [f"x{i}' = 1 + x{i}^2*y{i} - (B + 1)*x{i} + {x}", f"y{i}' = B*x{i} - x{i}^2*y{i} + {y}"]
    guess = {f"{u}{i}": 1 for u in "xy" for i in range(cells)}
    return bifur.diagram(
        bifur.Model.from_equations("\n".join(lines), {"B": 1}, guess=guess), {"B": (1, 3)}, search=False
    )


def _koper() -> bifur.Diagram:
    model = bifur.Model.from_equations(_KOPER, {"L": -3, "k": -0.15}, guess=dict.fromkeys("xyz", 2.07))
    return bifur.diagram(model, {"L": (-3, 3), "k": (-4, 0)})


def _work(name: str) -> Callable[[], bifur.Diagram]:
    second, strong = bifur.pseudo_cumulants(POPULATION), POPULATION.with_parameters(J0=-16.8)
    return {
        "order 2": lambda: bifur.diagram(second, {"sigma": (0, 0.01)}),
        "32 modes": lambda: bifur.diagram(bifur.fokker_planck(POPULATION, 32), {"sigma": (0, 0.01)}),
        "strong coupling": lambda: bifur.diagram(bifur.fokker_planck(strong), {"sigma": (0, 0.03)}),
        "exact plane": lambda: bifur.load_study("noise-plane-exact").diagram(),
        "Koper plane": _koper,
    }.get(name) or (lambda: _ring(int(name.removeprefix("ring "))))


def _load_kernels() -> None:
    bifur.diagram(bifur.fokker_planck(POPULATION, 8), {"sigma": (0, 0.01)})
    bifur.diagram(bifur.Model.from_equations(_KOPER, {"L": -3, "k": -4}), {"L": (-3, -1.8)})
    _work("order 2")()


def _seconds_per_step(name: str) -> float:
    """For each of 32000 noisy neurons on a cycle, with the estimators on."""
    from network_check.simulation import Network

    if name == "network of one":
        network = Network(POPULATION.with_parameters(sigma=0.006), 32_000)
        network.start(r=0.25, v=0)
    else:
        network = Network(bifur.load_study("ping", {"I_e": 10}).model.population, 32_000)
    steps, seconds = 5000, []
    for _ in range(10):
        start = time.perf_counter()
        network.run(steps * network.time_step)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds) / (steps * network.neurons)


def measure(name: str) -> dict[str, object]:
    if name.startswith("network"):
        return {"seconds": _seconds_per_step(name)}
    _load_kernels()
    work, seconds = _work(name), []
    for _ in range(21 if name == "order 2" else 1):
        start = time.perf_counter()
        diagram = work()
        seconds.append(time.perf_counter() - start)
    return {
        "seconds": statistics.median(seconds),
        "points": [[point.kind, *point.parameters.values()] for point in diagram.points],
        "converged": not any("not converged" in warning for warning in diagram.warnings),
        "branches": len(diagram.branches),
        "incomplete": sum(not branch.complete for branch in diagram.branches),
    }


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
