"""Compares the time averages of the sweeps with the stable states that they settled on."""

import math
from typing import NamedTuple

import numpy as np

from bifur.circuits.population import QIFPopulation
from network_check.experiments.sweeping import MEASURED_SHARE
from network_check.prediction import Stretch, nearest, predicted_value, signature
from network_check.results import Comparison, Sweep
from network_check.verdicts.evidence.case import Case
from network_check.verdicts.evidence.margins import STANDARD_ERRORS, Reading, compared, finite, value_margin
from network_check.verdicts.findings import Average

_ESTIMATOR_BIAS = {"mean_r": 0.001, "mean_v": 0.002, "std_v": 0.005, "period": 0.001}  # relative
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
    value, seen = sweep.values[i], signature(sweep.mean_r[i], sweep.std_v[i])
    here = nearest(case.claims.attractors(value), value, seen)
    if here is None or not sweep.settled[i] or sweep.activity[i] != ACTIVITY[here.kind]:
        return None
    closest = nearest((s for s in case.claims.stable if s.kind == here.kind), value, seen)
    assert closest is not None
    return here if abs(here.signature(value) - seen) <= 2 * abs(closest.signature(value) - seen) else None


def visits_to(case: Case, stretch: Stretch) -> list[Visit]:
    return [
        Visit(sweep, i)
        for sweep in case.mains
        for i in range(len(sweep.values))
        if sweep.values[i] in stretch and _stretch_under(case, sweep, i) is stretch
    ]


def averages_on(
    case: Case, population: QIFPopulation, stretch: Stretch, visits: list[Visit], quantity: str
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
    case: Case, population: QIFPopulation, stretch: Stretch, visit: Visit, quantity: str
) -> Average | None:
    (main, i), value = visit, visit.value
    roles, version = case.roles(main.track), case.exact_version(stretch, value)
    predicted = predicted_value(stretch.at(value), quantity)
    exact = predicted_value(version.at(value) if version else None, quantity)
    if "control" in roles and not alike(roles["control"], main, i):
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
    if quantity == "std_v" and stretch.kind == "equilibrium":
        # All of it is ringing, as its scaling has shown, so no margin is too wide.
        margin = reading.value + STANDARD_ERRORS * reading.error
        ringing = {"finite size": -float(reading.value)}, {"finite size": float(reading.error)}
        return Average(Comparison(value, 0.0, exact, float(reading.value), float(margin), *ringing), math.inf)

    here = population.with_parameters(**{case.name: value})
    width = math.pi * r + 3 * here.sigma ** (2 / 3)  # of the density of V; noise widens it even if none fire
    size = {"mean_r": r + 0.01 * abs(v), "mean_v": math.hypot(width, v)}.get(quantity, reading.value)
    floor = _ESTIMATOR_BIAS[quantity] * size + _lag(version or stretch, main, i, quantity)
    # No in-degree is negative, at any N. This bounds what that part of the Lorentzian adds to πr − iv.
    feedback = abs(1 - here.J0 * r / (2 * ((math.pi * r) ** 2 + v**2))) if r else 1
    clipped = here.delta_0 * math.sqrt(abs(here.J0) * r) / 2 / max(feedback, 0.2)
    # No spike is no proof of no rate.
    silence = STANDARD_ERRORS / (main.neurons * main.dwell * MEASURED_SHARE)
    floor += {"mean_r": clipped / math.pi + silence, "mean_v": clipped}.get(quantity, 0)
    if "half size" in finite(readings) and not _in_same_state(roles["smaller"], main, i):
        readings["smaller"] = readings["half size"]
    margin = value_margin(readings, floor)
    comparison = compared(value, predicted, exact, readings, margin, shortfall=case.shortfall, exponent=1)
    return Average(comparison, float(size))


def _in_same_state(other: Sweep, main: Sweep, i: int) -> bool:
    seen, theirs = (signature(sweep.mean_r[i], sweep.std_v[i]) for sweep in (main, other))
    return other.settled[i] and abs(theirs - seen) < 0.25 * abs(seen)


def alike(control: Sweep, main: Sweep, i: int) -> bool:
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
