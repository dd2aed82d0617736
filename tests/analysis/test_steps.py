"""The single steps, time integration and phase response."""

import math

import numpy as np
import pytest
from pytest import approx
from systems import cycles_at, diagram_of, equations, kinds, located, shoot, start_of, system

import bifur


def test_equilibrium_from_a_poor_guess():
    state = bifur.equilibrium(equations("X' = 2 + X^2*Y - 4*X; Y' = 3*X - X^2*Y", {"X": 40, "Y": -7}))
    assert state.mean == approx({"X": 2, "Y": 1.5}) and state.stable and state.parameters == {}
    assert state.spectrum == approx(sorted(np.linalg.eigvals([[2, 4], [-3, -4]]), key=np.imag)[::-1])


@pytest.mark.parametrize("call", [bifur.equilibrium, lambda model: bifur.integrate(model, 1)])
def test_a_population_is_told_from_its_model(call):
    with pytest.raises(bifur.InputError, match=r"Expected a Model.*not QIFPopulation"):
        call(bifur.QIFPopulation(I0=1))


def test_cycles_from_a_hopf_point_in_another_parameter():
    hopf = diagram_of("brusselator", "B", 1, 4).points[0]
    branch = bifur.follow_cycles(hopf, {"A": (0.5, 2)})
    assert branch.points[0].parameters == approx({"A": 1}) and branch.values("A")[-1] == 0.5
    assert branch.states[-1].stable


def test_cycles_from_a_simulation_and_from_a_state():
    model = equations(
        "x' = 10*(y - x); y' = R*x - y - x*z; z' = x*y - 8/3*z", {"x": 30, "y": 80, "z": 279}, R=280
    )
    branch = bifur.follow_cycles(model, {"R": (200, 280)})
    assert located(branch, "period_doubling") == approx([229.406709], rel=1e-8)
    doubled = bifur.follow_cycles(branch.points[0], {"R": (210, 280)})
    assert located(doubled, "period_doubling") == approx([218.210128, 229.406709], rel=1e-8)
    again = bifur.follow_cycles(branch.states_at(240)[0], {"R": (200, 250)})
    assert again.states_at(200)[0].period == approx(0.516877001, rel=1e-8)


def test_a_fold_of_cycles_starts_its_own_branch_again():
    fold = diagram_of("bautin", "a", -1, 1).points[1]
    assert kinds(bifur.follow_cycles(fold, {"a": (-1, 0.5)})) == ["cycle_fold", "hopf"]


def test_a_branch_point_starts_the_crossing_branch():
    trivial = bifur.follow_equilibria(system("lorenz"), {"R": (0, 10)})
    side = bifur.follow_equilibria(trivial.points[0], {"R": (0, 10)})
    assert side.values("x") ** 2 == approx(8 / 3 * (side.values("R") - 1), abs=1e-9)
    assert side.values("x").min() < -4 and side.values("x").max() > 4


def test_statistics_and_multipliers_of_a_known_cycle():
    small, large = cycles_at(diagram_of("bautin", "a", -1, 1), -0.16)
    for cycle, squared in ((small, 0.2), (large, 0.8)):
        radius = math.sqrt(squared)
        assert [cycle.min["x"], cycle.mean["x"], cycle.max["x"]] == approx([-radius, 0, radius], abs=1e-7)
        assert cycle.std["y"] == approx(radius / math.sqrt(2), rel=1e-9)
        assert cycle.spectrum == approx([1, math.exp(4 * math.pi * squared * (1 - 2 * squared))], rel=1e-7)


def test_an_equilibrium_branch_agrees_with_pycont_lite():
    import pycont

    def rates(u, D):
        return np.array(
            [-u[0] + D * (1 - u[0]) * np.exp(u[1]), -4 * u[1] + 17 * D * (1 - u[0]) * np.exp(u[1])]
        )

    settings = {"tolerance": 1e-11, "param_min": 0.0, "param_max": 0.2, "initial_directions": "increase_p"}
    theirs = pycont.arclengthContinuation(
        rates, np.zeros(2), 0.0, 1e-6, 0.05, 0.01, 400, settings, verbosity="off"
    )
    ours = diagram_of("reactor", "D", 0, 0.25, B=17).branches[0]
    # It brackets folds only roughly, so their number is compared, and the states for accuracy.
    assert sum(event.kind == "LP" for event in theirs.events) == len(located(ours, "fold"))
    samples = [
        (p, u) for b in theirs.branches for p, u in zip(b.p_path[2:-2:7], b.u_path[2:-2:7], strict=True)
    ]
    assert len(samples) > 8
    for D, u in samples:
        assert approx(u[1], rel=1e-6) in [state.mean["y"] for state in ours.states_at(float(D))]


def test_integration_matches_a_closed_form():
    trajectory = bifur.integrate(equations("x' = a*x*(1 - x)", a=2), 3, {"x": 0.1})
    assert trajectory["x"].values == approx(1 / (1 + 9 * np.exp(-2 * trajectory["time"].values)), rel=1e-7)


def test_a_blow_up_keeps_the_trajectory_so_far():
    with pytest.raises(bifur.ComputationError, match="stopped at time 1") as failure:
        bifur.integrate(equations("x' = x^2"), 2, {"x": 1})
    assert failure.value.trajectory["x"].sel(time=0.5).item() == approx(2)


@pytest.mark.parametrize(
    ("name", "vary", "value"), [("morris-lecar", (-30, 150), 60), ("hodgkin-huxley", (0, 200), 20)]
)
def test_phase_response_matches_direct_perturbation(name, vary, value):
    (cycle,) = cycles_at(diagram_of(name, "I", *vary), value)
    curve = bifur.phase_response(cycle, samples=5)
    assert curve["orbit"].sel(state="v")[0].item() == approx(cycle.max["v"], rel=1e-7)

    def arrival(start):
        def rising(_, x):
            return x[0] - cycle.mean["v"]

        rising.direction = 1
        return shoot(cycle, start, 5.02 * cycle.period, events=rising).t_events[0][-1]

    for k, column in ((1, 0), (3, 0), (3, 1)):
        start = curve["orbit"].values[k]
        kick = 1e-5 * np.ptp(curve["orbit"].values[:, column]) * np.eye(len(start))[column]
        advance = (arrival(start - kick) - arrival(start + kick)) / (2 * kick[column])
        assert curve["response"].values[k, column] == approx(advance, rel=1e-3)


def test_a_cycle_closes_under_independent_integration():
    (cycle,) = cycles_at(diagram_of("hodgkin-huxley", "I", 0, 200), 50)
    assert shoot(cycle, start_of(cycle), cycle.period).y[:, -1] == approx(start_of(cycle), rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"r": (0, 1)}}, "Did you mean 'R'"),
        ({"vary": {"R": (1, 1)}}, "range of R is empty"),
        ({"vary": {"R": (0, math.nan)}}, "range of R must be a finite"),
        ({"vary": {"R": 3}}, "two numbers"),
        ({"vary": {}}, "one or two"),
        ({"vary": {"R": (0, 1)}, "at": [2]}, "outside the range"),
        ({"vary": {"R": (0, 1)}, "at": np.array(0.5)}, "at must be a number"),
        ({"vary": {"R": (0, 1)}, "tolerance": 0}, "tolerance"),
        ({"vary": {"R": (0, 1)}, "depth": -1}, "depth"),
        ({"vary": {"R": (0, 1)}, "compare": True}, "QIF population"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(bifur.InputError, match=message):
        bifur.diagram(system("lorenz"), **arguments)


def ring(cells):
    """A ring of Brusselators; its uniform state has the Hopf point B = 2 of one cell."""
    lines = []
    for i in range(cells):
        x, y = (f"0.5*({u}{(i - 1) % cells} - 2*{u}{i} + {u}{(i + 1) % cells})" for u in "xy")
        lines += [f"x{i}' = 1 + x{i}^2*y{i} - (B + 1)*x{i} + {cells**2 / 9}*{x}"]
        lines += [f"y{i}' = B*x{i} - x{i}^2*y{i} + {cells**2 / 9}*{y}"]
    return equations("; ".join(lines), {f"{u}{i}": 1 for u in "xy" for i in range(cells)}, B=1)


def test_a_hundred_equations_for_equilibria():
    diagram = bifur.diagram(ring(50), {"B": (1, 3)}, cycles=False, search=False)
    assert kinds(diagram) == ["hopf"] and located(diagram, "hopf") == approx([2], rel=1e-10)


def test_thirty_equations_for_cycles():
    diagram = bifur.diagram(ring(15), {"B": (1, 3)}, search=False)
    assert [cycle.period for cycle in cycles_at(diagram, 3)] == approx([7.156920], rel=1e-6)
