"""Two parameters. The normal forms are shifted so that no point lies at a round value."""

import functools

import numpy as np
import pytest
from pytest import approx
from systems import equations, kinds, system

import bifur

SQUARE = {"p": (-1, 1), "q": (-1, 1)}
CENTRE = {"p": 0.13, "q": -0.21}
NORMAL_FORMS = {
    "cusp": "x' = a + b*x - x^3",
    "bogdanov_takens": "x' = y; y' = a + b*x + x^2 - x*y",
    "bautin": "s = x^2 + y^2; x' = (a + b*s - s^2)*x - y; y' = x + (a + b*s - s^2)*y",
    "zero_hopf": "s = x^2 + y^2; u' = a + u^2 + s; x' = (b + u)*x - y; y' = x + (b + u)*y",
    "hopf_hopf": "r = x^2 + y^2; s = u^2 + v^2; x' = (a - r - 2*s)*x - y; y' = x + (a - r - 2*s)*y; "
    "u' = (b - s - 3*r)*u - 1.4*v; v' = 1.4*u + (b - s - 3*r)*v",
}


@functools.cache
def plane_of(kind):
    return bifur.diagram(
        equations(f"a = p - 0.13; b = q + 0.21; {NORMAL_FORMS[kind]}", p=-0.5, q=-0.6), SQUARE
    )


def unfolding(curve):
    return curve.values("p") - 0.13, curve.values("q") + 0.21


def curves(plane, kind):
    return [curve for curve in plane.branches if curve.kind == kind]


def regime_at(plane, x, y):
    regimes = plane.regimes
    cell = np.abs(regimes.y - y).argmin(), np.abs(regimes.x - x).argmin()
    return regimes.equilibria[cell], regimes.cycles[cell]


@pytest.mark.parametrize("kind", NORMAL_FORMS)
def test_each_kind_of_point_is_found_once(kind):
    (point,) = plane_of(kind).points
    assert (point.kind, point.parameters) == (kind, approx(CENTRE, abs=1e-9))
    assert max(abs(point.parameters[name] - CENTRE[name]) for name in CENTRE) <= 10 * point.error
    assert all(curve.complete for curve in plane_of(kind).branches)


def test_cusp_curve_and_regimes():
    plane = plane_of("cusp")
    (curve,) = plane.branches
    a, b = unfolding(curve)
    assert 27 * a**2 == approx(4 * b**3, abs=1e-10)
    assert (regime_at(plane, 0.13, 0.6), regime_at(plane, 0.13, -0.6)) == ((2, 0), (1, 0))


def test_a_hopf_curve_ends_at_a_bogdanov_takens_point():
    plane = plane_of("bogdanov_takens")
    (hopf,), (fold,) = curves(plane, "hopf"), curves(plane, "fold")
    a, b = unfolding(hopf)
    assert a == approx(0 * a, abs=1e-10) and b.max() == approx(0, abs=1e-10)
    assert "Bogdanov" in hopf.stopped
    a, b = unfolding(fold)
    assert 4 * a == approx(b**2, abs=1e-10)
    # The homoclinic curve, a ≈ −6b²/25, bounds the oscillations.
    assert [regime_at(plane, 0.13 + a, -0.71) for a in (0.03, -0.03, -0.09)] == [(1, 0), (0, 1), (0, 0)]


def test_a_hopf_curve_starts_from_a_bogdanov_takens_point():
    (point,) = plane_of("bogdanov_takens").points
    curve = bifur.follow_curve(point, SQUARE)
    assert curve.kind == "hopf" and curve.points[0] is point
    assert curve.values("q")[[0, -1]] == approx([-0.21, -1])
    assert set(curve.criticality[1:]) == {"supercritical"}


def test_folds_of_cycles_start_and_end_at_a_bautin_point():
    plane = plane_of("bautin")
    (hopf,), (started,) = curves(plane, "hopf"), curves(plane, "cycle_fold")
    for criticality, b in zip(hopf.criticality, unfolding(hopf)[1], strict=True):
        assert criticality == ("subcritical" if b > 1e-9 else "supercritical" if b < -1e-9 else "degenerate")
    line = bifur.diagram(plane.model.with_parameters(q=0.6), {"p": (-1, 1)})
    ended = bifur.follow_curve(line.points[1], SQUARE)
    assert [(p.kind, p.parameters) for p in ended.points] == [("bautin", approx(CENTRE, abs=1e-9))]
    for curve in (started, ended):
        a, b = unfolding(curve)
        assert a == approx(-(b**2) / 4, abs=1e-8) and b.min() == approx(0, abs=1e-9)
    assert [regime_at(plane, p, 0.79) for p in (-0.3, 0, 0.3)] == [(1, 0), (1, 1), (0, 1)]


def test_torus_curves_leave_a_hopf_hopf_point():
    plane = plane_of("hopf_hopf")
    assert len(curves(plane, "hopf")) == 2
    slopes = sorted(np.median(b / a) for a, b in map(unfolding, curves(plane, "torus")))
    assert slopes == approx([0.5, 3], rel=1e-7)
    assert regime_at(plane, 0.63, 0.29) == (0, 2)


def test_a_closed_curve_is_followed_once():
    plane = bifur.diagram(equations("x' = (0.25 - p^2 - q^2)*x - y - x^3; y' = x", p=0, q=0.1), SQUARE)
    (curve,) = plane.branches
    assert "closed" in curve.stopped
    assert np.hypot(curve.values("p"), curve.values("q")) == approx(0.5, rel=1e-10)


def test_cusp_of_the_lorentzian_mean_field():
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(delta_eta=1, J0=15), order=1)
    (cusp,) = bifur.diagram(model, {"eta0": (-10, 0), "J0": (0, 20)}).points
    assert cusp.parameters == approx({"eta0": -1.732050807569, "J0": 7.796217036667}, rel=1e-11)


@pytest.mark.slow
def test_the_plane_of_noise_and_coupling():
    # From AUTO-07p at tolerance 1e-11.
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    plane = bifur.diagram(model, {"sigma": (0, 0.1), "J0": (-20, -1)})
    assert kinds(plane) == ["bautin", "generalized_period_doubling"]
    assert plane.points[0].parameters == approx({"sigma": 0.001451463475, "J0": -4.424853974}, rel=1e-9)
    (hopf,), folds, (doublings,) = (
        curves(plane, "hopf"),
        curves(plane, "cycle_fold")[0],
        curves(plane, "period_doubling"),
    )
    samples = [
        (
            hopf,
            {
                -20: 0.0079386097,
                -5: 0.0035049006,
                -4.42694: 0.0014509849,
                -4.4: 0.0015512259,
                -1: 0.088109368,
            },
        ),
        (folds, {-20: 0.00022998298, -10: 0.00051399341, -5: 0.0012259373, -4.45: 0.0014398888}),
        (doublings, {-6.3: 0.0129561585}),
    ]
    for curve, values in samples:
        for J0, sigma in values.items():
            assert min(s.parameters["sigma"] for s in curve.states_at(J0, "J0")) == approx(sigma, rel=1e-7)
    assert [regime_at(plane, sigma, -6.3) for sigma in (0.0004, 0.003, 0.008)] == [(1, 0), (1, 1), (0, 1)]


def test_the_pitchfork_of_lorenz_stays_at_one():
    model = bifur.Model.from_equations(str(system("lorenz")) + "\nidle = 0")
    curve = bifur.follow_curve(bifur.diagram(model, {"R": (0, 2)}).points[0], {"R": (0, 2), "idle": (-1, 1)})
    assert curve.ends == ("bound", "bound") and curve.values("R") == approx(1, abs=1e-10)


KOPER = "x' = 10*(k*y - x^3 + 3*x - L); y' = x - 2*y + z; z' = y - z"


def koper_curve(k, span, L, x):
    """The curve through the period doubling nearest to L, on the cycles round the equilibrium near x."""
    model = equations(KOPER, dict.fromkeys("xyz", x), L=span[0], k=k)
    line = bifur.diagram(model, {"L": span}, search=False, depth=1, tolerance=1e-6)
    doublings = (point for point in line.points if point.kind == "period_doubling")
    start = min(doublings, key=lambda point: abs(point.parameters["L"] - L))
    assert start.parameters["L"] == approx(L, abs=1e-3)
    return bifur.follow_curve(start, {"L": (-3, 3), "k": (-4, 0)})


def test_a_curve_of_canards_goes_on_until_its_period_diverges():
    # Across this curve a multiplier comes to change faster than 1e308.
    curve = koper_curve(-3.956, (-1.9, -1.2), -1.3274, 1)
    assert sorted(curve.ends) == ["bound", "period"] and curve.values("period").max() > 100
    expanding = 0
    for cycle in (state for state in curve.states if state.period < 40):
        x = cycle.orbit(np.arange(40_000) / 40_000)["x"]
        liouville = cycle.period * np.mean(27 - 30 * x**2)  # the integral of the divergence
        if liouville > 0:
            assert np.log(np.abs(cycle.spectrum[1:])) == approx([liouville, 0], rel=0.02, abs=1)
            expanding += 1
    assert expanding > 5


def test_a_second_doubling_ends_where_it_joins_the_first():
    first, second = (koper_curve(-2.12, (-0.07, -0.04), L, 1) for L in (-0.0489, -0.0483))
    assert sorted(second.ends) == ["bound", "halving"]
    tip = max(second.states, key=lambda state: state.period)
    (single,) = first.states_at(tip.period / 2, "period")
    assert tip.parameters == approx(single.parameters, abs=1e-4)
