"""Words for stable branches, and for the stable states that the study lists."""

from typing import assert_never

from network_check.results import Verdict
from network_check.results.quantities import quantity_factor, quantity_name, split
from network_check.verdicts.decision import AverageDecision, StabilityDecision
from network_check.verdicts.findings import Scope, StableFinding, Values
from network_check.verdicts.wording.phrases import (
    ARTEFACT_RULE,
    COVERAGE_RULE,
    as_shown,
    assumption_clause,
    attribution,
    extent,
    fault,
    measured,
    number,
    sentence,
    span,
    too_few,
    verdict_of,
)

VALUE_RULE = (
    "A time average is refuted if, at any settled sweep value, it is further from the prediction than its "
    "uncertainty: three standard errors, plus the changes with a smaller network and a doubled time step, "
    "the lag of the sweep, the estimator's bias and, if sparse, the clipping of in-degrees at zero. "
    "Otherwise it is confirmed where that uncertainty is "
    "below 10% of its size (20% for std v; for mean v, the width of the density counts in; a lag needs a fortieth "
    "of a period)."
) + COVERAGE_RULE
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
        quantity=decision.finding.quantity,
        reason=_average_reason(scope, as_shown(scope, decision, key)),
        rule=VALUE_RULE,
        comparisons=decision.comparisons
        if state.value is None and decision.verdict != "inconclusive"
        else (),
    )


def _name(state: StableFinding) -> str:
    if "" in state.ranks:
        return f"the {state.ranks['']}-rate {state.kind}"
    rates = " and ".join(f"{rank} r_{name}" for name, rank in state.ranks.items())
    return f"the {state.kind} with {rates}" if rates else f"the {state.kind}"


def _place(scope: Scope, state: StableFinding) -> str:
    return (
        span(scope, state.survey.low, state.survey.high)
        if state.value is None
        else span(scope, state.value, state.value)
    )


def _subject(state: StableFinding) -> str:
    return "branch" if state.value is None else "state"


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
    values = [c.value for c in decision.comparisons]
    match decision.grounds:
        case "agrees":
            return _result(scope, decision, f"It holds at {extent(scope, values)}.") + _luck(scope, decision)
        case "off":
            summary = f"It is off at {extent(scope, decision.facts['off'])}, of {len(values)} judged."
            return f"{_result(scope, decision, summary)} {attribution(decision)}"
        case "unmeasured":
            if split(decision.finding.quantity)[0] in ("period", "lag"):
                return "It could not be measured. That takes a long dwell, and a strong first harmonic."
            return "It could not be measured; a longer dwell may help."
        case "imprecise":
            why = ", since a smaller network behaves differently here" * decision.facts["size_matters"]
            return (
                f"The network's {measured(decision.numbers)} is too uncertain{why}; more neurons may decide."
            )
        case "partly absent":
            return f"It holds at {extent(scope, values)}, but a part of the branch is refuted."
        case "contrary":
            return _contrary(scope, decision.facts["values"])
        case "few values":
            return too_few(scope, decision)
        case "mostly imprecise":
            return (
                f"It holds at {extent(scope, values)}, but elsewhere the network is too uncertain; "
                "more neurons may decide."
            )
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
