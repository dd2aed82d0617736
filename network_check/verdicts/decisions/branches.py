"""The rules for a stretch or state: its stability, and its time averages."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from network_check.results import Comparison
from network_check.verdicts.decision import (
    AverageDecision,
    Decision,
    Gap,
    HeldDecision,
    PointDecision,
    StabilityDecision,
)
from network_check.verdicts.decisions.coverage import ends_of, enough_precise, excused_ends, gap_in
from network_check.verdicts.decisions.discrepancy import (
    assumption_at_fault,
    exact_is_off,
    is_beyond,
    is_covered,
    is_within,
    neurons_needed,
    refutation,
    relative_gap,
)
from network_check.verdicts.findings import Average, AverageFinding, BranchFinding, HeldFinding, Scope, Values

# The share of a stretch that must be absent to refute it. Less may be the shift of an end, which has its own
# verdict. If no network was ever on it, the exact mean field is the only witness, and must lack more.
_ABSENT, _ABSENT_IF_UNSEEN = 0.1, 0.5
_FEWEST_RELEASES = 2


def decide_stability(
    scope: Scope, state: BranchFinding, ringing: Sequence[Average], points: Sequence[PointDecision]
) -> StabilityDecision | None:
    """None for a cycle that the network was on: its averages speak for it."""
    blank = Comparison(math.nan if state.value is None else state.value)
    if _partly_absent(state):
        return Decision(state, "refuted", "partly absent", blank, scope.shortfall, basis="mean field")
    if not state.visited:
        if len(state.absent) > _ABSENT_IF_UNSEEN * state.probes:
            return Decision(state, "refuted", "artefact", blank, scope.shortfall, basis="mean field")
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
    state, every = finding.state, tuple(average.comparison for average in finding.averages)
    within, off = tuple(filter(is_within, every)), [c for c in every if is_beyond(c)]
    facts: dict[str, Any] = {"holds": _longest_part(every)} if state.value is None else {}
    if sure := [c for c in off if is_beyond(c, len(every))]:
        refuted: AverageDecision = refutation(finding, "off", max(sure, key=relative_gap), off=off, **facts)
        if scope.needed and state.stable and refuted.cause == "unexplained":
            refuted = replace(refuted, verdict="inconclusive", grounds="too small")
        return replace(refuted, comparisons=every)
    # The value that half of all would need.
    ranked = sorted(finding.averages, key=lambda average: neurons_needed(scope.neurons, *average))
    typical = ranked[len(ranked) // 2]
    facts["needed"] = neurons_needed(scope.neurons, *typical)
    if not within:
        return Decision(
            finding, "inconclusive", "imprecise", typical.comparison, comparisons=every, facts=facts
        )
    undecided: Callable[..., AverageDecision] = partial(
        Decision, finding, "inconclusive", numbers=max(within, key=relative_gap), comparisons=every
    )
    if _partly_absent(state):
        return undecided("partly absent", facts=facts)
    if gap := _gap(scope, state, finding.averages, points):
        return undecided(gap[0], facts=facts | {"values": gap[1]})
    # A value whose margin leaves out the prediction and reaches past the tolerance speaks against it.
    if doubtful := [c for c in every if not is_within(c) and relative_gap(c) > 1 and not is_covered(c)]:
        return undecided("imprecise", numbers=max(doubtful, key=relative_gap), facts=facts | {"needed": 0.0})
    if state.value is None and not enough_precise(state.survey, [c.value for c in within]):
        return undecided("mostly imprecise", facts=facts)
    return replace(undecided("agrees", facts=facts | _luck(within)), verdict="confirmed")


def decide_held(scope: Scope, held: HeldFinding, points: Sequence[PointDecision]) -> HeldDecision:
    state = held.state
    if not state.visited:
        return Decision(held, "inconclusive", "unheld")
    if held.stayed:
        return Decision(held, "inconclusive", "stayed")
    if gap_in(state.survey, state.visited):
        return Decision(held, "inconclusive", "few values")
    if len(held.left) < _FEWEST_RELEASES:
        return Decision(held, "inconclusive", "unreleased")
    if any(end.verdict == "refuted" for end in ends_of(scope, state.survey, points)):
        return Decision(held, "inconclusive", "end refuted")
    return Decision(held, "confirmed", "agrees")


def _longest_part(comparisons: Sequence[Comparison]) -> tuple[float, ...]:
    """Between two values that are within the tolerance, with none between them whose best estimate is not."""
    parts = (part for near, part in itertools.groupby(comparisons, lambda c: relative_gap(c) <= 1) if near)
    values = ([c.value for c in part if is_within(c)] for part in parts)
    return max(((x[0], x[-1]) for x in values if x), key=lambda ends: ends[1] - ends[0], default=())


def _partly_absent(state: BranchFinding) -> bool:
    return bool(state.visited) and len(state.absent) > _ABSENT * state.probes


def _gap(
    scope: Scope, state: BranchFinding, averages: Sequence[Average], points: Sequence[PointDecision]
) -> tuple[Gap, Values] | None:
    if state.value is not None:
        return None
    seen = [average.comparison.value for average in averages]
    return gap_in(state.survey, seen, excused_ends(scope, state.survey, points))


def _luck(agreeing: Sequence[Comparison]) -> dict[str, Comparison | str]:
    """The plainest value at which the prediction holds though the exact mean field does not, if any."""
    lucky = [c for c in agreeing if exact_is_off(c)]
    if not lucky:
        return {}
    example = max(lucky, key=lambda c: relative_gap(replace(c, predicted=c.exact)))
    return {"lucky": example, "assumption_at_fault": assumption_at_fault(example)}
