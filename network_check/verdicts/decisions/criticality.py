"""The rule for the criticality of a Hopf point."""

import math

from network_check.results import Comparison
from network_check.verdicts.decision import CriticalityDecision, Decision, PointDecision
from network_check.verdicts.findings import CriticalityFinding, Scope

_LAST_VALUES, _APART = 4, 2  # a loop shows at two of the last four values; one may be chance
_LAG = 0.1  # of the range: sweeps that lag can open a loop this wide


def decide_criticality(scope: Scope, hopf: CriticalityFinding, point: PointDecision) -> CriticalityDecision:
    if hopf.claimed == "degenerate":
        return Decision(hopf, "inconclusive", "degenerate")
    if (found := hopf.hysteresis) is None:
        return Decision(hopf, "inconclusive", "unseen")
    has_loop, returns = sum(found.apart[-_LAST_VALUES:]) >= _APART, not math.isnan(found.gap)
    width = Comparison()
    if returns and not has_loop and not hopf.in_loop:  # the width of a loop that is there has its own verdict
        width = Comparison(predicted=0.0, measured=found.gap, uncertainty=max(found.resolution, found.gap))
    if not has_loop and not (returns and found.change == "onset" and hopf.exact == "supercritical"):
        return Decision(hopf, "inconclusive", "unclear", width)

    seen = "subcritical" if has_loop else "supercritical"
    facts = {"seen": seen}
    if seen == hopf.claimed and point.grounds == "imprecise":  # the jump may be that of another point
        return Decision(hopf, "inconclusive", "unplaced", width, facts=facts)
    if seen == hopf.claimed:
        return Decision(hopf, "confirmed", "agrees", width, facts=facts)
    if has_loop and hopf.in_loop:
        return Decision(hopf, "inconclusive", "other loop", width)
    if seen == hopf.exact:
        return Decision(hopf, "refuted", "exact differs", width, scope.shortfall, facts=facts)
    if found.depth > _LAG * scope.width:
        return Decision(hopf, "refuted", "wide loop", width, "unexplained", facts=facts)
    return Decision(hopf, "inconclusive", "narrow loop", width, facts=facts)
