"""Looks past the ends of the range, where branches may turn back into it or Hopf points send cycles in."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifur.analysis.atlas import kind_of
from bifur.analysis.conversion import point_of, regular_point, state_of
from bifur.continuation.corrector import correct
from bifur.continuation.endings import follow_cycles
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import End, Path, follow
from bifur.continuation.problem import Family, Point, StepFailed
from bifur.continuation.switching import critical_form, cycle_at_hopf
from bifur.errors import InputError
from bifur.models.model import Model

_STEPS = 60  # on each path outside the range
_LARGE = 20  # states
_ROUGH = 1e-3  # the tolerance there: no point outside is reported


def returning(model: Model, family: Family, end: Point, *, cycles: bool) -> Iterator[Point]:
    """Solutions on a bound that are connected, outside the range, to a branch that ends there at `end`."""
    edge = float(end.z[-1])
    outward = 1.0 if edge == family.high[0] else -1.0
    far = _far_bound(model, family, edge, outward)
    if end.event or edge not in (family.low[0], family.high[0]) or far == edge:
        return
    if kind_of(end) == "cycle" and len(model.states) > _LARGE and end.known_signs().max() < 0:
        return  # it could only come back unstable, which is not worth the cost in a large system
    outer = replace(family, low=np.array([min(edge, far)]), high=np.array([max(edge, far)]), tolerance=_ROUGH)
    try:
        guess = point_of(state_of(model, end), outer)
        paths = [_explored(correct(guess.problem, guess.z, outward * guess.problem.unit_row(-1)))]
    except StepFailed:
        return
    for hopf in [
        point for point in paths[0].points if point.event == "hopf" and cycles and kind_of(point) != "cycle"
    ]:
        paths.append(_explored(cycle_at_hopf(hopf, critical_form(hopf))))
    for path in paths:
        if len(path.points) > 1 and path.points[-1].z[-1] == edge:
            try:
                yield regular_point(state_of(model, path.points[-1]), family)
            except StepFailed:
                continue


def close_on_bound(path: Path) -> None:
    """If a path of equilibria ends on a special point that lies on the bound, make that its last point."""
    last, family = path.points[-1], path.points[-1].problem.family
    edge = min((family.low[0], family.high[0]), key=lambda bound: abs(bound - last.z[-1]))
    gaps = [abs(point.z[-1] - edge) / family.widths[0] for point in path.points]
    inner = next((k for k in range(len(gaps) - 1, -1, -1) if gaps[k] > 1e-4), None)
    if path.end.reason != "bound" or inner is None or any(point.event for point in path.points[inner:]):
        return
    start, problem = path.points[inner], path.points[inner].problem
    if not (np.abs(last.indicators) < 1e-2 * np.abs(start.indicators)).any() or not start.known_signs().all():
        return
    assert isinstance(problem, EquilibriumProblem)
    wider = replace(family, low=family.low - 3e-3 * family.widths, high=family.high + 3e-3 * family.widths)
    outer = EquilibriumProblem(wider, start.z[:-1], problem.natural, problem.offset)
    beyond = follow(
        start.in_problem(outer, start.z, start.tangent, start.bend),
        lambda points: End("steps") if len(points) > _STEPS else None,
    )
    for point in beyond.points:
        if (
            point.event not in ("", "jump")
            and abs(point.z[-1] - edge) <= 10 * point.error + 1e-12 * family.widths[0]
        ):
            path.points[inner + 1 :] = [
                point.in_problem(problem, np.append(point.z[:-1], edge), point.tangent, point.bend)
            ]
            return


def _far_bound(model: Model, family: Family, edge: float, outward: float) -> float:
    """A range's width further out, or nearly to zero if the model refuses to pass it."""
    name = list(model.parameters)[family.free[0]]
    for far in (edge + outward * family.widths[0], 1e-3 * edge):
        try:
            model.with_parameters(**{name: far})
        except InputError:
            continue
        return float(far) if (far - edge) * outward > 0 else edge
    return edge


def _explored(start: Point) -> Path:
    def enough(points: list[Point]) -> End | None:
        # Short steps mean a hard stretch, which is not worth its cost out here.
        crawling = (
            len(points) > 12
            and np.ptp([p.z[-1] for p in points[-8:]]) < 1e-2 * start.problem.family.widths[0]
        )
        return End("steps") if len(points) > _STEPS or (crawling and len(points[-1].z) > 1500) else None

    return (follow_cycles if kind_of(start) == "cycle" else follow)(start, enough)
