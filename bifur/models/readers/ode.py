"""Reads XPPAUT's .ode files."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from bifur.errors import suggestion
from bifur.models.expression import Expression, in_order, substitute, symbol, symbols_in
from bifur.models.model import Model
from bifur.models.names import TIME, match_name, normalised
from bifur.models.readers.declarations import Declarations
from bifur.models.readers.definitions import Formula
from bifur.models.readers.expansion import Expansion, Value
from bifur.models.readers.ode_definitions import OdeDefinitions, Refusal
from bifur.models.readers.ode_notes import formula_notes
from bifur.models.readers.source import Span
from bifur.models.readers.table_files import read_table_files
from bifur.models.tape import Tape
from bifur.text_files import read_text

Named = list[tuple[Span, Formula]]


def read_ode(path: str | os.PathLike[str]) -> Model:
    """See `Model.from_ode`."""
    text, file = read_text(path), Path(path)
    return parse_ode(text, file.name, read_table_files(text, file.name, file.parent))


def parse_ode(text: str, file_name: str, table_files: Mapping[str, str] | None = None) -> Model:
    """`table_files` has the text of each data file that a table names. No file is opened."""
    file = Declarations(Span.whole(text, file_name), table_files or {})
    definitions = file.definitions
    values = _values(definitions)
    rates = {state: _required(values[rate]) for state, rate in definitions.rates.items()}
    for name, formula in file.derived:
        if isinstance(value := values[formula], Expression) and (
            varying := [s for s in symbols_in([value]) if s not in definitions.parameters]
        ):
            raise name.error(
                f"A derived parameter cannot depend on {varying[0]}. Remove the ! to make it a quantity."
            )
    model = Model._from_expressions(
        rates,
        definitions.parameters,
        observables=_observables(definitions, file.auxiliary, values),
        guess=_guess(definitions, file.initial, values),
        name=Path(file_name).stem,
        notes=list(dict.fromkeys([*definitions.notes, *formula_notes(definitions)])),
        ignore_case=True,
    )
    return file.options.applied(model)


def _values(definitions: OdeDefinitions) -> dict[Formula, Value]:
    """Of each formula but the functions. A parameter that shapes the equations becomes a constant."""
    order, expansion = definitions.ordered(), Expansion(definitions)
    values = {
        formula: expansion.value(formula)
        for formula in order
        if type(formula) is Formula and not formula.arguments
    }
    if expansion.fixed:
        usable = {formula: value for formula, value in values.items() if isinstance(value, Expression)}
        values |= zip(usable, substitute(list(usable.values()), expansion.fixed), strict=True)
    for name, value in expansion.fixed.items():
        del definitions.parameters[name]
        definitions.notes.append(
            f"{name} sets a limit of a sum or an index, so it is the constant {value:g} and no parameter. "
            "To change it, edit the file."
        )
    return values | {formula: formula for formula in definitions.formulas if isinstance(formula, Refusal)}


def _required(value: Value) -> Expression:
    if isinstance(value, Refusal):
        raise value.span.error(value.reason)
    return value


def _as_written(name: Span) -> str:
    """For an element, the name of its array, so that one note serves them all."""
    return (
        name.source.text[name.start :].partition("=")[0].strip().removesuffix("(0)")
        if name.places
        else name.text
    )


def _guess(definitions: OdeDefinitions, initial: Named, values: Mapping[Formula, Value]) -> dict[str, float]:
    states = definitions.rates
    spelling = {normalised(state, ignore_case=True): state for state in states}
    starts = {}
    for name, formula in initial:
        state = spelling.get(normalised(name.text, True)) or match_name(name.text, states, True)
        if state is None:
            raise name.error(f"{name.text!r} has no equation. {suggestion(name.text, states)}")
        if isinstance(value := values[formula], Refusal):
            definitions.notes.append(f"The initial value of {_as_written(name)} is left out. {value.reason}")
        else:
            starts[state] = value
    known = substitute(list(starts.values()), dict.fromkeys([*states, TIME], 0.0) | definitions.parameters)
    numbers = Tape(dict(enumerate(known)), len(known), (), ())(np.zeros((1, 0)), np.zeros(0))[0]
    return dict(zip(starts, numbers.tolist(), strict=True))


def _observables(
    definitions: OdeDefinitions, auxiliary: Named, values: Mapping[Formula, Value]
) -> dict[str, Expression]:
    """XPPAUT keeps the names of auxiliaries apart from all others; a model does not."""
    taken = {definitions.key(name): name for name in (*definitions.rates, *definitions.parameters)}
    timed = {symbol(TIME)}
    for node in in_order(
        value for _, formula in auxiliary if isinstance(value := values[formula], Expression)
    ):
        if timed.intersection(node.arguments):
            timed.add(node)
    observables = {}
    for span, formula in auxiliary:
        name, value = span.text, values[formula]
        if isinstance(value, Refusal):
            definitions.notes.append(f"The auxiliary {_as_written(span)} is left out. {value.reason}")
        elif value in timed:
            definitions.notes.append(f"The auxiliary {_as_written(span)} depends on time and is left out.")
        elif value is not symbol(taken.get(definitions.key(name), "")):
            while definitions.key(name) in taken:
                name += "_aux"
            if name != span.text:
                definitions.notes.append(f"The name {span.text} is taken, so its auxiliary is {name}.")
            taken[definitions.key(name)], observables[name] = name, value
    return observables
