"""What the parts of a circuit must satisfy. Each message names the key as a study spells it."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from bifur.circuits.dynamics import Dynamics, evaluate
from bifur.circuits.parts import Connection, Population
from bifur.errors import InputError, finite_number, suggestion
from bifur.models.expression import Expression, symbols_in
from bifur.models.names import NAME, normalised

MAX_POPULATIONS, MAX_CONNECTIONS = 16, 256
_LONGEST_NAME = 40
_POSITIVE = ("tau", "rise", "decay", "adaptation_decay", "K")
_NOT_NEGATIVE = ("delta_eta", "delta_J", "delta_0", "sigma", "gap")

Part = TypeVar("Part", Population, Connection)


def population_key(name: str) -> str:
    return f"circuit.populations.{name}"


def connection_key(index: int) -> str:
    return f"circuit.connections[{index}]"


def checked_populations(given: object) -> dict[str, Population]:
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "A circuit needs populations by name: [circuit.populations.E], or {'E': bifur.Population(…)}."
        )
    if len(given) > MAX_POPULATIONS:
        raise InputError(
            f"circuit.populations has {len(given)} entries, above the limit of {MAX_POPULATIONS}."
        )
    populations = {}
    for name, value in given.items():
        plain = isinstance(name, str) and 0 < len(name) <= _LONGEST_NAME and name == normalised(name)
        if not plain or not re.fullmatch(NAME, f"r_{name}") or name.endswith(("_", "_error")):
            raise InputError(
                f"circuit.populations has the name {name!r:.60}. It becomes part of r_NAME, so it takes up to "
                f"{_LONGEST_NAME} letters, digits and underscores, and cannot end in _ or _error."
            )
        populations[name] = population = _part(Population, population_key(name), value)
        if population.adaptation_jump != 0 and population.adaptation_decay is None:
            raise InputError(
                f"{population_key(name)}.adaptation_jump needs adaptation_decay, a time constant."
            )
    return populations


def checked_connections(given: object, names: Sequence[str]) -> tuple[Connection, ...]:
    if isinstance(given, str) or not isinstance(given, Sequence):
        raise InputError("circuit.connections must be a list. In a study, write [[circuit.connections]].")
    if len(given) > MAX_CONNECTIONS:
        raise InputError(
            f"circuit.connections has {len(given)} entries, above the limit of {MAX_CONNECTIONS}."
        )
    connections = tuple(_part(Connection, connection_key(i), value) for i, value in enumerate(given))
    for index, connection in enumerate(connections):
        key = connection_key(index)
        for end in ("source", "target"):
            if (name := getattr(connection, end)) not in names:
                raise InputError(
                    f"{key}.{end} is {name!r:.60}, which is no population. {suggestion(name, names)}"
                )
        sparse, spread = connection.K is not None, connection.delta_J != 0
        if connection.reversal is not None and (sparse or spread):
            raise InputError(
                f"{key} has reversal and {'K' if sparse else 'delta_J'}. Conductances that differ between neurons "
                "have no mean field; leave out one of the two."
            )
        if sparse and spread:
            raise InputError(f"{key} has K and delta_J. A sparse connection takes delta_0 for its spread.")
        if not sparse and connection.delta_0 != 0:
            raise InputError(
                f"{key}.delta_0 needs K, the median in-degree. A global connection takes delta_J."
            )
    return connections


def _part(kind: type[Part], key: str, given: object) -> Part:
    """From the class or a table, with every number a float."""
    if not isinstance(given, kind | Mapping):
        raise InputError(f"{key} must be a bifur.{kind.__name__} or a table, not {type(given).__name__}.")
    values: dict[str, Any] = dict(given if isinstance(given, Mapping) else vars(given))
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    for name, value in values.items():
        if name not in defaults:
            raise InputError(f"Unknown key {name!r:.60} in {key}. {suggestion(name, defaults)}")
        if name in ("source", "target") or (value is None and defaults[name] is None):
            continue
        if name == "share" or not isinstance(value, str):
            values[name] = finite_number(f"{key}.{name}", value)
        if name in ("rise", "decay") and values[name] == 0:
            values[name] = None
    for name, default in defaults.items():
        if default is dataclasses.MISSING and name not in values:
            raise InputError(f"{key} needs {name}.")
    return kind(**values)


def shares_of(populations: Mapping[str, Population]) -> tuple[float, ...]:
    """They sum to 1. If every population has one, only their ratios count."""
    given = {
        name: population.share for name, population in populations.items() if population.share is not None
    }
    for name, share in given.items():
        if share <= 0:
            raise InputError(f"{population_key(name)}.share must be positive, but is {share:g}.")
    total, others = sum(given.values()), len(populations) - len(given)
    if not others:
        return tuple(share / total for share in given.values())
    if total >= 1 - 1e-12:
        bare = next(name for name in populations if name not in given)
        raise InputError(f"{population_key(bare)} has no share, and those of the others add up to {total:g}.")
    return tuple(given.get(name, (1 - total) / others) for name in populations)


def check_values(dynamics: Dynamics, parameters: Mapping[str, float]) -> None:
    """Of the fields that depend on the parameters alone."""
    fixed = [field for field in _fields(dynamics) if set(symbols_in([field[2]])) <= parameters.keys()]
    values = evaluate([expression for _, _, expression in fixed], parameters).tolist()
    for (key, rule, expression), value in zip(fixed, values, strict=True):
        if not math.isfinite(value):
            fault = "must be a finite number"
        elif rule in _POSITIVE and value <= 0:
            fault = "must be positive"
        elif rule in _NOT_NEGATIVE and value < 0:
            fault = "must not be negative"
        elif rule == "conductance" and value < 0:
            fault = "must not be negative in a conductance, whose sign comes from reversal"
        else:
            continue
        where = ", ".join(f"{name} = {parameters[name]:g}" for name in symbols_in([expression]))
        raise InputError(f"{key} {fault}, but is {value:g}{' at ' * bool(where)}{where}.")


def _fields(dynamics: Dynamics) -> Iterator[tuple[str, str, Expression]]:
    """The key, the name of the rule that applies, and the value."""
    for neurons in dynamics.populations:
        yield from ((f"{population_key(neurons.name)}.{name}", name, x) for name, x in neurons.fields.items())
    for index, synapses in enumerate(dynamics.connections):
        for name, value in synapses.fields.items():
            rule = "conductance" if name == "J0" and "reversal" in synapses.fields else name
            yield f"{connection_key(index)}.{name}", rule, value
