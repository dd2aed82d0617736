"""The Jacobian of expressions, from a tape of its sparse parts."""

from collections.abc import Sequence

import numpy as np

from bifur.arrays import Array
from bifur.continuation.rows import add_row, padded
from bifur.kernels import kernel
from bifur.models.derivatives import gradients_through_hubs
from bifur.models.expression import ONE, Expression
from bifur.models.tape import Tape


class Jacobian:
    """Of `rates` by the symbols `names`."""

    def __init__(
        self,
        rates: Sequence[Expression],
        names: Sequence[str],
        states: Sequence[str],
        parameters: Sequence[str],
    ) -> None:
        self._shape = n, width = len(rates), len(names)
        rows, hubs = gradients_through_hubs(rates, {name: {j: ONE} for j, name in enumerate(names)}, width)
        entries = {(i, j): entry for i, row in enumerate([*hubs, *rows]) for j, entry in row.items()}
        self._hubs, self._places = len(hubs), np.array(list(entries), dtype=np.uint32)
        if hubs:
            self._tape = Tape(dict(enumerate(entries.values())), len(entries), states, parameters)
        else:
            self._tape = Tape(
                {i * width + j: entry for (i, j), entry in entries.items()}, n * width, states, parameters
            )

    def __call__(self, states: Array, parameters: Array) -> Array:
        """(points, n), (parameters,) → (points, rates, names)"""
        values = self._tape(states, parameters)
        if self._hubs:
            return _through_hubs(values, self._places, self._hubs, *self._shape)
        return values.reshape(-1, *self._shape)


@kernel(fastmath={"contract"})
def _through_hubs(values: Array, places: Array, hubs: int, n: int, width: int) -> Array:
    """The chain rule. `places` (entries, 2) are the row and column of each of `values` (points, entries).

    The hubs' rows come first, and their columns last.
    """
    result, rows = np.empty((len(values), n, width)), np.empty((hubs + n, padded(width)))
    for point in range(len(values)):
        rows[:] = 0.0
        for k in range(len(places)):
            i, j, value = places[k, 0], places[k, 1], values[point, k]
            if j < width:
                rows[i, j] += value
            elif value != 0:
                add_row(rows, i, rows, j - width, value)
        for i in range(n):
            for j in range(width):
                result[point, i, j] = rows[hubs + i, j]
    return result
