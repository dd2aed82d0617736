"""Words for hysteresis: bistable intervals, and the criticality of Hopf points."""

import math
from typing import assert_never

from network_check.results import Verdict
from network_check.verdicts.decision import CriticalityDecision, LoopDecision, PointDecision
from network_check.verdicts.findings import Scope
from network_check.verdicts.wording.phrases import (
    COVERAGE_RULE,
    attribution,
    extent,
    fault,
    measured,
    number,
    span,
    too_few,
    verdict_of,
)
from network_check.verdicts.wording.points import point_name, point_reason

LOOP_RULE = (
    "A bistable interval is confirmed if two sweeps settle on different states inside it and both of its "
    "ends are confirmed. It is refuted with an end, or if over a fifth of it neither the network nor the "
    "exact mean field is bistable. Between two points its width is judged too, with the margins of both and "
    "four times the usual tolerance."
) + COVERAGE_RULE
CRITICALITY_RULE = (
    "The side of a Hopf point on which steered cycles lie, at the 99% level, gives its criticality. Without "
    "those, it is subcritical if another sweep is on a different state at two of the last four settled "
    "values before the network leaves the equilibrium. It is supercritical if the oscillation starts and "
    "stops with no such loop. Noise can close a narrow loop, so seeing none counts only where the exact "
    "mean field is supercritical too."
)
_FLAT = "The steered cycles lie on neither side by more than their margin, and no sweep shows the point."
_SIGNS = {
    "subcritical": "The network jumps off the equilibrium, and on the way back it stays off: there is "
    "hysteresis.",
    "supercritical": "The oscillation starts and stops with no hysteresis, within the sweeps' resolution.",
}


def word_loop(scope: Scope, decision: LoopDecision) -> Verdict:
    where = span(scope, decision.finding.survey.low, decision.finding.survey.high)
    return verdict_of(
        decision,
        claim=f"Attractors coexist {where}.",
        group=f"The loop {where}",
        subject="loop",
        quantity="loop width",
        reason=_loop_reason(scope, decision),
        rule=LOOP_RULE,
    )


def _loop_reason(scope: Scope, decision: LoopDecision) -> str:
    values, width = decision.finding.coexisting, decision.numbers
    seen = f"Sweeps settle on different states at {extent(scope, values)}" if values else ""
    wide = f"The loop is {measured(width)} wide, against {number(width.predicted)} predicted."
    match decision.grounds:
        case "agrees":
            return f"{seen}. {wide}"
        case "off":
            return f"{wide} {attribution(decision)}"
        case "imprecise":
            return f"{seen}. {wide} That does not settle its width to ± {width.tolerance:.2g}."
        case "end refuted":
            end = decision.facts["end"]
            return f"Its end at {number(end.finding.value)} is refuted. {point_reason(scope, end)}"
        case "absent":
            where = span(scope, decision.facts["absent"][0], decision.facts["absent"][-1])
            return (
                f"Neither the network nor the exact mean field has two attractors {where}: "
                f"it is {fault(scope)}."
            )
        case "unseen":
            return "The sweeps never settled on different states there. Finite-size noise can close a loop."
        case "end doubtful":
            return f"{seen}, but an end of the loop is not confirmed."
        case "contrary":
            return f"{seen}, but on the same state at {extent(scope, decision.facts['values'])}."
        case "few values":
            return too_few(scope, decision)
    assert_never(decision.grounds)


def word_criticality(scope: Scope, decision: CriticalityDecision, point: PointDecision) -> Verdict:
    hopf = decision.finding
    return verdict_of(
        decision,
        claim=f"The Hopf point at {scope.name} = {number(hopf.value)} is {hopf.claimed}.",
        subject="criticality",
        group=f"The {point_name(scope, 'hopf', hopf.value)}",
        quantity="" if math.isnan(decision.numbers.measured) else "loop width",
        reason=_criticality_reason(scope, decision, point),
        rule=CRITICALITY_RULE,
    )


def _criticality_reason(scope: Scope, decision: CriticalityDecision, point: PointDecision) -> str:
    seen = decision.facts.get("seen", "")
    match decision.grounds:
        case "agrees":
            return _SIGNS[seen]
        case "fitted":
            side = "stable" if decision.finding.fitted == "subcritical" else "unstable"
            return f"Steered networks have their small cycles on the side where the equilibrium is {side}."
        case "exact differs":
            return f"{_SIGNS[seen]} In the exact mean field it is {seen}, so this is {fault(scope)}."
        case "wide loop":
            return f"{_SIGNS[seen]} The exact mean field does not explain it."
        case "narrow loop":
            return (
                f"{_SIGNS[seen]} It is narrow enough to be the lag of the sweeps; a longer dwell may decide."
            )
        case "other loop":
            return "There is hysteresis, but the diagram has another attractor there that accounts for it."
        case "unclear":
            return "No clear hysteresis was seen, but finite-size noise can close a loop; more neurons may decide."
        case "unseen":
            return (
                f"The point itself was not seen. {point_reason(scope, point)}"
                if not point.finding.fitted
                else _FLAT
            )
        case "unplaced":
            return f"{_SIGNS[seen]} But the point is placed too roughly to know that it is the cause."
        case "degenerate":
            return "A sweep cannot resolve a degenerate point."
    assert_never(decision.grounds)
