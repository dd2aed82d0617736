"""Verdicts on hysteresis: bistable intervals, and the criticality of Hopf points."""

import itertools
import math

import numpy as np

from bifur.results.point import SpecialPoint
from network_check.results import Comparison, Verdict
from network_check.verdicts.activity import coexisting
from network_check.verdicts.case import Case, measured, number, verdict_on
from network_check.verdicts.points import Exit

_SLACK = 0.2  # of a loop's width

LOOP_RULE = (
    "A bistable interval is confirmed if two sweeps settle on different states inside it and both of its "
    "ends are confirmed. It is refuted with an end, or if over a fifth of it neither the network nor the "
    "exact mean field is bistable. Its width has the uncertainties of both ends."
)
CRITICALITY_RULE = (
    "A Hopf point is subcritical if another sweep is on a different state at two of the last four settled "
    "values before the network leaves the equilibrium. It is supercritical if the oscillation starts and "
    "stops with no such loop. Noise can close a narrow loop, so seeing none counts only where the "
    "exact mean field is supercritical too."
)


def _coexisting(case: Case) -> set[float]:
    return {value for a, b in itertools.combinations(case.mains, 2) for value in coexisting(a, b)}


def loop_verdict(case: Case, low: float, high: float, points: list[Verdict]) -> Verdict:
    words = {
        "claim": f"Attractors coexist {case.span(low, high)}.",
        "subject": "loop",
        "quantity": "loop width",
        "rule": LOOP_RULE,
    }
    ends: list[Comparison] = []
    for end in (low, high):
        if min(end - case.claims.low, case.claims.high - end) <= 1e-9 * case.width:
            ends.append(Comparison(math.nan, end, end, end, 0.0))
            continue
        there = [v for v in points if abs(v.predicted - end) <= 1e-4 * case.width]
        ends.append(
            min(there, key=lambda v: (math.isnan(v.measured), abs(v.predicted - end)), default=Comparison())
        )
    first, last = ends
    causes = [
        c for c in first.split | last.split if all(c in e.split or not isinstance(e, Verdict) for e in ends)
    ]
    split = {c: last.split.get(c, 0) - first.split.get(c, 0) for c in causes}
    width = last.measured - first.measured
    if "unexplained" in split:
        split["unexplained"] += high - low - width - sum(split.values())
    comparison = Comparison(
        math.nan,
        high - low,
        last.exact - first.exact,
        width,
        first.uncertainty + last.uncertainty,
        split,
        {c: math.hypot(*(end.split_error.get(c, 0) for end in ends)) for c in causes},
    )
    for point in ends:
        if isinstance(point, Verdict) and point.verdict == "refuted":
            reason = f"Its end at {number(point.predicted)} is refuted. {point.reason}"
            return verdict_on(comparison, "refuted", **words, reason=reason, cause=point.cause)
    values = sorted(value for value in _coexisting(case) if low <= value <= high)
    exact = case.exact.diagram.bistable if case.exact and case.exact.whole() else [(low, high)]
    known, probes = [*exact, *([(values[0], values[-1])] if values else [])], np.linspace(low, high, 42)[1:-1]
    false = [x for x in probes.tolist() if not any(a <= x <= b for a, b in known)]
    if len(false) > _SLACK * len(probes):
        where = case.span(false[0], false[-1])
        reason = (
            f"Neither the network nor the exact mean field has two attractors {where}: it is {case.fault}."
        )
        return verdict_on(
            Comparison(predicted=high - low), "refuted", **words, reason=reason, cause=case.shortfall
        )
    if not values:
        reason = "The sweeps never settled on different states there. Finite-size noise can close a loop."
        return verdict_on(comparison, "inconclusive", **words, reason=reason)
    reason = f"Sweeps settle on different states at {case.extent(values)}"
    # An end of the range has no verdict: the two states must be seen near it.
    doubtful = any(
        point.verdict != "confirmed"
        if isinstance(point, Verdict)
        else abs(point.measured - seen) > _SLACK * (high - low)
        for point, seen in zip(ends, (values[0], values[-1]), strict=True)
    )
    if doubtful or math.isnan(width):
        return verdict_on(
            comparison, "inconclusive", **words, reason=f"{reason}, but an end of the loop is not confirmed."
        )
    reason += f". The loop is {measured(comparison)} wide, against {number(high - low)} predicted."
    return verdict_on(comparison, "confirmed", **words, reason=reason)


def criticality_verdict(case: Case, point: SpecialPoint, exits: list[Exit], located: Verdict) -> Verdict:
    value, claimed = point.parameters[case.name], point.criticality
    words = {
        "claim": f"The Hopf point at {case.name} = {number(value)} is {claimed}.",
        "subject": "criticality",
        "rule": CRITICALITY_RULE,
    }
    ways = {way.stretch.kind: way for way in exits if way.point is point and way.transition}
    way, twin = ways.get("equilibrium"), case.twin(point)
    if claimed == "degenerate":
        return verdict_on(
            Comparison(), "inconclusive", **words, reason="A sweep cannot resolve a degenerate point."
        )
    if way is None or way.sweep is None or way.transition is None:
        reason = f"The point itself was not seen. {located.reason}"
        return verdict_on(Comparison(), "inconclusive", **words, reason=reason)
    sweep, onset, side = way.sweep, way.transition, 1 if way.direction == "up" else -1
    middle, shared = (onset.low + onset.high) / 2, _coexisting(case)
    before = [x for x in sweep.values[sweep.settled].tolist() if side * (middle - x) > 0]
    has_loop = len(shared.intersection(before[-4:])) >= 2
    returns = [
        t for s in case.mains if s.direction != way.direction for t in s.transitions
        if t.change == {"onset": "offset", "rise": "fall", "fall": "rise"}.get(onset.change)
    ]  # fmt: skip
    back = min(returns, key=lambda t: abs((t.low + t.high) / 2 - middle), default=None)
    probe = value - side * 1e-6 * case.width
    loop = next((ends for ends in case.claims.diagram.bistable if ends[0] <= probe <= ends[1]), None)
    comparison = Comparison()
    if back and not has_loop and not loop:  # the width of a loop that is there has its own verdict
        resolution = (onset.high - onset.low + back.high - back.low) / 2
        width = max(side * (middle - (back.low + back.high) / 2), 0.0)
        comparison = Comparison(predicted=0.0, measured=width, uncertainty=max(resolution, width))
        words["quantity"] = "loop width"

    if has_loop:
        seen, reason = (
            "subcritical",
            "The network jumps off the equilibrium, and on the way back it stays off: there is hysteresis.",
        )
        if claimed != seen and loop:
            reason = "There is hysteresis, but the diagram has another attractor there that accounts for it."
            return verdict_on(comparison, "inconclusive", **words, reason=reason)
    elif back and onset.change == "onset" and twin and twin.criticality == "supercritical":
        seen, reason = (
            "supercritical",
            "The oscillation starts and stops with no hysteresis, within the sweeps' resolution.",
        )
    else:
        reason = (
            "No clear hysteresis was seen, but finite-size noise can close a loop; more neurons may decide."
        )
        return verdict_on(comparison, "inconclusive", **words, reason=reason)
    if seen == claimed:
        return verdict_on(comparison, "confirmed", **words, reason=reason)
    if twin and twin.criticality == seen:
        reason += f" In the exact mean field it is {seen}, so this is {case.fault}."
        return verdict_on(comparison, "refuted", **words, reason=reason, cause=case.shortfall)
    if any(side * (middle - x) > 0.1 * case.width for x in shared):
        reason += " The exact mean field does not explain it."
        return verdict_on(comparison, "refuted", **words, reason=reason, cause="unexplained")
    reason += " It is narrow enough to be the lag of the sweeps; a longer dwell may decide."
    return verdict_on(comparison, "inconclusive", **words, reason=reason)
