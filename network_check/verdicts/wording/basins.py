"""Words for unstable branches."""

from typing import assert_never

from bifur.circuits.dynamics import named
from network_check.results import Basin, Verdict
from network_check.verdicts.decision import UnstableDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    ARTEFACT_RULE,
    PLURAL,
    TOLERANCE_RULE,
    as_shown,
    attribution,
    distinct,
    fault,
    measured,
    number,
    span,
    too_small,
    verdict_of,
)

BASIN_RULE = (
    "An unstable state with one unstable direction between two attractors should part their basins. Networks "
    "start on a path through it, and the boundary is the middle of the bracket between the two outcomes. Its margin is "
    "half the bracket, plus the shifts with fewer neurons and a doubled time step. Its "
    "tolerance is four times the usual share of the path, and at most ten times that of the predicted rate."
) + TOLERANCE_RULE


def word_unstable(scope: Scope, decision: UnstableDecision, group: str) -> Verdict:
    finding, artefact = decision.finding, decision.grounds == "artefact"
    basin = None if artefact else finding.basin
    states = f"unstable {PLURAL[finding.kind]} {span(scope, finding.low, finding.high)}"
    claim = f"There are {states}."
    if basin:  # only one state is tested, so only that is claimed
        rate = "a peak of " * (basin.kind == "cycle") + _rate(
            scope, basin, number(scope.units.hertz * basin.predicted)
        )
        claim = f"Of the {states}, the one at {number(basin.value)} parts two basins, with {rate}."
    return verdict_of(
        decision,
        claim=claim,
        subject="unstable branch",
        group=group,
        quantity="starting r" if basin else "",
        reason=_reason(scope, as_shown(scope, decision, "starting r")),
        rule=ARTEFACT_RULE if artefact else BASIN_RULE,
    )


def too_many_branches(most: int) -> str:
    return f"Only {most} unstable branches are tried; narrow the range to test this one."


def _reason(scope: Scope, decision: UnstableDecision) -> str:
    match decision.grounds:
        case "agrees":
            return _bracket(scope, decision)
        case "off":
            return f"{_bracket(scope, decision)} {attribution(decision)}"
        case "absent":
            return f"{_bracket(scope, decision)} The exact mean field has no such state there: it is {fault(scope)}."
        case "imprecise":
            return f"{_bracket(scope, decision)} That is too wide; more neurons may decide."
        case "too small":
            return too_small(scope)
        case "artefact":
            return f"The exact mean field has no such unstable states there: they are {fault(scope)}."
        case "untried":
            return decision.finding.obstacle
        case "no bracket":
            return "Networks started on one side did not stay there; more neurons may decide."
    assert_never(decision.grounds)


def _rate(scope: Scope, basin: Basin, value: str) -> str:
    return f"{named('r', basin.population)} = {value} {scope.units.unit('frequency')}".rstrip()


def _bracket(scope: Scope, decision: UnstableDecision) -> str:
    assert decision.finding.basin
    main = decision.finding.basin.brackets[0]
    low, high = distinct(scope.units.hertz * main.low, scope.units.hertz * main.high)
    return (
        f"Networks started at {_rate(scope, decision.finding.basin, low)} or below go to one attractor, and at "
        f"{high} or above to the other; allowing for size and time step, the boundary is at "
        f"{measured(decision.numbers)}."
    )
