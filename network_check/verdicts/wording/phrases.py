"""The phrases that the verdicts share."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bifur.results.cells import cell_text
from network_check.results import Comparison, Verdict
from network_check.results.quantities import quantity_factor
from network_check.verdicts.decision import Decision, Finding, Grounds
from network_check.verdicts.findings import Scope

_MOST_NEURONS = 1e8
ARTEFACT_RULE = (
    "What the exact mean field lacks is refuted, if that diagram is complete and has converged: it is the "
    "limit of large networks, and a finite one near by may do something similar for another reason. "
    "Points are sought past the range too. One that the network shows, with no exact point to account for "
    "that, is inconclusive."
)
TOLERANCE_RULE = (
    " A number is confirmed if its whole margin lies within the tolerance of the prediction, and refuted if "
    "none of it does."
)
COVERAGE_RULE = (
    " A whole interval is confirmed only from three values or more that cover three quarters of it, and if "
    "the network plainly does otherwise at none, except by leaving early at an end that is not refuted."
)
ASSUMPTIONS = {"Poisson assumption": "Poisson input", "shared adaptation": "one adaptation for all neurons"}
PLURAL = {"equilibrium": "equilibria", "cycle": "cycles"}
CHANGES = {
    "onset": "starts to oscillate",
    "offset": "stops oscillating",
    "rise": "jumps to a higher rate",
    "fall": "drops to a lower rate",
}


def verdict_of(decision: Decision[Any, Any], **words: Any) -> Verdict:
    cause = decision.cause if decision.verdict == "refuted" else ""
    return Verdict(
        **vars(decision.numbers), verdict=decision.verdict, cause=cause, basis=decision.basis, **words
    )


def number(value: float) -> str:
    return cell_text(float(value), 4)


def distinct(low: float, high: float) -> tuple[str, str]:
    """With as many digits as it takes to tell them apart."""
    digits = next((n for n in range(4, 12) if abs(high - low) > 10.0 ** (2 - n) * abs(high)), 4)
    return cell_text(float(low), digits), cell_text(float(high), digits)


def measured(comparison: Comparison) -> str:
    """With two digits of the margin, so that a reader can check the verdict."""
    value, margin = comparison.limit, comparison.margin
    if not 0 < margin < math.inf:
        return number(value)
    places = 1 - math.floor(math.log10(margin))
    return f"{cell_text(round(value, places), 12)} ± {cell_text(round(margin, places))}"


def span(scope: Scope, low: float, high: float, *, clipped: bool = True) -> str:
    if clipped:
        low, high = max(low, scope.low), min(high, scope.high)
    if low == high:
        return f"at {scope.name} = {number(low)}"
    return f"for {scope.name} from {' to '.join(distinct(low, high))}"


def extent(scope: Scope, values: Sequence[float]) -> str:
    if len(values) == 1:
        return f"{scope.name} = {number(values[0])}"
    return f"{len(values)} values {span(scope, min(values), max(values))}"


def too_few(scope: Scope, decision: Decision[Any, Any]) -> str:
    return (
        f"It could be judged only at {extent(scope, decision.facts['values'])}, which leaves too much of it open; more "
        "neurons, a longer dwell or a narrower range may decide."
    )


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def _size(neurons: float) -> str:
    return f"{float(f'{neurons:.1e}'):.0f} neurons"


def too_small(scope: Scope) -> str:
    return (
        f"A network of {scope.neurons} neurons is too small for this population: it rings too strongly round its "
        f"equilibria. It needs about {_size(scope.needed)}."
    )


def what_decides(decision: Decision[Any, Any]) -> str:
    """For a margin that reaches both inside the tolerance and outside."""
    if (needed := decision.facts["needed"]) == 0:
        return "The prediction is off by about as much as the tolerance allows."
    if needed > _MOST_NEURONS:
        return "The margin swamps the tolerance at any size that can be simulated."
    return f"That margin is too wide for the tolerance; it takes about {_size(needed)} to decide."


def fault(scope: Scope) -> str:
    return "an artefact of the truncation" if scope.shortfall == "truncation" else "a fault of the model"


def assumption_clause(decision: Decision[Any, Any]) -> str:
    cause = decision.facts["assumption_at_fault"]
    return f" because it assumes {ASSUMPTIONS[cause]}" if cause else ""


def sentence(text: str) -> str:
    """With a capital, and the names in it as they are."""
    return text[:1].upper() + text[1:]


def as_shown(scope: Scope, decision: Decision[Finding, Grounds], quantity: str) -> Decision[Finding, Grounds]:
    """With its numbers in the unit that people see."""
    factor = quantity_factor(quantity, scope.units)
    facts = {key: x.scaled(factor) if isinstance(x, Comparison) else x for key, x in decision.facts.items()}
    return replace(decision, numbers=decision.numbers.scaled(factor), facts=facts)


def attribution(decision: Decision[Any, Any]) -> str:
    """Why a prediction is off."""
    comparison = decision.numbers
    exact = f"the exact mean field gives {number(comparison.exact)}"
    control = number(comparison.exact - comparison.split.get("unexplained", math.nan))
    too = f", which is off too{assumption_clause(decision)}" if decision.facts["exact_is_off"] else ""
    if decision.cause in ASSUMPTIONS and "unexplained" not in comparison.split:  # no control ran
        return f"The cause is the assumption of {ASSUMPTIONS[decision.cause]}: {exact}."
    return {
        "truncation": f"The cause is truncation error: {exact}{too}.",
        "model": f"The model is at fault: for this population {exact}{too}.",
        "Poisson assumption": "The cause is the assumption of Poisson input: the unwired control, which "
        f"has such input, gives {control} in the limit, and {exact}.",
        "shared adaptation": "The cause is each neuron's own adaptation, which the mean field takes as shared: the "
        f"control, whose neurons do share it, gives {control} in the limit, and {exact}.",
        "unexplained": "The exact mean field has no number to explain it by."
        if math.isnan(comparison.exact)
        else f"The cause is not known: {exact}, and finite size and time step do not make up the rest.",
    }[decision.cause]
