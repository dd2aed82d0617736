"""A vector field given by expressions, with exact derivatives."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.angles import NO_ANGLES
from bifur.continuation.budget import Budget
from bifur.continuation.field import Outline
from bifur.models.derivatives import along
from bifur.models.expression import Expression, in_order, substitute, symbol
from bifur.models.jacobian import Jacobian
from bifur.models.runge_kutta import trajectories
from bifur.models.tape import Tape

_INSTRUCTION_COST = 0.005  # of one instruction of the rates at one point, with what it adds to the Jacobian
# In a lone trajectory: of a step, and of one instruction in its six stages.
_STEP_OVERHEAD, _STEP_COST = 1.5, 0.025
_LANE_COST = 0.06  # of a lone trajectory: what each further one adds
_PIECEWISE = {"abs", "sign", "heav", "floor", "min", "max", "mod", "lt", "le", "eq", "select", "atan2"}
_PERIODIC = {"sin", "cos", "tan", "floor", "mod"}
_MOST_INSTRUCTIONS = 200  # for each state; a large system is charged less, as `Budget` explains


class SymbolicField:
    """Implements `VectorField`. Each tape is built when first needed."""

    accuracy = (1e-15, 1e-15, 1e-15)
    outline: Outline | None = None
    angles = NO_ANGLES

    def __init__(
        self,
        states: Sequence[str],
        parameters: Sequence[str],
        rates: Sequence[Expression],
        observables: Sequence[Expression],
    ) -> None:
        self._states, self._parameters = tuple(states), tuple(parameters)
        self._rates, self._observables = tuple(rates), tuple(observables)
        self._jacobians: dict[tuple[int, ...], Jacobian] = {}
        self._multilinear_tapes: dict[int, Tape] = {}

    def set_outline(self, places: Sequence[int], widths: Sequence[int]) -> None:
        states = [self._states[k] for k in places]
        rates = substitute(
            [self._rates[k] for k in places], dict.fromkeys(set(self._states) - set(states), 0.0)
        )
        self.outline = Outline(
            SymbolicField(states, self._parameters, rates, ()), np.array(places), np.array(widths)
        )

    def _tape(self, outputs: Sequence[Expression], extra_inputs: Sequence[str] = ()) -> Tape:
        return Tape(dict(enumerate(outputs)), len(outputs), (*self._states, *extra_inputs), self._parameters)

    @cached_property
    def _rate_tape(self) -> Tape:
        return self._tape(self._rates)

    @cached_property
    def _lane_tape(self) -> Tape:
        """The rates, with parameters of its own at each point."""
        return Tape(dict(enumerate(self._rates)), len(self._rates), (*self._states, *self._parameters), ())

    @cached_property
    def _observable_tape(self) -> Tape:
        return self._tape([*map(symbol, self._states), *self._observables])

    @cached_property
    def smooth(self) -> bool:
        return not any(node.operation in _PIECEWISE for node in in_order(self._rates))

    @cached_property
    def may_repeat(self) -> bool:
        return any(node.operation in _PERIODIC for node in in_order(self._rates))

    def step_cost(self, starts: int = 1, places: int = 1) -> float:
        return (_STEP_OVERHEAD + _STEP_COST * len(self._rate_tape.code)) * (1 + _LANE_COST * (starts - 1))

    def cost(self, points: int) -> float:
        instructions = min(
            len(self._rate_tape.code), _MOST_INSTRUCTIONS * Budget.LARGEST_SYSTEM**2 / len(self._states)
        )
        return _INSTRUCTION_COST * instructions * points

    def rates(self, states: Array, parameters: Array) -> Array:
        return self._rate_tape(states, parameters)

    def observe(self, states: Array, parameters: Array) -> Array:
        return self._observable_tape(states, parameters) if self._observables else states

    def jacobians(self, states: Array, parameters: Array, free: tuple[int, ...]) -> Array:
        if free not in self._jacobians:
            names = [*self._states, *(self._parameters[i] for i in free)]
            self._jacobians[free] = Jacobian(self._rates, names, self._states, self._parameters)
        return self._jacobians[free](states, parameters)

    def multilinear(self, state: Array, parameters: Array, directions: Array) -> Array:
        sets, order, n = directions.shape
        if order not in self._multilinear_tapes:
            # The space keeps these symbols apart from every name that a model can have.
            vectors = [{name: symbol(f"d{k} {name}") for name in self._states} for k in range(order)]
            outputs = list(self._rates)
            for vector in vectors:
                outputs = along(outputs, vector)
            names = [component.name for vector in vectors for component in vector.values()]
            self._multilinear_tapes[order] = self._tape(outputs, names)
        inputs = np.empty((sets, (order + 1) * n))
        inputs[:, :n], inputs[:, n:] = state, directions.reshape(sets, -1)
        return self._multilinear_tapes[order](inputs, parameters)

    def trajectories(
        self, states: Array, parameters: Array, scale: Array, first_step: ArrayLike, steps: int
    ) -> tuple[Array, Array]:
        return trajectories(self._lane_tape, states, parameters, scale, first_step, steps, self.angles)
