"""Continuation beside AUTO-07p, which gets the cheapest settings that reach the same accuracy."""

import itertools
import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import bifur
from benchmarks.auto07p import FOLD_OF_CYCLES, PERIOD, STOP, Auto, Run
from benchmarks.table import Row, median_seconds, row

POPULATION = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
# relative: of the fold, and of the period at the end of the branch or of σ at the end of the curve.
ACCURACY = 1e-8
_TOLERANCES = (
    (1e-4, 1e-6),
    (1e-5, 1e-6),
    (1e-5, 1e-8),
    (1e-7, 1e-6),
)  # of Newton's method, and of locating points
_HOPF = 3


def _cheapest(
    run: Callable[..., Run | None],
    accurate: Callable[[Run], bool],
    meshes: Iterable[int],
    steps: Iterable[float],
) -> dict[str, Any]:
    """The quickest accurate settings on a grid of degrees, meshes, longest steps and Newton tolerances."""
    timed = []
    for degree, longest, (newton, location) in itertools.product((6, 5, 7, 4), steps, _TOLERANCES):
        for intervals in meshes:
            settings = {"NTST": intervals, "NCOL": degree, "DSMAX": longest}
            settings |= {"EPSL": newton, "EPSU": newton, "EPSS": location}
            result = run(**settings, patience=0.05 + 1.3 * min(timed)[0] if timed else 5)
            if result and accurate(result):
                timed.append((result.seconds, len(timed), settings))
                break
            if timed and intervals > 11 and (result is None or result.seconds > 1.2 * min(timed)[0]):
                break
    if not timed:
        raise RuntimeError("AUTO-07p reached the accuracy with none of the settings tried.")
    again = [(min(r.seconds for _ in range(3) if (r := run(**s))), k, s) for _, k, s in sorted(timed)[:4]]
    return min(again)[2]


def _race(
    work: str,
    target: float,
    ours: Callable[[], bifur.Branch],
    run: Callable[..., Run | None],
    settings: dict[str, Any],
) -> Row:
    pairs = [
        (median_seconds(ours, 3), run(**settings)) for _ in range(7)
    ]  # in turns, so that both meet the same load
    own, peer = statistics.median(t for t, _ in pairs), statistics.median(r.seconds for _, r in pairs if r)
    steps = next(r.steps for _, r in pairs if r)
    note = f"{len(ours().states)} points; AUTO {steps}, " + ", ".join(
        f"{k} = {settings[k]:g}" for k in ("NTST", "NCOL", "DSMAX", "EPSL", "EPSS")
    )
    return row(work, "ms", 1e3 * own, 1e3 * peer, peer / own, f"≥ {target}", peer / own >= target) | {
        "note": note
    }


def _close(value: float, exact: float) -> bool:
    return abs(value / exact - 1) <= ACCURACY


def _from_hopf(auto: Auto, end: float) -> Callable[..., Run | None]:
    sigma = auto.index["sigma"]
    equilibria = auto.run(IPS=1, IRS=0, ICP=[sigma], ISP=2, DS=1e-5, DSMAX=2e-5, NMX=8)
    assert equilibria
    label = next(label for kind, label, _ in equilibria.solutions if kind == _HOPF)
    fixed = {
        "IPS": 2,
        "IRS": label,
        "ICP": [sigma, PERIOD],
        "ISP": 2,
        "ILP": 1,
        "UZSTOP": {sigma: end},
        "SP": ["BP0"],
    }
    return lambda **settings: auto.run(equilibria, **fixed, DS=min(0.02, settings["DSMAX"]), **settings)


def _start(model: bifur.Model) -> tuple[bifur.SpecialPoint, bifur.State]:
    """The Hopf point of the hysteresis loop, and an equilibrium just before it."""
    equilibria = bifur.follow_equilibria(model, {"sigma": (0.005, 0.006)})
    (hopf,) = equilibria.points
    return hopf, equilibria.states_at(hopf.parameters["sigma"] - 4e-5)[0]


def cycle_branch(model: bifur.Model, end: float, target: float, *, fold_only: bool = False) -> Row:
    (hopf, before), vary = _start(model), {"sigma": (0, end)}

    def measures(branch: bifur.Branch) -> tuple[float, float]:
        fold = next(point for point in branch.points if point.kind == "cycle_fold")
        return fold.parameters["sigma"], branch.values("period")[-1]

    tight = bifur.follow_cycles(hopf, vary, tolerance=1e-11)
    exact = measures(tight)[0], tight.states_at(end)[0].period or 0
    slope = (exact[1] - (tight.states_at(end - 1e-7)[0].period or 0)) / 1e-7
    if not all(map(_close, measures(bifur.follow_cycles(hopf, vary)), exact)):
        raise RuntimeError(f"bifur misses the accuracy on {model.name}.")
    with tempfile.TemporaryDirectory() as folder:
        auto = Auto(model, before, Path(folder))

        def accurate(result: Run) -> bool:
            folds = [
                values[auto.index["sigma"] - 1]
                for kind, _, values in result.solutions
                if kind == FOLD_OF_CYCLES
            ]
            kind, _, last = result.solutions[-1]
            # AUTO stops near the bound, not on it.
            period = last[PERIOD - 1] - slope * (last[auto.index["sigma"] - 1] - end)
            reached = len(folds) == 1 and kind == STOP
            return reached and _close(folds[0], exact[0]) and (fold_only or _close(period, exact[1]))

        run = _from_hopf(auto, end)
        settings = _cheapest(run, accurate, (6, 8, 11, 15, 20, 28, 40, 56, 80), (0.1, 0.5))
        work = (
            f"cycles to σ = {end}, {model.name}, {'fold alone' if fold_only else 'fold and period'} to 1e-8"
        )
        return _race(work, target, lambda: bifur.follow_cycles(hopf, vary), run, settings)


def fold_curve() -> Row:
    model = bifur.pseudo_cumulants(POPULATION.with_parameters(J0=-10))
    equilibria = bifur.follow_equilibria(model, {"sigma": (0.005, 0.008)})
    hopf, before = (
        equilibria.points[0],
        equilibria.states_at(equilibria.points[0].parameters["sigma"] - 4e-5)[0],
    )
    fold = bifur.follow_cycles(hopf, {"sigma": (0, 0.0075)}).points[1]
    vary = {"sigma": (0, 0.01), "J0": (-10, -4.45)}
    curve = bifur.follow_curve(fold, vary)
    exact = curve.states_at(-4.45, "J0")[0].parameters["sigma"]
    slope = (exact - curve.states_at(-4.4501, "J0")[0].parameters["sigma"]) / 1e-4
    if not _close(curve.values("sigma").max(), exact):
        raise RuntimeError("bifur misses the accuracy on the curve.")
    with tempfile.TemporaryDirectory() as folder:
        auto = Auto(model, before, Path(folder))
        sigma, J0 = auto.index["sigma"], auto.index["J0"]
        cycles = _from_hopf(auto, 0.0075)(NTST=40, DSMAX=0.05, NMX=40)
        assert cycles
        label = next(label for kind, label, _ in cycles.solutions if kind == FOLD_OF_CYCLES)
        # Multipliers are off: with them Debian's build crashes on this curve.
        fixed = {"IPS": 2, "ISW": 2, "ICP": [J0, sigma, PERIOD], "ISP": 0, "DS": 0.02}
        seed = auto.run(cycles, **fixed, IRS=label, NTST=40, DSMAX=0.1)
        assert seed

        def run(**settings: Any) -> Run | None:
            return auto.run(seed, **fixed, IRS=seed.solutions[-1][1], UZSTOP={J0: -4.45}, **settings)

        def accurate(result: Run) -> bool:
            kind, _, last = result.solutions[-1]
            return kind == STOP and _close(last[sigma - 1] - slope * (last[J0 - 1] + 4.45), exact)

        settings = _cheapest(run, accurate, (6, 8, 11, 15, 20, 28, 40), (0.5, 2.0))
        return _race(
            "curve of folds of cycles, order 2", 2, lambda: bifur.follow_curve(fold, vary), run, settings
        )


def rows() -> Iterator[Row]:
    second = bifur.pseudo_cumulants(POPULATION, 2)
    yield cycle_branch(second, 0.01, 2)
    yield cycle_branch(second, 0.01, 1, fold_only=True)
    yield fold_curve()
    yield cycle_branch(bifur.pseudo_cumulants(POPULATION, 4), 0.0055, 2)
    yield cycle_branch(bifur.fokker_planck(POPULATION, 8), 0.01, 2)
