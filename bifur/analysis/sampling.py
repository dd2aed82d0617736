"""Solves for the states at a given value on branches that are already computed."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from bifur.analysis.conversion import family_near, place, point_of, state_of
from bifur.arrays import Array
from bifur.continuation.corrector import FROM_NEARBY, Arc, correct
from bifur.continuation.curves import curve_point
from bifur.continuation.endings.any_path import StepLimit
from bifur.continuation.follower import End, Ending, Path, extend
from bifur.continuation.layout import Coordinate
from bifur.continuation.problem import SAFETY, Point, StepFailed, separation
from bifur.errors import ComputationError, InputError, finite_number, suggestion
from bifur.results.branch import Branch
from bifur.results.state import State

_BESIDE_END = 1e-6  # of a branch's span: this near its limit, the parameter hardly fixes a solution
_ALONG_CHORD = 0.8  # the least cosine between a step's chord and the tangent within it
_LONGEST_WALK = 60  # steps, in place of one
# Halving the mesh must change a state and its multipliers by less than these, and never by as much as the third.
_SETTLED, _SETTLED_MULTIPLIERS, _ANOTHER = 1e-7, 1e-4, 0.01
_MOST_HALVINGS = 3  # each gains about a thousandfold
_NEAR_CHORD = 0.2  # of its length: a step turns by too little to lie further off
_ROUNDING = 1e-12  # of a span
_SAME_EXTREMES = 1e-4  # relative: two meshes of one cycle differ by less
# By what two copies of a state differ in an extremum: shares of it and of the largest, and rounding about zero.
_OF_EACH, _OF_LARGEST, _ZERO = 1e-6, 1e-9, 1e-13


def states_on_branches(
    branches: Iterable[Branch], value: float, warn: Callable[[ComputationError], None] | None = None
) -> list[State]:
    """Every state at `value`; one at which branches meet is listed once. With `warn`, a failure costs one branch."""
    states: list[State] = []
    for branch in branches:
        try:
            found = states_on_branch(branch, value, None)
        except ComputationError as failure:
            if warn is None:
                raise
            warn(failure)
            continue
        for state in found:
            special = not state.stable and any(state is own for own in branch.states)
            if not special or not any(_alike(state, other) for other in states):
                states.append(state)
    return states


def _alike(a: State, b: State) -> bool:
    """Whether two states have the same extrema."""
    first, second = (np.array([*s.min.values(), *s.max.values()]) for s in (a, b))
    slack = _OF_LARGEST * np.abs(first).max() + _ZERO
    return bool(np.allclose(first, second, rtol=_OF_EACH, atol=slack))


@np.errstate(all="ignore")
def states_on_branch(branch: Branch, value: float, name: str | None, *, refine: bool = True) -> list[State]:
    """Without `refine`, a cycle between two states stays on their mesh, and is several times as quick."""
    value, first = finite_number("The value", value), branch.states[0]
    names = list(first.parameters)
    choices = names + ["period"] * (first.kind == "cycle")
    if name is None and len(names) > 1:
        raise InputError(f"On a curve, name the parameter that takes the value: {' or '.join(names)}.")
    name = name or names[0]
    if name not in choices:
        raise InputError(f"{name!r} does not vary along this branch. {suggestion(name, choices)}")
    sampler = _Sampler(branch, name, value, refine)
    states = [
        sampler.in_step(k, share) for k, share in straddling(sampler.values, value)
    ] + sampler.past_ends()
    closed = (
        len(states) > 1 and sampler.values[0] == sampler.values[-1] == value and _alike(states[0], states[-1])
    )
    return states[:-1] if closed else states


class _Sampler:
    def __init__(self, branch: Branch, name: str, value: float, refine: bool) -> None:
        self.branch, self.name, self.value, self.values = branch, name, value, branch.values(name)
        self.refine = refine
        names = list(branch.states[0].parameters)
        self.coordinate: Coordinate = names.index(name) if name in names else "period"
        self.target = value if name in names else math.log(max(value, 1e-300))
        self.span, self.family = float(np.ptp(self.values)), family_near(branch.states)
        self.special: set[int] = set()
        self.near_homoclinic = False
        for point in branch.points if name in names else ():
            offset, blur = abs(point.parameters[name] - value), SAFETY * point.error + _ROUNDING * self.span
            if point.kind == "homoclinic":
                self.near_homoclinic |= offset < _BESIDE_END * self.span
                if offset < blur:
                    raise self._failure("it cannot be told from the homoclinic orbit")
            elif point.kind != "snic" and offset <= blur:  # a value within its error means the point
                for k in np.flatnonzero(np.abs(self.values - point.parameters[name]) <= blur).tolist():
                    if _is_at(branch.states[k], point.state):
                        self.values[k] = value
                        self.special.add(k)

    def _failure(self, reason: object) -> ComputationError:
        kind = self.branch.states[0].kind
        return ComputationError(
            f"The {kind} at {self.name} = {self.value:.12g} could not be solved for: {reason}."
        )

    def in_step(self, k: int, share: float) -> State:
        ends = self.branch.states[k : k + 2]
        exact = ends[round(share)] if share in (0, 1) else None
        if exact and (exact.kind == "equilibrium" or k + round(share) in self.special):
            return exact
        a, b = (point_of(state, self.family) for state in ends)
        on_curve = len(a.values) > 1
        try:
            if on_curve:
                a, b = _onto_curve(self.branch.kind, a, b)
            # Beside a special point, the parameter may not fix the solution.
            plain = not (
                self.refine or exact or any(_is_at(end, p.state) for end in ends for p in self.branch.points)
            )
            quick = plain and _from_chord(a, b, self.coordinate, self.target)
            point = quick or solution_between(a, b, self.coordinate, self.target)
            if self.refine or self.near_homoclinic:
                point = converged(point, self.coordinate, strict=self.near_homoclinic)
        except StepFailed as failure:
            if exact:
                return exact
            raise self._failure(
                f"{failure}; the nearest computed one is at {place(ends[round(share)].parameters)}"
            ) from None
        state = state_of(ends[0].model, point)
        if not on_curve and not point.known_signs().all():  # too near the boundary to tell by itself
            return replace(state, stable=ends[0].stable or ends[1].stable)
        if ends[0].stable and ends[1].stable and not state.stable:
            raise self._failure(
                "it is unstable between stable neighbours, so special points were missed; narrow the range"
            )
        return state

    def _just_beyond(self, last: float) -> bool:
        return (
            abs(self.value - last) < _BESIDE_END * self.span
            and not self.values.min() <= self.value <= self.values.max()
        )

    def past_ends(self) -> list[State]:
        """The states in the sliver by which a branch falls short of its SNIC."""
        states = []
        for end, inner in ((0, 1), (-1, -2)) if len(self.values) > 1 and self.coordinate == 0 else ():
            last, state = self.values[end], self.branch.states[end]
            limits = [p.parameters[self.name] for p in self.branch.points[end:][:1] if p.kind == "snic"]
            if limits and abs(limits[0] - last) < abs(limits[0] - self.values[inner]):
                if (self.value - last) * (limits[0] - self.value) > 0:
                    try:
                        point = _by_walking(point_of(state, self.family), 0, self.value)
                    except StepFailed:
                        raise self._failure("it is too near the SNIC") from None
                    states.append(state_of(state.model, converged(point, 0)))
            elif state.kind == "equilibrium" and state.stable and self._just_beyond(last):
                raise self._failure(f"its branch ends just short of there, at {last:.12g}")
        return states


def _is_at(state: State, special: State) -> bool:
    """Whether a branch's state is a special point's, which may be kept as the solution on another branch."""
    return state is special or (
        not state.stable
        and np.allclose([*state.max.values()], [*special.max.values()], rtol=_SAME_EXTREMES, atol=_ROUNDING)
    )


def straddling(values: Array, value: float) -> list[tuple[int, float]]:
    """Each step k → k + 1 that reaches `value`, and the share of the step at which it does."""
    gaps = values - value
    steps = np.flatnonzero((gaps[:-1] * np.sign(gaps[1:]) < 0) | ((gaps[1:] == 0) & (gaps[:-1] != 0)))
    found = [(int(k), float(gaps[k] / (gaps[k] - gaps[k + 1]))) for k in steps]
    return [(0, 0.0), *found] if len(gaps) > 1 and gaps[0] == 0 else found


def solution_between(a: Point, b: Point, coordinate: Coordinate, value: float) -> Point:
    """The solution between two neighbours on a branch at which `coordinate` takes `value`."""
    for end in (a, b):
        if value == end.coordinate(coordinate):
            return correct(end.problem, end.z, end.problem.holding(coordinate), patience=FROM_NEARBY)
    try:
        return _along_chord(*_on_one_mesh(a, b), coordinate, value)
    except StepFailed:
        pass
    try:
        return _by_walking(a, coordinate, value)
    except StepFailed:
        return _by_walking(b, coordinate, value)


def _from_chord(a: Point, b: Point, coordinate: Coordinate, value: float) -> Point | None:
    """By one run of Newton's method, where a search along the arc takes several. None if it strays."""
    try:
        a, b = _on_one_mesh(a, b)
        share = (value - a.coordinate(coordinate)) / (b.coordinate(coordinate) - a.coordinate(coordinate))
        problem, z = a.problem, a.z + share * (b.z - a.z)
        z[problem.layout.position(coordinate)] = value
        point = correct(problem, z, problem.holding(coordinate), patience=FROM_NEARBY)
    except StepFailed:
        return None
    return point if problem.norm(point.z - z) < _NEAR_CHORD * problem.norm(b.z - a.z) else None


def _along_chord(a: Point, b: Point, coordinate: Coordinate, value: float) -> Point:
    if a.problem.solutions == "cycle" and not np.array_equal(a.problem.surface.mesh, b.problem.surface.mesh):
        raise StepFailed("the two solutions have different meshes")
    chord = b.z - a.z
    arc = Arc(a.problem.guess(a.z, chord), a.problem.guess(b.z, chord))
    point = arc.crossing(coordinate, value)
    if not a.problem.dot(point.tangent, chord) > _ALONG_CHORD * a.problem.norm(chord):
        raise StepFailed("the branch strays from the chord")
    return point


def _by_walking(start: Point, coordinate: Coordinate, value: float) -> Point:
    """Continue from a regular point to the value, for neighbours too unlike to interpolate between."""
    heading = math.copysign(1, value - start.coordinate(coordinate))
    start = correct(start.problem, start.z, heading * start.problem.holding(coordinate), patience=FROM_NEARBY)
    path = extend(
        Path([start], lists_events=False), [_Passes(coordinate, value, heading), StepLimit(_LONGEST_WALK)]
    )
    if path.end.reason != "arrived" or path.last_step is None:
        raise StepFailed(path.end.detail or "the branch cannot be retraced")
    return path.last_step.arc().crossing(coordinate, value)


@dataclass
class _Passes(Ending):
    coordinate: Coordinate
    value: float
    heading: float

    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        arrived = self.heading * (last.coordinate(self.coordinate) - self.value) >= 0
        return End("arrived") if arrived else None


def _on_one_mesh(a: Point, b: Point) -> tuple[Point, Point]:
    """Both points in the problem of the one that is better resolved, that one first."""
    if a.problem.kind != "cycle":
        return a, b
    a, b = sorted((a, b), key=lambda point: -len(point.z) * _oscillates(point))
    first, second = a.problem.surface, b.problem.surface
    return first.on_mesh(a, None)[0], second.on_mesh(b, first.mesh_at(a.z))[0]


def _oscillates(point: Point) -> bool:
    return bool(np.ptp(point.states, axis=0).any())


def _onto_curve(kind: str, a: Point, b: Point) -> tuple[Point, Point]:
    """Two neighbours on a curve, in that curve's problem on one mesh, which is set up at the plainer one."""
    a, b = _on_one_mesh(a, b)
    if not _oscillates(a):  # at a point of codimension two, more eigenvalues are critical than on the curve
        critical = 1 + (kind == "hopf")
        a, b = sorted(
            (a, b), key=lambda point: -np.sort(np.abs(np.append(point.spectrum.real, np.inf)))[critical]
        )
    problem = curve_point(kind, a, keep_mesh=True).problem
    return problem.guess(a.z), problem.guess(b.z)


def converged(point: Point, coordinate: Coordinate, *, strict: bool = False) -> Point:
    """The point on a mesh fine enough that halving it changes nothing, extrema and multipliers included."""
    for _ in range(_MOST_HALVINGS):
        finer = point.problem.refined(point)
        if finer is None:
            break
        problem, z = finer[0].problem, finer[0].z
        try:
            coarse, point = point, correct(problem, z, problem.holding(coordinate), patience=FROM_NEARBY)
        except StepFailed:  # in a canard explosion the parameter no longer fixes the cycle
            if strict:
                raise
            break
        if strict and separation(coarse, point) > _ANOTHER:
            raise StepFailed("it is too near the homoclinic orbit")
        multipliers = np.abs(coarse.spectrum - point.spectrum) / np.maximum(1, np.abs(point.spectrum))
        if separation(coarse, point) < _SETTLED and multipliers.max() < _SETTLED_MULTIPLIERS:
            break
    return point
