"""Compares the states on which networks were held with the stretches of the diagram."""

import math
from collections.abc import Iterator

import numpy as np

from bifur.circuits.description import Description
from bifur.circuits.dynamics import named
from network_check.estimators.error_bars import errors_in_margin
from network_check.prediction import Prediction, Stretch, nearest
from network_check.results import SteeredState
from network_check.results.quantities import compared_on, signature_of, split
from network_check.verdicts.evidence.biases import few_neurons_bias, hidden_bias
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.tolerances import value_tolerance
from network_check.verdicts.findings import Average, AverageFinding, BranchFinding, HeldFinding, Survey

# Shares of a stretch. A place that is further than the last from every held state counts as a value that is missing.
_PLACES, _NEAR = np.linspace(0.1, 0.9, 5), 0.15


def held_findings(
    case: Case, population: Description, stretch: Stretch
) -> tuple[HeldFinding, list[AverageFinding]]:
    """For an unstable stretch."""
    low, high = max(stretch.low, case.claims.low), min(stretch.high, case.claims.high)
    states = _states_on(case, stretch)
    values = tuple(state.value for state in states)
    places = (low + (high - low) * _PLACES).tolist()
    missing = [x for x in places if all(abs(x - value) > _NEAR * (high - low) for value in values)]
    survey = Survey(low, high, tuple(sorted([*values, *missing])), ())
    whole = BranchFinding(stretch.kind, case.ranks(stretch), survey, None, values, 0, (), stable=False)
    obstacles = (
        o.reason for o in case.steering.obstacles if o.kind == stretch.kind and low <= o.value <= high
    )
    held = HeldFinding(
        whole,
        left=tuple(state.value for state in states if state.left),
        stayed=tuple(state.value for state in states if state.left is False),
        obstacles=tuple(dict.fromkeys(obstacles)),
    )
    quantities = (
        q
        for q in compared_on(stretch.kind, case.claims.readout.names)
        if states and q in states[0].quantities
    )
    return held, [
        AverageFinding(whole, q, math.nan, tuple(held_averages(case, population, stretch, q)))
        for q in quantities
    ]


def _means(case: Case, state: SteeredState, base: str) -> list[float]:
    return [state.quantities.get(named(base, name), 0.0) for name in case.claims.readout.names]


def _under(case: Case, prediction: Prediction, state: SteeredState) -> Stretch | None:
    """The nearest stretch of its kind and stability. None just past that one's end, where the next is no substitute."""
    seen = signature_of(case.claims.readout.taus, _means(case, state, "mean_r"), _means(case, state, "std_v"))
    alike = (s for s in prediction.stretches if (s.kind, s.stable) == (state.kind, state.stable))
    found = nearest(alike, state.value, seen)
    return found if found and state.value in found else None


def _states_on(case: Case, stretch: Stretch) -> list[SteeredState]:
    """None counts that lies on another exact stretch than this one's version: the diagram may lack its own."""

    def lies_on(state: SteeredState) -> bool:
        if (
            not case.claims.low <= state.value <= case.claims.high
            or _under(case, case.claims, state) is not stretch
        ):
            return False
        own = case.exact and _under(case, case.exact, state)
        return own is case.exact_version(stretch, state.value) if own else not state.stable

    return sorted(filter(lies_on, case.steering.states), key=lambda state: state.value)


def held_averages(case: Case, population: Description, stretch: Stretch, quantity: str) -> Iterator[Average]:
    """The parameter of a held state is itself measured, so its margin counts too, by the slope of the stretch."""
    readout, (base, name) = case.claims.readout, split(quantity)
    for state in (s for s in _states_on(case, stretch) if quantity in s.quantities):
        value, factor = state.value, errors_in_margin(state.networks - 2)
        ends = value - factor * state.value_error, value + factor * state.value_error
        predicted = readout.value(stretch.at(value), quantity)
        if math.isnan(predicted) or not all(end in stretch for end in ends):
            continue
        version = case.exact and _under(case, case.exact, state)
        exact = readout.value(version.at(value) if version else None, quantity)
        course = stretch.course(quantity, [ends[0], value, ends[1]])
        here, own = population.with_parameters(**{case.name: value}), state.quantities[quantity]
        r, v = (np.array(_means(case, state, key)) for key in ("mean_r", "mean_v"))
        floor = hidden_bias(here, base, p := readout.names.index(name or readout.names[0]), r, v, own)
        margin = float(abs(np.diff(course)).max() + factor * state.errors[quantity] + floor)
        margin += few_neurons_bias(here, base, p, r, v, state.neurons)
        if math.isfinite(margin):
            tolerance = value_tolerance(case, quantity, predicted)
            yield Average(case.compared_to_limit(value, predicted, exact, own, margin, tolerance), floor)
