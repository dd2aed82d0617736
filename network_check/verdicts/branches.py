"""Verdicts on stable branches, and on the stable states that the study lists."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.qif.population import QIFPopulation
from bifur.results.summary import counted
from network_check.experiments.sweeping import MEASURED_SHARE
from network_check.prediction import Stretch, nearest, predicted_value, signature
from network_check.results import Comparison, Sweep, Verdict
from network_check.results.evidence import QUANTITIES
from network_check.verdicts.case import ARTEFACT_RULE, Case, measured, number, verdict_on
from network_check.verdicts.margins import STANDARD_ERRORS, Reading, compared, excess, finite, value_margin

_PRECISION = 0.1  # a wider margin, relative to the quantity, confirms nothing
_PRECISION_OF_AMPLITUDE = 0.2
_ESTIMATOR_BIAS = 0.002
_ACTIVITY = {"equilibrium": "asynchronous", "cycle": "oscillating"}

VALUE_RULE = (
    "A time average is refuted if, at any settled sweep value, it is further from the prediction than its "
    "uncertainty: three standard errors, plus the changes with a smaller network and a doubled time step, "
    "the lag of the sweep and the estimator's bias. Otherwise it is confirmed where that uncertainty is "
    "below 10% of its size (20% for std v)."
)
STABILITY_RULE = (
    "An equilibrium is confirmed as stable where the network settles on it and std v falls faster than "
    "N^(−1/4), as finite-size ringing does. A stable state is refuted if over a tenth of its range neither "
    "the network nor the exact mean field has it; a finite network alone may just have escaped from it."
)
POISSON_RULE = (
    "The exact mean field of a sparse network assumes independent Poisson input. That is refuted if a time "
    "average of the wired network differs from it by more than its uncertainty, and the unwired control "
    "accounts for most of the difference."
)


class Visit(NamedTuple):
    """The main network of a track, settled on a stable stretch at `sweep.values[index]`."""

    sweep: Sweep
    index: int  # type: ignore[assignment]

    @property
    def value(self) -> float:
        return float(self.sweep.values[self.index])


def stretch_under(case: Case, sweep: Sweep, i: int) -> Stretch | None:
    """The predicted attractor on which a sweep has settled, if any.

    A network that lingers past the end of a branch is nearer to that end than to the attractors there.
    """
    value, seen = sweep.values[i], signature(sweep.mean_r[i], sweep.std_v[i])
    here = nearest(case.claims.attractors(value), value, seen)
    if here is None or not sweep.settled[i] or sweep.activity[i] != _ACTIVITY[here.kind]:
        return None
    closest = nearest((s for s in case.claims.stable if s.kind == here.kind), value, seen)
    assert closest is not None
    return here if abs(here.signature(value) - seen) <= 2 * abs(closest.signature(value) - seen) else None


def branch_verdicts(case: Case, population: QIFPopulation) -> list[Verdict]:
    branches, states, everything = [], [], []
    at = dict.fromkeys(state.parameters[case.name] for state in case.claims.diagram.states)
    for stretch in case.claims.stable:
        visits = [
            Visit(sweep, i)
            for sweep in case.mains
            for i in range(len(sweep.values))
            if sweep.values[i] in stretch and stretch_under(case, sweep, i) is stretch
        ]
        quantities = [q for q in QUANTITIES if q != "period" or stretch.kind == "cycle"]
        found = {q: _comparisons(case, population, stretch, visits, q) for q in quantities}
        everything += [(stretch, q, *pair) for q, pairs in found.items() for pair in pairs]
        branches += _verdicts(case, stretch, visits, found, None)
        for value in (x for x in at if x in stretch):
            here = {q: [pair for pair in pairs if pair[0].value == value] for q, pairs in found.items()}
            states += _verdicts(case, stretch, [v for v in visits if v.value == value], here, value)
    return branches + states + ([_poisson_verdict(case, everything)] if case.wired else [])


Judged = list[tuple[Comparison, bool]]  # with whether its margin is narrow enough to confirm


def _comparisons(
    case: Case, population: QIFPopulation, stretch: Stretch, visits: list[Visit], quantity: str
) -> Judged:
    """One for each value: that of the more precise sweep, unless the sweeps contradict each other."""
    judged = []
    for value in sorted({visit.value for visit in visits}):
        found = [
            _comparison(case, population, stretch, visit, quantity)
            for visit in visits
            if visit.value == value
        ]
        if pairs := sorted(filter(None, found), key=lambda pair: pair[0].uncertainty):
            best = pairs[0][0]
            if all(abs(c.measured - best.measured) <= c.uncertainty + best.uncertainty for c, _ in pairs):
                judged.append(pairs[0])
    return judged


def _comparison(
    case: Case, population: QIFPopulation, stretch: Stretch, visit: Visit, quantity: str
) -> tuple[Comparison, bool] | None:
    (main, i), value = visit, visit.value
    roles, version = case.roles(main.track), case.exact_version(stretch, value)
    predicted = predicted_value(stretch.at(value), quantity)
    exact = predicted_value(version and version.at(value), quantity)
    if "control" in roles and not _alike(roles["control"], main, i):
        del roles["control"]
    main_error = getattr(main, f"{quantity}_error")[i]
    readings = {
        # Fewer wirings cannot show their own scatter.
        role: Reading(
            getattr(s, quantity)[i],
            max(
                getattr(s, f"{quantity}_error")[i],
                main_error * (main.repeats / s.repeats) ** 0.5 * (role == "double step"),
            ),
            s.neurons,
        )
        for role, s in roles.items()
    }
    if math.isnan(predicted) or not {"main", "smaller", "double step"} <= finite(readings).keys():
        return None
    reading, r, v = readings["main"], main.mean_r[i], main.mean_v[i]
    if (
        quantity == "std_v" and stretch.kind == "equilibrium"
    ):  # all of it is ringing, as its scaling has shown
        margin = reading.value + STANDARD_ERRORS * reading.error
        ringing = {"finite size": -float(reading.value)}, {"finite size": float(reading.error)}
        return Comparison(value, 0.0, exact, float(reading.value), float(margin), *ringing), True

    sigma = value if case.name == "sigma" else population.sigma
    width = math.pi * r + 3 * sigma ** (2 / 3)  # of the density of V; noise widens it even where none fire
    size = {"mean_r": r + 0.01 * abs(v), "mean_v": math.hypot(width, v)}.get(quantity, reading.value)
    floor = _ESTIMATOR_BIAS * {"mean_r": r / 2, "period": size / 2, "std_v": 2.5 * size}.get(quantity, size)
    if quantity == "mean_r":  # no spike is no proof of no rate
        floor += STANDARD_ERRORS / (main.neurons * main.dwell * MEASURED_SHARE)
    floor += _lag(version or stretch, main, i, quantity)
    margin = value_margin(readings, floor)
    comparison = compared(value, predicted, exact, readings, margin, shortfall=case.shortfall, exponent=1)
    return comparison, margin <= size * (_PRECISION_OF_AMPLITUDE if quantity == "std_v" else _PRECISION)


def _alike(control: Sweep, main: Sweep, i: int) -> bool:
    """Whether the control is on its version of the main network's attractor."""
    rates = control.mean_r[i], main.mean_r[i]
    return control.settled[i] and control.activity[i] == main.activity[i] and max(rates) <= 2 * min(rates)


def _lag(stretch: Stretch, sweep: Sweep, i: int, quantity: str) -> float:
    """What is left of the step from the last value, on average over the measured time."""
    series, rate = getattr(sweep, quantity), stretch.decay_rate(sweep.values[i])
    window = sweep.dwell * MEASURED_SHARE
    times = sweep.duration[i] - window * (np.arange(16) + 0.5) / 16
    left = float(np.exp(-rate * times).mean())
    step = abs(series[i] - series[i - 1]) if i else 0.0
    return step * left / max(1 - left, 0.1) if math.isfinite(step) else 0.0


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
    seen = [visit.value for visit in visits]
    false = [x for x in probes if not (seen and min(seen) <= x <= max(seen)) and case.exact_lacks(stretch, x)]
    blank = Comparison(math.nan if value is None else value)
    if len(false) > 0.1 * len(probes) and (seen or len(false) > 0.5 * len(probes)):
        where = case.span(false[0], false[-1]) if seen else "there"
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
        if any(low <= x <= high for x in case.mains[0].values)
        else "It is too short to hold a sweep value; a narrower range may decide."
    )
    return verdict_on(blank, "inconclusive", **words, reason=reason)


def _extent(case: Case, comparisons: list[Comparison]) -> str:
    values = [c.value for c in comparisons]
    return f"{counted(len(values), 'value')} {case.span(min(values), max(values))}"


def _ringing_verdict(case: Case, comparisons: list[Comparison], words: dict[str, str]) -> Verdict:
    if not comparisons:
        return verdict_on(
            Comparison(), "inconclusive", **words, reason="The dwell is too short for error bars."
        )
    largest, whole = max(comparisons, key=lambda c: c.measured), words["subject"] == "branch"
    reason = (
        f"The network is asynchronous{' at ' + _extent(case, comparisons) if whole else ''}: its std v, "
        f"{'at most ' * whole}{largest.measured:.2g}, is ringing that falls with the number of neurons."
    )
    listed = tuple(comparisons) if whole else ()
    return verdict_on(largest, "confirmed", **words, quantity="std_v", reason=reason, comparisons=listed)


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
        reason = f"The network's {measured(best)} is too uncertain; more neurons may decide."
        return verdict_on(best, "inconclusive", **words, reason=reason)
    worst, off = max(usable, key=excess), [c for c in usable if excess(c) > 1]
    reason = f"The network gives {measured(worst)}."
    if whole:
        reason = (
            f"It is off at {_extent(case, off)}, of {len(usable)} judged. "
            if off
            else f"It holds at {_extent(case, usable)}. "
        ) + (
            f"The worst is {case.name} = {number(worst.value)}, with {number(worst.predicted)} predicted "
            f"and {measured(worst)} measured."
        )
    if off:
        reason += f" {case.attribution(worst)}"
    elif lucky := [c for c in usable if abs(c.exact - c.measured) > c.uncertainty]:
        example = max(lucky, key=lambda c: excess(replace(c, predicted=c.exact)))
        reason += (
            f" Errors cancel here: the exact mean field gives {number(example.exact)}"
            f"{f' against {measured(example)} {case.span(example.value, example.value)}' * whole}."
        )
    listed = tuple(usable) if whole else ()
    return verdict_on(worst, "refuted" if off else "confirmed", **words, reason=reason, comparisons=listed)


def _poisson_verdict(case: Case, everything: list[tuple[Stretch, str, Comparison, bool]]) -> Verdict:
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
        f"The largest difference is in {QUANTITIES[quantity]} on the {kind} {case.span(worst.value, worst.value)}: "
        f"the wired network gives {measured(worst)}"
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
