"""Compares the time averages of the sweeps with the stable states that they settled on."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.circuits.description import Description
from bifur.circuits.dynamics import named
from network_check.estimators.error_bars import errors_in_margin
from network_check.experiments.sweeping import MEASURED_SHARE
from network_check.prediction import Stretch, nearest
from network_check.readout import distance, nearest_turn
from network_check.results import Comparison, Sweep
from network_check.results.quantities import split
from network_check.verdicts.evidence.biases import few_neurons_bias, hidden_bias
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.margins import Reading, extrapolated, finite
from network_check.verdicts.evidence.tolerances import value_tolerance
from network_check.verdicts.findings import Average

_UNSEEN = 4.6  # spikes: with this many expected, there is none once in a hundred runs
_TWINS = 0.02  # of a signature: two cycles this near cannot be told apart by it
_LINGERS = (
    2  # a network this many times nearer to the end of a branch than to any attractor is still on that branch
)
_SAME_STATE = 0.25  # of a signature: a smaller network that differs by more has left the main one's state
_ALIKE = 2  # the largest ratio of rates on one attractor in the control and in the main network
ACTIVITY = {"equilibrium": "asynchronous", "cycle": "oscillating"}


class Visit(NamedTuple):
    """The main network of a track, settled on a stable stretch at `sweep.values[step]`."""

    sweep: Sweep
    step: int

    @property
    def value(self) -> float:
        return float(self.sweep.values[self.step])


def _stretch_under(case: Case, sweep: Sweep, i: int) -> Stretch | None:
    """The predicted attractor on which a sweep has settled, if any.

    A network that lingers past the end of a branch is nearer to that end than to the attractors there.
    """
    value, seen = float(sweep.values[i]), sweep.signatures[i]
    here = nearest(case.claims.attractors(value), value, seen)
    if here is None or not sweep.settled[i] or sweep.activity[i] != ACTIVITY[here.kind]:
        return None
    closest = nearest((s for s in case.claims.stable if s.kind == here.kind), value, seen)
    assert closest is not None
    if distance(here.signature(value), seen) > _LINGERS * distance(closest.signature(value), seen):
        return None
    if here.kind != "cycle" or not sweep.taus:
        return here

    def mismatch(stretch: Stretch) -> float:
        lags = [case.claims.readout.value(stretch.at(value), named("lag", name)) for name in sweep.taus]
        return float(np.nansum(np.sin(np.pi * (lags - sweep.each("lag")[:, i])) ** 2))

    # Waves that run round a ring in opposite directions differ only in their lags.
    own = here.signature(value)
    cycles = (s for s in case.claims.attractors(value) if s.kind == "cycle")
    return min(
        (s for s in cycles if distance(s.signature(value), own) <= _TWINS * distance(own, 0 * own)),
        key=mismatch,
    )


def visits_to(case: Case, stretch: Stretch) -> list[Visit]:
    return [
        Visit(sweep, i)
        for sweep in case.mains
        for i in range(len(sweep.values))
        if sweep.values[i] in stretch and _stretch_under(case, sweep, i) is stretch
    ]


def averages_on(
    case: Case, population: Description, stretch: Stretch, visits: list[Visit], quantity: str
) -> list[Average]:
    """One for each value: that of the more precise sweep, unless the sweeps contradict each other."""
    averages = []
    for value in sorted({visit.value for visit in visits}):
        found = (_average(case, population, stretch, v, quantity) for v in visits if v.value == value)
        if both := sorted(filter(None, found), key=lambda average: average.comparison.margin):
            best = both[0].comparison
            if all(
                abs(c.limit - best.limit) <= c.margin + best.margin or math.isnan(c.predicted)
                for c, _ in both
            ):
                averages.append(both[0])
    return averages


def _average(
    case: Case, population: Description, stretch: Stretch, visit: Visit, quantity: str
) -> Average | None:
    (main, i), value = visit, visit.value
    roles, version = case.roles(main.track), case.exact_version(stretch, value)
    if case.exact and not version:
        # The diagram has more states than it, but the network is on one of its own.
        own = (s for s in case.exact.attractors(value) if s.kind == stretch.kind)
        version = nearest(own, value, main.signatures[i])
    readout, (base, name) = case.claims.readout, split(quantity)
    predicted = readout.value(stretch.at(value), quantity)

    def beside(x: float) -> float:
        return nearest_turn(x, predicted) if base == "lag" else x

    exact = beside(readout.value(version.at(value) if version else None, quantity))
    if "control" in roles and not alike(roles["control"], main, i):
        del roles["control"]
    main_error = getattr(main, f"{quantity}_error")[i]
    readings = {
        # Fewer wirings cannot show their own scatter.
        role: Reading(
            beside(getattr(s, quantity)[i]),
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
    reading = readings["main"]
    if quantity == "std_v" and stretch.kind == "equilibrium":
        # All of it is ringing, as its scaling has shown. No mean field predicts that.
        ringing = Comparison(
            value, measured=float(reading.value), uncertainty=errors_in_margin() * float(reading.error)
        )
        return Average(ringing, 0.0)

    here, p = population.with_parameters(**{case.name: value}), readout.names.index(name or readout.names[0])
    r, v = main.each("mean_r")[:, i], main.each("mean_v")[:, i]
    floor = hidden_bias(here, base, p, r, v, reading.value)
    floor += _lag(version or stretch, main, i, quantity)
    smaller = roles["smaller"]
    if "half size" in finite(readings) and not _in_same_state(smaller, main, i):
        smaller, readings["smaller"] = roles["half size"], readings["half size"]
    limit, margin = extrapolated(readings)
    if not _in_same_state(smaller, main, i):  # the difference then only bounds the effect of size
        limit, margin = float(reading.value), margin + abs(limit - reading.value)
    margin += few_neurons_bias(here, base, p, r, v, main.neurons)
    # No spike is no proof of no rate.
    margin += floor + (base == "mean_r") * _UNSEEN / (
        main.neurons * here.shares[p] * main.dwell * MEASURED_SHARE
    )
    about_main, tolerance = margin + abs(limit - reading.value), value_tolerance(case, quantity, predicted)
    comparison = case.compared(value, predicted, exact, readings, about_main, tolerance, exponent=1)
    return Average(replace(comparison, limit=limit, margin=float(margin)), floor)


def _in_same_state(other: Sweep, main: Sweep, i: int) -> bool:
    seen = main.signatures[i]
    return other.settled[i] and distance(other.signatures[i], seen) < _SAME_STATE * distance(seen, 0 * seen)


def alike(control: Sweep, main: Sweep, i: int) -> bool:
    """Whether the control is on its version of the main network's attractor."""
    rates = np.array([sweep.each("mean_r")[:, i] for sweep in (control, main)])
    near = (rates.max(axis=0) <= _ALIKE * rates.min(axis=0)).all()
    return control.settled[i] and control.activity[i] == main.activity[i] and near


def _lag(stretch: Stretch, sweep: Sweep, i: int, quantity: str) -> float:
    """What is left of the step from the last value, on average over the measured time."""
    series, rate = getattr(sweep, quantity), stretch.decay_rate(sweep.values[i])
    window = sweep.dwell * MEASURED_SHARE
    times = sweep.duration[i] - window * (np.arange(16) + 0.5) / 16
    left = float(np.exp(-rate * times).mean())
    step = abs(series[i] - series[i - 1]) if i else 0.0
    return step * left / max(1 - left, 0.1) if math.isfinite(step) else 0.0
