"""A model restricted to a set on which some linear combinations of its states are constant."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bifur.arrays import Array
from bifur.continuation.angles import NO_ANGLES
from bifur.continuation.field import Outline, VectorField
from bifur.models.expression import Expression, apply, constant, in_order, substitute, symbol
from bifur.models.model import Model
from bifur.models.tape import Tape


def restricted(model: Model, totals: Array, dependent: list[int], frozen: Sequence[str]) -> Model:
    """`totals` (count, n) are held at their values in the guess, and are the identity in the `dependent` columns.

    The dependent states become observables. The `frozen` parameters can no longer be changed.
    """
    kept = [k for k in range(len(model.states)) if k not in dependent]
    embedding, offset = np.eye(len(model.states))[:, kept], np.zeros(len(model.states))
    embedding[dependent], offset[dependent] = -totals[:, kept], totals @ model._guesses()[0]
    names = [model.states[k] for k in kept]
    others = [name for name in model.observables if name not in names]
    guess = {name: model.guess[name] for name in names}
    if model._expressions:
        formulas = {
            model.states[k]: sum(
                (c * symbol(name) for c, name in zip(embedding[k].tolist(), names, strict=True)),
                constant(offset[k]),
            )
            for k in dependent
        }
        sources = [
            symbol(name) if name in formulas else model._expressions[name] for name in model.observables
        ]
        new = dict(zip(model.observables, substitute(sources, formulas), strict=True))
        rates, observables = ({name: new[name] for name in group} for group in (names, others))
        held = Model._from_expressions(
            rates,
            model.parameters,
            observables=observables,
            ignore_case=model._ignore_case,
            guess=guess,
            name=model.name,
        )
    else:
        order = [model.observables.index(name) for name in (*names, *others)]
        field = _RestrictedField(model._field, embedding, offset, kept, order)
        held = Model(field, names, model.parameters, observables=others, guess=guess, name=model.name)
    held._frozen = (*model._frozen, *frozen)
    held._declare_angles(model.angles, forced=model._is_forced)
    return held


class _RestrictedField:
    """Implements `VectorField` for the states y of x = offset + embedding y, which are x at `kept`."""

    def __init__(
        self, whole: VectorField, embedding: Array, offset: Array, kept: list[int], order: list[int]
    ) -> None:
        self._whole, self._embedding, self._offset = whole, embedding, offset
        self._kept, self._order = kept, order
        self.accuracy, self.smooth, self.may_repeat = whole.accuracy, whole.smooth, whole.may_repeat
        self.outline: Outline | None = None
        self.angles = NO_ANGLES
        self.step_cost, self.cost = whole.step_cost, whole.cost

    def _full(self, states: Array) -> Array:
        return self._offset + states @ self._embedding.T

    def rates(self, states: Array, parameters: Array) -> Array:
        return self._whole.rates(self._full(states), parameters).take(self._kept, axis=1)

    def jacobians(self, states: Array, parameters: Array, free: tuple[int, ...]) -> Array:
        rows = self._whole.jacobians(self._full(states), parameters, free).take(self._kept, axis=1)
        n = len(self._offset)
        return np.concatenate([rows[..., :n] @ self._embedding, rows[..., n:]], axis=2)

    def multilinear(self, state: Array, parameters: Array, directions: Array) -> Array:
        return self._whole.multilinear(self._full(state), parameters, directions @ self._embedding.T).take(
            self._kept, axis=1
        )

    def observe(self, states: Array, parameters: Array) -> Array:
        return self._whole.observe(self._full(states), parameters).take(self._order, axis=1)

    def trajectories(
        self, states: Array, parameters: Array, scale: Array, first_step: ArrayLike, steps: int
    ) -> tuple[Array, Array]:
        sizes = scale @ np.abs(self._embedding).T + np.abs(self._offset) + 1e-300
        times, paths = self._whole.trajectories(self._full(states), parameters, sizes, first_step, steps)
        return times, paths.take(self._kept, axis=2)


def term_sizes(model: Model, states: Array, parameters: Array) -> Array:
    """The rates as they would be if no terms cancelled, which bounds their rounding: (points, n) → (points, n)."""
    if not model._expressions:
        slopes = np.abs(model._field.jacobians(states, parameters, ()))
        return np.abs(model._field.rates(states, parameters)) + (slopes @ np.abs(states)[:, :, None])[:, :, 0]
    rates = [model._expressions[name] for name in model.states]
    size: dict[Expression, Expression] = {}
    for node in in_order(rates):
        parts = [size[argument] for argument in node.arguments]
        if node.operation in ("add", "sub", "neg"):
            size[node] = sum(parts[1:], parts[0])
        elif node.operation in ("mul", "div"):
            size[node] = (
                parts[0] * parts[1] if node.operation == "mul" else parts[0] / apply("abs", node.arguments[1])
            )
        else:
            size[node] = apply("abs", node)
    return Tape(
        {k: size[rate] for k, rate in enumerate(rates)}, len(rates), model.states, list(model.parameters)
    )(states, parameters)
