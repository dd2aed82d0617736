import math
import pickle

import numpy as np
import pytest

from bifur import InputError, Model

PARAMETERS = {"a": 2.0, "b": 3.0}


def by_name(y, x, b, a):
    return a * x - y, b * x * y


def unpacking(state, p):
    (x, y), (a, b) = state, p
    return np.array([a * x - y, b * x * y])


def in_place(state, a, b):
    state[0], state[1] = a * state[0] - state[1], b * state[0] * state[1]
    return state


@pytest.mark.parametrize(
    "function",
    [
        by_name,
        unpacking,
        in_place,
        lambda x, p: [p["a"] * x[0] - x[1], p.b * x[0] * x[1]],
        lambda x, y, p: by_name(y, x, **p),
        lambda t, y, a, b: unpacking(y, (a, b)),
        lambda y, t, *, a, b: unpacking(y, (a, b)),
        lambda u, unused=1, **p: by_name(u[1], u[0], **p),
    ],
)
def test_signatures(function):
    model = Model.from_function(function, ["x", "y"], PARAMETERS)
    x, y = points = np.random.default_rng(0).normal(size=(2, 30))
    one = np.ones(30)
    expected = np.array([[2 * one, -one, 0 * x, x], [3 * y, 3 * x, x * y, 0 * x]]).transpose(2, 0, 1)
    assert model._field.jacobians(points.T.copy(), model._values(), (1, 0)) == pytest.approx(
        expected, abs=1e-10
    )
    assert "numerical" in model.notes[0]


@pytest.mark.parametrize("function", [lambda x, a: a - math.exp(x), lambda x, a: [a - math.exp(x[0])]])
def test_one_state_as_number_or_vector(function, rates):
    assert rates(Model.from_function(function, ["x"], {"a": 3}), 0) == [2]


def test_observables_and_storage():
    model = Model.from_function(unpacking, ["x", "y"], PARAMETERS, observables={"s": lambda x, b: b * sum(x)})
    assert model._field.observe(np.array([[1.0, 4.0]]), model._values()).tolist() == [[1, 4, 15]]
    plain = Model.from_function(unpacking, ["x", "y"], PARAMETERS)
    assert pickle.loads(pickle.dumps(plain)) == plain == Model._from_data(plain._to_data())
    assert plain != Model.from_function(lambda x, p: x, ["x", "y"], PARAMETERS)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x, y, a: (x, y), "does not fit"),
        (lambda x, y, a, b, c, d: (x, y), "does not fit"),
        (lambda x, p: [x[0]], "returns 1 number"),
        (lambda x, p: None, "must return"),
        (lambda x, p: 1j * x, "real number"),
        (lambda x, p: x * p["c"], "KeyError"),
        (lambda t, x, p: x * np.sin(t), "from_equations"),
        (lambda t, x, p: x if t > 5 else -x, "from_equations"),
        ("x + 1", "must be a Python function"),
    ],
)
def test_wrong_function_is_refused_at_once(function, cause):
    with pytest.raises(InputError, match=cause):
        Model.from_function(function, ["x", "y"], PARAMETERS)


@pytest.mark.parametrize(
    ("function", "x"),
    [(lambda x: math.exp(x), 1e4), (lambda x: math.log(x), -1), (lambda x: 1 / x, 0), (lambda x: x**0.5, -1)],
)
def test_undefined_is_nan(function, x, rates):
    assert np.isnan(rates(Model.from_function(function, ["x"]), x)).all()


@pytest.mark.parametrize(
    ("function", "at_once"),
    [
        (lambda u: [np.tanh(u[1]), 1], True),
        (lambda u: u - np.mean(u), False),
        (lambda u: u / (1 + np.linalg.norm(u)), False),
        (lambda u: u * np.array([1, 2]), False),
        (lambda u: np.roll(u, 1), False),
        (lambda u: [math.sin(u[0]), max(u[1], 0)], False),
        (lambda u: -u if np.any(u > 50) else u, True),
    ],
)
def test_array_calls_never_mix_points(function, at_once):
    field = Model.from_function(function, ["x", "y"])._field
    points = np.random.default_rng(0).normal(size=(40, 2))
    points[7] = 100
    assert field.function.takes_arrays == at_once
    assert field.rates(points, np.zeros(0)) == pytest.approx(np.array([function(point) for point in points]))


SYSTEMS = [
    ("x - x**3/3 - y + a", "0.08*(x - 0.8*y) + x*y*y"),
    ("exp(x) - 1 + 2*y - a*x", "cos(y) - 1 + sin(x*y + a)"),
    ("-x + 1/(1 + exp(-8*(x - y) + 3*a))", "-y + tanh(5*x - a)"),
    ("2*x + x*exp(-9*x*x) + a*y", "a*x**2/(0.3 + x**2) - y*sqrt(4 + y)"),
]


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("seed", [*range(6), 120, 122, 232])
def test_derivatives_meet_their_stated_accuracy_in_any_units(system, seed):
    random = np.random.default_rng(seed)
    units = 10.0 ** random.choice([-4, 4, *random.uniform(-4, 4, 2)], 3)
    exact = Model.from_equations("x' = {}; y' = {}".format(*system), {"a": 0})._field

    def function(u, p):
        x, y, a = u[0] / units[0], u[1] / units[1], p.a / units[2]
        return (
            exact.rates(np.column_stack(np.broadcast_arrays(x, y)), np.array([a])) * units[:2]
        ).T.squeeze()

    field = Model.from_function(function, ["x", "y"], {"a": 0})._field
    points = random.uniform(-1.5, 1.5, (20, 2))
    points[:3] = [0, 0], [1e-17, -3e-12], [0, 1e-6]
    a = np.array([0.7 * (seed % 2)])
    expected = exact.jacobians(points, a, (0,))
    for rows in (slice(None), slice(4)):  # a large batch shares its steps
        found = field.jacobians(points[rows] * units[:2], a * units[2], (0,)) * units / units[:2, None]
        assert abs(found - expected[rows]).max() < field.accuracy[0] * abs(expected).max()
    for order in (2, 3):
        directions = random.normal(size=(3, order, 2))
        expected = np.array([exact.multilinear(point, a, directions) for point in points[:6]])
        found = [field.multilinear(x * units[:2], a * units[2], directions * units[:2]) for x in points[:6]]
        assert abs(found / units[:2] - expected).max() < field.accuracy[order - 1] * abs(expected).max()
    assert field.accuracy[0] <= 1e-10


def test_slopes_beside_kinks_and_edges():
    field = Model.from_function(lambda x, y: (max(x - 1, 0) + abs(x), math.log(y)), ["x", "y"])._field
    x = np.array([-1e-6, 1e-6, 0.5, 0.9999, 1.0001, 3, -2, 40])
    y = np.geomspace(1e-10, 1e4, 8)
    found = field.jacobians(np.column_stack([x, y]), np.zeros(0), ())
    assert found[:, 0, 0] == pytest.approx(np.sign(x) + (x > 1), abs=1e-9)
    assert found[:, 1, 1] == pytest.approx(1 / y, rel=1e-9)


def test_single_precision_lowers_the_stated_accuracy():
    field = Model.from_function(lambda x: np.sin(np.float32(x)), ["x"], guess={"x": 1})._field
    error = abs(field.jacobians(np.ones((1, 1)), np.zeros(0), ())[0, 0, 0] / math.cos(1) - 1)
    assert 1e-9 < error < field.accuracy[0] < 1e-2


@pytest.mark.parametrize(
    "model",
    [
        lambda: Model.from_function(lambda x, y: (-x, y * y), ["x", "y"]),
        lambda: Model.from_equations("x' = -x; y' = y^2"),
    ],
    ids=["function", "equations"],
)
def test_trajectories_follow_the_solution_and_mark_a_blow_up(model):
    starts = np.array([[1.0, -1.0], [1.0, 1.0]])
    times, path = model()._field.trajectories(starts, np.zeros(0), np.ones(2), 1e-3, 600)
    assert times[0, -1] > 10
    assert path[0] == pytest.approx(np.column_stack([np.exp(-times[0]), -1 / (1 + times[0])]), abs=1e-5)
    assert np.isnan(path[1, -1]).all()
    assert times[1, -1] == pytest.approx(1, abs=1e-4)
