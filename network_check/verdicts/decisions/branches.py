"""The rules for a stable stretch or state: its stability, and its time averages."""

import math
from collections.abc import Sequence
from dataclasses import replace

from network_check.results import Comparison
from network_check.verdicts.decision import AverageDecision, Decision, Gap, PointDecision, StabilityDecision
from network_check.verdicts.decisions.coverage import confirmed_ends, enough_precise, gap_in
from network_check.verdicts.decisions.discrepancy import (
    assumption_at_fault,
    can_decide,
    exact_is_off,
    excess,
    refutation,
)
from network_check.verdicts.findings import Average, AverageFinding, Scope, StableFinding, Values

# The share of a stretch that must be absent to refute it. Less may be the shift of an end, which has its own
# verdict. If no network was ever on it, the exact mean field is the only witness, and must lack more.
_ABSENT, _ABSENT_IF_UNSEEN = 0.1, 0.5
_FELT_SIZE = 0.15  # of a margin: an effect of size above this is worth naming


def decide_stability(
    scope: Scope, state: StableFinding, ringing: Sequence[Average], points: Sequence[PointDecision]
) -> StabilityDecision | None:
    """None for a cycle that the network was on: its averages speak for it."""
    blank = Comparison(math.nan if state.value is None else state.value)
    if _partly_absent(state):
        return Decision(state, "refuted", "partly absent", blank, scope.shortfall)
    if not state.visited:
        if len(state.absent) > _ABSENT_IF_UNSEEN * state.probes:
            return Decision(state, "refuted", "artefact", blank, scope.shortfall)
        return Decision(state, "inconclusive", "unseen" if state.survey.swept else "too short", blank)
    if state.kind == "cycle":
        return None
    if not ringing:
        return Decision(state, "inconclusive", "unmeasured")
    comparisons = tuple(average.comparison for average in ringing)
    typical = sorted(comparisons, key=lambda c: c.measured)[len(comparisons) // 2]
    if gap := _gap(scope, state, ringing, points):
        return Decision(state, "inconclusive", gap[0], facts={"values": gap[1]})
    return Decision(state, "confirmed", "rings", typical, comparisons=comparisons)


def decide_average(scope: Scope, finding: AverageFinding, points: Sequence[PointDecision]) -> AverageDecision:
    if not finding.averages:
        value = math.nan if finding.state.value is None else finding.state.value
        return Decision(finding, "inconclusive", "unmeasured", Comparison(value, finding.predicted))
    usable = tuple(a.comparison for a in finding.averages if can_decide(a, finding.quantity))
    if not usable:
        best = min((a.comparison for a in finding.averages), key=lambda c: c.uncertainty)
        size = abs(best.split["finite size"]) + best.split_error["finite size"]
        facts = {"size_matters": size > _FELT_SIZE * best.uncertainty}
        return Decision(finding, "inconclusive", "imprecise", best, facts=facts)
    worst = max(usable, key=excess)
    if off := [c.value for c in usable if excess(c) > 1]:
        refuted: AverageDecision = refutation(finding, "off", worst, off=off)
        return replace(refuted, comparisons=usable)
    if _partly_absent(finding.state):
        return Decision(finding, "inconclusive", "partly absent", worst, comparisons=usable)
    if gap := _gap(scope, finding.state, finding.averages, points):
        return Decision(finding, "inconclusive", gap[0], worst, comparisons=usable, facts={"values": gap[1]})
    if finding.state.value is None and not enough_precise(len(usable), len(finding.averages)):
        return Decision(finding, "inconclusive", "mostly imprecise", worst, comparisons=usable)
    return Decision(finding, "confirmed", "agrees", worst, comparisons=usable, facts=_luck(usable))


def _partly_absent(state: StableFinding) -> bool:
    return bool(state.visited) and len(state.absent) > _ABSENT * state.probes


def _gap(
    scope: Scope, state: StableFinding, averages: Sequence[Average], points: Sequence[PointDecision]
) -> tuple[Gap, Values] | None:
    if state.value is not None:
        return None
    seen = [average.comparison.value for average in averages]
    return gap_in(state.survey, seen, confirmed_ends(scope, state.survey, points))


def _luck(agreeing: Sequence[Comparison]) -> dict[str, Comparison | str]:
    """The plainest value at which the prediction holds though the exact mean field does not, if any."""
    lucky = [c for c in agreeing if exact_is_off(c)]
    if not lucky:
        return {}
    example = max(lucky, key=lambda c: excess(replace(c, predicted=c.exact)))
    return {"lucky": example, "assumption_at_fault": assumption_at_fault(example)}
