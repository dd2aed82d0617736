"""The systems of hard_systems.toml, which gives the sources of their values."""

import functools
import itertools
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from systems import cycles_at, kinds, located, shoot, start_of

import bifur
from bifur.results.notices import of_kind

pytestmark = pytest.mark.filterwarnings("error")  # none may reach a user

CASES = tomllib.loads(Path(__file__).with_name("hard_systems.toml").read_text(encoding="utf-8"))
SLOW = {"chua", "beta-cell", "stiff-network", "burster", "coupled-bursters"}
SLOW |= {name for name in CASES if name.endswith("plane")} - {"morris-lecar-plane"}
EVERY = [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in CASES]


@functools.cache
def diagram_of(name):
    return bifur.load_study({table: CASES[name][table] for table in ("model", "diagram")}).diagram()


def unstable_directions(state):
    return int(np.sum(np.abs(state.spectrum[1:]) > 1 if state.period else state.spectrum.real > 0))


def is_undecided(state):
    """Whether a multiplier is nearer to the unit circle than the error that the trivial one shows."""
    return state.period and np.abs(np.abs(state.spectrum[1:]) - 1).min() < abs(state.spectrum[0] - 1)


def all_is_listed(diagram):
    """On a complete branch, the number of unstable directions changes only beside a special point."""
    ((name, (low, high)),) = diagram.vary.items()
    for branch in (branch for branch in diagram.branches if branch.complete):
        # A point that two paths have located is listed with the first one's value. This is when they count as one.
        special = [
            approx(point.parameters[name], abs=10 * point.error + 1e-9 * (high - low))
            for point in branch.points
        ]
        inner = (s for s in branch.states[1:-1] if s.parameters[name] in special or not is_undecided(s))
        for step in itertools.pairwise(inner):
            if len(set(map(unstable_directions, step))) > 1:
                assert any(state.parameters[name] in special for state in step), step[0].parameters


def curves_meet_their_conditions(plane):
    for curve in plane.branches:
        for state in curve.states:
            modes = state.spectrum[1:]
            if curve.kind in ("cycle_fold", "period_doubling"):
                assert np.abs(modes - (1 if curve.kind == "cycle_fold" else -1)).min() < 1e-3
            elif curve.kind == "torus":
                assert np.sort(np.abs(np.abs(modes) - 1))[1] < 1e-3


def values_on(plane, kind, second):
    first, name = plane.vary
    curves = (curve for curve in plane.branches if curve.kind == kind)
    return [state.parameters[first] for curve in curves for state in curve.states_at(second, name)]


@pytest.mark.parametrize("name", EVERY)
def test_the_reference_points_are_found(name):
    diagram = diagram_of(name)
    assert not of_kind(diagram.warnings, "fault") and not any("fault" in b.ends for b in diagram.branches)
    for kind, rows in CASES[name].get("points", {}).items():
        found = [list(point.parameters.values()) for point in diagram.points if point.kind == kind]
        for *values, tolerance in rows:
            assert approx(values, rel=tolerance, abs=1e-10) in found
    for kind, rows in CASES[name].get("curves", {}).items():
        for first, second, tolerance in rows:
            assert approx(first, rel=tolerance) in values_on(diagram, kind, second)
    if len(diagram.vary) == 2:
        curves_meet_their_conditions(diagram)
    elif name != "stiff-network":  # its fastest eigenvalues leave some of the slow ones without a sign
        all_is_listed(diagram)
    assert not any("smooth" in warning or "saddle-focus" in warning for warning in diagram.warnings)
    check = globals().get("check_" + name.replace("-", "_"))
    if check:
        check(diagram)


def check_food_chain(diagram):
    assert all(branch.complete for branch in diagram.branches) and diagram.warnings == ()


def check_lorenz_symmetric(diagram):
    assert diagram.bistable[-1][1] == approx(312.973532984, rel=1e-9) and "cycle_fold" not in kinds(diagram)
    assert [cycle.period for cycle in cycles_at(diagram, 340)] == approx([0.39424], rel=2e-5)
    assert approx(0.516698, rel=2e-6) in [cycle.period for cycle in cycles_at(diagram, 200)]


def check_koper(diagram):
    assert diagram.bistable == (approx((-1.851374406, 1.851374406)),) and diagram.warnings == ()


def check_lorenz_84(diagram):
    low, high = diagram.bistable[-1]
    assert low <= 0.96255277432 and high == approx(1.636518511)
    # Below the fold a second cycle attracts too, as SciPy's integrator confirms.
    assert sorted(c.period for c in cycles_at(diagram, 0.8) if c.stable) == approx([1.508976765, 7.747504091])
    assert approx(1.544168236) in [cycle.period for cycle in cycles_at(diagram, 0.5) if cycle.stable]


def check_chua(diagram):
    assert [branch.ends for branch in diagram.branches if branch.ends[0] == "hopf"] == [
        ("hopf", "homoclinic")
    ] * 2
    assert located(diagram, "homoclinic").count(approx(11.0784, rel=1e-6)) == 2


def check_bykov_plane(plane):
    (folds,) = (curve for curve in plane.branches if curve.kind == "cycle_fold")
    assert folds.complete and folds.ends == ("bautin", "bautin") and len(folds.points) == 2


def check_extended_lorenz_84_plane(plane):
    assert all(curve.complete for curve in plane.branches)
    assert any(curve.kind == "period_doubling" for curve in plane.branches)


def check_koper_plane(plane):
    for bautin in (point for point in plane.points if point.kind == "bautin"):
        (folds,) = (
            c for c in plane.branches if c.kind == "cycle_fold" and any(p is bautin for p in c.points)
        )
        assert np.ptp(folds.values("k")) > 0.3


def check_channel(diagram):
    assert located(diagram, "hopf") == approx([1.254323]) and "a + b + c = 1" in diagram.warnings[0]
    rest, cycle = diagram.states
    assert [rest.mean[name] for name in "abc"] == approx([0.323251, 0.389459, 0.287291], abs=1e-6)
    assert cycle.stable and cycle.period == approx(36.985, rel=1e-5)
    assert [(s.stable, s.mean["v"]) for s in diagram.states_at(2)] == [(True, approx(1.07987, rel=1e-5))]


def check_sir(diagram):
    found = sorted((state.stable, *(state.mean[name] for name in "sir")) for state in diagram.states_at(0.8))
    assert np.array(found) == approx(np.array([(False, 1, 0, 0), (True, 0.5, 0.125, 0.375)]), abs=1e-12)


def check_circle(diagram):
    found = sorted((state.mean["u"], state.stable) for state in diagram.states)
    assert found == [(approx(-(0.75**0.5)), True), (0, False), (approx(0.75**0.5), True)]


def check_parametron_plane(plane):
    regimes = plane.regimes
    row = regimes.equilibria[np.abs(regimes.y - 0.03915).argmin()]
    assert [row[np.abs(regimes.x - w).argmin()] for w in (1.02775, 1.00492)] == [3, 2]
    assert regimes.equilibria.max() == 3


def check_beta_cell(diagram):
    (cycles,) = (branch for branch in diagram.branches if branch.ends[0] == "hopf")
    assert "closed" not in cycles.ends
    assert cycles.complete or cycles.ends[1] in ("failed", "retraced", "work")


def check_slow_cycle(diagram):
    assert [state.period for state in diagram.states if state.stable] == approx([2e4 * math.pi])


def check_pendulum(diagram):
    assert [state.mean["q"] for state in diagram.states if state.stable] == approx([0], abs=1e-12)


def check_stiff_network(diagram):
    assert located(diagram, "hopf") == approx([1.000009], abs=1e-6)
    assert all(any(s.stable for s in diagram.states_at(k3)) for k3 in (0.93, 0.97, 1))


def check_burster(diagram):
    (cycle,) = (state for state in diagram.states if state.stable)
    orbit = shoot(cycle, start_of(cycle), cycle.period, dense_output=True)
    assert orbit.y[:, -1] == approx(start_of(cycle), abs=1e-5)
    p = orbit.sol(np.linspace(0, cycle.period, 400_000))[0]
    assert (cycle.min["p"], cycle.max["p"]) == approx((p.min(), p.max()), abs=1e-4)
    assert cycle.min["p"] == approx(-1.656, abs=1e-3) and cycle.max["p"] > 1.739


def check_coupled_bursters(diagram):
    for k in (0.05, 0.25, 0.45):
        here = [state for state in diagram.states if state.parameters["k"] == k]
        assert [(s.stable, s.mean["x"]) for s in here if not s.period] == [(False, approx(-0.738229))]
        moving = [s for s in here if s.stable] + [a for a in diagram.attractors if a.parameters["k"] == k]
        assert moving and all(found.max["x"] - found.min["x"] > 2 for found in moving)


def check_canard(diagram):
    assert diagram.warnings == () and kinds(diagram) == ["cycle_fold", "cycle_fold", "hopf", "hopf"]


def test_a_frozen_state_is_a_conserved_quantity(tmp_path):
    (tmp_path / "a.ode").write_text("par base=1\nx'=y-base*x\ny'=0\ninit y=3\ndone\n")
    diagram = bifur.diagram(bifur.Model.from_ode(tmp_path / "a.ode"), {"base": (0.5, 2)})
    (branch,) = diagram.branches
    assert branch.values("x") == approx(3 / branch.values("base")) and "y = 3" in diagram.warnings[0]
