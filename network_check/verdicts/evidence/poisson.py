"""The exact mean field itself beside the wired network."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from network_check.verdicts.evidence.case import Case
from network_check.verdicts.findings import Average, AverageFinding, ExactAverage, PoissonFinding


def poisson_finding(case: Case, branches: Iterable[AverageFinding]) -> PoissonFinding:
    averages = []
    for finding in branches:
        for c, scale in finding.averages:
            split, errors = (
                {k: x for k, x in d.items() if k != case.shortfall} for d in (c.split, c.split_error)
            )
            if "Poisson assumption" in split and math.isfinite(c.exact):
                exact = replace(c, predicted=c.exact, split=split, split_error=errors)
                averages.append(ExactAverage(finding.state.kind, finding.quantity, Average(exact, scale)))
    cv = np.nanmedian([*np.concatenate([sweep.cv for sweep in case.mains]), 1.0])
    return PoissonFinding(tuple(averages), float(cv))
