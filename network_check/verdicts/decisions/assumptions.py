"""The rule for what the mean field assumes of sparse connections and of adaptation."""

from dataclasses import replace

from network_check.verdicts.decision import AssumptionDecision, Decision
from network_check.verdicts.decisions.coverage import enough_precise, gap_in
from network_check.verdicts.decisions.discrepancy import can_decide, excess, refutation
from network_check.verdicts.findings import AssumptionFinding


def decide_assumptions(finding: AssumptionFinding) -> AssumptionDecision:
    usable = [found for found in finding.averages if can_decide(found.average, found.quantity)]
    if not usable and finding.survey.contrary:
        return Decision(finding, "inconclusive", "contrary", facts={"values": finding.survey.contrary})
    if not usable:
        return Decision(finding, "inconclusive", "unmeasured")
    kind, quantity, (worst, _) = max(usable, key=lambda found: excess(found.average.comparison))
    facts = {"kind": kind, "quantity": quantity}
    if excess(worst) > 1:
        off: AssumptionDecision = refutation(finding, "off", worst, **facts)
        return off if off.cause in finding.assumed else replace(off, verdict="inconclusive")
    measured, precise = (
        {found.average.comparison.value for found in each} for each in (finding.averages, usable)
    )
    # A difference in kind refutes nothing: it has no margin, and finite-size noise can make one.
    if gap := gap_in(finding.survey, measured):
        return Decision(finding, "inconclusive", gap[0], facts={"values": gap[1]})
    if not enough_precise(len(precise), len(measured)):
        return Decision(finding, "inconclusive", "few values", facts={"values": sorted(precise)})
    return Decision(finding, "confirmed", "agrees", worst, facts=facts)
