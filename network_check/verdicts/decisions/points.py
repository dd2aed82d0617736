"""The rules for a special point, and for the period at a Hopf point."""

import math
from dataclasses import replace
from typing import Any

from network_check.results import Comparison
from network_check.verdicts.decision import Decision, FrequencyDecision, PointDecision
from network_check.verdicts.decisions.discrepancy import (
    is_beyond,
    is_covered,
    is_within,
    neurons_needed,
    refutation,
)
from network_check.verdicts.findings import PointFinding, Scope, Sighting


def decide_point(scope: Scope, point: PointFinding) -> PointDecision:
    blank = Comparison(predicted=point.value, exact=point.exact, tolerance=point.tolerance)
    if point.artefact:
        if point.sighting and is_covered(point.sighting.location):
            return Decision(point, "inconclusive", "network only", point.sighting.location)
        return Decision(point, "refuted", "artefact", blank, scope.shortfall, basis="mean field")
    if point.fitted:
        return _by_margin(scope, point, point.fitted, point.floor)
    if len(point.growth) == 2 and all(abs(growth.rate) > growth.margin for growth in point.growth):
        return _by_growth(scope, point, blank)
    if point.sighting:
        return _by_sweep(scope, point, point.sighting)
    if not point.ends_attractor:
        return Decision(point, "inconclusive", "unstable", blank)
    if not point.expected:
        return Decision(point, "inconclusive", "no jump", blank)
    if scope.needed:
        return Decision(point, "inconclusive", "too small", blank)
    outside = not scope.low <= point.exact <= scope.high and _exact_differs(point)
    if outside and point.exact_whole and point.expected.unchanged:
        return Decision(point, "refuted", "far outside", blank, scope.shortfall, basis="mean field")
    return Decision(point, "inconclusive", "unseen", blank)


def decide_frequency(scope: Scope, point: PointFinding) -> FrequencyDecision:
    assert point.period
    return _by_margin(scope, point, point.period)


def _exact_differs(point: PointFinding) -> bool:
    return abs(point.exact - point.value) > point.tolerance


def _by_margin(
    scope: Scope, point: PointFinding, numbers: Comparison, floor: float = 0.0
) -> Decision[PointFinding, Any]:
    if is_beyond(numbers):
        return refutation(
            point, "off", numbers, exact_holds=is_within(replace(numbers, predicted=numbers.exact))
        )
    if is_within(numbers):
        return Decision(point, "confirmed", "agrees", numbers)
    return Decision(
        point,
        "inconclusive",
        "imprecise",
        numbers,
        facts={"needed": neurons_needed(scope.neurons, numbers, floor)},
    )


def _by_growth(scope: Scope, point: PointFinding, blank: Comparison) -> PointDecision:
    """The rates were measured at the two ends of the tolerance."""
    below, above = point.growth
    if below.rate * above.rate < 0:
        between = Comparison(
            math.nan, point.value, point.exact, point.value, point.tolerance, tolerance=point.tolerance
        )
        return Decision(point, "confirmed", "crossing", between)
    return Decision(
        point, "refuted", "no crossing", blank, scope.shortfall if _exact_differs(point) else point.otherwise
    )


def _by_sweep(scope: Scope, point: PointFinding, sighting: Sighting) -> PointDecision:
    location = sighting.location
    if scope.needed:
        return Decision(point, "inconclusive", "too small", location)
    # Finite-size noise drives a network off a branch before its end, and never keeps it there.
    early = (location.measured < point.value) == (sighting.direction == "up") and not _exact_differs(point)
    if is_beyond(location) and (early or sighting.shift_hidden):
        return Decision(point, "inconclusive", "early", location)
    return _by_margin(scope, point, location)
