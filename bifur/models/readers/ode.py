"""Reads XPPAUT's .ode files."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bifur.errors import InputError, suggestion
from bifur.models.expression import Expression, substitute, symbol, symbols_in
from bifur.models.model import Model
from bifur.models.names import NAME, match_name, normalised
from bifur.models.readers.definitions import Definitions, Formula
from bifur.models.readers.equations import INITIAL, QUANTITY, add_definition, unknown_statement
from bifur.models.readers.formulas import DECIMAL_COMMA, parse_formula, parse_number
from bifur.models.readers.source import Span
from bifur.models.tape import Tape
from bifur.text_files import read_text

# Any start of a command stands for it, and the first that fits wins. Only the first four matter here.
_COMMANDS = ("parameters", "initial", "numbers", "auxiliary", "set", "only", "bdry", "bndry", "boundary")
_REFUSED_COMMANDS = {
    "wiener": "wiener adds noise, and only deterministic equations have a bifurcation diagram.",
    "markov": "markov chains are random, and only deterministic equations have a bifurcation diagram.",
    "global": "global flags reset the state, and only equations without jumps are supported.",
    "table": "A table is not supported. Write the function as a formula.",
    "tabular": "A table is not supported. Write the function as a formula.",
    "lookup": "A lookup table is not supported. Write the function as a formula.",
    "special": "special works on arrays, which are not supported. Write the terms out.",
    "volterra": "volterra (integral) equations are not supported.",
    "solve": "solve belongs to algebraic equations, which are not supported.",
    "export": "export calls compiled code, which is not supported. Write the equations in the file.",
    "options": "An options file is not read. Move its settings to an @ line, or remove this line.",
}
_REFUSED_FORMS = {
    r"\bint\s*[\[{]": _REFUSED_COMMANDS["volterra"],
    r"\[": "Arrays such as x[1..n] are not supported. Write the equations out.",
    r"\)\s*of\s*\(": "sum(…)of(…) works on arrays, which are not supported. Write the terms out.",
    r"^0\s*=": "Algebraic equations (0 = …) are not supported.",
}
_COMMAND = re.compile(r"([A-Za-z]+)\s+(?![\s=('/])")
_ITEM = re.compile(rf"""({NAME})(?:\s*\(0\))?(?:\s*=\s*(["']?)((?:[+-]\s*)?[^\s,;"']*)\2)?(?:[\s,;]+|$)""")


def read_ode(path: str | os.PathLike[str]) -> Model:
    """See `Model.from_ode`."""
    return parse_ode(read_text(path), Path(path).name)


def parse_ode(text: str, file_name: str) -> Model:
    reader = _Reader()
    for statement in _statements(Span.whole(text, file_name)):
        reader.read(statement)
    return reader.model(Path(file_name).stem)


class _Reader:
    def __init__(self) -> None:
        self.definitions = Definitions(xppaut=True)
        self.initial: list[tuple[Span, Formula]] = []
        self.auxiliary: list[tuple[Span, Formula]] = []
        self.derived: list[tuple[Span, Formula]] = []

    def read(self, statement: Span) -> None:
        definitions = self.definitions
        if statement.text[0] == "@":
            return self._options(statement)
        word = _COMMAND.match(statement.text)
        command = _command(statement.group(word, 1)) if word else None
        if command in _COMMANDS[4:]:  # named sets and boundary conditions leave the equations as they are
            return None
        for pattern, message in _REFUSED_FORMS.items():
            if found := re.search(pattern, statement.text, re.IGNORECASE):
                raise statement.group(found).error(message)
        if word and command:
            self._declare(command, statement.part(word.end()))
        elif match := INITIAL.match(statement.text):
            if (value := statement.part(match.end()).stripped()).text:
                self.initial.append((statement.group(match, 1), definitions.add_formula(value)))
        elif statement.text[0] == "!" and (
            match := QUANTITY.match((rest := statement.part(1).stripped()).text)
        ):
            name = rest.group(match, 1)
            definitions.add_quantity(name, rest.part(match.end()).stripped())
            self.derived.append((name, definitions.add_formula(name)))
        elif not add_definition(definitions, statement):
            raise statement.error(unknown_statement(statement))
        return None

    def _declare(self, command: str, rest: Span) -> None:
        definitions = self.definitions
        if command == "auxiliary":
            match = re.match(r"(\w[\w.]*)\s*=", rest.text)
            if not match:
                raise rest.error("Expected aux name=formula.")
            formula = definitions.add_formula(rest.part(match.end()).stripped())
            self.auxiliary.append((rest.group(match, 1), formula))
            return
        for name, value, number in _items(rest):
            if not value.text:
                definitions.notes += [f"{name.text} has no value in the file; it is 0, as in XPPAUT."]
                value = Span.whole("0")
            if command == "parameters":
                definitions.add_parameter(name, number)
            elif command == "numbers":
                definitions.add_quantity(name, value)
            else:
                self.initial.append((name, definitions.add_formula(value)))

    def _options(self, statement: Span) -> None:
        if found := re.search(r"\bmeth\w*\s*=\s*d", statement.text, re.IGNORECASE):
            raise statement.group(found).error(
                "The discrete method makes these equations a map, and maps are not supported."
            )
        for angle in re.findall(rf"\bfold\s*=\s*({NAME})", statement.text, re.IGNORECASE):
            self.definitions.notes.append(
                f"The file makes {angle} an angle. Here it is a real number, so full turns are not cycles."
            )

    def model(self, name: str) -> Model:
        definitions = self.definitions
        values = definitions.evaluate()
        for derived, formula in self.derived:
            if varying := [s for s in symbols_in([values[formula]]) if s not in definitions.parameters]:
                raise derived.error(
                    f"A derived parameter cannot depend on {varying[0]}. Remove the ! to make it a quantity."
                )
        observables = self._observables(values)
        return Model._from_expressions(
            {state: values[rate] for state, rate in definitions.rates.items()},
            definitions.parameters,
            observables=observables,
            guess=self._guess(values),
            name=name,
            notes=[*definitions.notes, *_precedence_notes(values)],
            ignore_case=True,
        )

    def _guess(self, values: Mapping[Formula, Expression]) -> dict[str, float]:
        states, parameters = self.definitions.rates, self.definitions.parameters
        spelling = {normalised(state, ignore_case=True): state for state in states}
        starts = {}
        for name, formula in self.initial:
            state = spelling.get(normalised(name.text, True)) or match_name(name.text, states, True)
            if state is None:
                raise name.error(f"{name.text!r} has no equation. {suggestion(name.text, states)}")
            starts[state] = values[formula]
        known = substitute(list(starts.values()), dict.fromkeys([*states, "t"], 0.0) | parameters)
        numbers = Tape(dict(enumerate(known)), len(known), (), ())(np.zeros((1, 0)), np.zeros(0))[0]
        return dict(zip(starts, numbers.tolist(), strict=True))

    def _observables(self, values: Mapping[Formula, Expression]) -> dict[str, Expression]:
        """XPPAUT keeps the names of auxiliaries apart from all others; a model does not."""
        definitions = self.definitions
        taken = {definitions.key(name): name for name in (*definitions.rates, *definitions.parameters)}
        observables = {}
        for span, formula in self.auxiliary:
            name, value = span.text, values[formula]
            if formula.time and "t" in symbols_in([value]):
                definitions.notes.append(f"The auxiliary {name} depends on time and is left out.")
            elif value is not symbol(taken.get(definitions.key(name), "")):
                while definitions.key(name) in taken:
                    name += "_aux"
                if name != span.text:
                    definitions.notes.append(f"The name {span.text} is taken, so its auxiliary is {name}.")
                taken[definitions.key(name)], observables[name] = name, value
        return observables


def _statements(text: Span) -> Iterator[Span]:
    code = text.blanked(r'(?m)^ *(?:"|%(?! *\[)|#(?!include )).*').blanked(r"(?m)(?<=[^\n ]) *#.*")
    for line in code.blanked(r"\\ *\n").find_all(r"\S(?:.*\S)?"):
        if re.match(r"(?:d|do|don)$|done(?!\w*\s*[=('/])", line.text, re.IGNORECASE):
            return
        if line.text[0] == "#":
            raise line.error("#include is not supported. Put the included lines in this file.")
        yield line


def _command(word: Span) -> str | None:
    text = word.text.lower()
    for command in (*_COMMANDS, *_REFUSED_COMMANDS):
        if command.startswith(text) or (command in _COMMANDS[:4] and text.startswith(command[:3])):
            if command in _REFUSED_COMMANDS:
                raise word.error(_REFUSED_COMMANDS[command])
            return command
    raise word.error(f"Unknown command {word.text!r}. {suggestion(text, ('par', 'init', 'number', 'aux'))}")


def _items(items: Span) -> Iterator[tuple[Span, Span, float]]:
    """The name, the text of the value, and the value of each entry in a list such as a=1, b = 2 c=3."""
    position = 0
    while position < len(items.text):
        match = _ITEM.match(items.text, position)
        if not match:
            comma = re.fullmatch(r"\d,\d", items.text[max(position - 2, 0) : position + 1])
            raise items.part(position - bool(comma)).error(
                DECIMAL_COMMA if comma else "Expected name=number."
            )
        name, position = items.group(match, 1), match.end()
        value = items.group(match, 3) if match[3] is not None else items.part(position, position)
        number = 0.0 if match[3] is None else parse_number(value)
        if number is None:
            raise value.error(
                f"The value of {name.text} must be a plain number. "
                f"A value that is computed needs a line of its own: !{name.text}=formula."
            )
        yield name, value, number


def _precedence_notes(formulas: Mapping[Formula, Expression]) -> Iterator[str]:
    for formula in formulas:
        operators = [step.text for step in formula.steps if step.kind == "operator"]
        if operators.count("^") > 1 or set(operators) - set("+-*/^"):
            try:
                usual = parse_formula(formula.span) == formula.steps
            except InputError:
                usual = False
            if not usual:
                yield (
                    f"Line {formula.span.line} is read by XPPAUT's precedence, in which a+b<c is a+(b<c) "
                    "and a^b^c is (a^b)^c. Add brackets if that is not meant."
                )
