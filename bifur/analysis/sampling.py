"""Solves for the states at a given value on branches that are already computed."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import family_near, place, point_of, state_of
from bifur.arrays import Array
from bifur.continuation.corrector import Arc, correct
from bifur.continuation.curves import curve_point
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.follower import End, follow
from bifur.continuation.problem import Point, StepFailed, separation
from bifur.errors import ComputationError, InputError, finite_number, suggestion
from bifur.results.branch import Branch
from bifur.results.state import State


def states_on_branches(branches: Iterable[Branch], value: float) -> list[State]:
    """Every state at `value`; one at which branches meet is listed once."""
    states: list[State] = []
    for branch in branches:
        meeting = {id(s) for s in branch.states if not s.stable and value in s.parameters.values()}
        for state in states_on_branch(branch, value, None):
            if id(state) not in meeting or not any(_alike(state, other) for other in states):
                states.append(state)
    return states


def _alike(a: State, b: State) -> bool:
    first, second = (np.array([*s.min.values(), *s.max.values()]) for s in (a, b))
    return bool(np.allclose(first, second, rtol=1e-6, atol=1e-9 * np.abs(first).max()))


@np.errstate(all="ignore")
def states_on_branch(branch: Branch, value: float, name: str | None) -> list[State]:
    value, first = finite_number("The value", value), branch.states[0]
    names = list(first.parameters)
    choices = names + ["period"] * (first.kind == "cycle")
    if name is None and len(names) > 1:
        raise InputError(f"On a curve, name the parameter that takes the value: {' or '.join(names)}.")
    name = name or names[0]
    if name not in choices:
        raise InputError(f"{name!r} does not vary along this branch. {suggestion(name, choices)}")
    values = branch.values(name)
    index = names.index(name) - len(names) if name in names else -len(names) - 1
    family = family_near(branch.states)

    states: list[State] = []
    for k, share in straddling(values, value):
        ends = branch.states[k : k + 2]
        exact = ends[round(share)] if share in (0, 1) else None
        if exact and (
            exact.kind == "equilibrium" or any(exact.parameters == p.parameters for p in branch.points)
        ):
            states.append(exact)
            continue
        a, b = (point_of(state, family) for state in ends)
        try:
            if len(names) > 1:
                a, b = _onto_curve(branch.kind, a, b)
            point = solution_between(a, b, index, value if name in names else math.log(value))
        except StepFailed as failure:
            if exact:
                states.append(exact)
                continue
            raise ComputationError(
                f"The {first.kind} at {name} = {value:g} could not be solved for: {failure}. "
                f"The nearest computed one is at {place(ends[round(share)].parameters)}."
            ) from None
        state = state_of(first.model, converged(point, index))
        if len(names) == 1 and not point.known_signs().all():  # too near the boundary to tell by itself
            state = replace(state, stable=ends[0].stable or ends[1].stable)
        states.append(state)
    closed = len(states) > 1 and values[0] == values[-1] == value and _alike(states[0], states[-1])
    return states[:-1] if closed else states


def straddling(values: Array, value: float) -> list[tuple[int, float]]:
    """Each step k → k + 1 that reaches `value`, and the share of the step at which it does."""
    gaps = values - value
    steps = np.flatnonzero((gaps[:-1] * np.sign(gaps[1:]) < 0) | ((gaps[1:] == 0) & (gaps[:-1] != 0)))
    found = [(int(k), float(gaps[k] / (gaps[k] - gaps[k + 1]))) for k in steps]
    return [(0, 0.0), *found] if len(gaps) > 1 and gaps[0] == 0 else found


def solution_between(a: Point, b: Point, index: int, value: float) -> Point:
    """The solution between two neighbours on a branch at which unknown `index` takes `value`."""
    for end in (a, b):
        if value == end.z[index]:
            return correct(end.problem, end.z, end.problem.unit_row(index), patience=6)
    try:
        return _along_chord(*_on_one_mesh(a, b), index, value)
    except StepFailed:
        pass
    try:
        return _by_walking(a, index, value)
    except StepFailed:
        return _by_walking(b, index, value)


def _along_chord(a: Point, b: Point, index: int, value: float) -> Point:
    chord = b.z - a.z
    arc = Arc(a.problem.guess(a.z, chord), a.problem.guess(b.z, chord))
    point = arc.crossing(index, value, 0.0, max(arc.known))
    if not a.problem.dot(point.tangent, chord) > 0.8 * a.problem.norm(chord):
        raise StepFailed("the branch strays from the chord")
    return point


def _by_walking(start: Point, index: int, value: float) -> Point:
    """Continue from a regular point to the value, for neighbours too unlike to interpolate between."""
    heading = math.copysign(1, value - start.z[index])
    start = correct(start.problem, start.z, heading * start.problem.unit_row(index), patience=6)

    def passed(points: list[Point]) -> End | None:
        arrived = not points[-1].event and heading * (points[-1].z[index] - value) >= 0
        return End("arrived") if arrived else End("lost") if len(points) > 60 else None

    path = follow(start, passed)
    if path.end.reason != "arrived" or path.last_step is None:
        raise StepFailed(path.end.detail or "the branch cannot be retraced")
    arc = Arc(*path.last_step)
    return arc.crossing(index, value, 0.0, max(arc.known))


def _on_one_mesh(a: Point, b: Point) -> tuple[Point, Point]:
    """Both points in the problem of the one that is better resolved, that one first."""
    if not isinstance(a.problem, CycleProblem) or not isinstance(b.problem, CycleProblem):
        return a, b
    a, b = sorted((a, b), key=lambda point: -len(point.z) * _oscillates(point))
    assert isinstance(a.problem, CycleProblem) and isinstance(b.problem, CycleProblem)
    return a.problem.on_mesh(a, None)[0], b.problem.on_mesh(b, a.problem.mesh_at(a.z))[0]


def _oscillates(point: Point) -> bool:
    return isinstance(point.problem, CycleProblem) and bool(
        np.ptp(point.problem.states(point.z), axis=0).any()
    )


def _onto_curve(kind: str, a: Point, b: Point) -> tuple[Point, Point]:
    """Two neighbours on a curve, in that curve's problem on one mesh, which is set up at the plainer one."""
    a, b = _on_one_mesh(a, b)
    if not _oscillates(a):  # at a point of codimension two, more eigenvalues are critical than on the curve
        critical = 1 + (kind == "hopf")
        a, b = sorted(
            (a, b), key=lambda point: -np.sort(np.abs(np.append(point.spectrum.real, np.inf)))[critical]
        )
    problem = curve_point(kind, a).problem
    return problem.guess(a.z), problem.guess(b.z)


def converged(point: Point, index: int) -> Point:
    """The point on a mesh fine enough that halving it changes nothing, extrema and multipliers included."""
    for _ in range(3):
        finer = point.problem.refined(point)
        if finer is None:
            break
        problem, z = finer[0].problem, finer[0].z
        try:
            coarse, point = point, correct(problem, z, problem.unit_row(index), patience=6)
        except StepFailed:  # in a canard explosion the parameter no longer fixes the cycle
            break
        multipliers = np.abs(coarse.spectrum - point.spectrum) / np.maximum(1, np.abs(point.spectrum))
        if separation(coarse, point) < 1e-7 and multipliers.max() < 1e-4:
            break
    return point
