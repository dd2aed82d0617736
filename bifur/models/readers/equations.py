"""Reads equation text."""

import re
from collections.abc import Iterator, Mapping, Sequence

from bifur.errors import InputError, suggestion
from bifur.models.expression import symbols_in
from bifur.models.model import Model
from bifur.models.names import NAME, TIME, TIME_IN_OBSERVABLE, match_name, named_numbers
from bifur.models.readers.definitions import Definitions, Formula
from bifur.models.readers.formulas import parse_number
from bifur.models.readers.source import Span

# The left sides that equation text and .ode files share
RATE = re.compile(rf"(?:(?P<primed>{NAME})\s*'|[dD]\s*(?P<state>{NAME})\s*/\s*[dD][tT])\s*=")
INITIAL = re.compile(rf"({NAME})\s*\(\s*0\s*\)\s*=")
FUNCTION = re.compile(rf"({NAME})\s*\((\s*{NAME}\s*(?:,\s*{NAME}\s*)*)\)\s*=")
QUANTITY = re.compile(rf"({NAME})\s*=(?!=)")

_OPERATORS = "+-*/^<>&|"


def read_equations(
    text: str,
    parameters: Mapping[str, float] | None,
    guess: Mapping[str, float] | None,
    observables: Mapping[str, str] | Sequence[str] | None,
    name: str,
) -> Model:
    """See `Model.from_equations`."""
    definitions, given = Definitions(), named_numbers("parameters", parameters)
    start = add_statements(definitions, Span.whole(text), given)
    measured = _observables(definitions, observables)
    values = definitions.evaluate()
    for formula in measured.values():
        if formula.time and TIME in symbols_in([values[formula]]):
            raise formula.time.error(TIME_IN_OBSERVABLE)
    states = definitions.rates
    guesses = [*start.items(), *named_numbers("guess", guess).items()]
    return Model._from_expressions(
        {state: values[rate] for state, rate in states.items()},
        definitions.parameters,
        observables={key: values[formula] for key, formula in measured.items()},
        guess={match_name(key, states) or key: value for key, value in guesses},
        name=name,
        notes=definitions.notes,
    )


def add_statements(definitions: Definitions, text: Span, parameters: Mapping[str, float]) -> dict[str, float]:
    """Adds the text and the parameters, which override its values. Returns the guesses in the text."""
    given = dict(parameters)
    start = {}
    defaults: list[tuple[Span, float]] = []
    for statement in _statements(text):
        match = INITIAL.match(statement.text) or QUANTITY.match(statement.text)
        number = parse_number(statement.part(match.end())) if match else None
        if match and match.re is INITIAL:
            if number is None:
                raise statement.part(match.end()).stripped().error("A guess must be a number, such as 0.5.")
            start[match[1]] = number
        elif match and number is not None:
            defaults.append((statement.group(match, 1), number))
        elif not add_definition(definitions, statement):
            raise statement.error(unknown_statement(statement))
    in_text = dict.fromkeys(span.text for span, _ in defaults)
    overrides = {match_name(key, in_text): key for key in given}
    for span, number in defaults:
        definitions.add_parameter(
            span, given.pop(overrides[span.text], 0) if span.text in overrides else number
        )
    for key, number in given.items():
        definitions.add_parameter(_name(key, "The parameters"), number)
    return start


def add_definition(definitions: Definitions, statement: Span) -> bool:
    """Adds a differential equation, a function or a quantity; False if `statement` is none of these."""
    if match := RATE.match(statement.text):
        state = statement.group(match, "primed" if match["primed"] else "state")
        definitions.add_state(state, statement.part(match.end()).stripped())
    elif match := FUNCTION.match(statement.text):
        arguments = list(statement.group(match, 2).find_all(NAME))
        definitions.add_function(statement.group(match, 1), arguments, statement.part(match.end()).stripped())
    elif match := QUANTITY.match(statement.text):
        definitions.add_quantity(statement.group(match, 1), statement.part(match.end()).stripped())
    return match is not None


def unknown_statement(statement: Span) -> str:
    left = statement.text.partition("=")[0]
    if re.search(r"''|″|/\s*dt\s*[\^²2]", left):
        return "Only first derivatives are supported. Write x'' = f as x' = v and v' = f."
    if re.search(r"\(\s*[tn]\s*\+\s*1\s*\)", left, re.IGNORECASE):
        return "Maps (difference equations) are not supported."
    if re.search(r"'|/\s*dt", left) and "=" in statement.text:
        return "The left side must be a derivative alone, x' or dx/dt. Move any factor to the right."
    return "Expected an equation: x' = …, dx/dt = …, name = … or f(u) = …."


def _statements(text: Span) -> Iterator[Span]:
    """A line or a semicolon ends a statement, unless what follows defines nothing and plainly goes on."""
    text = text.blanked(r"#.*").blanked(r"\\ *\n")
    start = end = depth = 0
    for line in text.find_all(r"[^\s;](?:[^\n;]*[^\s;])?"):
        goes_on = end and (depth > 0 or text.text[end - 1] in f"{_OPERATORS}=" or line.text[0] in _OPERATORS)
        if not goes_on or re.search(r"(?<![<>=!])=(?!=)", line.text):
            if end:
                yield text.part(start, end)
            start, depth = line.start, 0
        end = line.start + len(line.text)
        depth += line.text.count("(") - line.text.count(")")
    if end:
        yield text.part(start, end)


def _name(name: str, origin: str) -> Span:
    span = Span.whole(name, origin)
    if not re.fullmatch(NAME, span.text):
        raise InputError(f"{origin} include {name!r}, but a name has only letters, digits and underscores.")
    return span


def _observables(
    definitions: Definitions, observables: Mapping[str, str] | Sequence[str] | None
) -> dict[str, Formula]:
    """A list names quantities of the text. A mapping defines new ones, which other formulas may use."""
    if observables is None or isinstance(observables, str):
        observables = [observables] if observables else []
    if not isinstance(observables, Mapping | Sequence):
        raise InputError("observables must be a list of names, or map names to formulas.")
    measured = {}
    for key in observables:
        name = _name(key, "The observables")
        if isinstance(observables, Mapping) and observables[key] != key:
            definitions.add_quantity(name, Span.whole(observables[key], f"The observable {key}"))
        elif not definitions.defines(key):
            raise InputError(f"The observable {key!r} is not defined. {suggestion(key, definitions.names)}")
        if key not in definitions.rates:
            measured[key] = definitions.add_formula(name)
    return measured
