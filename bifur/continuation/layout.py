"""The parts of a vector of unknowns, by name. Nothing else knows their order."""

import functools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array

# One unknown, whatever the mesh: the number of a free parameter, or the log period.
Coordinate = int | Literal["period"]


class Layout(NamedTuple):
    states: slice  # an equilibrium, or an orbit at the nodes of its mesh
    scalars: slice  # all the rest: a cycle's log period, then the free parameters
    parameters: slice

    @property
    def log_period(self) -> int:
        assert self.scalars != self.parameters, "an equilibrium has no period"
        return int(self.scalars.start)

    def position(self, coordinate: Coordinate) -> int:
        return self.log_period if coordinate == "period" else int(self.parameters.start + coordinate)


@functools.cache
def layout_of(states: int, free: int, *, periodic: bool) -> Layout:
    first = states + periodic
    return Layout(slice(0, states), slice(states, first + free), slice(first, first + free))


def packed(states: Array, values: ArrayLike, log_period: float | None = None) -> Array:
    """The vector of unknowns with these parts. `states` may have any shape."""
    return np.concatenate([states.ravel(), [] if log_period is None else [log_period], np.ravel(values)])
