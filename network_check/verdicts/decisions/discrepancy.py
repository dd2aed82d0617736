"""What the rules share: whether a prediction is off, why, and whether a margin is narrow enough."""

import math
from dataclasses import replace
from typing import Any

from network_check.estimators.error_bars import errors_in_margin
from network_check.results import Comparison
from network_check.results.verdict import ASSUMED
from network_check.verdicts.decision import Decision, Finding, Grounds

# Of a tolerance: a margin below this decides, unless the prediction is off by about the tolerance.
_ROOM = 0.5


def gap(comparison: Comparison) -> float:
    return abs(comparison.predicted - comparison.limit)


def is_within(comparison: Comparison) -> bool:
    """Whether the whole margin lies within the tolerance of the prediction."""
    return bool(gap(comparison) + comparison.margin <= comparison.tolerance)


def is_beyond(comparison: Comparison, tries: int = 1) -> bool:
    """Whether none of it does. For the worst of several `tries`, the margin is widened to keep its level."""
    widening = errors_in_margin(claims=tries) / errors_in_margin()
    return bool(gap(comparison) - widening * comparison.margin > comparison.tolerance)


def is_covered(comparison: Comparison) -> bool:
    return bool(gap(comparison) <= comparison.margin)


def relative_gap(comparison: Comparison) -> float:
    """In tolerances."""
    return gap(comparison) / (comparison.tolerance or 1e-300)


def neurons_needed(neurons: int, comparison: Comparison, floor: float = 0.0) -> float:
    """To decide, if the margin above its `floor` falls as N^(−1/2). 0 if it is narrow enough already."""
    room = _ROOM * comparison.tolerance
    if comparison.margin <= room:
        return 0.0
    return neurons * ((comparison.margin - floor) / (room - floor)) ** 2 if floor < room else math.inf


def main_cause(comparison: Comparison) -> str:
    """The largest share of a refuted discrepancy. Size and step are allowed for, so they cannot be it."""
    sign = math.copysign(1, comparison.predicted - comparison.limit)
    shares = {c: sign * x for c, x in comparison.split.items() if c not in ("finite size", "time step")}
    return max(shares, key=shares.__getitem__, default="unexplained")


def exact_is_off(comparison: Comparison) -> bool:
    return is_beyond(replace(comparison, predicted=comparison.exact))


def assumption_at_fault(comparison: Comparison) -> str:
    """The assumption by which a control accounts for most of the exact mean field's distance from the network."""
    cause = max(("unexplained", *ASSUMED), key=lambda cause: abs(comparison.split.get(cause, 0)))
    return cause if cause in ASSUMED else ""


def refutation(
    finding: Finding, grounds: Grounds, numbers: Comparison, **facts: Any
) -> Decision[Finding, Grounds]:
    """By numbers that are off. Their split gives the cause."""
    facts |= {"exact_is_off": exact_is_off(numbers), "assumption_at_fault": assumption_at_fault(numbers)}
    return Decision(finding, "refuted", grounds, numbers, main_cause(numbers), facts=facts)
