"""The one loop that follows every problem: take a step, and ask each ending whether the path stops there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bifur.continuation.events import Step
from bifur.continuation.problem import Point, StepFailed, Undefined, same_event
from bifur.continuation.stepper import ON_BOUND, Stepper

_TANGENTIAL = 1e-9  # a path that nears a bound more slowly than this runs along it


@dataclass(frozen=True)
class End:
    """Why a path ends. `detail` completes a sentence about the reason; `point` is a special point there."""

    reason: str  # a key, such as "bound", "closed" or "hopf"
    detail: str = ""
    point: Point | None = None

    @property
    def failed(self) -> bool:
        return self.reason in ("failed", "undefined", "retraced", "unresolved", "fault")

    @property
    def is_early(self) -> bool:
        """Whether the solutions go on beyond it."""
        return self.failed or self.reason in ("steps", "work", "interrupted")


@dataclass(eq=False)
class Path:
    """The points of one branch in order, special ones included, and why it ends."""

    points: list[Point]
    end: End = End("interrupted")
    last_step: Step | None = None
    shortest_period: float = math.inf
    lists_events: bool = True  # if not, steps still heed the special points, but none is located


class Ending:
    """One way for a path to end. If it finds one, it may trim the path or add the last point."""

    def __call__(self, path: Path) -> End | None:
        """Asked after each new point."""
        return None

    def in_hindsight(self, path: Path) -> End | None:
        """Asked once the path has stopped, for ends that only show by stopping it."""
        return None


def follow(start: Point, endings: Sequence[Ending]) -> Path:
    """Follow the curve from `start` along its tangent, until it leaves the bounds or ends."""
    return extend(Path([start]), endings)


def extend(path: Path, endings: Sequence[Ending]) -> Path:
    """Go on from the last point of a path."""
    path.end = End("interrupted")  # which it stays if an exception passes
    path.end = _walk(path, endings)
    for ending in endings:
        if end := ending.in_hindsight(path):
            path.end = end
            break
    return path


def _walk(path: Path, endings: Sequence[Ending]) -> End:
    stepper = Stepper(path.points[-1], lists_events=path.lists_events)
    while not leaves_bounds(path.points[-1]):
        try:
            path.last_step, events = stepper.step()
        except StepFailed as failure:
            return End("undefined" if isinstance(failure, Undefined) else "failed", str(failure))
        for point in (*events, path.last_step.end):
            if point.event and any(same_event(other, point) for other in path.points[-3:]):
                continue  # found twice, from the meshes of two steps
            path.points.append(point)
            for ending in endings:
                if end := ending(path):
                    return end
    return End("bound")


def leaves_bounds(point: Point, margin: float = ON_BOUND) -> bool:
    """Whether the point heads out of the range, from within this share of it."""
    family = point.problem.family
    columns = (part.tolist() for part in (point.values, point.slopes, family.low, family.high))
    return any(
        (high - value if slope > 0 else value - low) <= margin * (high - low)
        and abs(slope) > _TANGENTIAL * (high - low)
        for value, slope, low, high in zip(*columns, strict=True)
    )
