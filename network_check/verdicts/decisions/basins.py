"""The rule for an unstable stretch."""

from network_check.results import Comparison
from network_check.verdicts.decision import Decision, UnstableDecision
from network_check.verdicts.decisions.discrepancy import is_beyond, is_within, refutation
from network_check.verdicts.findings import Scope, UnstableFinding


def is_artefact(finding: UnstableFinding) -> bool:
    """The exact version of a stretch that the range cuts off may begin just outside, so that needs a network."""
    return finding.lacking and (finding.rested_on or not finding.cut_off)


def decide_unstable(scope: Scope, finding: UnstableFinding) -> UnstableDecision:
    basin, boundary = finding.basin, finding.boundary
    if is_artefact(finding):
        return Decision(finding, "refuted", "artefact", cause=scope.shortfall, basis="mean field")
    if basin is None:
        return Decision(finding, "inconclusive", "untried")
    if boundary is None:
        return Decision(
            finding, "inconclusive", "no bracket", Comparison(basin.value, basin.predicted, basin.exact)
        )
    if scope.needed:
        return Decision(finding, "inconclusive", "too small", boundary)
    if is_beyond(boundary) and finding.absent:
        return Decision(finding, "refuted", "absent", boundary, scope.shortfall)
    if is_beyond(boundary):
        return refutation(finding, "off", boundary)
    if not is_within(boundary):
        return Decision(finding, "inconclusive", "imprecise", boundary)
    return Decision(finding, "confirmed", "agrees", boundary)
