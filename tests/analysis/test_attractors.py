"""What simulation reports where no branch is stable."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from systems import equations, system

import bifur
from bifur.plots import figure


@pytest.fixture(scope="module")
def lorenz():
    return bifur.diagram(system("lorenz"), {"R": (20, 30)}, at=[28])


def test_the_lorenz_attractor(lorenz):
    assert all(a.kind == "chaotic" and a.parameters["R"] > 24.73 for a in lorenz.attractors)
    (found,) = (a for a in lorenz.attractors if a.parameters == {"R": 28})
    assert found.lyapunov == approx(0.9056, abs=0.05)  # Sprott, Chaos and Time-Series Analysis

    def rates(_, u):
        return 10 * (u[1] - u[0]), 28 * u[0] - u[1] - u[0] * u[2], u[0] * u[1] - 8 / 3 * u[2]

    z = solve_ivp(rates, (0, 150), [1, 1, 20], rtol=1e-7, t_eval=np.arange(10, 150, 0.01)).y[2]
    assert (found.min["z"], found.max["z"]) == approx((z.min(), z.max()), abs=0.1 * np.ptp(z))


def test_attractors_are_shown_and_stored(lorenz, tmp_path):
    lorenz.save(tmp_path / "a.nc")
    assert bifur.load(tmp_path / "a.nc").attractors == lorenz.attractors
    assert set(lorenz.to_dict()["attractors"][0]) == {"kind", "parameters", "lyapunov", "min", "max"}
    assert lorenz.to_pandas("attractors")["max_z"].tolist() == [a.max["z"] for a in lorenz.attractors]
    assert "chaotic" in str(lorenz)
    ax = lorenz.plot("z", ax=figure()[1])
    found = lorenz.attractors[-1]
    assert [found.min["z"], found.max["z"]] in [list(line.get_ydata()) for line in ax.lines]
    assert ax.get_ylim()[0] < found.min["z"] < found.max["z"] < ax.get_ylim()[1]


def test_two_free_oscillators_make_a_torus():
    text = "s = x^2 + y^2; x' = (1 - s)*x - y; y' = (1 - s)*y + x; "
    text += "q = u^2 + v^2; u' = (a - q)*u - sqrt(2)*v; v' = (a - q)*v + sqrt(2)*u"
    diagram = bifur.diagram(equations(text, a=0.1), {"a": (-2, 0.3)}, at=[0.25])
    assert {a.kind for a in diagram.attractors} == {"quasiperiodic"}
    (torus,) = (a for a in diagram.attractors if a.parameters["a"] == 0.25)
    assert (torus.max["x"], torus.min["u"]) == approx((1, -0.5), rel=1e-3) and abs(torus.lyapunov) < 1e-3


@pytest.mark.parametrize("text", ["x' = a + x^2", "x' = a + 1 - cos(x)", "x' = y; y' = a + x^2 - y"])
def test_motion_that_runs_off_is_unbounded(text):
    diagram = bifur.diagram(equations(text, {"x": -1}, a=-1), {"a": (-1, 1)})
    assert diagram.attractors and diagram.warnings == ()
    assert all(a.kind == "unbounded" and a.parameters["a"] > 0 for a in diagram.attractors)


def test_a_neutral_orbit_is_undetermined():
    diagram = bifur.diagram(equations("x' = y; y' = -a*x - x^3", a=1), {"a": (1, 2)})
    assert {a.kind for a in diagram.attractors} == {"undetermined"}
    assert any("fitted no known kind" in warning for warning in diagram.warnings)


def test_chaos_with_no_equilibrium_is_a_result():
    # Wei's system (Physics Letters A 376, 102) is chaotic at a = 0.35 from here, and has no equilibrium.
    model = equations("x' = -y; y' = x + z; z' = 2*y^2 + x*z - a", {"x": -1.6, "y": 0.82, "z": 1.9}, a=0.35)
    diagram = bifur.diagram(model, {"a": (0.349, 0.351)})
    assert "chaotic" in {a.kind for a in diagram.attractors}


@pytest.mark.parametrize("option", ["search", "cycles"])
def test_nothing_is_simulated_unless_asked(option):
    assert bifur.diagram(system("lorenz"), {"R": (26, 30)}, **{option: False}).attractors == ()


def test_an_isola_stays_whole_where_a_doubling_lies_beside_a_fold():
    text = "x' = -y^2 - z^2 - x/4 + 2; y' = x*y - 4*x*z - y + G; z' = 4*x*y + x*z - z"
    diagram = bifur.diagram(equations(text, {"x": 8}, G=1), {"G": (0, 1.6)})
    assert not any("merged" in branch.ends for branch in diagram.branches)
    assert any("closed" in branch.ends for branch in diagram.branches)
