"""Takes from a finished path the points that its own errors have put at odds with their neighbours.

Special points are refined to the tolerance, and the cycles between them are not. Where an orbit is very sensitive,
the error of its mesh can carry it past a fold, to where no such cycle exists, or a multiplier across the unit circle.
"""

import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bifur.continuation.corrector import settle
from bifur.continuation.events import stands_still
from bifur.continuation.problem import SAFETY, Point, StepFailed, coincide, same_event

_MESH_ERROR = 1e-8  # of the range: that of an ordinary cycle
_LONGEST_FLICKER = 3  # undecided cycles in a row; dropping more would leave a gap too long to solve in


def drop_folds_at_branch_points(points: list[Point]) -> None:
    """Within rounding of a pitchfork the growth rate has no sign, and the turn of the parameter can pass for a fold."""
    crossings = [replace(point, event="fold") for point in points if point.event == "branch_point"]
    points[1:-1] = [
        p for p in points[1:-1] if not any(same_event(p, c) and coincide(p, c) for c in crossings)
    ]


def put_in_order(points: list[Point]) -> None:
    """Solve the cycles that overshoot again on a finer mesh, and drop those that still do."""
    if points[0].problem.kind != "cycle":
        return
    dropped = set()
    for place, event in enumerate(points):
        for side in (-1, 1) if event.event else ():
            k = place + side
            while 0 < k < len(points) - 1 and not points[k].event and _overshoots(points[k], event, side):
                _refine(points, k)
                if _overshoots(points[k], event, side):
                    dropped.add(k)
                k += side
    points[:] = [point for k, point in enumerate(points) if k not in dropped]


def _overshoots(cycle: Point, event: Point, side: int) -> bool:
    """Whether a cycle before (−1) or after (1) an event is on the wrong side of it, for the way that it is heading."""
    if cycle.flaw or cycle.unlisted or stands_still(cycle):
        return False
    allowed = SAFETY * event.error + _MESH_ERROR * cycle.problem.family.widths[0]
    return bool(side * (event.value - cycle.value) * (1 if cycle.slope > 0 else -1) > allowed)


def _refine(points: list[Point], k: int) -> None:
    with suppress(StepFailed):
        if finer := points[k].problem.refined(points[k]):
            again = settle(finer[0])
            if (again.known_signs() == points[k].known_signs()).all():
                points[k] = again


def drop_flickers(points: list[Point]) -> None:
    """Of a few cycles between two of one stability, those whose multipliers say otherwise only by their noise."""
    if points[0].problem.kind != "cycle":
        return
    decided = [k for k, p in enumerate(points) if p.event or np.abs(p.tests).min() > p.noise]
    for first, last in reversed(list(itertools.pairwise(decided))):
        run = points[first : last + 1]
        if not 2 < len(run) <= 2 + _LONGEST_FLICKER or any(p.event or p.flaw or p.unlisted for p in run):
            continue
        if np.array_equal(signs := run[0].tests > 0, run[-1].tests > 0):
            points[first + 1 : last] = [p for p in run[1:-1] if np.array_equal(p.tests > 0, signs)]
