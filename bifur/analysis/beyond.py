"""Looks past the ends of the range, where branches may turn back into it or Hopf points send cycles in."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.analysis.conversion import point_of, regular_point, state_of
from bifur.analysis.settings import MANY_STATES
from bifur.continuation.corrector import correct
from bifur.continuation.endings import endings_of
from bifur.continuation.endings.any_path import StepLimit, WorkLimit
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Ending, Path, follow
from bifur.continuation.layout import packed
from bifur.continuation.problem import SAFETY, Family, Point, StepFailed
from bifur.continuation.stepper import ON_BOUND
from bifur.continuation.switching import critical_form, cycle_at_hopf
from bifur.errors import InputError
from bifur.models.model import Model

_STEPS = 60  # on each path outside the range
_FAR_REACH = 10  # times the first; a hysteresis loop can be far wider than a range that lies inside it
_ROUGH = 1e-3  # the tolerance there: no point outside is reported
_HASTE = 0.3  # the fineness there, so that equilibria take about ten steps
_WORK = 1e6  # on each path outside the range; see Budget
# Short steps mean a hard stretch, which is not worth its cost out there: so many of them, over so little of the
# range, with so many unknowns. Rounding a fold takes fewer.
_CRAWL_STEPS, _CRAWL, _DEAR = 16, 1e-2, 1500
# Of the range: where to start a second look at a bound, and to end it.
_CLEAR_OF_BOUND, _OVERSHOOT = 1e-4, 3e-3
_VANISHING = 1e-2  # a test function that has fallen to this share since then may vanish on the bound
_NEARLY_ZERO = 1e-3  # of a bound: how far towards zero to look, where the model ends there


def returning(model: Model, family: Family, end: Point, *, cycles: bool) -> Iterator[Point]:
    """Solutions on a bound that are connected, outside the range, to a branch that ends there at `end`."""
    edge = float(end.value)
    if end.event or edge not in (family.low[0], family.high[0]):
        return
    if end.problem.kind == "cycle" and len(model.states) > MANY_STATES and end.known_signs().max() < 0:
        return  # it could only come back unstable, which is not worth the cost in a large system
    for path in _paths_outside(model, family, end, cycles):
        if len(path.points) > 1 and path.points[-1].value == edge:
            with suppress(StepFailed):
                yield regular_point(state_of(model, path.points[-1]), family)


def _paths_outside(model: Model, family: Family, end: Point, cycles: bool) -> Iterator[Path]:
    """The branch past its end, and the cycles born on it. Far out, only those that set off towards the range."""
    edge, outward = float(end.value), 1.0 if end.value == family.high[0] else -1.0
    for reach in (1, _FAR_REACH):
        if ((far := _far_bound(model, family, edge, outward * reach)) - end.value) * outward <= 0:
            return
        low, high = np.sort([[edge], [far]], axis=0)
        try:
            guess = point_of(
                state_of(model, end), replace(family, low=low, high=high, tolerance=_ROUGH, fineness=_HASTE)
            )
            yield (path := _explored(correct(guess.problem, guess.z, outward * guess.problem.holding())))
        except StepFailed:
            return
        for hopf in (p for p in path.points if p.event == "hopf" and cycles and p.problem.kind != "cycle"):
            with suppress(StepFailed):
                limits = [_SetsOff(outward)] if reach > 1 else []
                yield _explored(cycle_at_hopf(hopf, critical_form(hopf)), *limits)
        if (end := path.points[-1]).value != far or end.problem.kind == "cycle":
            return


def close_on_bound(path: Path) -> None:
    """If a path of equilibria ends on a special point that lies on the bound, make that its last point."""
    last, family = path.points[-1], path.points[-1].problem.family
    edge = min((family.low[0], family.high[0]), key=lambda bound: abs(bound - last.value))
    gaps = [abs(point.value - edge) / family.widths[0] for point in path.points]
    inner = next((k for k in range(len(gaps) - 1, -1, -1) if gaps[k] > _CLEAR_OF_BOUND), None)
    if path.end.reason != "bound" or inner is None or any(point.event for point in path.points[inner:]):
        return
    start, problem = path.points[inner], path.points[inner].problem
    if not (np.abs(last.tests) < _VANISHING * np.abs(start.tests)).any() or not start.known_signs().all():
        return
    assert isinstance(problem, EquilibriumProblem)
    wider = replace(
        family, low=family.low - _OVERSHOOT * family.widths, high=family.high + _OVERSHOOT * family.widths
    )
    outer = EquilibriumProblem(wider, start.states[0], problem.natural, problem.origin)
    beyond = follow(
        start.in_problem(outer, start.z, start.tangent, start.curvature),
        [StepLimit(_STEPS)],
    )
    for point in beyond.points:
        if (
            point.event not in ("", "jump")
            and abs(point.value - edge) <= SAFETY * point.error + ON_BOUND * family.widths[0]
        ):
            path.points[inner + 1 :] = [
                point.in_problem(problem, packed(point.states, [edge]), point.tangent, point.curvature)
            ]
            return


def _far_bound(model: Model, family: Family, edge: float, reach: float) -> float:
    """Out by `reach` times the range's width or the value itself; or nearly to zero, if the model refuses that."""
    name = list(model.parameters)[family.free[0]]
    for far in (edge + reach * max(family.widths[0], abs(edge)), _NEARLY_ZERO * edge):
        try:
            model.with_parameters(**{name: far})
        except InputError:
            continue
        return float(far) if (far - edge) * reach > 0 else edge
    return edge


def _explored(start: Point, *more: Ending) -> Path:
    limits = StepLimit(_STEPS), WorkLimit(start.problem.family.budget, _WORK), _Crawls()
    return follow(start, [*endings_of(start.problem), *limits, *more])


class _SetsOff(Ending):
    """The first step of a new branch goes this way in the parameter."""

    def __init__(self, direction: float) -> None:
        self._direction = direction

    def __call__(self, path: Path) -> End | None:
        return End("work") if (path.points[1].value - path.points[0].value) * self._direction > 0 else None


class _Crawls(Ending):
    def __call__(self, path: Path) -> End | None:
        last = path.points[-1]
        if len(path.points) < 2 * _CRAWL_STEPS or len(last.z) < _DEAR:
            return None
        headway = np.ptp([point.value for point in path.points[-_CRAWL_STEPS:]])
        return End("work") if headway < _CRAWL * last.problem.family.widths[0] else None
