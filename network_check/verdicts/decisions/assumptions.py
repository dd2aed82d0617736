"""The rule for what the mean field assumes of sparse connections and of adaptation."""

from dataclasses import replace

from network_check.verdicts.decision import AssumptionDecision, Decision
from network_check.verdicts.decisions.coverage import enough_precise, gap_in
from network_check.verdicts.decisions.discrepancy import is_beyond, is_within, refutation, relative_gap
from network_check.verdicts.findings import AssumptionFinding


def decide_assumptions(finding: AssumptionFinding) -> AssumptionDecision:
    survey, tries = finding.survey, len(finding.averages)
    off = [found for found in finding.averages if is_beyond(found.average.comparison, tries)]
    usable = off or [found for found in finding.averages if is_within(found.average.comparison)]
    if not usable and survey.contrary:
        return Decision(finding, "inconclusive", "contrary", facts={"values": survey.contrary})
    if not usable:
        return Decision(finding, "inconclusive", "unmeasured")
    kind, quantity, (worst, _) = max(usable, key=lambda found: relative_gap(found.average.comparison))
    facts = {"kind": kind, "quantity": quantity}
    if off:
        refuted: AssumptionDecision = refutation(finding, "off", worst, **facts)
        return refuted if refuted.cause in finding.assumed else replace(refuted, verdict="inconclusive")
    measured = {found.average.comparison.value for found in finding.averages}
    # A difference in kind refutes nothing: it has no margin, and finite-size noise can make one.
    if gap := gap_in(survey, measured):
        return Decision(finding, "inconclusive", gap[0], facts={"values": gap[1]})
    # Mean v is often too near zero to judge.
    judged = (
        found.average.comparison for found in finding.averages if not found.quantity.startswith("mean_v")
    )
    precise = measured - {comparison.value for comparison in judged if not is_within(comparison)}
    if not enough_precise(survey, precise):
        return Decision(
            finding,
            "inconclusive",
            "few values" if precise else "unmeasured",
            facts={"values": sorted(precise)},
        )
    return Decision(finding, "confirmed", "agrees", worst, facts=facts)
