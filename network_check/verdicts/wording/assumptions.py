"""Words for what the mean field assumes of sparse connections and of adaptation."""

import math
from typing import assert_never

from network_check.results import Verdict
from network_check.results.quantities import quantity_name
from network_check.verdicts.decision import AssumptionDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    ASSUMPTIONS,
    COVERAGE_RULE,
    as_shown,
    attribution,
    extent,
    measured,
    number,
    span,
    too_few,
    verdict_of,
)

ASSUMPTION_RULE = (
    "The exact mean field assumes that sparse input is white noise from independent Poisson senders, and "
    "that the neurons of a population share their adaptation. That is refuted if a time average of the "
    "network differs from it by more than its margin and tolerance, and a control network that meets the "
    "assumption accounts for most of the difference."
) + COVERAGE_RULE


def word_assumptions(scope: Scope, decision: AssumptionDecision) -> Verdict:
    assumed, quantity = (
        " and ".join(ASSUMPTIONS[c] for c in decision.finding.assumed),
        decision.facts.get("quantity", ""),
    )
    return verdict_of(
        decision,
        claim=f"The {_network(decision)} follows the exact mean field, as it would with {assumed}.",
        subject="assumption",
        group="What the mean field assumes",
        quantity=quantity,
        reason=_reason(scope, as_shown(scope, decision, quantity)),
        rule=ASSUMPTION_RULE,
    )


def _network(decision: AssumptionDecision) -> str:
    return "wired network" if "Poisson assumption" in decision.finding.assumed else "network"


def _reason(scope: Scope, decision: AssumptionDecision) -> str:
    match decision.grounds:
        case "agrees":
            return f"{_largest(scope, decision)}, and the exact mean field {number(decision.numbers.exact)}."
        case "off":
            regularity = (
                f" Interspike intervals have a CV of {decision.finding.cv:.2g}; Poisson trains have 1."
            )
            telling = "Poisson assumption" in decision.finding.assumed and math.isfinite(decision.finding.cv)
            return f"{_largest(scope, decision)}. {attribution(decision)}{regularity * telling}"
        case "unmeasured":
            return f"The {_network(decision)} and the control never settled on the same state with enough precision."
        case "contrary":
            return (
                f"The {_network(decision)} is on another kind of state than the control or the exact mean field at "
                f"{extent(scope, decision.facts['values'])}. Finite size can cause that too; more neurons "
                "may decide."
            )
        case "few values":
            return too_few(scope, decision)
    assert_never(decision.grounds)


def _largest(scope: Scope, decision: AssumptionDecision) -> str:
    worst, quantity = decision.numbers, quantity_name(decision.facts["quantity"], scope.units)
    return (
        f"The largest difference is in {quantity} on the {decision.facts['kind']} "
        f"{span(scope, worst.value, worst.value)}: the {_network(decision)} gives {measured(worst)}"
    )
