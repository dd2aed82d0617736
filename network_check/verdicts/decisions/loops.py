"""The rule for a bistable interval. It rests on the decisions on the points at its ends."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from network_check.results import Comparison
from network_check.verdicts.decision import Decision, LoopDecision, PointDecision
from network_check.verdicts.decisions.coverage import excused_ends, gap_in, points_at
from network_check.verdicts.decisions.discrepancy import is_beyond, is_within, refutation
from network_check.verdicts.findings import LoopFinding, Scope

_SLACK = 0.2  # of a loop's width
_PROBES = 40
# Tolerances, of a width: it has the errors of two points, each of which may be far larger than it.
_COARSER = 4


class _End(NamedTuple):
    numbers: Comparison
    point: PointDecision | None = None  # None at an end of the range, or if no special point is there


def decide_loop(scope: Scope, loop: LoopFinding, points: Sequence[PointDecision]) -> LoopDecision:
    ends = _end_at(scope, loop.survey.low, points), _end_at(scope, loop.survey.high, points)
    width, closed = _width(loop, *ends), [point for _, point in ends if point]
    if len(closed) == 2:  # otherwise the range sets its width
        width = replace(width, tolerance=min(width.tolerance, _COARSER * scope.tolerance * width.predicted))
    for _, point in ends:
        if point and point.verdict == "refuted":
            return Decision(
                loop, "refuted", "end refuted", width, point.cause, facts={"end": point}, basis=point.basis
            )
    # Sweeps leave their branches early, so they narrow a loop.
    if sum(bool(point.finding.fitted) for point in closed) == 2 and is_beyond(width):
        return refutation(loop, "off", width)
    if len(absent := _absent(loop)) > _SLACK * _PROBES:
        claimed = Comparison(predicted=width.predicted)
        return Decision(
            loop, "refuted", "absent", claimed, scope.shortfall, facts={"absent": absent}, basis="mean field"
        )
    if not loop.coexisting:
        return Decision(loop, "inconclusive", "unseen", width)
    # An end of the range has no verdict: the two states must be seen near it.
    doubtful = any(
        point.verdict != "confirmed" if point else abs(numbers.measured - seen) > _SLACK * width.predicted
        for (numbers, point), seen in zip(ends, (loop.coexisting[0], loop.coexisting[-1]), strict=True)
    )
    if doubtful or math.isnan(width.measured):
        return Decision(loop, "inconclusive", "end doubtful", width)
    if len(closed) == 2 and not is_within(width):
        return Decision(loop, "inconclusive", "imprecise", width)
    if gap := gap_in(loop.survey, loop.coexisting, excused_ends(scope, loop.survey, points)):
        return Decision(loop, "inconclusive", gap[0], width, facts={"values": gap[1]})
    return Decision(loop, "confirmed", "agrees", width)


def _end_at(scope: Scope, value: float, points: Sequence[PointDecision]) -> _End:
    if min(value - scope.low, scope.high - value) <= 1e-9 * scope.width:
        return _End(Comparison(math.nan, value, value, value, 0.0, tolerance=0.0))
    return min(
        (_End(p.numbers, p) for p in points_at(scope, value, points)),
        key=lambda end: (math.isnan(end.numbers.measured), abs(end.numbers.predicted - value)),
        default=_End(Comparison()),
    )


def _width(loop: LoopFinding, *ends: _End) -> Comparison:
    first, last = (end.numbers for end in ends)
    causes = [c for c in first.split | last.split if all(c in e.numbers.split for e in ends if e.point)]
    split = {c: last.split.get(c, 0) - first.split.get(c, 0) for c in causes}
    predicted, measured = loop.survey.high - loop.survey.low, last.measured - first.measured
    if "unexplained" in split:
        split["unexplained"] += predicted - measured - sum(split.values())
    errors = {c: math.hypot(first.split_error.get(c, 0), last.split_error.get(c, 0)) for c in causes}
    margin = first.uncertainty + last.uncertainty
    numbers = predicted, last.exact - first.exact, measured, margin
    return Comparison(math.nan, *numbers, split, errors, tolerance=first.tolerance + last.tolerance)


def _absent(loop: LoopFinding) -> list[float]:
    """The probes at which neither the network nor the exact mean field is bistable."""
    if loop.exact is None:
        return []
    known = [*loop.exact, *([(loop.coexisting[0], loop.coexisting[-1])] if loop.coexisting else [])]
    probes = np.linspace(loop.survey.low, loop.survey.high, _PROBES + 2)[1:-1].tolist()
    return [x for x in probes if not any(low <= x <= high for low, high in known)]
