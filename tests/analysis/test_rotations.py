"""Cycles along which an angle winds, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import bifur
from bifur import ComputationError, InputError, Model

PENDULUM = Model.from_equations("th' = v\nv' = I - g*v - sin(th)", {"I": 0, "g": 0.5}, angles=["th"])


def theta(th, current):
    return [1 - np.cos(th) + (1 + np.cos(th)) * current]


@pytest.mark.parametrize(
    "model",
    [
        Model.from_equations("th' = 1 - cos(th) + (1 + cos(th))*current", {"current": -1}, angles=["th"]),
        Model.from_equations(
            "th' = (1 - cos(2*pi*th) + (1 + cos(2*pi*th))*current)/(2*pi)", {"current": -1}, angles={"th": 1}
        ),
        Model.from_function(theta, ["th"], {"current": -1}, angles=["th"]),
    ],
)
def test_the_theta_neuron_fires_with_the_period_of_the_closed_form(model, tmp_path):
    diagram = bifur.diagram(model, {"current": (-1, 1)}, at=[0.25])
    assert {point.kind: point.parameters["current"] for point in diagram.points} == approx(
        {"fold": 0, "snic": 0}, abs=1e-9
    )
    (cycle,) = diagram.states
    assert len(diagram.branches) == 2 and (cycle.period, cycle.winding) == (approx(math.tau), {"th": 1})
    assert cycle.stable and cycle.spectrum.tolist() == [1] and cycle.max["th"] == model.angles["th"] / 2
    response = bifur.phase_response(cycle, samples=4).response.values.ravel() * model.angles["th"] / math.tau
    assert response == approx([0.5, 1.25, 2, 1.25], rel=1e-5)  # the inverse of the rate, from the spike on
    diagram.save(tmp_path / "theta.nc")
    assert bifur.load(tmp_path / "theta.nc").to_dict() == diagram.to_dict()


def overshoot(current, g):
    """Positive if the separatrix from a saddle passes the next one."""
    saddle = math.pi - math.asin(current)
    rate = -g / 2 + math.sqrt(g * g / 4 - math.cos(saddle))

    def passes(t, u):
        return u[0] - saddle - math.tau

    def stops(t, u):
        return u[1]

    passes.terminal = stops.terminal = True
    run = solve_ivp(
        lambda t, u: [u[1], current - g * u[1] - math.sin(u[0])],
        (0, 500),
        [saddle + 1e-7, 1e-7 * rate],
        "DOP853",
        events=[passes, stops],
        rtol=1e-12,
        atol=1e-14,
    )
    return run.y[1, -1] if run.t_events[0].size else passes(0, run.y[:, -1])


def test_the_pendulum_is_bistable_from_its_homoclinic_orbit_to_its_fold():
    onset = brentq(overshoot, 0.3, 0.9, (0.5,), xtol=1e-11)
    diagram = bifur.diagram(PENDULUM, {"I": (0, 1.5)})
    assert not diagram.warnings and np.ravel(diagram.bistable) == approx([onset, 1], rel=1e-8)


@pytest.mark.slow
def test_the_plane_of_the_pendulum_is_bounded_by_its_homoclinic_curve_and_its_snics():
    diagram = bifur.diagram(PENDULUM, {"I": (0, 1.5), "g": (0.2, 1.6)})
    curves, (end,) = {branch.kind: branch for branch in diagram.branches}, diagram.points
    assert (
        not diagram.warnings and len(diagram.branches) == 3 and set(curves) == {"fold", "snic", "homoclinic"}
    )
    assert curves["snic"].points == curves["homoclinic"].points == (end,)
    assert end.parameters == approx({"I": 1, "g": 1.193}, abs=1e-3)
    (orbit,) = curves["homoclinic"].states_at(0.9, "g")
    assert orbit.parameters["I"] == approx(
        onset := brentq(overshoot, 0.8, 0.99, (0.9,), xtol=1e-11), rel=1e-8
    )
    regimes = diagram.regimes
    row = np.abs(regimes.y - 0.9).argmin()
    assert regimes.x[regimes.cycles[row] > 0].min() == approx(onset, abs=0.005)


def test_a_rotation_doubles_and_winds_twice():
    """Along th = t, the states p and q have the multipliers −exp(2π(b ± 1))."""
    model = Model.from_equations(
        """
        n = p^2 + q^2
        th' = 1
        p' = (b - n)*p - q/2 + cos(th)*p + sin(th)*q
        q' = (b - n)*q + p/2 + sin(th)*p - cos(th)*q
        """,
        {"b": -1.5},
        angles=["th"],
    )
    diagram = bifur.diagram(model, {"b": (-1.5, -0.5)}, at=[-0.75])
    (doubling,) = diagram.points
    assert (doubling.parameters["b"], doubling.criticality) == (approx(-1, rel=1e-9), "supercritical")
    assert sorted((s.winding["th"], s.stable, round(s.max["p"], 6)) for s in diagram.states) == [
        (1, False, 0),
        (2, True, 0.5),
    ]


def test_an_undeclared_angle_is_named_and_the_advice_works():
    text, vary = "r' = r*(b - r^2)\nangle' = 1 + r^2", {"b": (0.5, 2)}
    with pytest.raises(ComputationError, match=r'angles = \["angle"\]'):
        bifur.diagram(Model.from_equations(text, {"b": 1}, guess={"r": 1}), vary)
    tables = {"equations": text, "parameters": {"b": 1}, "guess": {"r": 1}, "angles": ["angle"]}
    states = bifur.load_study({"model": tables, "diagram": {"vary": vary, "at": [1.5]}}).diagram().states
    assert approx((1.5**0.5, math.tau / 2.5)) in [(s.mean["r"], s.period) for s in states if s.stable]
    undeclared = bifur.diagram(Model.from_equations(str(PENDULUM)), {"I": (0, 0.5)})
    assert [w.facts["state"] for w in undeclared.warnings if w.kind == "undeclared_angle"] == ["th"]


@pytest.mark.parametrize(
    ("angles", "cause"),
    [
        (["v"], "rates change"),
        (["phi"], "no state"),
        ({"th": 1}, "rates change"),
        ({"th": 0}, "positive"),
        (3, "list"),
    ],
)
def test_false_angles_are_refused(angles, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_equations(str(PENDULUM), angles=angles)


def test_angles_and_the_time_survive_an_export(tmp_path):
    model = Model.from_equations("th' = 1 + sin(2*pi*th)*heav(t - 1)", {"t": 2}, angles={"th": 1})
    (tmp_path / "model.ode").write_text(model.to_ode())
    again = Model.from_ode(tmp_path / "model.ode")
    assert (again.angles, again.parameters) == ({"th": 1}, {"t": 2})


def test_a_flow_on_a_circle_with_a_force_has_one_attractor():
    """A circle map has one rotation number. Its orbits here cross the angle's seam many times in a period."""
    junction = Model.from_equations("th' = I - sin(th) + A*cos(t)", {"I": 1.1245, "A": 2.75}, angles=["th"])
    diagram = bifur.diagram(junction, {"A": (0, 3)}, at=[2])
    assert not diagram.bistable and sorted(state.stable for state in diagram.states) == [False, True]


def test_two_angles_that_turn_together_are_listed_once():
    text = "a' = I - sin(a) - 0.3*sin(b - a)\nb' = I - sin(b) - 0.3*sin(a - b)"
    diagram = bifur.diagram(
        Model.from_equations(text, {"I": 0.5}, angles=["a", "b"]), {"I": (0, 1.5)}, at=[1.2]
    )
    run = solve_ivp(
        lambda t, u: 1.2 - np.sin(u) - 0.3 * np.sin(u[::-1] - u),
        (0, 80),
        [0.1, 2],
        "DOP853",
        events=lambda t, u: math.sin(u[0] / 2),
        rtol=1e-10,
        atol=1e-10,
    )
    assert [state.period for state in diagram.states if state.stable] == approx(
        [np.diff(run.t_events[0])[-1]]
    )


@pytest.mark.slow
def test_the_edge_of_a_shapiro_step_is_followed_once_through_its_pinch():
    junction = Model.from_equations("th' = I - sin(th) + A*cos(t)", {"I": 0.5, "A": 0.5}, angles=["th"])
    first = bifur.diagram(junction, {"I": (0, 1.7)}).points[0]
    edge = bifur.follow_curve(first, {"I": (0, 2.6), "A": (0, 3)})
    (state,) = edge.states_at(1.0, "A")
    current, start, phase = state.parameters["I"], *(state.orbit(0)[name][0] for name in ("th", "phase"))
    run = solve_ivp(
        lambda t, u: [current - math.sin(u[0]) + math.cos(t + phase), -math.cos(u[0])],
        (0, math.tau),
        [start, 0],
        rtol=1e-11,
        atol=1e-11,
    )
    assert [math.remainder(run.y[0, -1] - start, math.tau), run.y[1, -1]] == approx([0, 0], abs=1e-6)
