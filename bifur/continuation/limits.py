"""The two ways in which cycles run out, on a branch or on a curve: they shrink to nothing, or slow to a halt."""

import math
from typing import NamedTuple

from bifur.arrays import Array
from bifur.continuation.cycles import CycleProblem
from bifur.continuation.problem import Point

LONGEST_PERIOD = 2000  # times the shortest on the path
_STEADY_SHRINKING = -0.3  # per unit of arclength; it is −1 where only the amplitude changes


class Collapse(NamedTuple):
    amplitude: float
    remaining: Array  # how far each parameter has yet to move until the amplitude vanishes


def collapse_ahead(point: Point, cycles: CycleProblem, largest: float) -> Collapse | None:
    """Where a cycle below this amplitude would vanish, if it is shrinking.

    Near a Hopf or Bautin point the parameters move with the square of the amplitude.
    """
    amplitude, growth = cycles.swing(point)
    if amplitude > largest or growth > _STEADY_SHRINKING:
        return None
    return Collapse(amplitude, -0.5 * amplitude * point.tangent[-len(point.values) :] / growth)


class PeriodGrowth:
    """Called with each period along a path, it gives the ratio to the shortest so far."""

    def __init__(self) -> None:
        self.shortest = math.inf

    def __call__(self, period: float) -> float:
        self.shortest = min(self.shortest, period)
        return period / self.shortest
