"""Curves of homoclinic orbits, SNICs and branch points, and the points of codimension two on curves of cycles."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifur
from bifur import Model

TAKENS = Model.from_equations(
    "x' = y\ny' = b1 + b2*x + x^2 - x*y", {"b1": 0.01, "b2": -0.5}, guess={"x": 0.02}
)
TAKENS_PLANE = {"b1": (-0.3, 0.3), "b2": (-1.1, 0.2)}
TAKENS_ORBITS = {-0.25: -0.014559853916, -1.0: -0.21360219842}  # AUTO-07p, with cycles of very long period
PLANKTON = """
q = 0.4*A/(0.6 + A)
A' = sense*(0.5*A*(1 - A/K) - Z*q + 0.01*K)
Z' = sense*(0.6*q*Z - 0.15*Z - F*Z^2/(Z^2 + 0.25))
"""
# The cycle p = q = 0 of radius r has the multipliers −exp(2π(b ± r)), and its folds lie on a = −1.
TWISTED = """
s = x^2 + y^2
n = p^2 + q^2
g = a + 2*s - s^2 + n
x' = g*x - y
y' = x + g*y
p' = (b - n)*p - q/2 + x*p + y*q
q' = (b - n)*q + p/2 + y*p - x*q
"""


def first(diagram, kind):
    return next(point for point in diagram.points if point.kind == kind)


def value_on(curve, name, **at):
    ((given, value),) = at.items()
    (state,) = curve.states_at(value, given)
    return state.parameters[name]


@pytest.mark.slow
def test_a_homoclinic_curve_leads_from_a_branchs_end_to_its_bogdanov_takens_point_and_back():
    curve = bifur.follow_curve(first(bifur.diagram(TAKENS, {"b1": (-0.3, 0.3)}), "homoclinic"), TAKENS_PLANE)
    (end,) = curve.points
    assert curve.complete and (end.kind, end.parameters) == (
        "bogdanov_takens",
        approx({"b1": 0, "b2": 0}, abs=1e-9),
    )
    for each in (curve, bifur.follow_curve(end, TAKENS_PLANE, kind="homoclinic")):
        assert {b2: value_on(each, "b1", b2=b2) for b2 in TAKENS_ORBITS} == approx(TAKENS_ORBITS, rel=1e-9)


def test_a_homoclinic_curve_of_closed_form_in_three_dimensions():
    """The loop y² = x² − x³ is invariant at a = 0, for any b. The state z only follows."""
    text = "h = y^2 - x^2 + x^3\nx' = y\ny' = x - 1.5*x^2 - y*(h - a)\nz' = x - b*z"
    model = Model.from_equations(text, {"a": -0.1, "b": 3}, guess={"x": 0.66})
    orbit = first(bifur.diagram(model, {"a": (-0.2, 0.1)}), "homoclinic")
    curve = bifur.follow_curve(orbit, {"a": (-0.2, 0.1), "b": (0.3, 50)})
    assert curve.ends == ("bound", "bound") and np.abs(curve.values("a")).max() < 1e-9
    assert curve.values("x", "max") == approx(1, abs=1e-5)
    assert all(
        sorted(state.spectrum.real) == approx(sorted([1, -1, -state.parameters["b"]]))
        for state in curve.states
    )


@pytest.mark.parametrize("sense", [1, -1])
def test_a_curve_of_snics_ends_where_the_orbit_no_longer_returns(sense):
    """Its ends are from bisection on the return of the orbit with SciPy, and its fold from Newton's method."""
    model = Model.from_equations(PLANKTON, {"K": 6, "F": 0.1, "sense": sense}, guess={"A": 6, "Z": 0.2})
    plane = {"K": (4, 8), "F": (0, 0.2)}
    folds = (
        point for point in bifur.diagram(model, {"F": (0, 0.2)}, cycles=False).points if point.kind == "fold"
    )
    snic = replace(min(folds, key=lambda point: point.parameters["F"]), kind="snic")
    curve = bifur.follow_curve(snic, plane)
    ends = sorted((point.parameters["K"], point.parameters["F"]) for point in curve.points)
    assert np.ravel(ends) == approx([5.180308, 0.06385499, 6.610459, 0.06932482], rel=2e-7)
    assert curve.ends == ("snic_end",) * 2 and value_on(curve, "F", K=5.5) == approx(0.065315055726, rel=1e-9)
    if sense > 0:  # by AUTO-07p
        loops = bifur.follow_curve(min(curve.points, key=lambda point: point.parameters["K"]), plane)
        assert value_on(loops, "F", K=7.0) == approx(0.15567638295, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("x' = x*(a - b^2 - y + 1 - x)\ny' = 1 - y + x", {"y": 1}),  # transcritical, in a plane
        ("x' = x*(a - b^2 - y + 1 - x)\ny' = 1 - y + x", {"x": 0.5, "y": 1.5}),  # found from its other branch
        (
            "x' = (a - b^2)*(x - y) - (x - y)^3 + b - x - y\ny' = (a - b^2)*(y - x) - (y - x)^3 + b - x - y",
            {},
        ),
        ("u = x - sin(a*b)\nx' = u*(a - b^2 - u)", {}),  # in no linear subspace
    ],
)
def test_a_curve_of_branch_points(text, guess):
    model = Model.from_equations(text, {"a": 1.2, "b": 0.5}, guess=guess)
    curve = bifur.follow_curve(
        first(bifur.diagram(model, {"a": (-1, 2)}), "branch_point"), {"a": (-1, 2), "b": (-1, 1)}
    )
    assert curve.ends == ("bound", "bound") and curve.values("a") == approx(curve.values("b") ** 2, abs=1e-9)
    assert value_on(curve, "a", b=-0.3) == approx(0.09, rel=1e-8)


@pytest.mark.parametrize("saturation", ["z", "z^2"])
def test_a_curve_of_branch_points_of_cycles(saturation):
    """On the cycle of radius √a, z grows at the mean rate a/2 − b."""
    text = f"s = x^2 + y^2\nx' = (a - s)*x - y\ny' = x + (a - s)*y\nz' = z*(x^2 - b - {saturation})"
    diagram = bifur.diagram(
        Model.from_equations(text, {"a": -0.1, "b": 0.5}), {"a": (-0.2, 2)}, depth=0, search=False
    )
    curve = bifur.follow_curve(first(diagram, "cycle_branch_point"), {"a": (0.2, 2), "b": (0, 2)})
    assert curve.ends == ("bound", "bound") and curve.values("b") == approx(curve.values("a") / 2, abs=1e-8)
    assert value_on(curve, "b", a=0.7) == approx(0.35, rel=1e-9)


def test_a_cusp_of_cycles():
    """The squared radius solves a + b u − u³ = 0 with u = s − 1."""
    text = "u = x^2 + y^2 - 1\ng = a + b*u - u^3\nx' = g*x - (2 + u)*y\ny' = (2 + u)*x + g*y"
    diagram = bifur.diagram(Model.from_equations(text, {"a": -1, "b": 0.3}), {"a": (-1, 0.5)})
    (cusp,) = bifur.follow_curve(first(diagram, "cycle_fold"), {"a": (-0.5, 0.5), "b": (-0.2, 0.5)}).points
    assert (cusp.kind, cusp.period) == ("cycle_cusp", approx(math.pi, rel=1e-8))
    assert cusp.parameters == approx({"a": 0, "b": 0}, abs=1e-9)


@pytest.mark.slow
def test_curves_join_at_a_fold_flip_and_at_a_generalised_period_doubling():
    """Doubled cycles have n = b + r, and so a + 2r² − r⁴ + b + r = 0. That folds at n = 0 if 4r³ − 4r = 1."""
    model = Model.from_equations(TWISTED, {"a": -0.5, "b": -2}, guess={"x": 1.3})
    diagram = bifur.diagram(model, {"a": (-1.5, -0.2), "b": (-2, -0.6)})
    r = np.roots([4, 0, -4, -1]).real.max()
    expected = {"fold_flip": [-1, -1], "generalized_period_doubling": [r**4 - 2 * r**2, -r]}
    assert not diagram.warnings and len(diagram.points) == 2
    for point in diagram.points:
        assert [*point.parameters.values()] == approx(expected[point.kind], rel=1e-9)
        assert {b.kind for b in diagram.branches if point in b.points} == {"cycle_fold", "period_doubling"}
    (doublings,) = (branch for branch in diagram.branches if branch.kind == "period_doubling")
    for radius, criticality in zip(-doublings.values("b"), doublings.criticality, strict=True):
        assert criticality in ("degenerate", "subcritical" if 1 < radius < r else "supercritical")


def forced_fold_flip(coupling):
    """The doubled cycles are the equilibria of w' = a − w² + coupling·n and n' = 2n(b + w − n)."""
    text = f"""
    w = u - sin(t); n = x^2 + y^2; g = b + w
    u' = a - w^2 + cos(t) + {coupling}*n
    x' = ((g - 1)/2 + (g + 1)/2*cos(t))*x + ((g + 1)/2*sin(t) - 0.5)*y - x*n
    y' = ((g + 1)/2*sin(t) + 0.5)*x + ((g - 1)/2 - (g + 1)/2*cos(t))*y - y*n
    """
    model = Model.from_equations(text, {"a": 0.1, "b": -0.2}, guess={"u": 0.3})
    folds = bifur.follow_curve(first(bifur.diagram(model, {"a": (-0.1, 0.3)}), "cycle_fold"), FLIP_PLANE)
    return first(folds, "fold_flip")


FLIP_PLANE = {"a": (-0.1, 0.3), "b": (-0.45, 0.15)}


def test_the_doubled_cycles_have_a_torus_curve_from_a_fold_flip_point():
    """Their trace vanishes at w = −n = −b/2, and their determinant at n = 0.1."""
    curve = bifur.follow_curve(forced_fold_flip(-0.2), FLIP_PLANE, kind="torus")
    n = curve.values("b") / 2
    assert curve.values("a") == approx(n**2 + 0.2 * n, abs=1e-8)
    assert set(curve.ends) == {"bound", "fold_flip"} and n.max() == approx(0.075)


def test_the_other_variety_of_fold_flip_point_has_none():
    with pytest.raises(bifur.ComputationError, match="no torus is born"):
        bifur.follow_curve(forced_fold_flip(0.2), FLIP_PLANE, kind="torus")


@pytest.mark.parametrize("w", [1, 1000])
def test_a_torus_curve_from_a_zero_hopf_point(w):
    """On the cycles, of squared radius n, the trace vanishes at x = n. The faster they turn, the smaller the angle."""
    text = f"n = p^2 + q^2; g = b - x - n\nx' = a + x^2 + n\np' = g*p - {w}*q\nq' = {w}*p + g*q"
    model, plane = Model.from_equations(text, {"a": -0.3, "b": -0.2}), {"a": (-0.4, 0.1), "b": (-0.3, 0.4)}
    hopf = bifur.follow_curve(first(bifur.diagram(model, {"a": plane["a"]}, cycles=False), "hopf"), plane)
    curve = bifur.follow_curve(first(hopf, "zero_hopf"), plane, kind="torus")
    n = curve.values("b") / 2
    assert curve.values("a") == approx(-(n**2) - n, abs=1e-8)
    assert n.min() < 1e-4 and n.max() == approx(0.2)


@pytest.mark.slow
def test_a_plane_has_both_torus_curves_of_a_hopf_hopf_point_once():
    """Each pair's cycles are invaded by the other pair on a line: b = 3a, and a = 2b."""
    text = """
    s = x^2 + y^2; n = p^2 + q^2; f = a - s - 2*n; g = b - 3*s - n
    x' = f*x - y; y' = x + f*y; p' = g*p - 1.618*q; q' = 1.618*p + g*q
    """
    model = Model.from_equations(text, {"a": -0.2, "b": -0.2})
    diagram = bifur.diagram(model, {"a": (-0.5, 0.1), "b": (-0.5, 0.1)})
    tori = sorted((b for b in diagram.branches if b.kind == "torus"), key=lambda b: b.values("a").max())
    assert not diagram.warnings and len(tori) == 2
    for curve, slope in zip(tori, (3, 0.5), strict=True):
        assert curve.values("b") == approx(slope * curve.values("a"), abs=1e-8)
    alone = bifur.follow_curve(first(diagram, "hopf_hopf"), diagram.vary, kind="torus")
    assert any(alone.values("b") == approx(slope * alone.values("a"), abs=1e-8) for slope in (3, 0.5))


def torus_model(kind=Model.from_equations):
    """A second oscillator of frequency w beside a cycle of period 2π. Its cubic coefficient is w − 0.4."""
    if kind == Model.from_function:

        def rates(x, y, p, q, a, w):
            s, n = x * x + y * y, p * p + q * q
            g = a + (w - 1.4) * n + 2 * (s - 1) - n * n
            return (1 - s + n / 2) * x - y, x + (1 - s + n / 2) * y, g * p - w * q, w * p + g * q

        return kind(rates, ["x", "y", "p", "q"], {"a": -0.1, "w": 0.3}, guess={"x": 1})
    text = """
    s = x^2 + y^2; n = p^2 + q^2; g = a + (w - 1.4)*n + 2*(s - 1) - n^2
    x' = (1 - s + n/2)*x - y; y' = x + (1 - s + n/2)*y
    p' = g*p - w*q; q' = w*p + g*q
    """
    return kind(text, {"a": -0.1, "w": 0.3}, guess={"x": 1})


@pytest.mark.parametrize(
    "kind", [Model.from_equations, pytest.param(Model.from_function, marks=pytest.mark.slow)]
)
def test_a_torus_curve_has_its_resonances_and_its_chenciner_point(kind):
    (torus,) = bifur.follow_cycles(torus_model(kind), {"a": (-0.1, 0.1)}).points
    assert torus.criticality == "supercritical"
    curve = bifur.follow_curve(torus, {"a": (-0.1, 0.1), "w": (0.2, 0.45)})
    found = {point.kind: point.parameters["w"] for point in curve.points}
    assert found == approx({"resonance_1_4": 1 / 4, "resonance_1_3": 1 / 3, "chenciner": 0.4}, rel=1e-7)
    for w, criticality in zip(curve.values("w"), curve.criticality, strict=True):
        assert criticality in ("degenerate", "subcritical" if w > 0.4 else "supercritical")


@pytest.mark.slow
def test_a_hairpin_of_folds_is_no_cusp_and_saddle_nodes_of_mixed_type_end_homoclinic_curves():
    """In Bykov's oscillator the folds of cycles turn sharply in q at k = 0.4278, while k goes on."""
    text = "z = 1-x-y-s\nx' = 5*z^2 - 2*x^2 - 10*x*y\ny' = q*z - 0.1*y - 10*x*y\ns' = 0.0675*(z - k*s)"
    model = Model.from_equations(text, {"q": 1.92373, "k": 0.4}, guess={"x": 0.0015, "y": 0.826, "s": 0.123})
    diagram = bifur.diagram(model, {"q": (0.5, 2), "k": (0.05, 1)})
    ends = [set(b.ends) for b in diagram.branches if b.kind == "homoclinic"]  # a curve may run either way
    assert ends == [{"bogdanov_takens", "snic_end"}] * 2
    (folds,) = (branch for branch in diagram.branches if branch.kind == "cycle_fold")
    assert [point.kind for point in folds.points] == ["bautin"] * 2
    assert folds.values("q").max() == approx(1.0688445845, rel=1e-6)  # AUTO-07p
    assert folds.values("q").argmax() != folds.values("k").argmax()


@pytest.mark.slow
@pytest.mark.parametrize(("sign", "loops", "melnikov"), [(1, 1, -1 / 5), (-1, 2, 4 / 5)])
def test_a_symmetric_double_zero_has_a_heteroclinic_cycle_or_a_figure_eight(sign, loops, melnikov):
    """The slopes at the point are in Guckenheimer and Holmes, Nonlinear Oscillations, section 7.3."""
    model = Model.from_equations(f"x' = y\ny' = a*x + b*y + {sign}*x^3 - x^2*y", {"a": -sign / 2, "b": -0.1})
    plane, a = bifur.diagram(model, {"a": (-1, 1), "b": (-0.3, 1)}), -0.8 * sign
    assert not plane.warnings and [point.kind for point in plane.points] == ["bogdanov_takens"]
    assert plane.points[0].parameters == approx({"a": 0, "b": 0}, abs=1e-9)

    def halfway(t, u):
        return u[0 if sign > 0 else 1]

    halfway.terminal = True

    def gap(b):
        """Between the manifolds that leave and enter a saddle: half-way to the other, or at the loop's far end."""
        heights = []
        for sense in (1, -1):
            saddle = -sense * math.sqrt(-a) if sign > 0 else 0.0
            damping, stiffness = b - saddle**2, a + 3 * sign * saddle**2
            rate = damping / 2 + sense * math.sqrt(damping**2 / 4 + stiffness)
            step = 1e-8 * (sense if sign > 0 else 1)
            run = solve_ivp(
                lambda t, u: [u[1], a * u[0] + b * u[1] + sign * u[0] ** 3 - u[0] ** 2 * u[1]],
                (0, 40 * sense),
                [saddle + step, rate * step],
                "DOP853",
                events=halfway,
                rtol=1e-12,
                atol=1e-16,
            )
            heights.append(run.y_events[0][0].sum())
        return heights[0] - heights[1]

    curves = [curve for curve in plane.branches if curve.kind == "homoclinic"]
    b = brentq(gap, 0.97 * melnikov * a, 1.03 * melnikov * a, xtol=1e-12)
    assert [value_on(curve, "b", a=a) for curve in curves] == approx([b] * loops, abs=1e-6)
    assert value_on(curves[0], "b", a=a / 500) == approx(melnikov * a / 500, rel=1e-4)


def test_a_curve_of_branch_points_goes_on_where_others_cross_it():
    # With z = 0, the equilibrium at x = 0.3 has the eigenvalue 0.3 − d for every K. Four curves meet at K = 0.3.
    model = Model.from_equations(
        "x' = x*(1 - x/K) - x*y/(0.3 + x) - x*z; y' = y*(x/(0.3 + x) - 0.5); z' = z*(x - d - 0.1*z)",
        {"K": 1, "d": 0.4},
        guess={"x": 0.3, "y": 0.4, "z": 0.05},
    )
    plane = bifur.diagram(model, {"K": (0.2, 1.5), "d": (0.15, 0.6)}, cycles=False)
    (level,) = (curve for curve in plane.branches if curve.values("d") == approx(0.3))
    assert sorted(level.values("K")[[0, -1]]) == approx([0.2, 1.5])


def test_a_curve_with_no_known_criticality_loads_equal(monkeypatch, tmp_path):
    monkeypatch.setattr("bifur.analysis.atlas._criticality", lambda point: "")
    plane = bifur.diagram(TAKENS, TAKENS_PLANE, cycles=False)
    plane.save(tmp_path / "plane.nc")
    assert "hopf" in [curve.kind for curve in plane.branches] and bifur.load(tmp_path / "plane.nc") == plane
