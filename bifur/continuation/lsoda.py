"""SciPy's LSODA, step by step, with the model's Jacobian. What goes wrong is data, and is never printed."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifur.arrays import Array
from bifur.continuation.field import VectorField
from bifur.continuation.invariant_planes import error_floors
from bifur.continuation.scales import fastest_rate, state_scales

HUGE = 1e150  # its square overflows
_FIRST_STEP = 1e-6  # of the fastest time scale
_OF_FLOOR = 1e-3  # of its floor: down to this size a state keeps the relative tolerance
_OF_ANGLE = 1e-13  # the relative tolerance: its error must not grow with the turns that it has made
# Before SciPy 1.17, LSODA is Fortran, and writes to standard output at the tenth failed try of a step, or if a step
# is lost in the rounding of the time. So it is stopped short of both.
_SILENT_SINCE, _MOST_TRIES, _SHORTEST_STEP = (1, 17), 8, 4  # the last in units of that rounding


def local_rate(field: VectorField, x: Array, parameters: Array) -> float:
    """The fastest rate of the Jacobian at a state, or 1 if it has none."""
    jacobian = np.nan_to_num(field.jacobians(x[None].copy(), parameters, ())[0], posinf=0, neginf=0)
    return fastest_rate(jacobian) or 1


class Lsoda:
    def __init__(
        self,
        field: VectorField,
        x: Array,
        parameters: Array,
        duration: float,
        tolerance: float,
        longest: float = np.inf,
        sense: float = 1.0,
    ) -> None:
        """With a `sense` of −1, time runs backwards."""
        import scipy

        with np.errstate(all="ignore"):
            scale = state_scales(field, x, parameters, (), np.empty(0))
            rate = local_rate(field, x, parameters)
            floors = error_floors(field, x, parameters, scale)
        self._field, self._sense, self._errors = field, sense, tolerance * scale
        self._prints = tuple(map(int, scipy.__version__.split(".")[:2])) < _SILENT_SINCE
        self._tries: set[float] = set()  # the times that the present step has aimed at
        relative, absolute, angles = np.full(len(x), tolerance), _OF_FLOOR * tolerance * floors, field.angles
        relative[angles.places], absolute[angles.places] = _OF_ANGLE, tolerance * angles.radians
        self._options = {"rtol": relative if angles else tolerance, "atol": absolute, "max_step": longest}
        self._first_step = min(_FIRST_STEP / rate, longest)
        self.restart(x, duration, lambda time: parameters)

    def restart(self, x: Array, duration: float, parameters: Callable[[float], Array]) -> None:
        """From time 0 again, as after a jump of the rates. The parameters may depend on the time."""
        from scipy.integrate import LSODA

        self._tries.clear()

        self.failure, self._parameters, first = "", parameters, min(self._first_step, duration)
        self._solver: Any = LSODA(self._rates, 0.0, x, duration, first, jac=self._jacobian, **self._options)

    def time_to_err(self, x: Array, rates: Array) -> float:
        """In which these rates would move a state by the tolerance."""
        with np.errstate(all="ignore"):
            return float(((self._errors + self._options["rtol"] * np.abs(x)) / np.abs(rates)).min())

    @property
    def time(self) -> float:
        return float(self._solver.t)

    @property
    def state(self) -> Array:
        return self._solver.y

    @property
    def finished(self) -> bool:
        return bool(self._solver.status == "finished")

    def within_step(self, times: Array) -> Array:
        return self._solver.dense_output()(times).T

    def steps(self, most: int) -> Iterator[None]:
        """Yields after each step, up to the end of the duration or a failure."""
        solver = self._solver
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")
            for _ in range(most):
                self._tries.clear()
                before, _ = solver.t, solver.step()
                shortest = 0 if self.finished else _SHORTEST_STEP * self._prints * math.ulp(before)
                if solver.status == "failed" or self._has_given_up():
                    self.failure = "no step is short enough to meet the tolerance"
                elif not (np.abs(solver.y).max() < HUGE and solver.t - before > shortest):
                    self.failure = "the solution blows up or is undefined"
                else:
                    yield
                if self.failure or self.finished:
                    return

    def _has_given_up(self) -> bool:
        return len(self._tries) > _MOST_TRIES

    def _rates(self, time: float, x: Array) -> Array:
        """Zero once a step is given up: that lets LSODA finish it quietly, and it is then discarded."""
        if self._prints and time != self._solver.t:
            self._tries.add(time)
        if self._has_given_up():
            return np.zeros_like(x)
        return self._sense * self._field.rates(np.array([x]), self._parameters(time))[0]

    def _jacobian(self, time: float, x: Array) -> Array:
        if self._has_given_up():
            return np.zeros((len(x), len(x)))
        return self._sense * self._field.jacobians(np.array([x]), self._parameters(time), ())[0]
