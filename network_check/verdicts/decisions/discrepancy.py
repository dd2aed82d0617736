"""What the rules share: whether a prediction is off, why, and whether a margin is narrow enough."""

import math
from typing import Any

from network_check.results import Comparison
from network_check.results.verdict import ASSUMED
from network_check.verdicts.decision import Decision, Finding, Grounds
from network_check.verdicts.findings import Average

_PRECISION = 0.1  # a wider margin, relative to the quantity, confirms nothing
_PRECISION_OF_AMPLITUDE = 0.2


def excess(comparison: Comparison) -> float:
    """The discrepancy in units of the margin: above 1 refutes."""
    distance = abs(comparison.predicted - comparison.measured)
    return distance / comparison.uncertainty if comparison.uncertainty else math.inf if distance else 0.0


def main_cause(comparison: Comparison) -> str:
    """The largest share of a refuted discrepancy. Size and step are in the margin, so they cannot be it."""
    sign = math.copysign(1, comparison.predicted - comparison.measured)
    shares = {c: sign * x for c, x in comparison.split.items() if c not in ("finite size", "time step")}
    return max(shares, key=shares.__getitem__, default="unexplained")


def can_decide(average: Average, quantity: str) -> bool:
    """Whether a time average is off, or precise enough to confirm."""
    widest = average.scale * (_PRECISION_OF_AMPLITUDE if quantity.startswith("std_v") else _PRECISION)
    return average.comparison.uncertainty <= widest or excess(average.comparison) > 1


def exact_is_off(comparison: Comparison) -> bool:
    return abs(comparison.exact - comparison.measured) > comparison.uncertainty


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
