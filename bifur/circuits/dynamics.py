"""The equations of a circuit, before any choice of mean field or network."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifur.arrays import Array
from bifur.circuits.drive import Drive, own_drive, synaptic_drive
from bifur.models.expression import ZERO, Expression, Operand, as_expression, symbol, symbols_in
from bifur.models.tape import Tape

Fields = Mapping[str, Expression]  # of a population or a connection; those that are None are left out


def named(stem: str, population: str) -> str:
    """r_E for the population E. A `QIFPopulation` has no name, and its rate is r."""
    return f"{stem}_{population}" if population else stem


class Neurons(NamedTuple):
    """A population. `r`, `v` and `adaptation` name symbols; the last is empty if the neurons do not adapt."""

    name: str
    fields: Fields
    tau: Expression
    r: str
    v: str
    adaptation: str
    own: Drive

    @property
    def negative_rate(self) -> str:
        """The clause of a model's condition."""
        return f"{self.r} is negative"

    @property
    def place(self) -> str:
        """The end of a clause about it."""
        return f" in {self.name}" if self.name else ""


class Synapses(NamedTuple):
    """A connection between populations, by their indices. `filters` names its states, the one that acts last."""

    source: int
    target: int
    fields: Fields
    filters: tuple[str, ...]
    drive: Drive

    @property
    def is_sparse(self) -> bool:
        return "K" in self.fields

    @property
    def time_constants(self) -> list[Expression]:
        return _kinetics(self.fields)


def _kinetics(connection: Fields) -> list[Expression]:
    return [connection[key] for key in ("rise", "decay") if key in connection]


class Dynamics:
    """Expressions in the parameters, the shared states, and each population's r and v.

    Attributes:
        shared: state → its rate of change: the filters, the mean adaptations and the user's `written` states.
        at_rest: the stationary value of each shared state that is not written.
        guess: for the written states.
    """

    def __init__(
        self,
        parameters: Sequence[str],
        populations: Mapping[str, Fields],
        connections: Sequence[tuple[str, str, Fields]],
        written: Mapping[str, Expression],
        guess: Mapping[str, float],
    ) -> None:
        self.parameters, self.written = tuple(parameters), tuple(written)
        self.guess = {name: guess.get(name, 0.0) for name in written}
        self.shared: dict[str, Expression] = {}
        self.at_rest: dict[str, Expression] = {}
        self._filters: dict[tuple[object, ...], tuple[str, ...]] = {}
        self.names = tuple(populations)
        self.populations = [self._neurons(name, fields) for name, fields in populations.items()]
        self.connections = [self._synapses(*connection) for connection in connections]
        self.shared |= written

    def state_name(self, stem: str, population: str) -> str:
        """For a state of bifur's own making, which gives way to the user's names."""
        name = named(stem, population)
        while name in self.parameters or name in self.written:
            name += "_"
        return name

    def onto(self, target: int) -> list[Synapses]:
        return [connection for connection in self.connections if connection.target == target]

    def drive(self, target: int) -> Drive:
        """All that a population gets, in the mean field."""
        neurons = self.populations[target]
        adaptation = Drive(-symbol(neurons.adaptation)) if neurons.adaptation else Drive()
        return sum((connection.drive for connection in self.onto(target)), neurons.own + adaptation)

    def conditions(self) -> dict[str, Expression]:
        """Those of any mean field, on what no check of the parameters can settle."""
        conductances = (
            (c.source, c.target, c.fields["J0"]) for c in self.connections if "reversal" in c.fields
        )
        return {
            f"the conductance from {self.names[source]} to {self.names[target]} is negative": J0
            for source, target, J0 in conductances
            if not set(symbols_in([J0])) <= set(self.parameters)
        }

    def can_be_noisy(self, target: int) -> bool:
        sparse = any(connection.is_sparse for connection in self.onto(target))
        return sparse or self.populations[target].fields["sigma"] is not ZERO

    def is_noiseless(self, values: Mapping[str, float], varied: Sequence[str]) -> bool:
        """Whether no neuron gets noise at these parameters, whatever the state and the varied ones."""
        sigmas = [neurons.fields["sigma"] for neurons in self.populations]
        if any(connection.is_sparse for connection in self.connections):
            return False
        return set(symbols_in(sigmas)) <= values.keys() - set(varied) and not evaluate(sigmas, values).any()

    def _neurons(self, name: str, fields: Fields) -> Neurons:
        r, v, adaptation = named("r", name), named("v", name), ""
        if "adaptation_decay" in fields and fields["adaptation_jump"] is not ZERO:
            adaptation, gain = self.state_name("A", name), fields["adaptation_jump"] * symbol(r)
            self.shared[adaptation] = gain - symbol(adaptation) / fields["adaptation_decay"]
            self.at_rest[adaptation] = gain * fields["adaptation_decay"]
        return Neurons(name, fields, fields["tau"], r, v, adaptation, own_drive(fields, symbol(v)))

    def _synapses(self, source: str, target: str, fields: Fields) -> Synapses:
        key, r = (source, *_kinetics(fields)), named("r", source)
        if key not in self._filters:
            earlier = sum(other[0] == source and bool(states) for other, states in self._filters.items())
            stems = ("y", "s")[2 - len(_kinetics(fields)) :]
            # The modes of the exact mean field are y2_E and so on, so a number comes last.
            suffix = f"{source}_{earlier + 1}" if earlier else source
            self._filters[key] = states = tuple(self._unused(stem, suffix) for stem in stems)
            for state, before, time in zip(states, (r, *states), _kinetics(fields), strict=False):
                self.shared[state], self.at_rest[state] = (symbol(before) - symbol(state)) / time, symbol(r)
        filters, index = self._filters[key], self.names.index(target)
        drive = synaptic_drive(fields, self.populations[index].tau, symbol(r), symbol((r, *filters)[-1]))
        return Synapses(self.names.index(source), index, fields, filters, drive)

    def _unused(self, stem: str, suffix: str) -> str:
        name = self.state_name(stem, suffix)
        return self._unused(stem, f"{suffix}_") if name in self.shared else name


def evaluate(expressions: Sequence[Operand], values: Mapping[str, float]) -> Array:
    """(expressions,) at one value of each symbol."""
    tape = Tape(dict(enumerate(map(as_expression, expressions))), len(expressions), (), list(values))
    return tape(np.empty((1, 0)), np.array(list(values.values()), dtype=float))[0]
