"""The exact mean field itself beside the network that it only approximates."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from network_check.verdicts.evidence.activity import clear_values
from network_check.verdicts.evidence.averages import ACTIVITY, alike
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.tolerances import value_tolerance
from network_check.verdicts.findings import AssumptionFinding, Average, AverageFinding, ExactAverage, Survey


def assumption_finding(case: Case, branches: Iterable[AverageFinding]) -> AssumptionFinding:
    averages, swept = [], case.mains[0].values.tolist()
    for finding in branches:
        for c, floor in finding.averages:
            split, errors = (
                {k: x for k, x in d.items() if k != case.shortfall} for d in (c.split, c.split_error)
            )
            # A steered state has no control.
            if c.value in swept and case.assumed[0] in split and math.isfinite(c.exact):
                tolerance = value_tolerance(case, finding.quantity, c.exact)
                exact = replace(c, predicted=c.exact, split=split, split_error=errors, tolerance=tolerance)
                averages.append(ExactAverage(finding.state.kind, finding.quantity, Average(exact, floor)))
    cv = np.median([x for sweep in case.mains for x in sweep.cv if math.isfinite(x)] or [math.nan])
    differing = sorted(set(_differing(case)))
    survey = Survey(case.claims.low, case.claims.high, tuple(swept), tuple(differing))
    return AssumptionFinding(tuple(averages), survey, float(cv), case.assumed)


def _differing(case: Case) -> Iterator[float]:
    """Where the main network is plainly on another kind of state than the control or the exact mean field."""
    for main in case.mains:
        control = case.roles(main.track)["control"]
        clear, clear_control = clear_values(main), clear_values(control)
        for i, value in enumerate(main.values.tolist()):
            exact = {ACTIVITY[s.kind] for s in case.exact.attractors(value)} if case.exact else set()
            unlike_control = value in clear_control and not alike(control, main, i)
            if value in clear and (unlike_control or (exact and main.activity[i] not in exact)):
                yield value
