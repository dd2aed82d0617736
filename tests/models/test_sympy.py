import pytest
import sympy as sp

from bifur import InputError, Model

x, y, a, t = sp.symbols("x y a t")


@pytest.mark.parametrize(
    "rate",
    [
        a * x - x**3 / 3 + 1 / (x * y**2) - 2 / y + 1 / x,
        sp.sqrt(y) + y ** sp.Rational(-1, 3) + sp.E**x * sp.pi + 2**x,
        sp.log(y, 3) + sp.sech(x) + sp.erfc(x) + sp.atan2(x, y) + sp.asinh(x) + sp.cot(x),
        sp.Abs(x) + sp.sign(x) + sp.Max(x, y, a) + sp.Min(x, y) + sp.ceiling(y) + sp.Mod(x, y),
        sp.Heaviside(x) + sp.Heaviside(x + 0.5) + sp.Heaviside(y - 1.25, 1),
        sp.Piecewise((x, (x > 0) & (y > 0)), (y, (x > 1) | sp.Ne(y, 1)), (a, True)),
    ],
)
def test_value_is_sympys(rate, rates):
    model = Model.from_sympy({x: rate, "y": 1}, {a: sp.Rational(3, 4)})
    assert rates(model, -0.5, 1.25) == pytest.approx([float(rate.subs({x: -0.5, y: 1.25, a: 0.75})), 1])


def test_equations_in_functions_of_time(rates):
    u, v = sp.Function("u")(t), sp.Function("v")(t)
    equations = [sp.Eq(u.diff(t), v), sp.Eq(v.diff(t), -a * u)]
    model = Model.from_sympy(equations, {"a": 3}, guess={u: 1}, observables={"E": u**2})
    assert (model.observables, model.guess) == (("u", "v", "E"), {"u": 1, "v": 0})
    assert list(rates(model, 1, 2)) == [2, -3]


def test_the_time_may_have_another_name(rates):
    assert rates(Model.from_sympy({sp.Function("x")(a).diff(a): 2 * a}).with_parameters(t=3), 0) == [6]


@pytest.mark.parametrize(
    ("equations", "cause"),
    [
        ({t: x}, "stands for time"),
        ({x: "x + 1"}, "from_equations"),
        ({x: sp.I * x}, "named I"),
        ({x: sp.oo * x}, "no finite"),
        ({x: sp.besselj(0, x)}, "besselj"),
        ({x: sp.Function("x")(t - 1)}, "delay"),
        ({x: y}, "no state or parameter"),
        ({sp.Function("x")(t).diff(t, 2): 1}, "first derivative"),
        ({sp.Function("x")(a).diff(a): t}, "taken by a, so t"),
        ([x], "Give the equations"),
    ],
)
def test_refusals(equations, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_sympy(equations)
