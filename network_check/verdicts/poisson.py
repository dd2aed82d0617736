"""The verdict on what the mean field of a sparse network assumes."""

import math
from dataclasses import replace

import numpy as np

from network_check.prediction import Stretch
from network_check.results import Comparison, Verdict
from network_check.results.evidence import QUANTITIES
from network_check.verdicts.case import Case, measured, number, verdict_on
from network_check.verdicts.margins import excess

POISSON_RULE = (
    "The exact mean field of a sparse network assumes independent Poisson input. That is refuted if a time "
    "average of the wired network differs from it by more than its uncertainty, and the unwired control "
    "accounts for most of the difference."
)


def poisson_verdict(case: Case, everything: list[tuple[Stretch, str, Comparison, bool]]) -> Verdict:
    """The exact mean field itself against the wired network."""
    words = {
        "claim": "The wired network follows the exact mean field, as it would with Poisson input.",
        "subject": "assumption",
        "rule": POISSON_RULE,
    }
    candidates = []
    for stretch, quantity, c, precise in everything:
        split, errors = (
            {k: x for k, x in d.items() if k != case.shortfall} for d in (c.split, c.split_error)
        )
        exact = replace(c, predicted=c.exact, split=split, split_error=errors)
        if "Poisson assumption" in split and math.isfinite(c.exact) and (precise or excess(exact) > 1):
            candidates.append((exact, quantity, stretch.kind))
    if not candidates:
        reason = "The wired network and the control never settled on the same state with enough precision."
        return verdict_on(Comparison(), "inconclusive", **words, reason=reason)
    worst, quantity, kind = max(candidates, key=lambda found: excess(found[0]))
    reason = (
        f"The largest difference is in {QUANTITIES[quantity]} on the {kind} "
        f"{case.span(worst.value, worst.value)}: the wired network gives {measured(worst)}"
    )
    if excess(worst) <= 1:
        reason += f", and the exact mean field {number(worst.exact)}."
        return verdict_on(worst, "confirmed", **words, quantity=quantity, reason=reason)
    cv = np.nanmedian([*np.concatenate([sweep.cv for sweep in case.mains]), 1.0])
    reason += (
        f". {case.attribution(worst)} Interspike intervals have a CV of {cv:.2g}; Poisson trains have 1."
    )
    result = verdict_on(worst, "refuted", **words, quantity=quantity, reason=reason)
    return (
        result if result.cause == "Poisson assumption" else replace(result, verdict="inconclusive", cause="")
    )
