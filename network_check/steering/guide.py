"""The mean field that guides the feedback, linearised about one of its states."""

from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.description import time_constants
from bifur.results.diagram import Diagram
from bifur.results.state import State
from network_check.readout import Readout

_POWERS = (1, 2, -1)  # as of a current, of the amplitude of noise, and of a time constant
_ASIDE = 0.01  # relative: a move off the branch
_AFFINE = 1e-9  # relative: rounding
# r and v are at most bilinear in the states, so a central difference of any length is exact.
_DIFFERENCE = 1e-5


class Unsteerable(Exception):
    """Its message is a clause that says why a state cannot be held."""


class Dial(NamedTuple):
    """The varied parameter and its range. Its *setting* is the power of it in which the equations are linear.

    Averages and corrections are made in the setting. In σ they would be biased, and singular at σ = 0.
    """

    name: str
    low: float
    high: float
    power: int = 1

    def setting(self, value: float) -> float:
        return float(value**self.power)

    def value(self, setting: float) -> float:
        if self.power == 1:
            return float(setting)
        return float(setting ** (1 / self.power)) if setting > 0 else 0.0 if self.power > 0 else np.inf

    def values(self, setting: float, margin: float) -> list[float]:
        """The two ends of an interval round a setting, and the value between them."""
        return sorted(self.value(setting + side * margin) for side in (-1, 0, 1))

    def span(self, value: float, margin: float) -> float:
        """A margin of the parameter as one of the setting."""
        return abs(self.setting(value + margin) - self.setting(value))

    @property
    def width(self) -> float:
        return abs(self.setting(self.high) - self.setting(self.low))


def dial_of(diagram: Diagram) -> Dial:
    ((name, (low, high)),) = diagram.vary.items()
    model, states = diagram.model, diagram.branches[0].states
    x, values = _states(states[len(states) // 2], np.zeros(1)), low + (high - low) * np.array([0.2, 0.5, 0.9])
    x *= 1 + _ASIDE * np.random.default_rng(0).random(x.shape)  # at rest, a filter ignores its time constant
    rates = np.concatenate([model._field.rates(x, model._values({name: value})) for value in values.tolist()])
    for power in _POWERS if low >= 0 else ():
        first, second = np.diff(rates, axis=0) / np.diff(values**power)[:, None]
        if (power > 0 or low > 0) and np.abs(first - second).max() <= _AFFINE * np.abs(first).max():
            return Dial(name, low, high, power)
    return Dial(name, low, high)


def _states(state: State, phases: Array) -> Array:
    orbit = state.orbit(phases)
    return np.column_stack([orbit[name] for name in state.model.states])


class Linearised:
    """δx' = `jacobian` δx + `by_setting` δq + `by_current` u, and δy = `seen` δx + `seen_by_setting` δq.

    The outputs y are each population's r, then each v. All arrays but `by_current` (n, populations) have a first axis
    for the `phases`.
    """

    def __init__(self, state: State, dial: Dial, count: int = 1) -> None:
        model, value = state.model, state.parameters[dial.name]
        field, readout = model._field, Readout(model.population)
        self.phases, self.setting = (np.arange(count) + 0.5) / count, dial.setting(value)
        x, here, n = _states(state, self.phases), model._values(state.parameters), len(model.states)
        nudge = _DIFFERENCE * (abs(self.setting) + _DIFFERENCE * dial.width)
        beside = model._values({dial.name: dial.value(self.setting + nudge)})
        columns = [model.observables.index(name) for name in (*readout.rates, *readout.potentials)]

        self.flow, self.jacobian = field.rates(x, here), field.jacobians(x, here, ())
        self.by_setting = (field.rates(x, beside) - self.flow) / nudge
        self.outputs = field.observe(x, here)[:, columns]
        self.seen_by_setting = (field.observe(x, beside)[:, columns] - self.outputs) / nudge
        self.seen = np.stack(
            [
                (field.observe(x + move, here) - field.observe(x - move, here))[:, columns]
                / (2 * _DIFFERENCE)
                for move in _DIFFERENCE * np.eye(n)
            ],
            axis=2,
        )
        self.taus = np.array(time_constants(model.population.with_parameters(**state.parameters)))
        # A current acts on v in a truncation, and on the frame's centre b in the exact mean field.
        self.by_current = np.eye(n)[:, [block.start + 1 for block in model.reduction.blocks]] / self.taus
