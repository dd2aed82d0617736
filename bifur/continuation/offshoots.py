"""A first point, a little way off, of a curve that is born at a point of codimension two."""

import copy
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.budget import Budget
from bifur.continuation.corrector import FROM_AFAR, FROM_NEARBY, correct, step_aside
from bifur.continuation.curve_problem import CurveProblem
from bifur.continuation.curves import curve_point, cycle_on_hopf_curve
from bifur.continuation.cycle_curves import CycleFoldCurve, TorusCurve
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.endings import endings_of
from bifur.continuation.endings.any_path import StepLimit, WorkLimit
from bifur.continuation.fate import fate_of
from bifur.continuation.follower import End, Ending, Path, follow
from bifur.continuation.layout import packed
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.saddle_node_loop import SaddleNode, is_snic
from bifur.continuation.search import equilibrium_point
from bifur.continuation.switching import critical_form, cycle_at_hopf, taken_twice, twice

# Along the known curve, in the order in which they are tried: the normal form holds at the first, and the new solutions
# stand clear of the old.
_DISTANCES = (0.04, 0.01, 0.12)
_IN_SMALL_WINDOW = (3e-3, 1e-3)  # then these, since the others may lie outside the ranges
_ON_SAME_SURFACE = 3e-3  # the same, where the new curve only crosses the old
_OFF_SINGULAR = 1e-6  # near enough for inverse iteration, and not so near that it divides by zero
_STEPS, _WORK = 300, 1.5e6  # of the cycles that lead to a homoclinic orbit; see Budget
_ROUGH = 1e-6  # their tolerance: the curve is located afresh
_ON_CIRCLE = 1e-5  # well above the error of a critical multiplier


class NotBorn(StepFailed):
    """The point is of the variety that has no such curve."""


def torus_beside(resonance: Point) -> Point:
    """From a point of a torus curve at a 1:1 or 1:2 resonance, on the side on which the multipliers are complex."""
    sides = (step_aside(resonance, side * _ON_SAME_SURFACE, patience=FROM_NEARBY) for side in (1, -1))
    return max(sides, key=lambda point: point.tests[0])


def simulable(fold: Point) -> Point:
    if not SaddleNode(fold).sense:
        raise StepFailed(
            "its fold both attracts and repels in other directions, so no simulation returns to it"
        )
    return fold


def snic_beside(end: Point) -> Point:
    simulable(end)
    for distance in (_ON_SAME_SURFACE, -_ON_SAME_SURFACE):
        if is_snic(point := step_aside(end, distance, patience=FROM_NEARBY)):
            return point
    raise StepFailed("the orbit returns on neither side")


def doubled_fold(doubling: Point) -> Point:
    """From a generalised period doubling, on its curve: the fold of the doubled cycles."""
    doubled, odd = _doubled(doubling)
    problem = CycleFoldCurve(doubled.problem, doubled.tangent, doubled.spectrum)
    return _along_mode(problem, doubled.z, odd, "the doubled cycles do not fold beside it")


def doubled_torus(fold_flip: Point) -> Point:
    """From a fold-flip point, on its curve of period doublings: the torus points of the doubled cycles."""
    doubled, odd = _doubled(fold_flip)
    return _torus_along(doubled, odd, doubled.tangent)


def torus_from_hopf(point: Point) -> Point:
    """From a zero-Hopf or Hopf–Hopf point, on a Hopf curve: the torus points of the cycles born on that."""
    cycle, along_hopf_curve = cycle_on_hopf_curve(point)
    return _torus_along(cycle, cycle.tangent, along_hopf_curve)


def _doubled(doubling: Point) -> tuple[Point, Array]:
    """The cycle of a curve of period doublings taken twice, and the mode in which its turns come to differ."""
    curve = doubling.problem
    assert isinstance(curve, CurveProblem)
    doubled = taken_twice(replace(doubling, problem=curve.surface))
    surface, across = doubled.problem, twice(curve, curve.across)
    rows = surface.weights * np.array([doubled.tangent, across])
    odd = surface.linearize(doubled.z + _OFF_SINGULAR * across, rows).null_vector()
    return doubled, odd / surface.norm(odd)


def _torus_along(cycle: Point, mode: Array, across: Array) -> Point:
    """Two multipliers of the `cycle` lie on the unit circle, besides the mode's own if they are complex."""
    problem, critical = TorusCurve(cycle.problem, across, cycle.spectrum), cycle.modes
    critical = critical[np.abs(np.abs(critical) - 1).argsort()[:3]]
    on_circle = critical[np.abs(np.abs(critical) - 1) < _ON_CIRCLE]
    problem.trace = 2 * float(on_circle.real.min(initial=1))
    point = _along_mode(problem, cycle.z, mode, "no two multipliers have the product 1 beside it")
    if point.tests[0] <= 0:
        raise NotBorn("the multipliers beside this point are real, so no torus is born here")
    return point


def _along_mode(problem: CurveProblem, z: Array, mode: Array, failure: str) -> Point:
    for distance in (*_DISTANCES, *_IN_SMALL_WINDOW):
        with suppress(StepFailed):
            point = correct(
                copy.copy(problem), z + distance * mode, problem.weights * mode, patience=FROM_AFAR
            )
            if problem.family.holds(point.values):
                return point
    raise StepFailed(failure)


def homoclinic_from_hopf(start: Point) -> Point:
    """From a Bogdanov–Takens point, heading along its Hopf curve. The cycles born there end on homoclinic orbits."""
    for hopf, line, axis in _cuts_across([start]):
        with suppress(StepFailed):
            point = replace(equilibrium_point(line, hopf.states[0], hopf.values[[axis]]), event="hopf")
            return _end_of_cycles(cycle_at_hopf(point, critical_form(point)), hopf, axis)
    raise StepFailed("the cycles beside it end on no homoclinic orbit")


def homoclinic_from_fold(end: Point) -> Point:
    """From the end of a SNIC. Beyond it the orbit leads to a cycle, which ends on a homoclinic orbit nearby."""
    for fold, line, axis in _cuts_across([end, end.reversed()]):
        if (node := SaddleNode(fold)).sense > 0 and not is_snic(fold):
            budget = Budget(_WORK, line.budget)
            cycle = fate_of(
                line, fold.values[[axis]], node.departure(1), fold.problem.natural, budget
            ).solution
            with suppress(StepFailed):
                if cycle and cycle.problem.kind == "cycle":
                    # The period grows towards the homoclinic orbit.
                    rising = cycle.tangent[cycle.problem.layout.log_period] > 0
                    return _end_of_cycles(cycle if rising else cycle.reversed(), fold, axis)
    raise StepFailed("no cycle beside it ends on a homoclinic orbit")


class _Covered(Ending):
    def __init__(self, distance: float) -> None:
        self._left = distance

    def __call__(self, path: Path) -> End | None:
        assert path.last_step
        self._left -= path.last_step.length * (not path.points[-1].event)
        return End("covered") if self._left <= 0 else None


def _cuts_across(starts: list[Point]) -> Iterator[tuple[Point, Family, int]]:
    """Points a little way along a curve, each with the family in the one parameter that crosses the curve best."""
    for distance in _DISTANCES:
        for start in starts:
            last = follow(start, [_Covered(distance), StepLimit(_STEPS)]).points[-1]
            axis = int(np.abs(last.slopes / last.problem.family.widths).argmin())
            line = last.problem.family.line(axis, last.values)
            if last is not start:
                yield last, replace(line, tolerance=_ROUGH), axis


def _end_of_cycles(start: Point, place: Point, axis: int) -> Point:
    """On the curve of homoclinic orbits, in the plane of `place`."""
    limits = StepLimit(_STEPS), WorkLimit(start.problem.family.budget, _WORK)
    end = follow(start, [*endings_of(start.problem), *limits]).end
    if end.reason != "homoclinic" or end.point is None:
        raise StepFailed("the cycles end elsewhere")
    orbit, values = end.point, place.values.copy()
    values[axis], cycle = orbit.value, orbit.problem.surface
    z = packed(orbit.states, values, orbit.log_period)
    return curve_point(
        "homoclinic", CycleProblem.start(place.problem.family, cycle.mesh_at(orbit.z), cycle.natural, z)
    )
