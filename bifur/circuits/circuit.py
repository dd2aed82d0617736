"""The one description of a circuit, shared by its truncations, its exact mean field and its network."""

import copy
import dataclasses
import functools
import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

from bifur.circuits.assumptions import Assumption, assumptions_of
from bifur.circuits.checks import check_values, checked_connections, checked_populations, shares_of
from bifur.circuits.dynamics import Dynamics
from bifur.circuits.parts import Connection, Population
from bifur.circuits.units import HERTZ
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.names import match_name, named_numbers

if TYPE_CHECKING:
    from bifur.circuits.reading import Reading


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """Named populations of quadratic integrate-and-fire neurons, and the connections between them. Immutable.

    Attributes:
        populations: name → `Population`, or a dictionary of its fields.
        connections: each a `Connection`, or a dictionary of its fields.
        parameters: name → value. These are what formulas use, and what can be varied.
        equations: text as for `Model.from_equations`, for states that whole populations share. It may use
            r_NAME and v_NAME.
        guess: shared state → value, near an equilibrium; 0 by default.
        time_unit: "ms" or "s". Tables and figures then show rates and frequencies in Hz.
    """

    populations: Mapping[str, Population]
    connections: Sequence[Connection] = ()
    parameters: dict[str, float] = field(default_factory=dict)
    _: KW_ONLY
    equations: str = ""
    guess: Mapping[str, float] = field(default_factory=dict)
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.time_unit not in (None, *HERTZ):
            raise InputError(f"circuit.time_unit must be 'ms' or 's', not {self.time_unit!r:.60}.")
        if not isinstance(self.equations, str):
            raise InputError(f"circuit.equations must be text, not {type(self.equations).__name__}.")
        populations = checked_populations(self.populations)
        vars(self).update(
            populations=populations,
            connections=checked_connections(self.connections, list(populations)),
            parameters=named_numbers("circuit.parameters", self.parameters),
            guess=named_numbers("circuit.guess", self.guess),
        )
        shares_of(populations)
        vars(self).update(parameters=dict(self._reading.parameters))
        check_values(self.dynamics, self.parameters)

    @functools.cached_property
    def _reading(self) -> "Reading":
        from bifur.circuits.reading import read_circuit

        return read_circuit(self.populations, self.connections, self.parameters, self.equations, self.guess)

    @property
    def dynamics(self) -> Dynamics:
        return self._reading.dynamics

    @property
    def notes(self) -> tuple[str, ...]:
        """On how its formulas were read."""
        return self._reading.notes

    @property
    def shares(self) -> tuple[float, ...]:
        """Each population's part of a network's neurons."""
        return shares_of(self.populations)

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """What the mean fields assume, and whether each is exact for this circuit."""
        return assumptions_of(self.dynamics)

    def with_parameters(self, /, **values: float) -> "Circuit":
        """A copy with some parameters changed."""
        parameters = dict(self.parameters)
        for given, value in values.items():
            if (name := match_name(given, parameters)) is None:
                raise InputError(
                    f"The circuit has no parameter {given!r}. {suggestion(given, parameters)} "
                    "To vary a field, make it a formula in circuit.parameters."
                )
            parameters[name] = finite_number(name, value)
        if parameters != self.parameters:
            check_values(self.dynamics, parameters)
        changed = copy.copy(self)
        vars(changed).update(parameters=parameters)
        return changed

    def to_dict(self) -> dict[str, Any]:
        """The [circuit] table of a study. `Circuit(**table)` builds it again."""
        table = {
            "time_unit": self.time_unit,
            "parameters": dict(self.parameters),
            "equations": self.equations,
            "guess": dict(self.guess),
            "populations": {name: _given(population) for name, population in self.populations.items()},
            "connections": [_given(connection) for connection in self.connections],
        }
        return {key: value for key, value in table.items() if value}

    def latex(self) -> str:
        """The equations of the neurons and of the mean field, as an `aligned` environment."""
        from bifur.circuits.printing import circuit_latex

        return circuit_latex(self.dynamics)

    def __str__(self) -> str:
        """The same equations as text, with the parameters and the assumptions."""
        from bifur.circuits.printing import circuit_text

        return circuit_text(self.dynamics, self.parameters)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"

    def __repr__(self) -> str:
        return (
            f"<Circuit of {', '.join(self.populations)}; parameters {', '.join(self.parameters) or 'none'}>"
        )

    def __eq__(self, other: object) -> bool:
        """The order of the populations counts, since it is that of the states."""
        if not isinstance(other, Circuit):
            return False
        return list(self.populations) == list(other.populations) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(json.dumps(self.to_dict(), sort_keys=True))

    def __copy__(self) -> "Circuit":
        twin = object.__new__(Circuit)
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> Any:
        return functools.partial(Circuit, **self.to_dict()), ()


def _given(part: Population | Connection) -> dict[str, Any]:
    values = ((f, getattr(part, f.name)) for f in dataclasses.fields(part))
    return {f.name: value for f, value in values if value != f.default}
