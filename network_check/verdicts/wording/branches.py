"""Words for branches, and for the stable states that the study lists."""

from typing import assert_never

from network_check.results import Verdict
from network_check.results.quantities import quantity_factor, quantity_name, split
from network_check.verdicts.decision import AverageDecision, HeldDecision, StabilityDecision
from network_check.verdicts.findings import BranchFinding, Scope, Values
from network_check.verdicts.wording.phrases import (
    ARTEFACT_RULE,
    COVERAGE_RULE,
    PLURAL,
    TOLERANCE_RULE,
    as_shown,
    assumption_clause,
    attribution,
    extent,
    fault,
    measured,
    number,
    percent,
    sentence,
    span,
    too_few,
    too_small,
    verdict_of,
    what_decides,
)

VALUE_RULE = (
    "A time average is extrapolated from a smaller network and a doubled time step. Its margin is a 99% "
    "interval, plus bounds on the estimator's bias, the lag of a sweep and, if sparse, the clipping of "
    "in-degrees at zero. On a steered state it includes the margin of the parameter. Its tolerance is a "
    "share of the predicted value; for a lag, of half a period."
    + TOLERANCE_RULE
    + " One value refutes a branch if it is off at the 99% level for all its values together. To confirm it, values "
    "that stand for half of it must be within the tolerance." + COVERAGE_RULE
)
HELD_RULE = (
    "Networks are held on an unstable branch by feedback that vanishes on average. It is confirmed if that "
    "succeeds at three values that cover three quarters of it, if at least two released networks leave and "
    "none plainly stays, and if neither of its ends is refuted."
)
STABILITY_RULE = (
    "An equilibrium is confirmed as stable where the network settles on it and std v falls faster than "
    "N^(−1/4), as finite-size ringing does. A stable state is refuted if over a tenth of its range neither "
    "the network nor the exact mean field has it; a finite network alone may just have escaped from it."
) + COVERAGE_RULE


def word_stability(scope: Scope, decision: StabilityDecision) -> Verdict:
    state = decision.finding
    return verdict_of(
        decision,
        claim=f"{sentence(_name(state))} is stable {_place(scope, state)}.",
        subject=_subject(state),
        group=branch_name(scope, state),
        quantity="std_v" if decision.comparisons else "",
        reason=_stability_reason(scope, decision),
        rule=ARTEFACT_RULE if decision.grounds == "artefact" else STABILITY_RULE,
        comparisons=decision.comparisons if state.value is None else (),
    )


def word_average(scope: Scope, decision: AverageDecision) -> Verdict:
    state, key = decision.finding.state, decision.finding.quantity
    quantity, predicted = (
        quantity_name(key, scope.units),
        quantity_factor(key, scope.units) * decision.finding.predicted,
    )
    if state.value is None:
        claim = f"{sentence(quantity)} follows {_name(state)} {_place(scope, state)}."
    else:
        claim = f"On {_name(state)} {_place(scope, state)}, {quantity} is {number(predicted) or 'not plainly defined'}."
    return verdict_of(
        decision,
        claim=claim,
        subject=_subject(state),
        group=branch_name(scope, state),
        quantity=decision.finding.quantity,
        reason=_average_reason(scope, as_shown(scope, decision, key)),
        rule=VALUE_RULE,
        comparisons=decision.comparisons if state.value is None else (),
        holds=decision.facts.get("holds", ()),
    )


def word_held(scope: Scope, decision: HeldDecision) -> Verdict:
    state = decision.finding.state
    return verdict_of(
        decision,
        claim=f"There are unstable {PLURAL[state.kind]} {_place(scope, state)}.",
        subject=_subject(state),
        group=branch_name(scope, state),
        reason=_held_reason(scope, decision),
        rule=HELD_RULE,
    )


def branch_name(scope: Scope, state: BranchFinding) -> str:
    return f"{sentence(_name(state, 'stable '))} {span(scope, state.survey.low, state.survey.high)}"


def _name(state: BranchFinding, if_stable: str = "") -> str:
    the = f"the {if_stable if state.stable else 'unstable '}"
    if "" in state.ranks:
        return f"{the}{state.ranks['']}-rate {state.kind}"
    rates = " and ".join(f"{rank} r_{name}" for name, rank in state.ranks.items())
    return f"{the}{state.kind} with {rates}" if rates else f"{the}{state.kind}"


def _place(scope: Scope, state: BranchFinding) -> str:
    return (
        span(scope, state.survey.low, state.survey.high)
        if state.value is None
        else span(scope, state.value, state.value)
    )


def _subject(state: BranchFinding) -> str:
    return "state" if state.value is not None else "branch" if state.stable else "unstable branch"


def _stability_reason(scope: Scope, decision: StabilityDecision) -> str:
    state, values = decision.finding, [c.value for c in decision.comparisons]
    match decision.grounds:
        case "rings":
            return (
                f"The network is asynchronous at {extent(scope, values)}: its std v, "
                f"{'typically ' * (len(values) > 1)}{decision.numbers.measured:.2g}, is no more than "
                "finite-size ringing."
            )
        case "artefact" | "partly absent":
            where = (
                span(scope, state.absent[0], state.absent[-1])
                if len(state.absent) < state.probes
                else "there"
            )
            return (
                f"Neither the network nor the exact mean field has this stable state {where}: "
                f"it is {fault(scope)}."
            )
        case "unseen" | "contrary" if scope.needed:
            return too_small(scope)
        case "unseen":
            return (
                "No network was seen to settle on it. A finite network may escape from a stable state, or "
                "ring so strongly that the state cannot be told; more neurons may decide."
            )
        case "too short":
            return "It is too short to hold a sweep value; a narrower range may decide."
        case "unmeasured":
            return "The dwell is too short for error bars."
        case "contrary":
            return _contrary(scope, decision.facts["values"])
        case "few values":
            return too_few(scope, decision)
    assert_never(decision.grounds)


def _average_reason(scope: Scope, decision: AverageDecision) -> str:
    holds, count = _where_it_holds(scope, decision), len(decision.comparisons)
    match decision.grounds:
        case "agrees":
            return _result(scope, decision, holds) + _luck(scope, decision)
        case "off":
            off = extent(scope, [comparison.value for comparison in decision.facts["off"]])
            summary = f"{holds} It is off at {off}, of {count} judged."
            return f"{_result(scope, decision, summary.lstrip())} {attribution(decision)}"
        case "too small":
            return too_small(scope)
        case "unmeasured":
            if not decision.finding.state.stable:
                return "Each held state lies too near an end of the branch, or lacks a strong first harmonic."
            if split(decision.finding.quantity)[0] in ("period", "lag"):
                return "It could not be measured. That takes a long dwell, and a strong first harmonic."
            return "It could not be measured; a longer dwell may help."
        case "imprecise":
            numbers = decision.numbers
            gives = f"{span(scope, numbers.value, numbers.value)} the network gives {measured(numbers)}"
            return f"{holds} {sentence(gives)}, against {number(numbers.predicted)}. {what_decides(decision)}".lstrip()
        case "partly absent":
            return f"{holds} But a part of the branch is refuted."
        case "contrary":
            return f"{holds} {_contrary(scope, decision.facts['values'])}"
        case "few values":
            return too_few(scope, decision)
        case "mostly imprecise":
            return f"{holds} Elsewhere it is undecided. {what_decides(decision)}"
    assert_never(decision.grounds)


def _where_it_holds(scope: Scope, decision: AverageDecision) -> str:
    if not (ends := decision.facts.get("holds")):
        return ""
    of_lag = " of half a period" * (split(decision.finding.quantity)[0] == "lag")
    return f"It holds to {percent(scope.tolerance)}{of_lag} {span(scope, *ends)}."


def _held_reason(scope: Scope, decision: HeldDecision) -> str:
    held = decision.finding
    obstacles = "".join(f" Some could not be held: {reason}." for reason in held.obstacles[:2])
    if not held.state.visited:
        return f"None could be held: {held.obstacles[0]}." if held.obstacles else "None was held."
    summary = f"Networks were held at {extent(scope, held.state.visited)}"
    left = f"{summary}, and left {len(held.left)} of those states when they were released."
    match decision.grounds:
        case "agrees":
            return left + obstacles
        case "end refuted":
            return f"{left} But an end is refuted."
        case "stayed":
            return f"{summary}, but stayed at {extent(scope, held.stayed)} when they were released."
        case "unreleased":
            return f"{summary}, but the states are too weakly unstable, or too near stable ones, to see them left."
        case "few values" | "unheld":
            return f"{summary}, too little of the branch.{obstacles}"
    assert_never(decision.grounds)


def _contrary(scope: Scope, values: Values) -> str:
    return (
        f"The network is not on this state at {extent(scope, values)}. That alone refutes nothing, since a "
        "finite network may escape from a stable state; more neurons may decide."
    )


def _result(scope: Scope, decision: AverageDecision, summary: str) -> str:
    """Only a whole branch needs the `summary`."""
    worst = decision.numbers
    if decision.finding.state.value is not None:
        return f"The network gives {measured(worst)}."
    return (
        f"{summary} The worst is {scope.name} = {number(worst.value)}, with {number(worst.predicted)} "
        f"predicted and {measured(worst)} measured."
    )


def _luck(scope: Scope, decision: AverageDecision) -> str:
    if (example := decision.facts.get("lucky")) is None:
        return ""
    return (
        f" Errors cancel here: {span(scope, example.value, example.value)} the exact mean field's "
        f"{number(example.exact)} is off the network's {measured(example)}{assumption_clause(decision)}."
    )
