"""Pseudo-arclength continuation: the one loop that follows every problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import Arc, correct, settle
from bifur.continuation.events import events_in_step
from bifur.continuation.problem import Point, StepFailed

# Steps are measured in the problem's norm, in which each state and each parameter range has size one.
FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.0173, 0.3, 1e-10
MAX_STEPS = 2000
_AIMED_TURN, _SHARPEST_TURN = 0.25, 0.48  # of the tangent in one step, in radians
_PATIENCE = 60  # short steps that may fail while the path makes no headway
_CORNER = 1e-7  # a turn that is still sharp over so short a step is a corner of a piecewise model


@dataclass(frozen=True)
class End:
    """Why a path ends. `detail` completes a sentence about the reason; `point` is a special point there."""

    reason: str  # "bound", "closed", "unbounded", "vertical", "steps", "failed", or what a watcher returns
    detail: str = ""
    point: Point | None = None


@dataclass
class Path:
    """The points of one branch in order, special ones included, and why it ends."""

    points: list[Point]
    end: End = field(default_factory=lambda: End("steps"))
    last_step: tuple[Point, Point] | None = None  # its two ends, in one problem


Watcher = Callable[[list[Point]], End | None]  # sees the path after each new point, and may end it


def follow(start: Point, watch: Watcher | None = None) -> Path:
    """Follow the curve from `start` along its tangent, until it leaves the bounds or ends."""
    path, stepper = Path([start]), _Stepper(start)
    if _leaves_bounds(start):
        return Path([start], End("bound"))
    for _ in range(MAX_STEPS):
        try:
            base, points = stepper.step()
        except StepFailed as failure:
            path.end = _after_failure(start, path.points[-1], str(failure))
            break
        path.last_step = base, points[-1]
        if end := _extend(path, base, points, watch) or _run_out(path, base):
            path.end = end
            break
    return path


def _extend(path: Path, base: Point, points: list[Point], watch: Watcher | None) -> End | None:
    """Add the points of one step to the path, as far as its end if that is among them."""
    closing = _closing_point(path.points[0], base, points[-1]) if len(path.points) > 3 else None
    if closing:
        points = [point for point in points[:-1] if not _seen(point, path.points)] + [closing]
    for point in points:
        if _seen(point, path.points[-3:]):  # found twice, from two meshes
            continue
        again = point is closing or _seen(point, path.points)
        path.points.append(point)
        if end := End("closed") if again else watch(path.points) if watch else None:
            return end
    return None


def _run_out(path: Path, base: Point) -> End | None:
    last = path.points[-1]
    if _leaves_bounds(last):
        return End("bound")
    if max(map(_parameter_speed, (base, last))) < last.problem.vertical:
        start = path.points[0].problem
        if (
            len(last.z) == len(start.weights) and start.norm(last.z - base.z) > 0.01
        ):  # more than an inflection
            return End("vertical")
    if len(path.points) % 8 == 0 and _growth(path.points[0], last) > (
        1e6 if _parameter_speed(last) < 1e-4 else 1e30
    ):
        return End("unbounded")
    return None


def _after_failure(start: Point, last: Point, reason: str) -> End:
    if _leaves_bounds(last, 1e-6):
        return End("bound")
    growth = _growth(start, last)
    return End("failed", f"the solution has grown {growth:.0e}-fold and {reason}" if growth > 1e3 else reason)


def _growth(start: Point, last: Point) -> float:
    origin, sizes = start.problem.signature(start.z)
    return float((np.abs(last.problem.signature(last.z)[0] - origin) / (sizes + np.abs(origin))).max())


class _Stepper:
    """Takes steps, each as long as the curvature and the indicators allow."""

    def __init__(self, start: Point) -> None:
        self.point, self.length = start, FIRST_STEP
        self.trend: Array | None = None
        self.last_length = self.struggle = 0.0

    def step(self) -> tuple[Point, list[Point]]:
        """The point stepped from, and the new points: any events, then the end of the step."""
        a = self.point.problem.centred(self.point)[0]
        h, retried, settled = self._planned(a), False, a.singular
        while True:
            try:
                b, length, turn = _advance(a, h)
                events = events_in_step(a, b, length, self.trend, self.last_length)
                if any(_outside(event, 1e-9) for event in events):
                    raise StepFailed("the branch turns at the end of the range")
                break
            except StepFailed:
                h, retried = 0.43 * h, True
                self.struggle += h < 3e-3
                if h < SHORTEST_STEP or self.struggle > _PATIENCE:
                    raise
                if h < 1e-3 and not settled:  # the error of moving to a new mesh now rivals the step
                    a, settled = replace(settle(a), signs=a.signs), True
        self.struggle += length < 10 * SHORTEST_STEP
        if self.struggle > _PATIENCE:
            raise StepFailed("the steps have shrunk to nothing")
        self.trend, self.last_length = (b.indicators - a.indicators) / length, length
        self.length = length * min(
            _AIMED_TURN / max(turn, 1e-3), 1.0 if retried else 2.0 if h > 0.03 else 3.0
        )
        self.length = max(self.length, 0.5 * length)
        if turn < _SHARPEST_TURN:
            b.bend = (b.tangent - a.tangent) / length
        self.point, self.struggle = b, max(self.struggle - 0.1 - 300 * length, 0.0)
        return a, [*events, b]

    def _planned(self, a: Point) -> float:
        problem = a.problem
        h = min(self.length, LONGEST_STEP, problem.step_limit(a))
        h = min(h, problem.parameter_step / max(_parameter_speed(a), 1e-9))
        if self.trend is not None:
            # Do not land beside a crossing: if it is a branch point, the corrector may slip onto the other branch.
            for value, slope in zip(a.indicators.tolist(), self.trend.tolist(), strict=True):
                if slope and 0.8 * h < -value / slope < 1.2 * h:
                    return -0.6 * value / slope
        return h


def _advance(a: Point, h: float) -> tuple[Point, float, float]:
    """One predictor–corrector step, cut short at a bound → the point, the step's length, the tangent's turn."""
    problem, family = a.problem, a.problem.family
    row = problem.weights * a.tangent
    guess = a.z + h * a.tangent + 0.5 * h * h * a.bend
    b = None
    if not _beyond(guess, a):
        b = correct(problem, guess, row)
    target = guess if b is None else b.z
    if crossings := _beyond(target, a):
        share, index, bound = min(crossings)
        if b is None:  # do not evaluate past the bound, where the model may be undefined
            guess = a.z + share * h * a.tangent + 0.5 * (share * h) ** 2 * a.bend
        else:
            guess = a.z + share * (b.z - a.z)
        guess[index] = bound
        b = correct(problem, guess, problem.unit_row(index) * math.copysign(1, target[index] - a.z[index]))
        b.z[index] = bound
        if (np.abs(b.values - np.clip(b.values, family.low, family.high)) > 1e-9 * family.widths).any():
            raise StepFailed("the curve leaves at a corner of the range")
    assert b is not None
    length = float(row.dot(b.z - a.z))
    turn = math.acos(max(-1.0, min(1.0, row.dot(b.tangent))))
    # At a singular start the tangent is only a direction in which to leave.
    allowed = 2.5 if a.singular else 1.0
    strayed = problem.norm(b.z - guess) > 0.25 * allowed * h + 1e-6
    if not 0 < length < 2 * h or (h > _CORNER and (turn > allowed * _SHARPEST_TURN or strayed)):
        raise StepFailed("the branch turns too sharply")
    return b, length, turn


def _beyond(z: Array, a: Point) -> list[tuple[float, int, float]]:
    """For each bound that the segment from a to z passes: the share of the segment, the index, the bound."""
    family, crossings = a.problem.family, []
    for k in range(-len(family.free), 0):
        bound = min(max(z[k], family.low[k]), family.high[k])
        if abs(z[k] - bound) > 1e-12 * family.widths[k]:
            crossings.append((float((bound - a.z[k]) / (z[k] - a.z[k])), k, float(bound)))
    return crossings


def _outside(point: Point, margin: float) -> bool:
    family = point.problem.family
    slack = margin * family.widths + point.error
    return bool(((point.values < family.low - slack) | (point.values > family.high + slack)).any())


def _leaves_bounds(point: Point, margin: float = 1e-12) -> bool:
    family = point.problem.family
    return any(
        (family.high[k] - point.z[k] if point.tangent[k] > 0 else point.z[k] - family.low[k])
        <= margin * family.widths[k]
        and abs(point.tangent[k]) > 1e-9 * family.widths[k]
        for k in range(-len(family.free), 0)
    )


def _parameter_speed(point: Point) -> float:
    widths = point.problem.family.widths
    return max(abs(point.tangent[k]) / widths[k] for k in range(-len(widths), 0))


def _seen(point: Point, earlier: list[Point]) -> bool:
    return point.event not in ("", "jump") and any(
        other.event and point.problem.repeats(other, point) for other in earlier
    )


def _closing_point(start: Point, a: Point, b: Point) -> Point | None:
    """The start of the path again, if the step from a to b passes through it."""
    widths = start.problem.family.widths
    k = max(range(-len(widths), 0), key=lambda k: abs(start.tangent[k]) / widths[k])
    ahead = math.copysign(1, start.tangent[k])
    if start.singular or not ahead * a.z[k] < ahead * start.z[k] <= ahead * b.z[k]:
        return None
    arc = Arc(a, b)
    try:
        point = arc.crossing(k, start.z[k], 0.0, max(arc.known))
    except StepFailed:
        return None
    return point if start.problem.coincide(start, point) else None
