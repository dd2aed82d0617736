"""Reference values from AUTO-07p (degree 4; the digits on which 150 and 300 intervals agree)."""

import pytest
from pytest import approx
from systems import cycles_at, diagram_of, kinds, located, system

import bifur


def parameter_at_period(diagram, period):
    states = [s for b in diagram.branches if b.kind == "cycle" for s in b.states_at(period, "period")]
    return sorted(next(iter(state.parameters.values())) for state in states)


@pytest.mark.parametrize(
    ("B", "hopfs", "periods", "folds", "last"),
    [
        (17, [0.12086572, 0.21708051], [9.63585154, 1.13631296], [0.11701475, 0.121901161], 3.9445308),
        (18, [0.111153484, 0.18383461], [11.5349585, 1.0822901], [0.0995741367, 0.11156508], 4.2592105),
    ],
)
def test_reactor_equilibria(B, hopfs, periods, folds, last):
    diagram = diagram_of("reactor", "D", 0, 0.25, B=B)
    assert kinds(diagram.branches[0]) == ["fold", "fold", "hopf", "hopf"]
    assert located(diagram, "hopf") == approx(hopfs, rel=1e-7)
    assert [p.period for p in diagram.points if p.kind == "hopf"] == approx(periods, rel=1e-7)
    assert located(diagram, "fold") == approx(folds, rel=1e-7)
    assert [state.mean["y"] for state in diagram.states_at(0.25)] == approx([last], rel=1e-7)


def test_reactor_cycles():
    diagram = diagram_of("reactor", "D", 0, 0.25, B=18)
    assert [cycle.period for cycle in cycles_at(diagram, 0.15)] == approx([3.02464104], rel=1e-8)
    assert parameter_at_period(diagram, 10) == approx([0.11016998], rel=1e-7)


def test_predator_and_prey():
    diagram = diagram_of("predator", "h", 0, 1)
    assert kinds(diagram) == ["branch_point", "branch_point", "fold", "homoclinic", "hopf"]
    assert located(diagram, "branch_point") == approx([0.6, 0.821904345], rel=1e-8)
    assert located(diagram, "fold") == approx([0.832929322], rel=1e-8)
    assert located(diagram, "hopf") == approx([0.671593847], rel=1e-8)
    for period, h in ((20, 0.703722023), (36, 0.707940902), (60, 0.708072152)):
        assert parameter_at_period(diagram, period) == approx([h], rel=1e-8)
    assert any("heteroclinic" in branch.stopped for branch in diagram.branches)
    assert min(state.mean["y"] for state in diagram.states_at(1)) == approx(-0.43337319, rel=1e-7)


def test_lorenz_from_rest_to_the_homoclinic_orbits():
    diagram = diagram_of("lorenz", "R", 0, 30)
    assert kinds(diagram) == ["branch_point", "homoclinic", "homoclinic", "hopf", "hopf"]
    assert located(diagram, "branch_point") == approx([1], rel=1e-10)
    assert located(diagram, "hopf") == approx([470 / 19] * 2, rel=1e-12)
    assert located(diagram, "homoclinic") == approx([13.9265574] * 2, rel=1e-8)
    assert [cycle.period for cycle in cycles_at(diagram, 20)] == approx([0.876552253] * 2, rel=1e-8)
    for period, R in ((2, 14.2586602), (5, 13.9266684), (10, 13.9265574)):
        assert parameter_at_period(diagram, period) == approx([R] * 2, rel=1e-8)
    assert diagram.bistable[0] == approx((1, 470 / 19))


@pytest.mark.slow
def test_lorenz_cascade_is_found_by_search():
    diagram = diagram_of("lorenz", "R", 200, 280)
    assert set(kinds(diagram)) == {"period_doubling"}
    assert located(diagram, "period_doubling")[2::2] == approx([215.965931, 218.210128, 229.406709], rel=1e-8)
    periods = [cycle.period for cycle in cycles_at(diagram, 210)]
    for period in (1.00865527, 2.01657497):
        assert periods.count(approx(period, rel=1e-8)) == 2
    assert any("beyond depth 3" in warning for warning in diagram.warnings)
    assert str(diagram).count("not exhaustive") == 1 and "not exhaustive" not in "".join(diagram.warnings)


@pytest.mark.slow
def test_circuit_with_symmetric_cycles():
    diagram = diagram_of("circuit", "n", -0.9, -0.4)
    assert located(diagram.branches[0], "hopf") == approx([-0.589336478], rel=1e-8)
    assert located(diagram.branches[0], "branch_point") == approx([-0.5], rel=1e-10)
    symmetric = diagram.branches[1].points
    assert [p.kind for p in symmetric[1:5]] == ["cycle_fold", "cycle_branch_point"] * 2
    values = [-0.584334772, -0.587029, -0.832514145, -0.8324379]
    assert [p.parameters["n"] for p in symmetric[1:5]] == approx(values, rel=1e-7)
    assert [p.period for p in symmetric[1:5]] == approx([8.426473, 8.68967, 19.4157, 19.637], rel=2e-5)
    assert located(diagram, "torus") == approx([-0.591650195] * 2, rel=1e-8)
    assert located(diagram, "period_doubling")[-2:] == approx([-0.614955221] * 2, rel=1e-8)
    assert approx(-0.759397681, rel=1e-8) in parameter_at_period(diagram, 13.5)


def test_fitzhugh_canard():
    diagram = diagram_of("fitzhugh", "a", 0, 1)
    assert kinds(diagram) == ["cycle_fold", "hopf"]
    assert [p.parameters["a"] for p in diagram.points] == approx([0.422817629, 0.430518245], rel=1e-8)
    assert [p.period for p in diagram.points] == approx([6.51925523, 16.62676], rel=1e-6)
    assert [cycle.period for cycle in cycles_at(diagram, 0.3)] == approx([10.3690713], rel=1e-8)


def test_reactor_fold_curve_has_a_cusp():
    fold = next(p for p in diagram_of("reactor", "D", 0, 0.25, B=18).points if p.kind == "fold")
    curve = bifur.follow_curve(fold, {"D": (0, 0.25), "B": (10, 20)})
    (cusp,) = curve.points
    assert (cusp.kind, cusp.parameters) == ("cusp", approx({"D": 0.135335283, "B": 16}, rel=1e-8))
    ends = sorted(state.parameters["D"] for state in curve.states_at(20, "B"))
    assert ends == approx([0.0702559457, 0.0959057192], rel=1e-8)


def test_fitzhugh_hopf_curve_has_a_bautin_point():
    plane = bifur.diagram(system("fitzhugh"), {"a": (0, 1), "c": (0.85, 10)})
    assert sorted(curve.kind for curve in plane.branches) == ["cycle_fold", "hopf"]
    (bautin,) = plane.points
    assert (bautin.kind, bautin.parameters) == ("bautin", approx({"a": 0.13333, "c": 1.0328}, rel=5e-5))
    for c, a in ((2, 0.369696572), (5, 0.450743601), (10, 0.462671469)):
        assert [s.parameters["a"] for s in plane.branches[0].states_at(c, "c")] == approx([a], rel=1e-8)
    assert [s.parameters["a"] for s in plane.branches[1].states_at(3, "c")] == approx([0.430518245], rel=1e-8)


def test_circuit_torus_curve():
    torus = next(p for p in diagram_of("circuit", "n", -0.9, -0.4).points if p.kind == "torus")
    curve = bifur.follow_curve(torus, {"n": (-0.9, -0.4), "b": (0.35, 0.7)})
    (state,) = curve.states_at(0.55, "b")
    assert (state.parameters["n"], state.period) == approx((-0.59281753, 9.3148237), rel=1e-8)
    assert curve.complete
    assert curve.values("b").max() == approx(0.6, abs=1e-3)
