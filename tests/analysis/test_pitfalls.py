"""Systems on which continuation often goes wrong. Values are closed forms or direct integrations."""

import math

import numpy as np
import pytest
from pytest import approx
from systems import cycles_at, diagram_of, equations, kinds, located, shoot, start_of, system

import bifur


def test_one_branch_joins_both_hopf_points_through_two_canards():
    diagram = diagram_of("canard", "I", -2.1, 5.1)
    assert [branch.kind for branch in diagram.branches] == ["equilibrium", "cycle"]
    assert [p.kind for p in diagram.branches[1].points] == ["hopf", "cycle_fold", "cycle_fold", "hopf"]
    assert located(diagram, "hopf") == approx([-0.54371866, 0.54371866], rel=1e-8)
    assert [p.lyapunov for p in diagram.points[:2]] == approx([0.97197] * 2, rel=1e-5)
    assert located(diagram, "cycle_fold") == approx([-0.55082, 0.55082], rel=1e-5)
    assert [cycle.period for cycle in cycles_at(diagram, 0)] == approx([36.41830], rel=1e-6)


def test_sharp_relaxation_cycles_are_followed_to_the_end():
    diagram = diagram_of("canard", "I", -2.1, 5.1, eps=0.002)
    assert kinds(diagram) == ["cycle_fold", "cycle_fold", "hopf", "hopf"]
    assert len(diagram.branches) == len(diagram.bistable) == 2
    (cycle,) = cycles_at(diagram, 0.3)
    assert shoot(cycle, start_of(cycle), cycle.period).y[:, -1] == approx(start_of(cycle), abs=1e-5)


def test_brusselator_has_one_point():
    diagram = diagram_of("brusselator", "B", 1, 4)
    (hopf,) = diagram.points
    assert (hopf.parameters["B"], hopf.lyapunov, hopf.criticality) == (
        approx(2),
        approx(-0.5),
        "supercritical",
    )
    periods = [cycles_at(diagram, B)[0].period for B in (3, 4)]
    assert periods == approx([7.156920, 9.043694], rel=1e-6)


def test_a_diverging_period_ends_the_branch():
    diagram = diagram_of("brusselator", "A", 0, 6)
    assert kinds(diagram) == ["hopf"] and located(diagram, "hopf") == approx([math.sqrt(3)])
    assert [cycles_at(diagram, A)[0].period for A in (0.5, 0.2)] == approx([32.27685, 200.3716], rel=1e-6)
    assert "without bound" in diagram.branches[0].stopped
    assert "period diverges" in diagram.branches[1].stopped


def test_switching_lands_on_the_crossing_branch():
    points = [p for p in diagram_of("coral", "g", 0.01, 1).points if p.kind == "branch_point"]
    found = sorted((p.parameters["g"], *p.state.mean.values()) for p in points)
    expected = [(0.17952, 0, 0.56), (108 / 275, 28 / 55, 0), (0.8, 0, 0)]
    assert np.array(found)[:, :3] == approx(np.array(expected), abs=1e-9)


@pytest.mark.parametrize("low", [-1, 0])
def test_both_halves_of_a_fold(low):
    diagram = bifur.diagram(equations("x' = x^2 - p", {"x": -0.9}, p=1), {"p": (low, 1)})
    assert kinds(diagram) == ["fold"] and located(diagram, "fold") == approx([0], abs=1e-14)
    assert sorted((s.mean["x"], s.stable) for s in diagram.states_at(0.25)) == [
        (approx(-0.5), True),
        (approx(0.5), False),
    ]


@pytest.mark.parametrize("start", [2, 0, -1, 7])
def test_pitchfork_from_any_start(start):
    diagram = bifur.diagram(equations("x' = a*x + x^3", a=start), {"a": (2, -2)}, at=[-1])
    assert kinds(diagram) == ["branch_point"] and located(diagram, "branch_point") == approx([0], abs=1e-12)
    states = sorted((s.mean["x"], s.stable) for s in diagram.states)
    assert states == [(approx(-1), False), (approx(0), True), (approx(1), False)]


def test_a_negative_range_with_the_start_on_its_bound():
    branch = bifur.follow_equilibria(equations("x' = a + x^2", {"x": -1}, a=-2), {"a": (-2, -1)})
    assert len(branch.states) > 20 and branch.values("a")[[0, -1]].tolist() == [-2, -1]
    assert branch.values("x") == approx(-np.sqrt(-branch.values("a")))


def test_a_neutral_saddle_is_no_hopf_point():
    assert (
        bifur.diagram(equations("x' = a*x + y; y' = x + x^2", a=-1), {"a": (-1, 1)}, search=False).points
        == ()
    )


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-7])
def test_two_hopf_points_in_one_step(gap):
    text = f"x' = (a - 0.4)*x - y - x^3; y' = x; u' = (0.4 + {gap} - a)*u - 2*v - u^3; v' = 2*u"
    diagram = bifur.diagram(equations(text, a=0), {"a": (0, 1)}, cycles=False, search=False)
    assert located(diagram, "hopf") == approx([0.4, 0.4 + gap], abs=1e-11)


@pytest.mark.parametrize("width", [1e-2, 1e-4])
def test_a_brief_loss_of_stability(width):
    text = f"x' = ({width}^2 - (a - 0.37)^2)*x - y - x^3; y' = x"
    diagram = bifur.diagram(equations(text, a=0), {"a": (0, 1)})
    assert located(diagram, "hopf") == approx([0.37 - width, 0.37 + width], abs=1e-9)
    assert [branch.kind for branch in diagram.branches] == ["equilibrium", "cycle"]


def test_branches_that_only_come_close_have_no_branch_point():
    diagram = bifur.diagram(equations("x' = 1e-6 + a*x - x^3", a=-1), {"a": (-1, 1)})
    assert kinds(diagram) == ["fold"]
    assert located(diagram, "fold") == approx([3 * (1e-6 / 2) ** (2 / 3)], rel=1e-8)


def test_an_isola_is_found_and_closed():
    diagram = bifur.diagram(equations("x' = (x - 3)*(x^2 + a^2 - 1)", {"x": 3}, a=-2), {"a": (-2, 2)})
    assert located(diagram, "fold") == approx([-1, 1]) and len(diagram.branches) == 2
    assert "closed" in diagram.branches[1].stopped


def test_an_angle_is_followed_round_once():
    diagram = bifur.diagram(equations("x' = I - sin(x)", I=0), {"I": (-2, 2)})
    assert located(diagram, "fold") == approx([-1, 1]) and diagram.bistable == ()


@pytest.mark.parametrize(
    ("phi", "end", "other"), [(1 / 15, "snic", "homoclinic"), (0.23, "homoclinic", "snic")]
)
def test_a_snic_is_told_from_a_homoclinic_orbit(phi, end, other):
    diagram = diagram_of("morris-lecar", "I", -30, 150, phi=phi)
    assert end in kinds(diagram) and other not in kinds(diagram)
    assert (located(diagram, end) == approx(located(diagram, "fold")[1:])) == (end == "snic")


def test_the_period_near_a_snic():
    text = "s = 1 - x^2 - y^2; x' = s*x - y*(m - y); y' = s*y + x*(m - y)"
    diagram = bifur.diagram(equations(text, m=2), {"m": (0.5, 2)})
    assert located(diagram, "snic") == approx([1], abs=1e-12)
    for m in (1.001, 1.5):
        assert cycles_at(diagram, m)[0].period == approx(2 * math.pi / math.sqrt(m * m - 1), rel=1e-8)


def test_a_homoclinic_orbit_known_in_closed_form():
    # The cycles lie on the level H = m of a Hamiltonian whose saddle has H = 0 and centre H = −1/6.
    text = "H = y^2/2 - x^2/2 + x^3/3; x' = y; y' = x - x^2 - y*(H - m)"
    diagram = bifur.diagram(equations(text, {"x": 1}, m=-0.3), {"m": (-0.3, 0.2)})
    (point,) = (p for p in diagram.points if p.kind == "homoclinic")
    assert abs(point.parameters["m"]) <= 10 * point.error < 1e-7


def test_hodgkin_huxley_has_three_folds_of_cycles():
    # Two of the folds lie 0.08 apart, on a range of 200.
    diagram = diagram_of("hodgkin-huxley", "I", 0, 200)
    assert located(diagram, "cycle_fold") == approx([6.26, 7.85, 7.92], abs=0.01)
    for point in diagram.points:
        if point.kind in ("cycle_fold", "period_doubling"):
            target = 1 if point.kind == "cycle_fold" else -1
            assert np.abs(point.state.spectrum[1:] - target).min() < 1e-3
    assert len(diagram.bistable) == 1


def test_a_doubled_branch_ends_where_it_halves():
    population = bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01)
    diagram = bifur.diagram(bifur.pseudo_cumulants(population), {"sigma": (0, 0.04)}, depth=1)
    primary, doubled = diagram.branches[1:]
    ends = [p for p in primary.points if p.kind == "period_doubling"]
    assert len(ends) == 2 and doubled.points[0] is ends[0] and doubled.points[-1] is ends[1]
    assert doubled.states[-1].period == approx(2 * ends[1].period)


def test_a_centre_is_degenerate_and_has_no_false_folds():
    diagram = bifur.diagram(equations("x' = a*x - y; y' = x + a*y", a=-1), {"a": (-1, 1)})
    assert [(p.kind, p.criticality) for p in diagram.points] == [("hopf", "degenerate")]
    assert "without bound" in diagram.branches[1].stopped


def test_nan_ends_one_branch_and_spares_the_rest():
    model = equations("x' = (sqrt(a) - x)*(x + 2)", {"x": 1}, a=1)
    diagram = bifur.diagram(model, {"a": (-1, 1)})
    assert len(diagram.branches) == 2
    assert all(not b.complete and "NaN" in b.stopped and len(b.states) > 10 for b in diagram.branches)
    assert any("stops early" in warning and "Check" in warning for warning in diagram.warnings)


def test_a_corner_is_no_hopf_point():
    diagram = bifur.diagram(
        equations("x' = -x - y + 3*max(x, 0); y' = 4*(x - a)", a=-1), {"a": (-1, 1)}, cycles=False
    )
    assert diagram.points == () and any("not smooth" in warning for warning in diagram.warnings)


def test_no_equilibrium_says_what_to_try():
    with pytest.raises(bifur.ComputationError, match="Give a guess nearer to one"):
        bifur.diagram(equations("x' = a + x^2", a=1), {"a": (1, 2)})


def test_the_limit_on_steps_is_reported(monkeypatch):
    monkeypatch.setattr("bifur.analysis.explorer.MAX_STEPS", 5)
    diagram = bifur.diagram(system("reactor"), {"D": (0, 0.25)}, search=False)
    assert not diagram.branches[0].complete and any("limit on steps" in w for w in diagram.warnings)


def test_the_limit_on_branches_is_reported(monkeypatch):
    monkeypatch.setattr("bifur.analysis.explorer.MAX_BRANCHES", 2)
    diagram = bifur.diagram(system("lorenz"), {"R": (0, 30)})
    assert len(diagram.branches) == 2 and any("limit of 2 branches" in w for w in diagram.warnings)


@pytest.mark.parametrize("high", [2, 10])
def test_van_der_pol_cycles_branch_off_the_centre(high):
    diagram = bifur.diagram(equations("x' = y; y' = m*(1 - x^2)*y - x", m=-1), {"m": (-1, high)})
    assert kinds(diagram) == ["cycle_branch_point", "hopf"] and len(diagram.branches) == 3
    assert diagram.points[1].state.max["x"] == approx(2, rel=1e-6)
    (cycle,) = cycles_at(diagram, 1)
    assert cycle.stable and shoot(cycle, start_of(cycle), cycle.period).y[:, -1] == approx(start_of(cycle))


def test_a_hopf_point_on_a_fold_is_degenerate():
    diagram = bifur.diagram(
        equations("x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - c)", c=1), {"c": (0.3, 2)}
    )
    assert sorted((p.kind, p.criticality) for p in diagram.points) == [("fold", None), ("hopf", "degenerate")]
    assert [p.parameters["c"] for p in diagram.points] == approx([0.4, 0.4])


def test_a_state_may_span_many_decades():
    branch = bifur.follow_equilibria(equations("x' = a - log(x)", {"x": 1}, a=0), {"a": (-30, 30)})
    assert np.log(branch.values("x")) == approx(branch.values("a"), abs=1e-9)
    assert branch.values("a")[[0, -1]].tolist() == [-30, 30]


@pytest.mark.parametrize(("low", "high"), [(0.002, 0.01), (0, 0.005), (0.002, 0.005), (0.003, 0.0045)])
def test_a_loop_is_found_when_its_ends_lie_outside_the_range(low, high):
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    diagram = bifur.diagram(model, {"sigma": (low, high)})
    assert diagram.bistable == (approx((max(low, 0.00090579425), min(high, 0.00544253773))),)
    periods = sorted(cycle.period for cycle in cycles_at(diagram, 0.004))
    assert periods == approx([6.128335398, 6.83038956], rel=1e-8)


def test_a_loop_is_found_in_a_range_far_narrower_than_itself():
    model = bifur.pseudo_cumulants(bifur.QIFPopulation(I0=0.38, J0=-6.3, delta_J=0.01))
    assert bifur.diagram(model, {"sigma": (0.001, 0.0011)}).bistable == ((0.001, 0.0011),)
