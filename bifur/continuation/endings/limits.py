"""The two ways in which cycles run out, on a branch or on a curve: they shrink to nothing, or slow to a halt."""

import math
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.continuation.equilibria import EquilibriumProblem
from bifur.continuation.follower import Path
from bifur.continuation.layout import packed
from bifur.continuation.problem import Point

LONGEST_PERIOD = 2000  # times the shortest on the path
_STEADY_SHRINKING = -0.3  # per unit of arclength; it is −1 where only the amplitude changes


class Collapse(NamedTuple):
    amplitude: float
    remaining: Array  # how far each parameter has yet to move until the amplitude vanishes


def collapse_ahead(cycle: Point, largest: float) -> Collapse | None:
    """Where a cycle below this amplitude would vanish, if it is shrinking.

    Near a Hopf or Bautin point the parameters move with the square of the amplitude.
    """
    amplitude, growth = cycle.problem.surface.amplitude(cycle)
    if amplitude > largest or growth > _STEADY_SHRINKING:
        return None
    return Collapse(amplitude, -0.5 * amplitude * cycle.slopes / growth)


def period_growth(path: Path) -> float:
    """The last period over the shortest so far."""
    period = math.exp(path.points[-1].log_period)
    path.shortest_period = min(path.shortest_period, period)
    return period / path.shortest_period


def lengthening(cycle: Point) -> float:
    """The derivative of the log period by arclength."""
    return float(cycle.tangent[cycle.problem.layout.log_period])


def equilibrium_guess(cycle: Point, x: Array, direction: Array | None = None) -> Point:
    """The state x (n,) as a guess for an equilibrium at the cycle's parameters."""
    x = cycle.problem.family.field.angles.wrapped(x)
    problem = EquilibriumProblem(cycle.problem.family, x, cycle.problem.natural, x)
    tangent = None if direction is None else packed(direction, np.zeros(len(cycle.values)))
    return problem.guess(packed(x, cycle.values), tangent)
