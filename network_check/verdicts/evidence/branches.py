"""What the networks found on each stable stretch, and on the stable states that the study lists."""

import itertools
import math

import numpy as np

from bifur.circuits.description import Description
from network_check.prediction import Stretch
from network_check.readout import distance
from network_check.results.quantities import compared_on
from network_check.verdicts.evidence.averages import Visit, averages_on, visits_to
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.held import held_averages
from network_check.verdicts.findings import AverageFinding, BranchFinding

_PROBES = 40  # evenly spaced, since sweep values crowd round the edges

Findings = tuple[BranchFinding, list[AverageFinding]]


def stable_findings(case: Case, population: Description) -> list[Findings]:
    """Whole stretches first, then their states at the values of `at`."""
    branches, states = list[Findings](), list[Findings]()
    at = dict.fromkeys(state.parameters[case.name] for state in case.claims.diagram.states)
    for stretch in case.claims.stable:
        visits = visits_to(case, stretch)
        quantities = compared_on(stretch.kind, case.claims.readout.names)
        found = {q: tuple(averages_on(case, population, stretch, visits, q)) for q in quantities}
        whole = _stable_finding(case, stretch, visits, None)
        every = {
            q: sorted(
                [*found[q], *held_averages(case, population, stretch, q)], key=lambda a: a.comparison.value
            )
            for q in quantities
        }
        branches.append((whole, [AverageFinding(whole, q, math.nan, tuple(every[q])) for q in quantities]))
        for value in (x for x in at if x in stretch):
            state = _stable_finding(case, stretch, [v for v in visits if v.value == value], value)
            here = {q: tuple(a for a in found[q] if a.comparison.value == value) for q in quantities}
            claimed = {q: case.claims.readout.value(stretch.at(value), q) for q in quantities}
            states.append((state, [AverageFinding(state, q, claimed[q], here[q]) for q in quantities]))
    return branches + states


def _stable_finding(case: Case, stretch: Stretch, visits: list[Visit], value: float | None) -> BranchFinding:
    low, high = max(stretch.low, case.claims.low), min(stretch.high, case.claims.high)
    probes = (
        (low + (high - low) * (np.arange(_PROBES) + 0.5) / _PROBES).tolist() if value is None else [value]
    )
    seen = {visit.value for visit in visits}
    survey = case.survey(low, high, seen - _jumps(stretch, visits))
    missed = [x for x in probes if not seen or min(survey.swept, key=lambda y: abs(x - y)) not in seen]
    return BranchFinding(
        stretch.kind,
        case.ranks(stretch),
        survey,
        value,
        visited=tuple(sorted(seen)),
        probes=len(probes),
        absent=tuple(x for x in missed if case.exact_lacks(stretch, x)),
    )


def _jumps(stretch: Stretch, visits: list[Visit]) -> set[float]:
    """The values on either side of a jump in the rate that the stretch has less than half of.

    The network has then changed its state, though the diagram offers no nearer one for it to be on.
    """
    found = set[float]()
    for a, b in itertools.pairwise(visits):
        jumps = [{t.low, t.high} for t in a.sweep.transitions if t.change in ("rise", "fall")]
        if a.sweep is b.sweep and {a.value, b.value} in jumps:
            predicted = distance(stretch.signature(b.value).real, stretch.signature(a.value).real)
            if predicted < distance(*a.sweep.signatures[[a.step, b.step]].real) / 2:
                found |= {a.value, b.value}
    return found
