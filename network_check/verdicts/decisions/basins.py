"""The rule for an unstable stretch."""

import numpy as np

from network_check.results import Comparison
from network_check.verdicts.decision import Decision, UnstableDecision
from network_check.verdicts.decisions.discrepancy import excess, refutation
from network_check.verdicts.findings import Scope, UnstableFinding

_PRECISION = 0.5  # of the rate, or of the path if that is shorter: a wider margin confirms nothing


def is_artefact(finding: UnstableFinding) -> bool:
    """The exact version of a stretch that the range cuts off may begin just outside, so that needs a network."""
    return finding.lacking and (finding.rested_on or not finding.cut_off)


def decide_unstable(scope: Scope, finding: UnstableFinding) -> UnstableDecision:
    basin, boundary = finding.basin, finding.boundary
    if is_artefact(finding):
        return Decision(finding, "refuted", "artefact", cause=scope.shortfall)
    if basin is None:
        return Decision(finding, "inconclusive", "untried")
    if boundary is None:
        return Decision(
            finding, "inconclusive", "no bracket", Comparison(basin.value, basin.predicted, basin.exact)
        )
    if excess(boundary) > 1 and finding.absent:
        return Decision(finding, "refuted", "absent", boundary, scope.shortfall)
    if excess(boundary) > 1:
        return refutation(finding, "off", boundary)
    if boundary.uncertainty > _PRECISION * min(np.ptp(basin.starts), basin.predicted):
        return Decision(finding, "inconclusive", "imprecise", boundary)
    return Decision(finding, "confirmed", "agrees", boundary)
