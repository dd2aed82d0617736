"""Compares the time averages of the sweeps with the stable states that they settled on."""

import math
from typing import NamedTuple

import numpy as np

from bifur.circuits.description import Description, time_constants
from bifur.circuits.dynamics import evaluate, named
from network_check.experiments.sweeping import MEASURED_SHARE
from network_check.prediction import Stretch, nearest
from network_check.readout import distance, nearest_turn
from network_check.results import Comparison, Sweep
from network_check.results.quantities import split
from network_check.simulation.scales import lowest_state, symbol_values
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.margins import STANDARD_ERRORS, Reading, finite, value_margin
from network_check.verdicts.findings import Average

# Relative.
_ESTIMATOR_BIAS = {"mean_r": 0.001, "mean_v": 0.002, "std_v": 0.005, "period": 0.001, "lag": 0.008}
_QUARTER_PERIOD = 0.25  # the size of a lag
_TWINS = 0.02  # of a signature: two cycles this near cannot be told apart by it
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
    if distance(here.signature(value), seen) > 2 * distance(closest.signature(value), seen):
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
        if both := sorted(filter(None, found), key=lambda average: average.comparison.uncertainty):
            best = both[0].comparison
            if all(abs(c.measured - best.measured) <= c.uncertainty + best.uncertainty for c, _ in both):
                averages.append(both[0])
    return averages


def _average(
    case: Case, population: Description, stretch: Stretch, visit: Visit, quantity: str
) -> Average | None:
    (main, i), value = visit, visit.value
    roles, version = case.roles(main.track), case.exact_version(stretch, value)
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
        # All of it is ringing, as its scaling has shown, so no margin is too wide.
        margin = reading.value + STANDARD_ERRORS * reading.error
        ringing = {"finite size": -float(reading.value)}, {"finite size": float(reading.error)}
        return Average(Comparison(value, 0.0, exact, float(reading.value), float(margin), *ringing), math.inf)

    here = population.with_parameters(**{case.name: value})
    size, floor = _size_and_floor(here, main, i, base, readout.names.index(name or readout.names[0]))
    floor += _ESTIMATOR_BIAS[base] * size + _lag(version or stretch, main, i, quantity)
    if "half size" in finite(readings) and not _in_same_state(roles["smaller"], main, i):
        readings["smaller"] = readings["half size"]
    margin = value_margin(readings, floor)
    comparison = case.compared(value, predicted, exact, readings, margin, exponent=1)
    return Average(comparison, float(size))


def _size_and_floor(here: Description, main: Sweep, i: int, base: str, p: int) -> tuple[float, float]:
    """For a quantity of population p: the size to hold a margin against, and what no companion network shows."""
    if base not in ("mean_r", "mean_v"):
        own = {"lag": _QUARTER_PERIOD, "period": main.period[i], "std_v": main.each("std_v")[p, i]}
        return float(own[base]), 0.0
    dynamics, taus = here.dynamics, np.array(time_constants(here))
    r, v = main.each("mean_r")[:, i], main.each("mean_v")[:, i]
    values, moduli = symbol_values(here, lowest_state(here)._replace(v=v), r), np.hypot(math.pi * taus * r, v)
    # No in-degree is negative, at any N. This bounds what that part of the Lorentzian adds to each πτr − iv.
    clipped, feedback = np.zeros(len(r)), np.ones(len(r))
    for synapses in (c for c in dynamics.connections if "reversal" not in c.fields):
        J0, delta_0 = evaluate([synapses.fields["J0"], synapses.fields.get("delta_0", 0.0)], values)
        current = J0 * taus[synapses.target] * r[synapses.source]
        clipped[synapses.target] += delta_0 * math.sqrt(abs(current)) / 2
        if synapses.source == synapses.target and current:
            feedback[synapses.target] -= current / (2 * moduli[synapses.target] ** 2)
    # Through the connections, any population may be off by as large a share as the worst.
    shares = clipped / np.maximum(abs(feedback), 0.2) / (moduli + 1e-300)
    bound = float(shares.max() * moduli[p])
    if base == "mean_v":
        noise = abs(evaluate([dynamics.populations[p].own.noise.real], values)[0])
        # The width of the density of V; noise widens it even if none fire.
        return math.hypot(math.pi * taus[p] * r[p] + 3 * noise ** (1 / 3), v[p]), bound
    # No spike is no proof of no rate.
    silence = STANDARD_ERRORS / (main.neurons * here.shares[p] * main.dwell * MEASURED_SHARE)
    return r[p] + 0.01 * abs(v[p]) / taus[p], bound / (math.pi * taus[p]) + silence


def _in_same_state(other: Sweep, main: Sweep, i: int) -> bool:
    seen = main.signatures[i]
    return other.settled[i] and distance(other.signatures[i], seen) < 0.25 * distance(seen, 0 * seen)


def alike(control: Sweep, main: Sweep, i: int) -> bool:
    """Whether the control is on its version of the main network's attractor."""
    rates = np.array([sweep.each("mean_r")[:, i] for sweep in (control, main)])
    near = (rates.max(axis=0) <= 2 * rates.min(axis=0)).all()
    return control.settled[i] and control.activity[i] == main.activity[i] and near


def _lag(stretch: Stretch, sweep: Sweep, i: int, quantity: str) -> float:
    """What is left of the step from the last value, on average over the measured time."""
    series, rate = getattr(sweep, quantity), stretch.decay_rate(sweep.values[i])
    window = sweep.dwell * MEASURED_SHARE
    times = sweep.duration[i] - window * (np.arange(16) + 0.5) / 16
    left = float(np.exp(-rate * times).mean())
    step = abs(series[i] - series[i - 1]) if i else 0.0
    return step * left / max(1 - left, 0.1) if math.isfinite(step) else 0.0
