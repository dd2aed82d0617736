"""Words for a special point."""

import math
from typing import assert_never

from bifur.results.summary import kind_name
from network_check.results import Comparison, Verdict
from network_check.results.quantities import quantity_name
from network_check.verdicts.decision import FrequencyDecision, PointDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    ARTEFACT_RULE,
    ASSUMPTIONS,
    CHANGES,
    TOLERANCE_RULE,
    attribution,
    distinct,
    fault,
    measured,
    number,
    too_small,
    verdict_of,
    what_decides,
)

_SCALE = (
    " A point's tolerance is a share of its distance from zero, plus the width of a loop between it and "
    "another point."
)
FIT_RULE = (
    "A point is measured by a fit through the states on which steered networks were held beside it, "
    "extrapolated in size and time step. Its margin is a 99% interval." + TOLERANCE_RULE + _SCALE
)
GROWTH_RULE = (
    "Where no fit is possible, the growth rate of small oscillations is measured at both ends of a Hopf "
    "point's tolerance. The point is confirmed if the two have opposite signs, and refuted if they have the "
    "same, each at the 99% level." + _SCALE
)
SWEEP_RULE = (
    "Without steered states, a point is the middle of the bracket in which a sweep leaves its branch. Its "
    "margin is half the bracket and half a sweep step, plus the shifts with fewer neurons (scaled as "
    "N^(−1/2)), a shorter dwell and a doubled time step, added in squares. A network that leaves early "
    "refutes nothing that the exact mean field supports." + TOLERANCE_RULE + _SCALE
)


def point_name(scope: Scope, kind: str, value: float) -> str:
    return f"{kind_name(kind)} at {scope.name} = {number(value)}"


def word_point(scope: Scope, decision: PointDecision) -> Verdict:
    point, name = decision.finding, point_name(scope, decision.finding.kind, decision.finding.value)
    rule = FIT_RULE if point.fitted else GROWTH_RULE if "crossing" in decision.grounds else SWEEP_RULE
    return verdict_of(
        decision,
        claim=f"There is a {name}.",
        subject="point",
        quantity=scope.name,
        reason=point_reason(scope, decision),
        rule=ARTEFACT_RULE if decision.grounds in ("artefact", "network only", "far outside") else rule,
        group=f"The {name}",
    )


def word_frequency(scope: Scope, decision: FrequencyDecision) -> Verdict:
    name, period = point_name(scope, decision.finding.kind, decision.finding.value), decision.numbers
    more = f" {attribution(decision)}" if decision.grounds == "off" else ""
    more = f" {what_decides(decision)}" if decision.grounds == "imprecise" else more
    return verdict_of(
        decision,
        claim=f"At the {name}, {quantity_name('period', scope.units)} is {number(period.predicted)}.",
        subject="frequency",
        quantity="period",
        reason=f"Steered cycles tend to {measured(period)}.{more}",
        rule=FIT_RULE,
        group=f"The {name}",
    )


def point_reason(scope: Scope, decision: PointDecision) -> str:
    point = decision.finding
    if not point.obstacle:
        return _reason(scope, decision)
    growth = ""
    if point.growth and "crossing" not in decision.grounds:
        growth = f" {_growth(scope, decision)} With more work, as under thorough, that may decide."
    elif point.kind == "hopf" and not point.growth and decision.grounds == "imprecise":
        growth = " With more work, as under thorough, growth rates beside it may decide."
    return f"{_reason(scope, decision)} No fit through steered states was possible: {point.obstacle}.{growth}"


def _reason(scope: Scope, decision: PointDecision) -> str:
    point = decision.finding
    exact = "" if math.isnan(point.exact) else f" The exact mean field has it at {number(point.exact)}."
    match decision.grounds:
        case "agrees":
            return _seen(decision)
        case "off":
            holds = " The network confirms that value." * decision.facts["exact_holds"]
            return f"{_seen(decision)} {attribution(decision)}{holds}"
        case "imprecise":
            return f"{_seen(decision)} {what_decides(decision)}"
        case "early":
            return f"{_seen(decision)} Finite-size noise can move that; more neurons may decide."
        case "too small":
            return too_small(scope)
        case "crossing":
            return f"{_growth(scope, decision)} So the point lies between the two."
        case "no crossing":
            assumed = f" It assumes {ASSUMPTIONS[decision.cause]}." if decision.cause in ASSUMPTIONS else ""
            return f"{_growth(scope, decision)} So the equilibrium does not change its stability there.{exact}{assumed}"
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
    tolerance = f"The tolerance is ± {decision.finding.tolerance:.2g}."
    if decision.finding.fitted:
        return f"Steered networks have it at {measured(decision.numbers)}. {tolerance}"
    assert decision.finding.sighting
    direction, transition, location, _ = decision.finding.sighting
    low, high = distinct(transition.low, transition.high)
    return (
        f"Swept {direction}, the network {CHANGES[transition.change]} between {low} and {high}; "
        f"allowing for size, dwell and time step, at {measured(location)}. {tolerance}"
    )


def _growth(scope: Scope, decision: PointDecision) -> str:
    rates = (
        f"{measured(Comparison(measured=growth.rate, uncertainty=growth.margin))} "
        f"at {scope.name} = {number(growth.value)}"
        for growth in decision.finding.growth
    )
    return f"In steered networks, small oscillations grow at the rate {' and '.join(rates)}."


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
