"""Words for what the mean field of a sparse network assumes."""

from typing import assert_never

from network_check.results import Verdict
from network_check.results.evidence import QUANTITIES
from network_check.verdicts.decision import PoissonDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    COVERAGE_RULE,
    attribution,
    extent,
    measured,
    number,
    span,
    too_few,
    verdict_of,
)

POISSON_RULE = (
    "The exact mean field of a sparse network assumes independent Poisson input. That is refuted if a time "
    "average of the wired network differs from it by more than its uncertainty, and the unwired control "
    "accounts for most of the difference."
) + COVERAGE_RULE


def word_poisson(scope: Scope, decision: PoissonDecision) -> Verdict:
    return verdict_of(
        decision,
        claim="The wired network follows the exact mean field, as it would with Poisson input.",
        subject="assumption",
        quantity=decision.facts.get("quantity", ""),
        reason=_reason(scope, decision),
        rule=POISSON_RULE,
    )


def _reason(scope: Scope, decision: PoissonDecision) -> str:
    match decision.grounds:
        case "agrees":
            return f"{_largest(scope, decision)}, and the exact mean field {number(decision.numbers.exact)}."
        case "off":
            return (
                f"{_largest(scope, decision)}. {attribution(decision)} Interspike intervals have a CV of "
                f"{decision.finding.cv:.2g}; Poisson trains have 1."
            )
        case "unmeasured":
            return "The wired network and the control never settled on the same state with enough precision."
        case "contrary":
            return (
                "The wired network is on another kind of state than the control or the exact mean field at "
                f"{extent(scope, decision.facts['values'])}. Finite size can cause that too; more neurons "
                "may decide."
            )
        case "few values":
            return too_few(scope, decision)
    assert_never(decision.grounds)


def _largest(scope: Scope, decision: PoissonDecision) -> str:
    worst, quantity = decision.numbers, QUANTITIES[decision.facts["quantity"]]
    return (
        f"The largest difference is in {quantity} on the {decision.facts['kind']} "
        f"{span(scope, worst.value, worst.value)}: the wired network gives {measured(worst)}"
    )
