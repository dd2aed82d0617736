"""The exact mean field with ever more modes. Each population climbs as fast as its own density needs."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from bifur.analysis.settings import Sketch
from bifur.circuits.fokker_planck import FIRST_MODES, MAX_MODES, with_modes
from bifur.mean_fields.resolution import modes_of, padded, tails
from bifur.models.model import Model
from bifur.results.state import State

RUNGS = (FIRST_MODES, 12, 16, 20, 24, 32, 40, 48, 64, 80, 96, MAX_MODES)
# Of a plane's modes, for its cuts. Errors fall geometrically, so this leaves under a per cent: enough to count by.
_SKETCH = 0.6
_GAIN = 1e-3  # of the largest tail: the size at which the populations' last modes are to meet
# Of the fastest climb. None stands still, so that a comparison of two rungs sees every error.
_SLOWEST = 0.15
_TAILS = (1e-30, 0.3)  # beyond these a tail says nothing more about how fast the modes fall


def above(modes: int) -> int:
    """The next rung. Past the last there is one more, to check it by."""
    return next((rung for rung in RUNGS if rung > modes), modes + 16)


class Ladder:
    """From a model upwards. The tails of its `states` set the pace of each population, if modes fall geometrically."""

    def __init__(self, model: Model, states: Iterable[State] = ()) -> None:
        self._model, self._orders = model, np.array(model.reduction.orders)
        last = np.clip(np.max([tails(state) for state in states] or [1 + 0 * self._orders], axis=0), *_TAILS)
        wanted = self._orders * (np.log(_GAIN * last.max()) / np.log(last) - 1)
        self._paces = np.clip(wanted / wanted.max(), _SLOWEST, 1) * (self._orders > 1)
        self._rungs = {modes_of(model): model}

    def __call__(self, modes: int) -> Model:
        """With as many more modes, in the population that lacks most, as `modes` is above the model's."""
        if modes not in self._rungs:
            self._rungs[modes] = with_modes(self._model.population, self._orders_at(modes), automatic=True)
        return self._rungs[modes]

    def highest(self, modes: int, equations: int) -> int:
        """The rung that keeps within both limits, but at least the second."""
        return max(
            m for m in RUNGS if m <= RUNGS[1] or (m <= modes and 2 * sum(self._orders_at(m)) <= equations)
        )

    def _orders_at(self, modes: int) -> list[int]:
        return [
            int(m + math.ceil(pace * (modes - self._orders.max())))
            for m, pace in zip(self._orders, self._paces, strict=True)
        ]


def sketch_of(model: Model) -> Sketch | None:
    if round(_SKETCH * modes_of(model)) <= FIRST_MODES:
        return None
    fewer = [max(round(_SKETCH * m), min(m, FIRST_MODES)) for m in model.reduction.orders]
    return Sketch(with_modes(model.population, fewer, automatic=True), functools.partial(padded, model=model))
