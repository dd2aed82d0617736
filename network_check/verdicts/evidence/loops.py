"""Where the sweeps show hysteresis: in bistable intervals, and beside Hopf points."""

import itertools
import math

from bifur.results.point import SpecialPoint
from network_check.results import Sweep, Transition
from network_check.verdicts.evidence.activity import coexisting
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.exits import Exit
from network_check.verdicts.evidence.points import measured_point
from network_check.verdicts.findings import CriticalityFinding, Hysteresis, LoopFinding

_REVERSE = {"onset": "offset", "rise": "fall", "fall": "rise"}


def _coexisting(case: Case) -> set[float]:
    return {value for a, b in itertools.combinations(case.mains, 2) for value in coexisting(a, b)}


def loop_finding(case: Case, low: float, high: float) -> LoopFinding:
    values = sorted(value for value in _coexisting(case) if low <= value <= high)
    attractors = [s for s in case.claims.stable if max(s.low, low) < min(s.high, high)]
    known = all(case.exact_would_have(stretch) for stretch in attractors)
    exact = case.exact.diagram.bistable if case.exact and known else None
    return LoopFinding(case.survey(low, high, values), tuple(values), exact)


def criticality_finding(case: Case, point: SpecialPoint, exits: list[Exit]) -> CriticalityFinding:
    assert point.criticality
    value, twin = point.parameters[case.name], case.twin(point)
    ways = {way.stretch.kind: way for way in exits if way.point is point and way.transition}
    in_loop, hysteresis = False, None
    if (way := ways.get("equilibrium")) and way.sweep and way.transition:
        just_before = value - _side(way.sweep) * 1e-6 * case.scope.width
        in_loop = any(low <= just_before <= high for low, high in case.claims.diagram.bistable)
        hysteresis = _hysteresis(case, way.sweep, way.transition)
    return CriticalityFinding(
        value,
        point.criticality,
        twin.criticality if twin and case.exact_testifies else None,
        in_loop,
        hysteresis,
        found.criticality if (found := measured_point(case, point)) else None,
    )


def _side(sweep: Sweep) -> int:
    return 1 if sweep.direction == "up" else -1


def _hysteresis(case: Case, sweep: Sweep, onset: Transition) -> Hysteresis:
    side, middle, shared = _side(sweep), (onset.low + onset.high) / 2, _coexisting(case)
    apart = tuple(x in shared for x in sweep.values[sweep.settled].tolist() if side * (middle - x) > 0)
    depth = max((side * (middle - x) for x in shared), default=0.0)
    opposite = (t for s in case.mains if s.direction != sweep.direction for t in s.transitions)
    returns = [t for t in opposite if t.change == _REVERSE.get(onset.change)]
    if not returns:
        return Hysteresis(onset.change, apart, depth, math.nan, math.nan)
    back = min(returns, key=lambda t: abs((t.low + t.high) / 2 - middle))
    gap = max(side * (middle - (back.low + back.high) / 2), 0.0)
    return Hysteresis(onset.change, apart, depth, gap, (onset.high - onset.low + back.high - back.low) / 2)
