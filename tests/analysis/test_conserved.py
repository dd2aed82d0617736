"""Linear conserved quantities are held, and other continua of equilibria are named. Values are closed forms."""

import numpy as np
import pytest
from pytest import approx
from systems import equations, located

import bifur

BINDING = "r = k*e*s - c; e' = -r; s' = -r; c' = r"  # conserves e + c and s + c


def bound(k, e, s):
    """The root of k (e − c)(s − c) = c."""
    return (b := e + s + 1 / k) / 2 - np.sqrt(b * b / 4 - e * s)


def test_two_totals_are_held_and_stored(tmp_path):
    model = equations(BINDING, {"e": 2, "s": 3}, k=1)
    diagram = bifur.diagram(model, {"k": (0.1, 10)})
    branch = diagram.branches[0]
    assert branch.values("c") == approx(bound(branch.values("k"), 2, 3), rel=1e-10)
    assert all(state.stable and len(state.spectrum) == 1 for state in branch.states)
    assert diagram.model == model and "e + c = 2, s + c = 3" in diagram.warnings[0]
    diagram.save(tmp_path / "a.nc")
    (state,) = bifur.load(tmp_path / "a.nc").branches[0].states_at(2)
    assert state.mean["e"] == approx(2 - bound(2, 2, 3))
    assert bifur.integrate(model.with_parameters(k=2), 1, state)["s"].values == approx(state.mean["s"])


def test_the_single_steps_hold_them_too():
    model = equations(BINDING, {"e": 2, "s": 3}, k=1)
    assert bifur.equilibrium(model).mean["c"] == approx(bound(1, 2, 3))
    assert bifur.follow_equilibria(model, {"k": (1, 2)}).values("c")[-1] == approx(bound(2, 2, 3))


def test_a_python_function_is_restricted_too():
    def rates(s, i, r, b):
        return 0.2 * r - b * s * i, b * s * i - 0.5 * i, 0.5 * i - 0.2 * r

    model = bifur.Model.from_function(rates, ["s", "i", "r"], {"b": 0.1}, guess={"s": 2})
    diagram = bifur.diagram(model, {"b": (0.1, 1)}, at=0.5)
    assert located(diagram, "branch_point") == approx([0.25], rel=1e-7)
    assert [(s.mean["s"], s.mean["i"]) for s in diagram.states if s.stable] == [approx((1, 2 / 7))]


def test_a_ratio_of_volumes_cannot_be_changed_behind_the_total():
    model = equations("J = e - c - k*c^2; c' = J; e' = -J/v", {"c": 1, "e": 2}, k=1, v=0.25)
    diagram = bifur.diagram(model, {"k": (0.5, 2)}, at=1)
    (state,) = (state for state in diagram.states if state.stable)
    assert state.mean["c"] + 0.25 * state.mean["e"] == approx(1.5)
    with pytest.raises(bifur.InputError, match=r"conserved only at v = 0\.25"):
        bifur.follow_equilibria(state, {"v": (0.1, 1)})
    with pytest.raises(bifur.ComputationError, match="depends on the varied parameter"):
        bifur.diagram(model, {"v": (0.1, 1)})


@pytest.mark.parametrize("leak", [1e-3, 1e-9])
def test_a_slow_leak_is_no_conservation(leak):
    model = equations(f"x' = y - x + {leak}*(a - x); y' = x - y", {"x": 5}, a=1)
    diagram = bifur.diagram(model, {"a": (1, 2)}, at=1.5)
    assert [state.mean["y"] for state in diagram.states] == approx([1.5], rel=1e-5)


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("s' = -a*s*i; i' = a*s*i - i; r' = i", {"s": 0.9, "i": 0.1}),  # an epidemic stops wherever it is
        ("g = a - x^2 - y^2; x' = g*x; y' = g*y; z' = x - z", {"x": 1, "y": 0.5}),  # any angle will do
        ("x' = a*x*(y - x); y' = y*(x - y)", {"x": 1, "y": 2}),  # conserves x·y^a
    ],
)
def test_another_continuum_is_named(text, guess):
    try:
        words = " ".join(bifur.diagram(equations(text, guess, a=1), {"a": (0.5, 2)}).warnings)
    except bifur.ComputationError as error:
        words = str(error)
    assert "not isolated: they form a continuum" in words


def test_saturating_rates_in_a_python_function_conserve_nothing():
    def clock(M, P0, P1, P2, PN, vd):  # Goldbeter, Proc. R. Soc. B 261, 319
        first = 3.2 * P0 / (2 + P0) - 1.58 * P1 / (2 + P1)
        second = 5 * P1 / (2 + P1) - 2.5 * P2 / (2 + P2)
        entry = 1.9 * P2 - 1.3 * PN
        transcription = 0.76 / (1 + PN**4) - 0.65 * M / (0.5 + M)
        return transcription, 0.38 * M - first, first - second, second - entry - vd * P2 / (0.2 + P2), entry

    guess = {"M": 1, "P0": 0.5, "P1": 0.5, "P2": 0.5, "PN": 0.5}
    model = bifur.Model.from_function(clock, list(guess), {"vd": 0.95}, guess=guess)
    diagram = bifur.diagram(model, {"vd": (0.3, 1)}, at=0.908172, search=False)
    assert not any("conserve" in warning for warning in diagram.warnings)
    assert [state.period for state in diagram.states if state.stable] == approx(
        [23.364658], rel=1e-6
    )  # SciPy


def test_the_search_leaves_out_negative_amounts():
    # A phosphorylation cycle. Beyond the poles of its rates lies a second equilibrium, with a negative amount.
    text = "a' = b/(0.1 + b) - k*a/(0.1 + a)\nb' = k*a/(0.1 + a) - b/(0.1 + b)"
    diagram = bifur.diagram(bifur.Model.from_equations(text, {"k": 2}, guess={"a": 1}), {"k": (1.5, 3)})
    (state,) = diagram.states_at(2)
    assert state.mean["a"] == approx((1.3 - 1.29**0.5) / 2)  # of a² − 1.3 a + 0.1 = 0
    assert "negative amounts" in diagram.warnings[0]
