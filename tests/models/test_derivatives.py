"""Every operation and its first three derivatives, against mpmath at 40 digits."""

import pickle

import mpmath
import numpy as np
import pytest

from bifur import InputError, Model
from bifur.models.expression import ARITY, ONE, ZERO, apply, from_rows, in_order, symbol, to_rows
from bifur.models.symbolic_field import SymbolicField

REFERENCE = {
    "neg": lambda a: -a,
    "abs": abs,
    "heav": lambda a: mpmath.mpf(a >= 0),
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "damp": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "min": min,
    "max": max,
    "mod": lambda a, b: a - b * mpmath.floor(a / b),
    "lt": lambda a, b: mpmath.mpf(a < b),
    "le": lambda a, b: mpmath.mpf(a <= b),
    "eq": lambda a, b: mpmath.mpf(a == b),
    "select": lambda c, a, b: a if c else b,
}


@pytest.mark.parametrize("operation", ARITY)
@pytest.mark.parametrize("point", [(0.3, 0.8, 0.4), (-0.9, 0.7, 0.1), (0.9, -0.2, 0.5)])
def test_operation_and_its_derivatives(operation, point):
    def formula(call, x, y, p):
        a = x * y + p
        a = 1.5 + a * a if operation in ("acosh", "log", "sqrt", "pow") else a
        arguments = (call("lt", x, y), a, x * p) if operation == "select" else (a, x * x - y * p)
        return call(operation, *arguments[: ARITY[operation]])

    def exact(*steps):
        moved = [
            mpmath.mpf(c) + sum(s * d[i] for s, d in zip(steps, along, strict=True))
            for i, c in enumerate(point)
        ]
        return formula(lambda name, *a: (REFERENCE.get(name) or getattr(mpmath, name))(*a), *moved)

    field = SymbolicField("xy", "p", [formula(apply, *map(symbol, "xyp")), ZERO], [])
    x, p = np.array(point[:2]), np.array(point[2:])
    directions = np.array([[0.5, -1, 0], [2, 0.25, 0], [-0.75, 1.5, 0]])
    found = [field.rates(x[None], p)[0, 0], *field.jacobians(x[None], p, (0,))[0, 0]]
    found += [field.multilinear(x, p, directions[None, :k, :2].copy())[0, 0] for k in (2, 3)]
    expected = []
    with mpmath.workdps(40):
        for along in ([], *np.eye(3)[:, None], directions[:2], directions):
            order = len(along)
            expected.append(float(mpmath.diff(exact, [0] * order, [1] * order) if order else exact()))
    assert found == pytest.approx(expected, rel=1e-12, abs=1e-13)


def derivatives(formula, x, **parameters):
    model = Model.from_equations(f"x' = {formula}", parameters)
    state, values = np.array([float(x)]), model._values()
    higher = [model._field.multilinear(state, values, np.ones((1, k, 1)))[0, 0] for k in (2, 3)]
    return [model._field.jacobians(state[None], values, ())[0, 0, 0], *higher]


@pytest.mark.parametrize(
    ("formula", "x", "expected"),
    [
        ("x^n", 0, [0, 2, 0]),
        ("x^(n - 1)", 0, [1, 0, 0]),
        ("x^n/(1 + x^n)", 0, [0, 2, 0]),
        ("x^3", 0, [0, 0, 6]),
        ("x^n", -3, [-6, 2, 0]),
        ("abs(x)^2", 0, [0, 2, 0]),
        ("if(x > 0, sqrt(x), 2*x)", -1, [2, 0, 0]),
        ("max(0, x)^1.5", -1, [0, 0, 0]),
    ],
)
def test_derivatives_where_a_factor_is_singular(formula, x, expected):
    assert derivatives(formula, x, n=2) == pytest.approx(expected)


def test_steep_sigmoid_has_finite_derivatives_where_its_exponential_overflows():
    for x in (-5, -0.71, -0.709, -0.705, -0.7, -0.69, -0.6, 5):
        assert derivatives("1/(1 + exp(-1000*x))", x) == pytest.approx([0, 0, 0], abs=1e-200)


@pytest.mark.parametrize(
    "formula", ["min(N, 1)", "max(1, N)", "heav(N)", "sign(N)", "N < 1", "if(N > 0, 1, 2)"]
)
def test_no_operation_hides_an_undefined_value(formula, rates):
    assert np.isnan(rates(Model.from_equations(f"x' = {formula}; N = sqrt(x)"), -1)).all()


def test_many_points_at_once_and_reused_registers():
    model = Model.from_equations("x' = q*y; y' = q*y; z' = 0; q = sin(x) + z", observables={"s": "q^2"})
    x, y, z = points = np.random.default_rng(1).normal(size=(3, 150))
    q = np.sin(x) + z
    assert (
        pytest.approx(np.array([q * y, q * y, 0 * z]))
        == model._field.rates(points.T.copy(), model._values()).T
    )
    assert (
        pytest.approx(np.array([x, y, z, q * q])) == model._field.observe(points.T.copy(), model._values()).T
    )


def test_deep_graph_survives_rows_and_pickle():
    deep = symbol("x")
    for _ in range(5000):
        deep = apply("sin", deep) + ONE
    assert len(in_order([deep])) == 10_002
    assert from_rows(*to_rows([deep])) == [deep]
    model = Model._from_expressions({"x": deep}, {})
    assert pickle.loads(pickle.dumps(model)) == model


@pytest.mark.parametrize("rows", [[["system", 0]], [["symbol", "x"], ["add", 0]], [["sin", 4]], [[]]])
def test_damaged_rows_are_refused(rows):
    with pytest.raises(InputError, match="damaged"):
        from_rows(rows, [0])
