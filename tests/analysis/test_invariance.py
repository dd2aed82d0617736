"""Special points do not depend on units, the order of the states, coordinates, the range or the starting value."""

import numpy as np
import pytest
from pytest import approx
from random_systems import checks, families
from random_systems.marks import first_seeds
from systems import diagram_of, equations, system

import bifur
from bifur.models.expression import substitute, symbol

CASES = {
    "reactor": ("D", 0, 0.25, {"B": 18}),
    "lorenz": ("R", 0, 30, {}),
    "fitzhugh": ("a", 0, 1, {}),
    "predator": ("h", 0, 1, {}),
    "morris-lecar": ("I", -30, 150, {}),
    "bautin": ("a", -1, 1, {}),
}


def rescaled(model, name, rng):
    """The model in other units of time, states and one parameter, with the states shuffled."""
    time, unit = 10 ** rng.uniform(-4, 4, 2)
    units = dict(zip(model.states, 10 ** rng.uniform(-4, 4, len(model.states)), strict=True)) | {name: unit}
    order = rng.permutation(model.states).tolist()
    rates = substitute([model._expressions[s] for s in order], {s: symbol(s) / u for s, u in units.items()})
    rates = {s: rate * (units[s] * time) for s, rate in zip(order, rates, strict=True)}
    guess = {s: model.guess[s] * units[s] for s in order}
    parameters = model.parameters | {name: model.parameters[name] * unit}
    return bifur.Model._from_expressions(rates, parameters, guess=guess), time, unit


def assert_same_points(diagram, name, rng):
    model, time, unit = rescaled(diagram.model, name, rng)
    scaled = bifur.diagram(
        model, {name: np.multiply(diagram.vary[name], unit)}, search=not diagram.model.reduction
    )

    def listed(result, time, unit):
        rows = [
            (p.kind, p.parameters[name] / unit, (p.period or 0) * time, p.criticality) for p in result.points
        ]
        return sorted(rows, key=lambda row: row[:2])

    expected = [
        (k, approx(p, rel=1e-7, abs=1e-10), approx(T, rel=1e-6), c) for k, p, T, c in listed(diagram, 1, 1)
    ]
    assert listed(scaled, time, unit) == expected


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
@pytest.mark.parametrize("case", CASES)
def test_units_and_order_do_not_matter(case, seed):
    name, low, high, changes = CASES[case]
    assert_same_points(diagram_of(case, name, low, high, **changes), name, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(4))
def test_units_do_not_matter_for_the_pseudo_cumulants(seed):
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    assert_same_points(bifur.diagram(model, {"sigma": (0, 0.02)}), "sigma", np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(12))
def test_criticality_survives_a_change_of_coordinates(seed):
    rng = np.random.default_rng(seed)
    cubic, n = (1, -1, 0)[seed % 3], 4
    mixing, shift = rng.normal(size=(n, n)) + 2 * np.eye(n), rng.normal(size=n)
    u = [sum(float(m) * (symbol(f"x{j}") - float(shift[j])) for j, m in enumerate(row)) for row in mixing]
    # A triangular quadratic map, which has an exact inverse, on top of the linear one.
    c1, c2, c3 = rng.normal(size=3).tolist()
    x, y, z, w = u[0], u[1] + c1 * u[0] ** 2, u[2] + c2 * u[0] * u[1], u[3] + c3 * u[1] ** 2
    growth = symbol("a") - 0.3 + cubic * (x * x + y * y) - (x * x + y * y) ** 2
    dx, dy, dz, dw = growth * x - 1.7 * y, 1.7 * x + growth * y, -z, -2.5 * w
    du1 = dy - 2 * c1 * u[0] * dx
    du = [dx, du1, dz - c2 * (dx * u[1] + u[0] * du1), dw - 2 * c3 * u[1] * du1]
    rates = {
        f"x{i}": sum(float(m) * d for m, d in zip(row, du, strict=True))
        for i, row in enumerate(np.linalg.inv(mixing))
    }
    model = bifur.Model._from_expressions(rates, {"a": 0}, guess={f"x{j}": shift[j] for j in range(n)})
    diagram = bifur.diagram(model, {"a": (-0.2, 0.6)}, search=False)
    hopf = diagram.points[0]
    assert hopf.parameters["a"] == approx(0.3, rel=1e-10)
    assert hopf.criticality == {1: "subcritical", -1: "supercritical", 0: "degenerate"}[cubic]
    folds = [(p.kind, p.parameters["a"]) for p in diagram.points[1:]]
    assert folds == [("cycle_fold", approx(0.05, rel=1e-7))] * (cubic == 1)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-11])
def test_error_estimates_are_honest(tolerance):
    # Time runs unevenly along the cycles, so that the mesh matters; the orbits stay those of the normal form.
    text = "s = x^2 + y^2; g = a + s - s^2; k = exp(3*x); x' = k*(g*x - y); y' = k*(x + g*y)"
    diagram = bifur.diagram(equations(text, a=-0.5), {"a": (-0.5, 0.5)}, tolerance=tolerance)
    for point, exact in zip(diagram.points, (0, -0.25), strict=True):
        assert abs(point.parameters["a"] - exact) <= 10 * point.error
        assert point.error <= 10 * tolerance


def test_a_python_function_gives_the_same_diagram():
    def rates(x, y, a, c):
        return c * (x - x**3 / 3 + y), -(x - a + 0.8 * y) / c

    model = bifur.Model.from_function(rates, ["x", "y"], {"a": 0, "c": 3})
    numerical, exact = (bifur.diagram(m, {"a": (0, 1)}, search=False) for m in (model, system("fitzhugh")))
    for ours, theirs in zip(numerical.points, exact.points, strict=True):
        assert (ours.kind, ours.criticality) == (theirs.kind, theirs.criticality)
        assert abs(ours.parameters["a"] - theirs.parameters["a"]) <= 10 * (ours.error + theirs.error) < 1e-6


def assured_values(diagram, cycles):
    """Of the points on equilibria, and with `cycles` on the complete branches of cycles that are joined to them."""
    points = [point for branch in diagram.branches if branch.kind == "equilibrium" for point in branch.points]
    for point in points if cycles else ():  # it grows
        for branch in diagram.branches:
            if branch.complete and any(point is own for own in branch.points):
                points += [own for own in branch.points if not any(own is known for known in points)]
    return [point.parameters["p"] for point in points]


def assert_points_agree(first, second, unit=1):
    """On the overlap of the ranges, but for the points of cycles where either diagram says that it lists only some."""
    both = ((first, 1), (second, unit))
    ranges = np.array([np.divide(diagram.vary["p"], u) for diagram, u in both])
    low, high = ranges[:, 0].max(), ranges[:, 1].min()
    cascades = [
        np.divide(w.facts["span"]["p"], u) for d, u in both for w in d.warnings if w.kind == "cascade"
    ]
    unmatched, others = (
        [
            (point.kind, point.criticality, p, point.error / u)
            for point in diagram.points
            if low < (p := point.parameters["p"] / u) < high
            and not (point.state.period and any(a <= p <= b for a, b in cascades))
        ]
        for diagram, u in both
    )
    extra = []
    for kind, criticality, p, error in others:
        alike = (row for row in unmatched if row[:2] == (kind, criticality))
        if twin := next(
            (row for row in alike if abs(row[2] - p) <= 10 * (row[3] + error) + 1e-9 * (high - low)), None
        ):
            unmatched.remove(twin)
        else:
            extra.append((kind, criticality, p, error))
    warned = {warning.kind for diagram, _ in both for warning in diagram.warnings}
    differing, cut_short = unmatched + extra, bool(warned & {"work_limit", "unstarted", "sharp"})
    if cut_short or "windows" in warned:  # a diagram says that it leaves branches out
        sure = [p / u for d, u in both for p in assured_values(d, not cut_short)]
        differing = [row for row in differing if row[2] in sure]
    assert differing == []


@pytest.mark.slow
@first_seeds(1)
def test_the_range_does_not_matter_in_a_random_system(seed):
    system, rng = families.system_of(seed), np.random.default_rng(seed)
    low, high = system.span
    span = low + (high - low) * rng.uniform(0.05, 0.3), high + (high - low) * rng.uniform(-0.2, 0.3)
    assert_points_agree(checks.diagram_for(seed), checks.diagram_of(system, span))


@pytest.mark.slow
@first_seeds(1)
def test_the_starting_value_does_not_matter_in_a_random_system(seed):
    system = families.system_of(seed)
    start = np.random.default_rng(seed).uniform(*system.span)
    assert_points_agree(checks.diagram_for(seed), checks.diagram_of(system, start=start))


@first_seeds(1)
def test_units_and_order_do_not_matter_in_a_random_system(seed):
    diagram = checks.diagram_for(seed)
    model, _, unit = rescaled(diagram.model, "p", np.random.default_rng(seed))
    assert_points_agree(diagram, bifur.diagram(model, {"p": np.multiply(diagram.vary["p"], unit)}), unit)
