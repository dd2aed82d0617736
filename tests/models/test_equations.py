import math
import re

import numpy as np
import pytest

from bifur import InputError, Model


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-x^2", -4),
        ("x^3^2", 512),
        ("x**-1", 0.5),
        ("2*-x", -4),
        ("8/x/2 - 1 - 1", 0),
        ("x³/4 − x⁻¹·x²", 0),
        ("1 + x < 2*x", 1),
        ("x > 1 & x != 2 | x >= 3", 0),
        ("if(x <= 2)then(5)else(6) + if(x == 3, 1, 2)", 7),
        ("max(1, x, -3) + min(x, 0) + mod(-x, 3) + ceil(x/3) + heaviside(0)", 5),
        ("log10(50*x) + log2(4*x) + ln(e^x) + cos(pi) + cos(π)", 5),
        ("cot(x)*tan(x) + sec(x)*cos(x) + csc(x)*sin(x)", 3),
        ("coth(x)*tanh(x) + sech(x)*cosh(x) + csch(x)*sinh(x)", 3),
        ("arctan2(x, 0)", math.pi / 2),
        (".5e1 + 1. + 2E-1", 6.2),
        ("x >\n 3 |\n x\n < 3\n & 1", 1),
        ("1 +\n x\n - 4 \\\n * (x\n) # comment", -5),
    ],
)
def test_formula(formula, expected, rates):
    assert rates(Model.from_equations(f"x' = {formula}"), 2) == pytest.approx([expected])


def test_definitions_in_any_order(rates):
    model = Model.from_equations(
        """
        dS/dt = -force*S + g(I, E)   # g swaps its arguments
        E' = force*S - lambda*E;  I' = lambda*E - gamma*I
        force = σ*I
        g(S, t) = f(t, S)
        f(a, b) = a - 2*b
        gamma = 7
        lambda = 0.5
        S(0) = 0.9
        """,
        {"sigma": 3, "gamma": 0.25},
        guess={"I": 0.1},
        observables={"force": "force", "total": "S + E + I"},
    )
    assert model.parameters == {"sigma": 3, "gamma": 0.25, "lambda": 0.5}
    assert model.guess == {"S": 0.9, "E": 0, "I": 0.1}
    assert model.observables == ("S", "E", "I", "force", "total")
    assert rates(model, 1, 2, 4) == pytest.approx([-18, 11, 0])
    assert model._field.observe(np.array([[1.0, 2, 4]]), model._values())[0, 3:] == pytest.approx([12, 7])


def test_parameters_win_over_constants(rates):
    assert rates(Model.from_equations("x' = e^x + pi", {"e": 3, "pi": 1}), 2) == [10]
    assert "Euler" in Model.from_equations("x' = e*x").notes[0]
    assert not Model.from_equations("x' = e^x").notes


def test_spellings_of_a_parameter():
    model = Model.from_equations(
        "x' = σ_0 + mu + τ + tau + I + i; τ = 1; tau = 2", {"σ_0": 0, "mu": 0, "I": 0, "i": 0, "tau": 5}
    )
    spellings = ("sigma_0", "\u00b5", "τ", "tau", "I", "i")
    assert [model._parameter_name(name) for name in spellings] == ["σ_0", "mu", "τ", "tau", "I", "i"]
    assert (model.parameters["τ"], model.parameters["tau"]) == (1, 5)
    assert model.with_parameters(sigma_0=4).parameters["σ_0"] == 4
    with pytest.raises(InputError, match="Did you mean 'mu'"):
        model.with_parameters(MU=1)


@pytest.mark.parametrize("parameters", [{}, {"σ": 100}])
def test_an_argument_is_found_by_either_spelling(parameters, rates):
    model = Model.from_equations("x' = f(x)\nf(σ) = σ + 2*sigma", parameters)
    assert rates(model, 1) == [3]


def test_error_has_line_column_caret_and_suggestion():
    with pytest.raises(InputError) as caught:
        Model.from_equations("x' = y\ny' = -x +\n   gama*y", {"gamma": 1})
    message, line, caret = str(caught.value).split("\n")
    assert message.startswith("Line 3, column 4: Unknown name 'gama'. Did you mean 'gamma'?")
    assert caret.index("^") == line.index("gama")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = 0,5*x", "decimal comma"),
        ("x' = exp(0,5*x)", "decimal comma"),
        ("x' = a*x\na = 0,5", "decimal comma"),
        ("x' = max(x, 0,5)", "decimal comma"),
        ("x' = 2x", "needs *"),
        ("x' = a(x + 1)\na = 1", "write a*("),
        ("x' = (x + 1\ny' = x", "Line 1, column 6: This bracket is never closed"),
        ("x' = x)", "closes nothing"),
        ("x' = x +", "ends too soon"),
        ("x' =", "missing"),
        ("x' = x\n2", "Line 2, column 1: Expected an equation"),
        ("x'' = -x", "Only first derivatives"),
        ("tau*dx/dt = -x", "derivative alone"),
        ("x' = tahn(x)", "Did you mean 'tan"),
        ("x' = atan2(x)", "takes 2 arguments, not 1"),
        ("x' = 1\nx' = 2", "already defined on line 1"),
        ("x' = a\na = b\nb = a", "in terms of itself"),
        ("x' = f(x)\nf(u) = f(u)", "in terms of itself"),
        ("x' = 0 < x < 1", "chained"),
        ("x' = 1e999", "too large"),
        ("x' = delay(x, 1)", "delay equations"),
        ("t' = 1", "stands for time"),
        ("x' = __import__('os').getcwd()", "column 17"),
        ("# nothing", "at least one differential equation"),
    ],
)
def test_fault_is_named(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Model.from_equations(text)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"parameters": {"a": math.nan}}, "finite"),
        ({"parameters": {"a": "1"}}, "must be a number"),
        ({"parameters": [1]}, "must map names"),
        ({"parameters": {"a b": 1}}, "only letters"),
        ({"parameters": {"x": 1}}, "already defined"),
        ({"guess": {"y": 1}}, "no state"),
        ({"observables": ["energy"]}, "not defined"),
        ({"observables": {"q": "x +"}}, "The observable q, line 1, column 4"),
        ({"observables": {"q": "x*t"}}, "depend on the time"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_equations("x' = -x", **arguments)
