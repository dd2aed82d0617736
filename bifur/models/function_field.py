"""A vector field given by Python functions, with numerical derivatives."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.angles import NO_ANGLES
from bifur.continuation.field import Outline
from bifur.models import differences
from bifur.models.python_function import PythonFunction
from bifur.models.runge_kutta import trajectories

# The relative errors of the first three derivatives of a smooth function in double precision
ACCURACY = (1e-11, 1e-8, 1e-6)
_CALL_COST, _POINT_COST = 500, 5  # of differences of a function that takes arrays; see Budget
_STEP_COST = 150.0  # of six calls
_BATCH = 2_000_000  # numbers in one ladder of trial points


class FunctionField:
    """Implements `VectorField`."""

    smooth, may_repeat = False, True
    outline: Outline | None = None
    angles = NO_ANGLES

    def __init__(
        self, rates: PythonFunction, observables: Sequence[PythonFunction], probes: Array, parameters: Array
    ) -> None:
        """`probes` (count, n) are states at which to measure how noisy the function is."""
        self.function, self._observables = rates, tuple(observables)
        with np.errstate(all="ignore"):
            slopes, errors, *_ = differences.searched_partials(
                partial(rates, parameters=parameters), probes, np.arange(probes.shape[1])
            )
            reach = np.abs(probes)[:, None]
            size = np.maximum((np.abs(slopes) * reach).max(axis=2), np.abs(rates(probes, parameters)))
            noise = np.fmin.reduce(np.fmax.reduce((errors * reach).max(axis=2) / size, axis=1))
        # The quietest probe is the one whose units suit the model; allow ten times its noise elsewhere.
        excess = 10.0 ** np.ceil(np.log10(10 * min(noise, 1) / ACCURACY[0])) if noise > 1e-10 else 1
        first, second, third = (min(float(excess * error), 1.0) for error in ACCURACY)
        self.accuracy = (first, second, third)

    def step_cost(self, starts: int = 1, places: int = 1) -> float:
        return _STEP_COST * places

    def cost(self, points: int) -> float:
        return _CALL_COST + _POINT_COST * points

    def rates(self, states: Array, parameters: Array) -> Array:
        return self.function(states, parameters)

    def observe(self, states: Array, parameters: Array) -> Array:
        return np.hstack([states, *(observable(states, parameters) for observable in self._observables)])

    @np.errstate(all="ignore")
    def jacobians(self, states: Array, parameters: Array, free: tuple[int, ...]) -> Array:
        count, n = states.shape
        result = np.empty((count, n, n + len(free)))
        batch = max(1, _BATCH // (6 * n * n))
        for start in range(0, count, batch):
            points, out = states[start : start + batch], result[start : start + batch]
            out[..., :n] = differences.partials(
                partial(self.rates, parameters=parameters), points, np.arange(n)
            )
            for column, index in enumerate(free, start=n):
                extended = np.column_stack([points, np.full(len(points), parameters[index])])
                rates = partial(self._rates_varying, parameters, index)
                out[..., column] = differences.partials(rates, extended, np.array([n]))[..., 0]
        return result

    def _rates_varying(self, parameters: Array, index: int, extended: Array) -> Array:
        """The last column of `extended` is the parameter at `index`."""
        rows = np.tile(parameters, (len(extended), 1))
        rows[:, index] = extended[:, -1]
        return self.function(extended[:, :-1], rows)

    @np.errstate(all="ignore")
    def multilinear(self, state: Array, parameters: Array, directions: Array) -> Array:
        derivative = differences.multilinear if state.ndim == 1 else differences.multilinear_at_each
        return derivative(partial(self.rates, parameters=parameters), state, directions)

    @np.errstate(all="ignore")
    def trajectories(
        self, states: Array, parameters: Array, scale: Array, first_step: ArrayLike, steps: int
    ) -> tuple[Array, Array]:
        return trajectories(self.rates, states, parameters, scale, first_step, steps, self.angles)
