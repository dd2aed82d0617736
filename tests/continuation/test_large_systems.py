"""The linear algebra of large systems agrees with that of small ones, which has tests of its own."""

import numpy as np
import pytest
from pytest import approx

import bifur
from bifur.analysis.conversion import family_of
from bifur.continuation import mesh as meshes
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.layout import packed


def random_orbit(rng, n, free, growth):
    """Any orbit will do for a Jacobian. With `growth` its intervals' products must be cut into several runs."""
    weights = rng.normal(size=(n, n)) / n**0.5 + np.diag(rng.uniform(-20, growth, n)) * (rng.random(n) < 0.5)
    lines = [
        f"x{i}' = a + b*x{i} + " + " + ".join(f"({w})*sin(x{j})" for j, w in enumerate(row))
        for i, row in enumerate(weights)
    ]
    model = bifur.Model.from_equations("\n".join(lines), {"a": 0.1, "b": growth})
    family = family_of(model, dict.fromkeys("ab"[:free], (0, 5)), 1e-8)
    mesh = np.cumsum([0, *rng.uniform(1, 2, 11)])
    states = np.sin(2 * np.pi * meshes.node_times(mesh / mesh[-1])[:, None] + rng.uniform(0, 6, n))
    z = packed(states, [0.1, growth][:free], 1.5)
    return CycleProblem(family, mesh / mesh[-1], rng.uniform(0.5, 2, n), z, None), z


@pytest.mark.parametrize(("free", "growth"), [(1, 0), (2, 0), (1, 3), (2, 3)])
def test_both_kinds_of_linear_algebra_agree(monkeypatch, free, growth):
    rng, results = np.random.default_rng(free + growth), []
    problem, z = random_orbit(rng, 7, free, growth)
    rows, other = rng.normal(size=(free, len(z))) * problem.weights, z + 0.05 * rng.normal(size=len(z))
    for large in (100, 2):
        monkeypatch.setattr("bifur.continuation.cycle_linear.LARGE", large)
        monkeypatch.setattr("bifur.continuation.floquet.LARGE", large)
        linear = problem.linearize(z, rows)
        (sign, log), (other_sign, other_log) = (
            linear.determinant(),
            problem.linearize(other, -rows).determinant(),
        )
        flow = problem.linearised_flow(z, problem.mesh)
        results.append(
            (linear.correction(other), linear.direction(free - 1), flow, sign * other_sign, log - other_log)
        )
    assert len(linear._system.starts) > 1 or not growth
    for small, large in zip(*results, strict=True):
        assert large == approx(small, abs=1e-9 * np.abs(small).max())


def test_a_jacobian_through_shared_sums_matches_differences():
    n, rng = 40, np.random.default_rng(0)
    first, second = (" + ".join(f"x{i}*x{i + 1}" for i in range(start, start + 19)) for start in (0, 20))
    lines = [
        f"r = tanh({first})",
        f"s = a*r + sin({second})",
        *(f"x{i}' = s*x{i} + r^2 - x{n - 1 - i}" for i in range(n)),
    ]
    field = bifur.Model.from_equations("\n".join(lines), {"a": 0.7})._field
    x, a, h = 0.3 * rng.normal(size=(3, n)), np.array([0.7]), 1e-6
    columns = [field.rates(x + h * e, a) - field.rates(x - h * e, a) for e in np.eye(n)]
    columns.append(field.rates(x, a + h) - field.rates(x, a - h))
    assert field.jacobians(x, a, (0,)) == approx(np.stack(columns, axis=2) / (2 * h), abs=1e-8)
    assert field._jacobians[0,]._hubs > 1


@pytest.mark.parametrize("diffusion", [0.02, 30])
def test_a_ring_in_step_has_the_cycle_and_the_multipliers_of_its_cells(diffusion):
    # Each wave number k sees the single cell's multipliers times exp(−4 D sin²(πk/cells) T). The second ring is stiff.
    cells, lines = 12, []
    for i in range(cells):
        x, y = (f"{diffusion}*({u}{(i - 1) % cells} - 2*{u}{i} + {u}{(i + 1) % cells})" for u in "xy")
        lines += [f"x{i}' = 1 + x{i}^2*y{i} - (B + 1)*x{i} + {x}", f"y{i}' = B*x{i} - x{i}^2*y{i} + {y}"]
    ring, single = (
        bifur.Model.from_equations(
            text, {"B": 1}, guess={line.split("'")[0]: 1 for line in text.splitlines()}
        )
        for text in ("\n".join(lines), "x' = 1 + x^2*y - (B + 1)*x\ny' = B*x - x^2*y")
    )
    cycle, exact = (
        bifur.follow_cycles(bifur.follow_equilibria(model, {"B": (1, 3)}).points[0], {"B": (1, 3)}).states[-1]
        for model in (ring, single)
    )
    damping = np.exp(-4 * diffusion * np.sin(np.pi * np.arange(cells) / cells) ** 2 * exact.period)
    expected = np.sort(np.outer(damping, exact.spectrum.real).ravel())[::-1]
    assert cycle.stable and cycle.period == approx(exact.period, rel=1e-8)
    assert np.abs(cycle.spectrum) == approx(expected, abs=1e-6)


@pytest.mark.parametrize("filters", [7, 10])
def test_a_fast_oscillation_turns_unstable_on_a_slow_cycle(filters):
    # On the circle of radius √p, the mode (a, b) has multipliers of modulus exp(2π(p − 1/2)).
    lines = [
        "s = p - x^2 - y^2",
        "x' = s*x - y",
        "y' = s*y + x",
        "g = p - 0.5 + x - a^2 - b^2",
        "w = 150.3 + 100*x",
    ]
    lines += ["a' = g*a - w*b", "b' = g*b + w*a", *(f"z{i}' = 2*(x - z{i}) - z{i}^3" for i in range(filters))]
    model = bifur.Model.from_equations("\n".join(lines), {"p": 0.1})
    branch = bifur.follow_cycles(
        bifur.follow_equilibria(model, {"p": (-0.2, 0.3)}).points[0], {"p": (-0.2, 0.65)}
    )
    torus = branch.points[-1]
    assert torus.kind == "torus" and abs(torus.parameters["p"] - 0.5) < min(10 * torus.error, 1e-8)
    assert abs(branch.states[-1].spectrum[1]) == approx(np.exp(0.3 * np.pi), rel=1e-4)


def test_a_chain_of_slow_filters_beside_a_fast_mode_keeps_its_scales():
    lines = [
        "x' = y",
        "y' = (p - x^2)*y - x + 0.1*z7 + 0.1*a",
        "g = 0.1*(x^2 - 1) - a^2 - b^2",
        "w = 150 + 5*x",
    ]
    lines += ["a' = g*a - w*b + 0.5*x", "b' = g*b + w*a", "z0' = 2*(x + a - z0)"]
    lines += [f"z{i}' = {2 + i}*(z{i - 1} - z{i})" for i in range(1, 10)]
    model = bifur.Model.from_equations("\n".join(lines), {"p": -0.3})
    (hopf,) = bifur.follow_equilibria(model, {"p": (-0.3, 1)}).points
    last = bifur.follow_cycles(hopf, {"p": (-0.3, 0.3)}).states[-1]
    assert hopf.criticality == "supercritical" and last.period == approx(
        6.253007, rel=1e-6
    )  # by SciPy's DOP853
