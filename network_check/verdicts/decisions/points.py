"""The rule for a special point."""

from network_check.results import Comparison
from network_check.verdicts.decision import Decision, PointDecision
from network_check.verdicts.decisions.discrepancy import excess, refutation
from network_check.verdicts.findings import PointFinding, Scope, Sighting

_PRECISION = 0.3  # of the range: a wider margin confirms nothing
_WELL_OUTSIDE = 0.1  # of the range: a finite network may move a nearer point across its end


def decide_point(scope: Scope, point: PointFinding) -> PointDecision:
    blank = Comparison(predicted=point.value, exact=point.exact)
    if point.artefact:
        if point.sighting and excess(point.sighting.location) <= 1:
            return Decision(point, "inconclusive", "network only", point.sighting.location)
        return Decision(point, "refuted", "artefact", blank, scope.shortfall)
    if point.sighting:
        return _by_location(scope, point, point.sighting)
    if not point.ends_attractor:
        return Decision(point, "inconclusive", "unstable", blank)
    if not point.expected:
        return Decision(point, "inconclusive", "no jump", blank)
    outside = max(scope.low - point.exact, point.exact - scope.high) > _WELL_OUTSIDE * scope.width
    if outside and point.exact_whole and point.expected.unchanged:
        return Decision(point, "refuted", "far outside", blank, scope.shortfall)
    return Decision(point, "inconclusive", "unseen", blank)


def _by_location(scope: Scope, point: PointFinding, sighting: Sighting) -> PointDecision:
    location = sighting.location
    if excess(location) > 1 and not sighting.shift_hidden:
        return refutation(point, "off", location)
    if excess(location) > 1 or location.uncertainty > _PRECISION * scope.width:
        return Decision(point, "inconclusive", "imprecise", location)
    return Decision(point, "confirmed", "agrees", location)
