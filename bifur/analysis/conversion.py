"""Between the continuation core's arrays and results with names."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from bifur.arrays import Array
from bifur.continuation import mesh as meshes
from bifur.continuation.budget import Budget
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.layout import packed
from bifur.continuation.problem import Family, Point
from bifur.continuation.scales import state_scales
from bifur.continuation.search import equilibrium_point
from bifur.continuation.switching import resolved_cycle
from bifur.errors import InputError, finite_number
from bifur.models.model import Model
from bifur.results.state import State

Ranges = dict[str, tuple[float, float]]
# By which a condition may dip below zero: outright, and of its largest value.
_ROUNDING, _MESH_ERROR = 1e-12, 1e-6
# Of a range: its least width against its ends, which leaves a few digits; and a size well short of overflow.
_NARROWEST, _HUGE = 1e-12, 1e100
_WHOLE = np.array([0.0, 1.0])
# With no range: the share of a value that stands for one, and the tolerance.
_NEAR, _NEAR_TOLERANCE = 0.01, 1e-9
_VAST = 1e4  # times a state's size on its cycle: a scale that may be an accident of the place


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(
            f"Expected a Model, such as bifur.pseudo_cumulants(population), not {type(model).__name__}."
        )


def checked_ranges(model: Model, vary: Mapping[str, Sequence[float]], counts: tuple[int, ...]) -> Ranges:
    """`vary` with the model's spelling of each name, and each range rising."""
    check_model(model)
    if not isinstance(vary, Mapping) or len(vary) not in counts:
        wanted = " or ".join(("one", "two")[count - 1] for count in counts)
        raise InputError(f"vary must map {wanted} parameter name(s) to a range, as in {{'a': (0, 1)}}.")
    ranges = {}
    for given, bounds in vary.items():
        name = model._parameter_name(given)
        if isinstance(bounds, str) or np.ndim(np.array(bounds, dtype=object)) != 1 or len(bounds) != 2:
            raise InputError(f"The range of {name} must be two numbers (low, high), not {bounds!r}.")
        low, high = sorted(finite_number(f"Each end of the range of {name}", bound) for bound in bounds)
        if not _NARROWEST * max(abs(low), abs(high), 1 / _HUGE) < high - low < _HUGE:
            cause = "empty" if high - low < _HUGE else "too wide"
            raise InputError(f"The range of {name} is {cause}: it runs from {low:g} to {high:g}.")
        if name in ranges:
            raise InputError(f"vary names {name} twice.")
        for bound in (low, high):
            model.with_parameters(**{name: bound})  # a model may refuse some values, by name
        ranges[name] = (low, high)
    return ranges


def checked_tolerance(tolerance: float) -> float:
    if not 1e-12 <= finite_number("tolerance", tolerance) <= 1e-2:
        raise InputError(f"tolerance must lie between 1e-12 and 0.01, not {tolerance:g}.")
    return float(tolerance)


def family_of(model: Model, ranges: Ranges, tolerance: float, budget: Budget | None = None) -> Family:
    low, high = np.array(list(ranges.values()), dtype=float).reshape(-1, 2).T.copy()
    return Family(
        model._field,
        model._values(),
        tuple(map(model._index, ranges)),
        low,
        high,
        tolerance,
        budget or Budget(),
    )


def family_near(states: Sequence[State]) -> Family:
    """A family for solving near some states of one model, when no range is given."""
    first = states[0]
    names = list(first.parameters) or list(first.model.parameters)[:1]
    values = {name: [(state.model.parameters | state.parameters)[name] for state in states] for name in names}
    margins = {name: _NEAR * (max(map(abs, v)) or 1) for name, v in values.items()}
    return family_of(
        first.model,
        {n: (min(v) - margins[n], max(v) + margins[n]) for n, v in values.items()},
        _NEAR_TOLERANCE,
    )


def named(model: Model, point: Point) -> dict[str, float]:
    """The values of the free parameters by name."""
    names = list(model.parameters)
    return {
        names[index]: value
        for index, value in zip(point.problem.family.free, point.values.tolist(), strict=True)
    }


def measured(model: Model, point: Point) -> tuple[Array, Array, Array]:
    """The mesh, the nodes, and the statistics (4, ·) of the observables followed by the model's conditions."""
    problem = point.problem.surface
    parameters = problem.parameters(point.z)
    if problem.solutions == "cycle":
        nodes = problem.nodes(point.z)
        values = model._field.observe(problem.states(point.z), parameters)
        mesh = problem.mesh_at(point.z)
        statistics = meshes.statistics(mesh, values.reshape(*nodes.shape[:2], -1))
        if winding := [name for name, turns in zip(model.angles, problem.winding, strict=True) if turns]:
            fine, orbit = model._field.angles.resolved(mesh, nodes)
            for name in winding:
                k = model.states.index(name)
                statistics[:, k] = _of_rotation(fine, orbit[:, :, k], model.angles[name])
        return mesh, nodes, statistics
    nodes = point.states[None]
    values = model._field.observe(nodes[0], parameters)[0]
    return _WHOLE, nodes, np.array([values, np.zeros(len(values)), values, values])


def _of_rotation(mesh: Array, angle: Array, turn: float) -> list[float]:
    """The circular mean, the angular deviation √(2 − 2R), and the two ends of a turn. `angle` is (intervals, nodes)."""
    radian = turn / math.tau
    resultant = complex(np.diff(mesh) @ np.exp(1j * angle / radian) @ meshes.QUADRATURE)
    mean = np.angle(resultant) if abs(resultant) > _MESH_ERROR else 0.0
    return [radian * mean, radian * max(2 - 2 * abs(resultant), 0) ** 0.5, -turn / 2, turn / 2]


def violated(model: Model, statistics: Array) -> list[str]:
    """The clauses of the model's conditions that hold, beyond rounding, for a solution."""
    lowest, highest = statistics[2:, len(model.observables) :].tolist()
    return [
        clause
        for clause, low, high in zip(model._conditions, lowest, highest, strict=True)
        if low < -_ROUNDING - _MESH_ERROR * high
    ]


def is_forbidden(model: Model, statistics: Array) -> bool:
    """Whether a solution breaks a condition, or has a part of a conserved total below zero beyond the others' error."""
    amounts = statistics[2:, [model.observables.index(name) for name in model._amounts]]
    return bool(violated(model, statistics) or amounts.min(initial=0) < -_MESH_ERROR * amounts.max(initial=0))


def is_attracting(state: State) -> bool:
    """Whether it is stable and has a meaning, which one with a negative firing rate has not."""
    model = state.model
    doubtful = [clause for name, clause in model._essential.items() if state.min[name] < 0]
    if not (state.stable and doubtful):
        return state.stable
    nodes = np.ascontiguousarray(state._nodes).reshape(-1, len(model.states))
    values = model._field.observe(nodes, model._values(state.parameters))
    return not set(doubtful) & set(violated(model, np.array([values.min(axis=0), values.max(axis=0)] * 2)))


def measured_state(model: Model, point: Point) -> tuple[State, list[str]]:
    """The point as a result, and the clauses of the model's conditions that it fails."""
    mesh, nodes, statistics = measured(model, point)
    kind = point.problem.solutions
    mean, std, low, high = (dict(zip(model.observables, row, strict=False)) for row in statistics.tolist())
    stable = not point.event and point.problem.kind == kind and bool(point.known_signs().max() < 0)
    stable = stable and (kind == "cycle" or bool(point.tests[0] < -point.noise))
    period = math.exp(point.log_period) if kind == "cycle" else None
    spectrum = point.spectrum[: len(model.states)]
    state = State(
        kind, named(model, point), stable, period, mean, std, low, high, spectrum, model, mesh, nodes
    )
    return state, violated(model, statistics)


def state_of(model: Model, point: Point) -> State:
    return measured_state(model, point)[0]


def point_of(state: State, family: Family) -> Point:
    """A state as a guess in a family, whose free parameters need not be those that the state varies."""
    values = state.model._values(state.parameters)[list(family.free)]
    if state.kind == "equilibrium":
        point = EquilibriumProblem.around(family, state._nodes[0, 0], values).guess(
            packed(state._nodes, values)
        )
    else:
        assert state.period is not None
        z = packed(state._nodes, values, math.log(state.period))
        mean = np.array([state.mean[name] for name in state.model.states])
        natural = _scales_of_cycle(state._nodes.reshape(-1, len(mean)), mean, family, values)
        point = CycleProblem.start(family, np.ascontiguousarray(state._mesh), natural, z)
    point.spectrum = (
        np.append(state.spectrum, 0) if state.period and len(state.spectrum) == 1 else state.spectrum
    )
    return point


def _scales_of_cycle(states: Array, mean: Array, family: Family, values: Array) -> Array:
    """At its mean. That may be a centre of symmetry, where a state seems to enter linearly: then a far state counts."""
    scales = state_scales(family.field, mean, family.at(values), family.free, family.widths)
    if (vast := scales > _VAST * np.abs(states).max(axis=0)).any():
        far = states[np.abs((states - mean) / scales).max(axis=1).argmax()]
        there = state_scales(family.field, far, family.at(values), family.free, family.widths)
        scales = np.where(vast & (scales > _VAST * there), there, scales)
    return scales


def regular_point(state: State, family: Family) -> Point:
    """A state, solved for again in a family with one free parameter."""
    guess = point_of(state, family)
    point = (
        resolved_cycle(guess)
        if state.kind == "cycle"
        else equilibrium_point(family, guess.states[0], guess.values)
    )
    point.values[:] = guess.values
    return point


def place(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in parameters.items())
