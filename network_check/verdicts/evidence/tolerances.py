"""By how much a claim may be off: a share of its own scale, which never depends on the width of the range."""

import math

import numpy as np

from bifur.circuits.description import time_constants
from bifur.circuits.dynamics import evaluate
from bifur.results.point import SpecialPoint
from network_check.results.quantities import split
from network_check.simulation.scales import lowest_state, symbol_values
from network_check.verdicts.evidence.case import Case

_HALF_PERIOD = 0.5  # the scale of a lag
_LEAST = 0.1  # of |πτr − iv|, the unit of a population's potentials, or of its square, that of its currents
_NUDGE = 1e-6


def value_tolerance(case: Case, quantity: str, predicted: float) -> float:
    return case.tolerance * (_HALF_PERIOD if split(quantity)[0] == "lag" else abs(predicted))


def point_tolerance(case: Case, point: SpecialPoint) -> float:
    """Its scale is its distance from zero, plus the width of a loop between it and another point."""
    value, places = point.parameters[case.name], [p.parameters[case.name] for p in case.claims.diagram.points]
    loops = [
        high - low
        for low, high in case.claims.diagram.bistable
        if np.isclose(value, (low, high), atol=0).any()
        and np.isclose(np.c_[places], (low, high), atol=0).any(axis=0).all()
    ]
    return case.tolerance * (max(abs(value), _least_scale(case, point)) + min(loops, default=0.0))


def _least_scale(case: Case, point: SpecialPoint) -> float:
    """The zero of a current or a reversal potential means little, so a point near it still has a scale."""
    if case.simulated is None:
        return 0.0
    value, readout = point.parameters[case.name], case.claims.readout
    here = case.simulated.with_parameters(**{case.name: value})
    r, v = (
        np.array([point.state.mean[name] for name in names]) for names in (readout.rates, readout.potentials)
    )
    values, dynamics = symbol_values(here, lowest_state(here), r), here.dynamics
    widths = np.hypot(math.pi * np.array(time_constants(here)) * r, v)
    conductances = [c for c in dynamics.connections if "reversal" in c.fields]
    levels = [n.own.median for n in dynamics.populations] + [c.fields["reversal"] for c in conductances]
    units = np.r_[widths**2, [widths[c.target] for c in conductances]]
    gains = abs(evaluate(levels, values | {case.name: value + _NUDGE}) - evaluate(levels, values)) / _NUDGE
    return _LEAST * float(min(units[gains > 0] / gains[gains > 0], default=0.0))
