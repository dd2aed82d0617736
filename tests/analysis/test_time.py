"""Stimuli and periodic forces, against closed forms and SciPy."""

import math

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.special import k1e

import bifur
import network_check
from bifur import ComputationError, InputError, Model

LINEAR = "x' = b - x + a*cos(w*t + 1)"
BRUSSELATOR = "x' = 0.4 + x^2*y - 2.2*x + a*cos(w*t)\ny' = 1.2*x - x^2*y"


def kinds(diagram):
    return [warning.kind for warning in diagram.warnings]


def test_a_stimulus_is_held_with_a_warning_and_can_be_set_or_varied():
    model = Model.from_equations("x' = b + 0.5*heav(t - 100)*heav(200 - t) + t/1000 - x", {"b": 1})
    for time, shift in ((0, 0), (150, 0.65)):
        diagram = bifur.diagram(model.with_parameters(t=time), {"b": (0, 2)}, at=[1])
        assert kinds(diagram) == ["stimulus"] and diagram.states[0].mean["x"] == approx(1 + shift)
    varied = bifur.diagram(model, {"t": (0, 90)}, at=[50])
    assert not varied.warnings and varied.states[0].mean["x"] == approx(1.05)
    assert Model.from_equations(str(model.with_parameters(t=3))).parameters == {"b": 1, "t": 3}


@pytest.mark.parametrize(
    ("force", "warned"),
    [
        ("a*heav(t - 5)", False),
        ("a^2*sin(3*t)/2", False),
        ("sin(a*t)", False),
        ("if(a > 1, t, 0)", False),
        ("heav(t - 5)*sin(t)", True),  # switched off at t = 0
        ("heav(sin(t) - 0.5)", True),  # a train of pulses
        ("heav(mod(t, 10) - 9)", True),
        ("sin(t^2)", True),
    ],
)
def test_what_does_not_act_as_a_force_leaves_equilibria(force, warned):
    diagram = bifur.diagram(
        Model.from_equations(f"x' = b - x + {force}", {"a": 0, "b": 1}), {"b": (0, 2)}, at=[1]
    )
    (state,) = diagram.states
    assert (state.kind, kinds(diagram)) == ("equilibrium", ["stimulus"] * warned) and state.mean[
        "x"
    ] == approx(1)


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("heav(t - 50.003)*heav(50.004 - t)", 1e-3),
        ("if((t > 7e-3) & (t < 8e-3), 1, 0)", 1e-3),
        ("exp(-((t - 70.0012)/1e-4)^2)", 1e-4 * math.pi**0.5),
        # No part of these changes sign at the peak.
        ("exp(-1e6*(t^2 - 86*t + 1849))", 1e-3 * math.pi**0.5),
        ("exp(1e6*(t*(86.42 - t) - 1867.1041) - 1)", 1e-3 * math.pi**0.5 / math.e),
        ("exp(-1e6*((t + 1)/44 + 44/(t + 1) - 2))", 88 * k1e(2e6)),
        ("max(0, 1 - abs(t - 33.3)/1e-3)", 1e-3),
        ("heav(mod(t, 7) - 6.999)", 14e-3),
        ("heav(sin(t) - cos(1e-3))", 16 * 2e-3),
    ],
)
def test_no_short_pulse_is_stepped_over(pulse, area):
    assert bifur.integrate(Model.from_equations(f"x' = {pulse}"), 100, samples=3).x[-1] == approx(
        area, rel=1e-6
    )


def test_time_runs_from_its_parameter():
    x, s = sympy.Function("x"), sympy.Symbol("s")
    run = bifur.integrate(Model.from_sympy([sympy.Eq(x(s).diff(s), s)]).with_parameters(t=2), 1, samples=2)
    assert run.time.values.tolist() == [2, 3] and run.x[-1] == approx(2.5)


def test_a_jump_in_a_state_is_crossed_and_sliding_is_named():
    model = Model.from_equations("x' = 2*heav(x) - 3", guess={"x": 0.5})
    assert bifur.integrate(model, 1, samples=2, tolerance=1e-12).x[-1] == approx(-1.5, abs=1e-8)
    with pytest.raises(ComputationError, match="slides along a jump"):
        bifur.integrate(Model.from_equations("x' = -sign(x)", guess={"x": 1}), 2)


def test_the_edge_of_a_domain_is_not_taken_for_a_jump():
    def rate(x):
        return [1 + 0 * math.sqrt(1 - x)]

    root = Model.from_equations("x' = -sqrt(x) - heav(x)", guess={"x": 1})
    for model, end in ((Model.from_function(rate, ["x"], guess={"x": 0}), 1), (root, 2 - 2 * math.log(2))):
        with pytest.raises(ComputationError, match="undefined") as failure:
            bifur.integrate(model, 2)
        assert failure.value.trajectory.time[-1] == approx(end, abs=2e-3)


@pytest.mark.parametrize("w", [2.0, -0.3])
def test_the_linear_response_and_its_phase(w):
    model = Model.from_equations(LINEAR, {"a": 0, "b": 1, "w": w})
    diagram = bifur.diagram(model, {"a": (0, 1)}, at=[0.5])
    (cycle,), response = diagram.states, 0.5 * np.exp(1j) / (1 + 1j * w)
    assert not diagram.warnings and cycle.stable and (cycle.forcing_periods, cycle.winding) == (1, {})
    assert (cycle.period, cycle.max["x"]) == approx((math.tau / abs(w), 1 + abs(response)))
    assert cycle.spectrum == approx([1, math.exp(-cycle.period)])
    run = bifur.integrate(model.with_parameters(a=0.5, t=0.7), 5, cycle, samples=11)
    assert run.x.values == approx(1 + (response * np.exp(1j * w * run.time.values)).real, abs=1e-6)


def test_harmonics_have_their_common_period_and_keep_their_ratio():
    model = Model.from_equations("x' = b - x + cos(2*w*t) + sin(u*t)", {"b": 0, "w": 1, "u": 3})
    (cycle,) = bifur.diagram(model, {"b": (0, 1)}, at=[0.5]).states
    assert (cycle.period, cycle.std["x"] ** 2) == approx((math.tau, 1 / 10 + 1 / 20))
    with pytest.raises(InputError, match="period of a force"):
        bifur.follow_cycles(cycle, {"w": (0.5, 2)})


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: bifur.diagram(m, {"w": (-1, 1)}), "passes zero"),
        (lambda m: bifur.diagram(m, {"a": (0, 1)}, cycles=False), "only cycles"),
        (lambda m: bifur.diagram(m.with_parameters(c=1), {"a": (0, 1)}), "no common period"),
        (bifur.equilibrium, "no equilibria"),
        (
            lambda m: bifur.follow_equilibria(bifur.equilibrium(m.with_parameters(a=0)), {"a": (0, 1)}),
            "Start from the",
        ),
        (
            lambda m: bifur.phase_response(bifur.diagram(m, {"a": (0, 1)}, at=[1]).states[0]),
            "no phase of its own",
        ),
    ],
)
def test_what_a_force_rules_out(call, cause):
    with pytest.raises(InputError, match=cause):
        call(Model.from_equations(LINEAR + " + c*sin(sqrt(2)*t)", {"a": 1, "b": 0, "c": 0, "w": 1}))


def test_adlers_tongue_is_found_where_no_simulation_lands():
    """The oscillator locks for |w − 1| < k."""
    model = Model.from_equations("th' = 1 + k*sin(w*t - th)", {"k": 0.004, "w": 0.7}, angles=["th"])
    diagram = bifur.diagram(model, {"w": (0.6, 1.7)}, effort=0.3)
    assert sorted(point.parameters["w"] for point in diagram.points) == approx([0.996, 1.004], rel=1e-9)
    assert [(b.to_dict()["winding"], b.to_dict()["forcing_periods"]) for b in diagram.branches] == [
        ({"th": 1}, 1)
    ]
    assert {attractor.kind for attractor in diagram.attractors} == {"quasiperiodic"}


def test_subharmonics_close_under_scipy_and_are_saved(tmp_path):
    """The doubling is from shooting with variational equations, and the sign of the return map's normal form."""
    model = Model.from_equations(BRUSSELATOR, {"w": 0.56, "a": 0.05}, guess={"x": 0.4, "y": 3})
    diagram = bifur.diagram(model, {"a": (0.022, 0.1)}, at=[0.025])
    (doubling,) = (point for point in diagram.points if point.kind == "period_doubling")
    assert (doubling.parameters["a"], doubling.criticality) == (
        approx(0.027905006875, rel=1e-9),
        "subcritical",
    )
    assert {1, 2} <= {state.forcing_periods for state in diagram.states}
    for state in diagram.states:
        start = {name: x[0] for name, x in state.orbit(0).items()}

        def rates(t, u, phase=start["phase"]):
            x, y = u
            return 0.4 + x * x * y - 2.2 * x + 0.025 * math.cos(0.56 * t + phase), 1.2 * x - x * x * y

        period = state.forcing_periods * math.tau / 0.56
        end = solve_ivp(rates, (0, period), [start["x"], start["y"]], rtol=1e-11, atol=1e-12).y[:, -1]
        assert end == approx([start["x"], start["y"]], abs=1e-6) and state.period == approx(period)
    diagram.save(tmp_path / "forced.nc")
    again = bifur.load(tmp_path / "forced.nc")
    assert again == diagram and again.to_dict() == diagram.to_dict() and "forcing periods" in str(again)
    assert set(again.to_pandas("states").forcing_periods) >= {1, 2} and "mean_phase" not in again.to_pandas()


@pytest.mark.slow
def test_the_edges_of_two_arnold_tongues_and_the_points_on_them():
    """The values are from shooting with the variational equations of the stroboscopic map."""
    model = Model.from_equations(BRUSSELATOR, {"w": 0.8, "a": 0.05}, guess={"x": 0.4, "y": 3})
    diagram = bifur.diagram(model, {"w": (0.3, 1.0), "a": (0.0005, 0.03)})
    folds = [s for b in diagram.branches if b.kind == "cycle_fold" for s in b.states_at(0.001, "a")]
    for periods, w in ((1, 0.36716156581), (1, 0.38478805714), (2, 0.74247560826), (2, 0.75748674746)):
        assert approx(w, rel=1e-9) in [s.parameters["w"] for s in folds if s.forcing_periods == periods]
    for kind, w, a in [
        ("cycle_cusp", 0.39276812799, 0.0015129950256),
        ("resonance_1_1", 0.36119184769, 0.0041224539232),
        ("resonance_1_1", 0.39186239945, 0.001481419456),
        ("resonance_1_2", 0.61718751467, 0.026310672648),
        ("generalized_period_doubling", 0.52678754193, 0.027662076627),
        ("generalized_period_doubling", 0.83056581992, 0.012357738371),
    ]:
        (point,) = (p for p in diagram.points if p.parameters == approx({"w": w, "a": a}, rel=1e-8))
        meeting = {b.kind for b in diagram.branches if any(p is point for p in b.points)}
        assert point.kind == kind and len(meeting) == 1 + (kind != "cycle_cusp")


def test_a_forced_circuit_has_a_mean_field_and_no_validation(tmp_path):
    neurons = bifur.Population(eta0=1, delta_eta=1, I0="a*sin(w*t)")
    circuit = bifur.Circuit({"P": neurons}, [], {"a": 0, "w": 2})
    diagram = bifur.diagram(bifur.pseudo_cumulants(circuit, 1), {"a": (0, 1e-3)}, at=[1e-3], compare=True)
    W = np.sqrt(1 - 1j)  # πr − iv, which obeys W' = 1 − i(1 + I) + iW²
    gain = abs(1 / (2 + 2 * W).conjugate() - 1 / (2 - 2 * W)) / (2 * math.pi)
    for each in (diagram, diagram.compared[-1]):
        assert each.states[0].std["r_P"] == approx(1e-3 * gain / 2**0.5, rel=1e-4)
    diagram.save(tmp_path / "forced.nc")
    assert bifur.load(tmp_path / "forced.nc") == diagram
    with pytest.raises(InputError, match="periodic force"):
        network_check.validate(diagram)


@pytest.mark.slow
def test_a_force_has_its_least_period_however_it_is_written():
    squared, plain = (
        bifur.diagram(
            Model.from_equations(f"x' = v\nv' = -0.1*v - (1.1 + b*{force})*x - x^3 + 0.2*x^2", {"b": 0.1}),
            {"b": (0, 0.6)},
        )
        for force in ("(2*cos(t)^2 - 1)", "cos(2*t)")
    )
    assert [point.kind for point in squared.points] == [point.kind for point in plain.points]
    assert squared.points[0].kind == "period_doubling" and squared.points[0].period == approx(math.pi)
    assert squared.points[0].parameters == approx(plain.points[0].parameters)
