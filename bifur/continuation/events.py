"""Finds the special points within one step, by counting.

The indicators of equilibria and cycles are all the growth rates, sorted. So each change in the number of
unstable directions is a zero of one of them, and a neutral saddle is a zero of none.
"""

import numpy as np

from bifur.arrays import Array
from bifur.continuation.corrector import Arc
from bifur.continuation.location import locate_branch_point, locate_zero
from bifur.continuation.problem import Point, StepFailed


def events_in_step(a: Point, b: Point, length: float, trend: Array | None, last_length: float) -> list[Point]:
    """The special points from a to b, in order. Sets the signs of b.

    `trend` is the slope of the indicators over the step before, which was `last_length` long.
    Raises StepFailed if a shorter step is needed to be sure.
    """
    before, seen = a.known_signs(), b.known_signs()
    b.signs = np.where(seen == 0, before, seen)
    crossed = np.flatnonzero(before * seen < 0).tolist()
    short = length <= a.problem.finest_look
    turned = len(a.values) == 1 and not a.singular and a.tangent[-1] * b.tangent[-1] < 0
    if (
        a.singular
        and not short
        and a.tangent[-1] * np.sign(b.tangent[-1]) < -1e-3 * a.problem.family.widths[-1]
    ):
        raise StepFailed("the branch turns next to its start")
    if a.singular and any(abs(a.indicators[k]) <= a.noise for k in crossed):
        if not short:
            raise StepFailed("the stability differs from that predicted at the start")
        crossed = [k for k in crossed if abs(a.indicators[k]) > a.noise]
    kinds = {k: a.problem.event_kind(b, k) for k in crossed}
    if not short and any(kind != a.problem.event_kind(a, k) for k, kind in kinds.items()):
        raise StepFailed("several eigenvalues are near the stability boundary")
    zeros = [k for k in crossed if kinds[k] == "zero"]
    branching = not a.singular and (bool(zeros) or turned) and _orientation_changes(a, b)
    if not short and trend is not None:
        hidden = _may_hide_crossings(a, b, length * trend, length / (length + last_length))
        # Along the side branch of a pitchfork one growth rate touches zero, and that is no hidden pair.
        if hidden > (branching and not zeros):
            raise StepFailed("a growth rate changes too quickly")
    if not crossed and not branching:
        return []

    arc = Arc(a, b)
    length = max(arc.known)
    found = []
    if branching:
        found.append(locate_branch_point(Arc(a, b), length))
        found[0].event = "branching"
    while crossed:
        k = crossed[0]
        if kinds[k] == "zero" and branching:
            point = found[0]
        else:
            point = locate_zero(Arc(a, b), k, length)
            point.event = point.event or a.problem.event_kind(point, k)
            found.append(point)
        # A complex pair, or eigenvalues that a symmetry makes equal, cross together.
        change = np.abs(a.indicators) + np.abs(b.indicators)
        level = np.abs(point.indicators - point.indicators[k]) <= 1e-5 * change + point.noise
        together = [j for j in crossed if j == k or (kinds[j] == kinds[k] and level[j])]
        crossed = [j for j in crossed if j not in together]
        if kinds[k] == "zero" and len(together) < len(zeros) and not short:
            raise StepFailed("two special points are too close to tell apart")
        if point.event == "zero" and len(together) > 1:
            point.event, point.singular = "branching", True
    return sorted(found, key=lambda point: _progress(a, b, point)) if len(found) > 1 else found


def _orientation_changes(a: Point, b: Point) -> bool:
    rows = (a.problem.weights * a.tangent)[None]
    first, second = (a.problem.linearize(point.z, rows).determinant()[0] for point in (a, b))
    return first != second


def _may_hide_crossings(a: Point, b: Point, expected: Array, share: float) -> int:
    """How many indicators may have crossed zero and come back, judging by a parabola through three points."""
    change = b.indicators - a.indicators
    bulge = np.abs(change - expected) * share  # four times the parabola's distance from its chord
    clearance = np.minimum(np.abs(a.indicators), np.abs(b.indicators)) * (a.indicators * b.indicators > 0)
    return int(
        np.count_nonzero(bulge > np.maximum(clearance, 0.7 * np.abs(change)) + 4 * (a.noise + b.noise))
    )


def _progress(a: Point, b: Point, point: Point) -> float:
    """How far along the step a point lies, on whatever mesh it was refined."""
    (start, sizes), end, here = (
        a.problem.signature(a.z),
        b.problem.signature(b.z),
        point.problem.signature(point.z),
    )
    return float(((here[0] - start) / sizes).dot((end[0] - start) / sizes))
