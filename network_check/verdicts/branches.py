"""Verdicts on stable branches, and on the stable states that the study lists."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifur.circuits.population import QIFPopulation
from network_check.prediction import Stretch, predicted_value
from network_check.results import Comparison, Verdict
from network_check.results.evidence import QUANTITIES
from network_check.verdicts.averages import Judged, Visit, comparisons_on, visits_to
from network_check.verdicts.case import ARTEFACT_RULE, Case, measured, number, poisson_clause, verdict_on
from network_check.verdicts.margins import excess
from network_check.verdicts.poisson import poisson_verdict

VALUE_RULE = (
    "A time average is refuted if, at any settled sweep value, it is further from the prediction than its "
    "uncertainty: three standard errors, plus the changes with a smaller network and a doubled time step, "
    "the lag of the sweep, the estimator's bias and, if sparse, the clipping of in-degrees at zero. "
    "Otherwise it is confirmed where that uncertainty is "
    "below 10% of its size (20% for std v; for mean v, the width of the density counts in)."
)
STABILITY_RULE = (
    "An equilibrium is confirmed as stable where the network settles on it and std v falls faster than "
    "N^(−1/4), as finite-size ringing does. A stable state is refuted if over a tenth of its range neither "
    "the network nor the exact mean field has it; a finite network alone may just have escaped from it."
)


def branch_verdicts(case: Case, population: QIFPopulation) -> list[Verdict]:
    branches, states, everything = list[Verdict](), list[Verdict](), []
    at = dict.fromkeys(state.parameters[case.name] for state in case.claims.diagram.states)
    for stretch in case.claims.stable:
        visits = visits_to(case, stretch)
        quantities = [q for q in QUANTITIES if q != "period" or stretch.kind == "cycle"]
        found = {q: comparisons_on(case, population, stretch, visits, q) for q in quantities}
        everything += [(stretch, q, *pair) for q, pairs in found.items() for pair in pairs]
        branches += _verdicts(case, stretch, visits, found, None)
        for value in (x for x in at if x in stretch):
            here = {q: [pair for pair in pairs if pair[0].value == value] for q, pairs in found.items()}
            states += _verdicts(case, stretch, [v for v in visits if v.value == value], here, value)
    return branches + states + ([poisson_verdict(case, everything)] if case.wired else [])


def _verdicts(
    case: Case, stretch: Stretch, visits: list[Visit], found: dict[str, Judged], value: float | None
) -> Iterator[Verdict]:
    """On a whole stretch, or on its state at one value."""
    where = case.span(stretch.low, stretch.high) if value is None else case.span(value, value)
    state = f"the {_adjective(case, stretch)}{stretch.kind}"
    subject = "branch" if value is None else "state"
    stability = {
        "claim": f"{state.capitalize()} is stable {where}.",
        "subject": subject,
        "rule": STABILITY_RULE,
    }
    absence = _absence(case, stretch, visits, value, stability)
    if absence:
        yield absence
    for quantity, judged in found.items() if visits else ():
        if quantity == "std_v" and stretch.kind == "equilibrium":
            if not absence:
                yield _ringing_verdict(case, [c for c, _ in judged], stability)
            continue
        if value is None:
            claim, blank = f"{QUANTITIES[quantity].capitalize()} follows {state} {where}.", Comparison()
        else:
            blank = Comparison(value, predicted_value(stretch.at(value), quantity))
            claim = f"On {state} {where}, {QUANTITIES[quantity]} is {number(blank.predicted)}."
        yield _value_verdict(case, judged, blank, {"claim": claim, "subject": subject, "quantity": quantity})


def _adjective(case: Case, stretch: Stretch) -> str:
    """Tells a stretch from one of its kind that coexists with it."""
    for other in case.claims.stable:
        low, high = max(stretch.low, other.low), min(stretch.high, other.high)
        if other is not stretch and other.kind == stretch.kind and low < high:
            lower = stretch.signature((low + high) / 2).real < other.signature((low + high) / 2).real
            return "low-rate " if lower else "high-rate "
    return ""


def _absence(
    case: Case, stretch: Stretch, visits: list[Visit], value: float | None, words: dict[str, str]
) -> Verdict | None:
    """The verdict on a stable state's existence, if the network missed all of it or a false part of it."""
    low, high = max(stretch.low, case.claims.low), min(stretch.high, case.claims.high)
    probes = (low + (high - low) * (np.arange(40) + 0.5) / 40).tolist() if value is None else [value]
    seen, swept = (
        {visit.value for visit in visits},
        [x for x in case.mains[0].values.tolist() if x in stretch],
    )
    missed = [x for x in probes if not seen or min(swept, key=lambda y: abs(x - y)) not in seen]
    false = [x for x in missed if case.exact_lacks(stretch, x)]
    blank = Comparison(math.nan if value is None else value)
    if len(false) > 0.1 * len(probes) and (seen or len(false) > 0.5 * len(probes)):
        where = case.span(false[0], false[-1]) if len(false) < len(probes) else "there"
        reason = (
            f"Neither the network nor the exact mean field has this stable state {where}: it is {case.fault}."
        )
        rule = STABILITY_RULE if seen else ARTEFACT_RULE
        return verdict_on(blank, "refuted", **words | {"reason": reason, "rule": rule}, cause=case.shortfall)
    if visits:
        return None
    reason = (
        "No network was seen to settle on it. A finite network may escape from a stable state, or ring so "
        "strongly that the state cannot be told; more neurons may decide."
        if swept
        else "It is too short to hold a sweep value; a narrower range may decide."
    )
    return verdict_on(blank, "inconclusive", **words, reason=reason)


def _ringing_verdict(case: Case, comparisons: list[Comparison], words: dict[str, str]) -> Verdict:
    if not comparisons:
        return verdict_on(
            Comparison(), "inconclusive", **words, reason="The dwell is too short for error bars."
        )
    typical, whole = (
        sorted(comparisons, key=lambda c: c.measured)[len(comparisons) // 2],
        len(comparisons) > 1,
    )
    reason = (
        f"The network is asynchronous at {case.extent([c.value for c in comparisons])}: its std v, "
        f"{'typically ' * whole}{typical.measured:.2g}, is no more than finite-size ringing."
    )
    listed = tuple(comparisons) if words["subject"] == "branch" else ()
    return verdict_on(typical, "confirmed", **words, quantity="std_v", reason=reason, comparisons=listed)


def _value_verdict(case: Case, judged: Judged, blank: Comparison, words: dict[str, str]) -> Verdict:
    whole = words["subject"] == "branch"
    usable = [c for c, precise in judged if precise or excess(c) > 1]
    words = words | {"rule": VALUE_RULE}
    if not usable:
        if not judged:
            return verdict_on(
                blank, "inconclusive", **words, reason="It could not be measured; a longer dwell may help."
            )
        best = min((c for c, _ in judged), key=lambda c: c.uncertainty)
        size = abs(best.split["finite size"]) + best.split_error["finite size"]
        why = ", since a smaller network behaves differently here" * (size > 0.15 * best.uncertainty)
        reason = f"The network's {measured(best)} is too uncertain{why}; more neurons may decide."
        return verdict_on(best, "inconclusive", **words, reason=reason)
    worst, off = max(usable, key=excess), [c for c in usable if excess(c) > 1]
    if not off and len(usable) < len(judged) / 4:
        where = case.extent([c.value for c in usable])
        reason = f"It holds at {where}, but elsewhere the network is too uncertain; more neurons may decide."
        return verdict_on(worst, "inconclusive", **words, reason=reason)
    reason = f"The network gives {measured(worst)}."
    if whole:
        reason = (
            f"It is off at {case.extent([c.value for c in off])}, of {len(usable)} judged. "
            if off
            else f"It holds at {case.extent([c.value for c in usable])}. "
        ) + (
            f"The worst is {case.name} = {number(worst.value)}, with {number(worst.predicted)} predicted "
            f"and {measured(worst)} measured."
        )
    if off:
        reason += f" {case.attribution(worst)}"
    elif lucky := [c for c in usable if abs(c.exact - c.measured) > c.uncertainty]:
        example = max(lucky, key=lambda c: excess(replace(c, predicted=c.exact)))
        reason += (
            f" Errors cancel here: {case.span(example.value, example.value)} the exact mean field's "
            f"{number(example.exact)} is off the network's {measured(example)}{poisson_clause(example)}."
        )
    listed = tuple(usable) if whole else ()
    return verdict_on(worst, "refuted" if off else "confirmed", **words, reason=reason, comparisons=listed)
