"""The rule for the criticality of a Hopf point."""

import math
from typing import Literal

from network_check.results import Comparison
from network_check.verdicts.decision import CriticalityDecision, Decision, PointDecision
from network_check.verdicts.findings import CriticalityFinding, Scope

_LAST_VALUES, _APART = 4, 2  # a loop shows at two of the last four values; one may be chance
_LAG = 2  # tolerances of the point: sweeps that lag can open a loop this wide
_ROUGH = 6  # tolerances: a jump that is placed no better may be that of another point


def decide_criticality(scope: Scope, hopf: CriticalityFinding, point: PointDecision) -> CriticalityDecision:
    if hopf.claimed == "degenerate":
        return Decision(hopf, "inconclusive", "degenerate")
    if hopf.fitted:
        cause = scope.shortfall if hopf.fitted == hopf.exact else point.finding.otherwise
        return Decision(
            hopf, "confirmed" if hopf.fitted == hopf.claimed else "refuted", "fitted", cause=cause
        )
    if (found := hopf.hysteresis) is None or point.grounds in ("no crossing", "too small"):
        return Decision(hopf, "inconclusive", "unseen")
    has_loop, returns = sum(found.apart[-_LAST_VALUES:]) >= _APART, not math.isnan(found.gap)
    width = Comparison()
    if returns and not has_loop and not hopf.in_loop:  # the width of a loop that is there has its own verdict
        width = Comparison(measured=found.gap, uncertainty=found.resolution)
    if not has_loop and not (returns and found.change == "onset" and hopf.exact == "supercritical"):
        return Decision(hopf, "inconclusive", "unclear", width)

    seen = "subcritical" if has_loop else "supercritical"
    facts = {"seen": seen}
    basis: Literal["network", "mean field"] = "network" if has_loop else "mean field"
    if seen == hopf.claimed and (
        point.grounds == "early" or point.numbers.margin > _ROUGH * point.finding.tolerance
    ):
        return Decision(hopf, "inconclusive", "unplaced", width, facts=facts)
    if seen == hopf.claimed:
        return Decision(hopf, "confirmed", "agrees", width, facts=facts, basis=basis)
    if has_loop and hopf.in_loop:
        return Decision(hopf, "inconclusive", "other loop", width)
    if seen == hopf.exact:
        return Decision(
            hopf, "refuted", "exact differs", width, scope.shortfall, facts=facts, basis="mean field"
        )
    if found.depth > _LAG * point.finding.tolerance:
        return Decision(hopf, "refuted", "wide loop", width, "unexplained", facts=facts)
    return Decision(hopf, "inconclusive", "narrow loop", width, facts=facts)
