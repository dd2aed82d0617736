"""Reads the formulas and shared equations of a circuit."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bifur.circuits.checks import connection_key, population_key
from bifur.circuits.dynamics import Dynamics, Fields, named
from bifur.circuits.parts import Connection, Population
from bifur.errors import InputError, suggestion
from bifur.models.expression import Expression, constant, symbols_in
from bifur.models.names import TIME, match_name
from bifur.models.readers.definitions import Definitions, Formula
from bifur.models.readers.equations import add_statements
from bifur.models.readers.source import Span
from bifur.models.tape import Tape

_MAY_MOVE = ("I0", "J0", "sigma", "leak")
_NOT_FORMULAS = ("source", "target", "share")
_CONSERVED = 1e-12  # a singular value of sampled rates, each scaled to 1


class Reading(NamedTuple):
    dynamics: Dynamics
    parameters: dict[str, float]  # with those that the equations declare
    notes: tuple[str, ...]


def read_circuit(
    populations: Mapping[str, Population],
    connections: Sequence[Connection],
    parameters: Mapping[str, float],
    equations: str,
    guess: Mapping[str, float],
) -> Reading:
    definitions = Definitions()
    in_text = add_statements(definitions, Span.whole(equations, "circuit.equations"), parameters)
    declared = dict(definitions.parameters)
    for population in populations:
        for stem, meaning in (("r", "rate"), ("v", "mean potential")):
            if definitions.defines(name := named(stem, population)):
                raise InputError(
                    f"{name} is the {meaning} of {population}, so the circuit cannot define it too."
                )
            definitions.add_parameter(Span.whole(name), 0.0)
    parts: dict[str, Population | Connection] = {population_key(n): part for n, part in populations.items()}
    parts |= {connection_key(index): part for index, part in enumerate(connections)}
    formulas = {
        (key, name): definitions.add_formula(Span.whole(value, f"{key}.{name}").stripped())
        for key, part in parts.items()
        for name, value in vars(part).items()
        if isinstance(value, str) and name not in _NOT_FORMULAS
    }
    values = definitions.expanded()
    if TIME in symbols_in(values[formula] for formula in (*formulas.values(), *definitions.rates.values())):
        declared.setdefault(TIME, 0.0)

    def fields(key: str) -> Fields:
        return {
            name: _checked(f"{key}.{name}", formulas[key, name], values, declared)
            if isinstance(value, str)
            else constant(value)
            for name, value in vars(parts[key]).items()
            if value is not None and name not in _NOT_FORMULAS
        }

    written = {state: values[rate] for state, rate in definitions.rates.items()}
    _refuse_conserved_totals(written)
    starts = {}
    for key, given in (("circuit.equations: a guess", in_text), ("circuit.guess", guess)):
        for name, value in given.items():
            if (state := match_name(name, written)) is None:
                raise InputError(
                    f"{key} names {name!r}, which is no shared state. {suggestion(name, written)}"
                )
            starts[state] = value
    dynamics = Dynamics(
        list(declared),
        {name: fields(population_key(name)) for name in populations},
        [(c.source, c.target, fields(connection_key(i))) for i, c in enumerate(connections)],
        written,
        starts,
    )
    return Reading(dynamics, declared, tuple(definitions.notes))


def _checked(
    key: str, formula: Formula, values: Mapping[Formula, Expression], parameters: Mapping[str, float]
) -> Expression:
    moving = [name for name in symbols_in([values[formula]]) if name not in parameters or name == TIME]
    if moving and key.rpartition(".")[2] not in _MAY_MOVE:
        raise InputError(
            f"{key} uses {moving[0]}, which changes in time. Only {', '.join(_MAY_MOVE[:-1])} and {_MAY_MOVE[-1]} "
            "may; the other fields take parameters alone."
        )
    return values[formula]


def _refuse_conserved_totals(rates: Mapping[str, Expression]) -> None:
    """A linear relation between the rates, at any states and parameters, makes the equilibria a continuum."""
    if not rates:
        return
    names = symbols_in(rates.values())
    tape = Tape(dict(enumerate(rates.values())), len(rates), names, ())
    samples = tape(np.random.default_rng(0).uniform(0.1, 1, (4 * len(rates) + 8, len(names))), np.empty(0))
    sizes = np.abs(samples).max(axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return
    # Rates that merely saturate at these samples, as steep sigmoids do, must not pass for constants.
    _, singular, directions = np.linalg.svd(samples / sizes, full_matrices=False)
    if singular[-1] < _CONSERVED and np.ptp(samples, axis=0).all():
        parts = [
            name for name, weight in zip(rates, directions[-1], strict=True) if abs(weight) > _CONSERVED**0.5
        ]
        raise InputError(
            f"circuit.equations conserve a total of {', '.join(parts)}. Replace one of their equations by the "
            "total, as in z = 1 - x - y."
        )
