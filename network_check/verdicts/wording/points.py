"""Words for a special point."""

import math
from typing import assert_never

from bifur.results.summary import kind_name
from network_check.results import Verdict
from network_check.verdicts.decision import PointDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    ARTEFACT_RULE,
    CHANGES,
    attribution,
    distinct,
    fault,
    measured,
    number,
    verdict_of,
)

POINT_RULE = (
    "A point is measured as the middle of the bracket in which a sweep leaves its branch. It is refuted if "
    "it lies further from there than the uncertainty: half the bracket and half a sweep step, plus the "
    "shifts with fewer neurons (scaled as N^(−1/2)), a shorter dwell (halved if a longer one would move "
    "it away from the prediction) and a doubled time step, added in squares. Otherwise it "
    "is confirmed, if that uncertainty is below 30% of the range."
)


def word_point(scope: Scope, decision: PointDecision) -> Verdict:
    point = decision.finding
    return verdict_of(
        decision,
        claim=f"There is a {kind_name(point.kind)} at {scope.name} = {number(point.value)}.",
        subject="point",
        quantity=scope.name,
        reason=point_reason(scope, decision),
        rule=ARTEFACT_RULE if decision.grounds in ("artefact", "network only", "far outside") else POINT_RULE,
    )


def point_reason(scope: Scope, decision: PointDecision) -> str:
    point = decision.finding
    exact = "" if math.isnan(point.exact) else f" The exact mean field has it at {number(point.exact)}."
    match decision.grounds:
        case "agrees":
            return _seen(decision)
        case "off":
            return f"{_seen(decision)} {attribution(decision)}"
        case "imprecise":
            return (
                f"{_seen(decision)} The effect of size is too large to tell; more neurons or a wider range "
                "may decide."
            )
        case "artefact":
            return f"The exact mean field has no such point: it is {fault(scope)}."
        case "network only":
            return (
                f"{_seen(decision)} But the exact mean field has no such point, so the network may do that "
                "for another reason; more neurons may decide."
            )
        case "far outside":
            return f"No sweep shows it, and it lies well outside the range in the exact mean field.{exact}"
        case "unstable":
            return f"It lies on an unstable branch, where no network can rest.{exact}"
        case "no jump":
            return (
                "The attractor changes its shape there, but none of the measured averages jumps or "
                f"sets in.{exact}"
            )
        case "unseen":
            return _unseen(decision) + exact
    assert_never(decision.grounds)


def _seen(decision: PointDecision) -> str:
    assert decision.finding.sighting
    direction, transition, location, _ = decision.finding.sighting
    low, high = distinct(transition.low, transition.high)
    return (
        f"Swept {direction}, the network {CHANGES[transition.change]} between {low} and {high}; "
        f"allowing for size, dwell and time step, at {measured(location)}."
    )


def _unseen(decision: PointDecision) -> str:
    assert decision.finding.expected
    direction, change, control, _ = decision.finding.expected
    reason = (
        f"No sweep {direction} shows clearly that the network {CHANGES[change]}. "
        "Finite-size noise may hide it; more neurons may decide."
    )
    if control:
        low, high = distinct(control.low, control.high)
        reason += f" The control network does so between {low} and {high}."
    return reason
