"""What each statement of an .ode file declares."""

import re
from collections.abc import Iterator, Mapping

from bifur.models.names import NAME, TIME
from bifur.models.readers.couplings import FORMS, read_coupling
from bifur.models.readers.definitions import Formula, check_size
from bifur.models.readers.equations import INITIAL, QUANTITY, add_definition
from bifur.models.readers.formulas import DECIMAL_COMMA, NUMBER, parse_formula, parse_number
from bifur.models.readers.loose_text import check_names, check_prose, loose_text_notes, skipped
from bifur.models.readers.ode_definitions import OdeDefinitions, Refusal, refusal
from bifur.models.readers.ode_options import Options
from bifur.models.readers.source import Span
from bifur.models.readers.statements import INTEGRAL, NO_INTEGRALS, Statement, statements
from bifur.models.readers.table_files import file_table, table_parts
from bifur.models.readers.tables import Table, formula_table

_ITEM = re.compile(rf"""({NAME})(?:\s*\(0\))?(?:\s*=\s*(["']?)((?:[+-]\s*)?[^\s,;"']*)\2)?(?:[\s,;]+|$)""")
_RANDOM = {
    "wiener": "wiener adds noise, and only deterministic equations have a bifurcation diagram.",
    "markov": "markov chains are random, and only deterministic equations have a bifurcation diagram.",
}


class Declarations:
    def __init__(self, text: Span, table_files: Mapping[str, str]) -> None:
        self.definitions, self.options = OdeDefinitions(), Options()
        self.initial: list[tuple[Span, Formula]] = []
        self.auxiliary: list[tuple[Span, Formula]] = []
        self.derived: list[tuple[Span, Formula]] = []
        self._table_files, self._notes = table_files, self.definitions.notes
        self._points = 0
        self._loose: list[Span] = []
        empty, boundary, in_chain = [], [], False
        for statement in statements(text, self._notes):
            # The rates of a Markov chain follow it, in braces.
            if in_chain and statement.whole.text[0] == "{":
                continue
            in_chain = statement.command == "markov"
            if statement.command == "boundary":
                boundary.append(statement.whole)
            elif statement.rest.text:
                self._read(statement)
            elif statement.command != "@":
                empty.append(statement.whole)
        check_names(self._loose, self.definitions.defines)
        self._notes += loose_text_notes(self._loose)
        self._notes += [*skipped("empty declarations", empty), *skipped("boundary conditions", boundary)]

    def _read(self, statement: Statement) -> None:
        """Named sets, and the choice of what to save, leave the equations as they are."""
        command, rest = statement.command, statement.rest
        match command:
            case "":
                self._define(statement)
            case "@":
                self.options.read(rest)
            case "parameters" | "numbers" | "initial":
                for name, value in _items(rest, command):
                    self._assign(command, name, value)
            case "auxiliary":
                name, formula = _assignment(rest, r"\w[\w.]*", "aux name=formula")
                self.auxiliary.append((name, self.definitions.add_formula(formula)))
            case "table":
                self._table(*table_parts(rest))
            case "special":
                self._special(*_assignment(rest, NAME, "special name=conv(…)"))
            case "wiener" | "markov":
                names = rest.blanked(r"\s\d+$").stripped() if command == "markov" else rest
                for name, _ in _items(names, command):
                    self.definitions.add_constant(name, refusal(statement.whole, _RANDOM[command]))
                self._notes.append(
                    f"No rate uses the {command} variables of line {rest.line}. They are left out."
                )

    def _define(self, statement: Statement) -> None:
        definitions, line = self.definitions, statement.whole
        if re.match(r"0\s*=", line.text):
            raise line.error("Algebraic equations (0 = …) are not supported.")
        if re.match(rf"{NAME}\s*\(\s*[tT]\s*\)", line.text) and (integral := INTEGRAL.search(line.text)):
            raise line.group(integral).error(NO_INTEGRALS)
        if match := INITIAL.match(line.text):
            if (value := line.part(match.end()).stripped()).text:
                self._start(line.group(match, 1), value, computed=statement.ranged)
        elif line.text[0] == "!" and (match := QUANTITY.match((rest := line.part(1).stripped()).text)):
            name, formula = rest.group(match, 1), definitions.add_formula(rest.part(match.end()).stripped())
            definitions.add_constant(name, formula)
            self.derived.append((name, formula))
        elif not add_definition(definitions, line):
            check_prose(line)
            self._loose.append(line)

    def _assign(self, command: str, name: Span, value: Span | None) -> None:
        if value is None:
            self._notes.append(f"{name.text} has no value in the file; it is 0, as in XPPAUT.")
            value = Span.whole("0")
        if command == "initial":
            self._start(name, value, computed=parse_number(value) is not None)
        elif (number := parse_number(value)) is None:
            raise value.error(
                f"The value of {name.text} must be a plain number. To compute it, take {name.text} out of "
                f"this line and add the line !{name.text}=formula."
            )
        elif command == "parameters":
            self.definitions.add_parameter(name, number)
        else:
            self.definitions.add_constant(name, self.definitions.add_formula(value))

    def _start(self, name: Span, value: Span, *, computed: bool) -> None:
        """`computed`: XPPAUT too takes the whole of the value."""
        self.initial.append((name, self.definitions.add_formula(value)))
        if not computed and not re.fullmatch(f"-?{NUMBER}", value.text):
            self._notes.append(
                f"The initial value on line {name.line} is computed here. "
                "XPPAUT takes only the number that it starts with, or else 0."
            )

    def _table(self, name: Span, rest: Span) -> None:
        array: Formula
        if rest.text[0] == "@":
            array = Refusal(rest, [], ("x", "y"), reason="Tables of two variables are not supported.")
        elif rest.text[0] == "%":
            grid, formula = formula_table(rest)
            self.definitions.count(formula)
            array = Table(formula, parse_formula(formula, xppaut=True, sums=True), (TIME,), grid=grid)
        else:
            grid, numbers = file_table(rest, self._table_files, self._notes)
            self._points += grid.points
            check_size(self._points, rest)
            array = Table(rest, [], (TIME,), grid=grid, numbers=numbers)
        self.definitions.add_array(name, array)

    def _special(self, name: Span, call: Span) -> None:
        word = re.match(r"(\w*)\s*", call.text)
        if word and (form := word[1].lower()) in FORMS:
            self.definitions.add_array(name, read_coupling(form, call.part(word.end())))
        else:
            reason = f"special {call.text.partition('(')[0]} is not supported, only {', '.join(FORMS)}."
            self.definitions.add_array(name, Refusal(call, [], ("element",), reason=reason))


def _assignment(text: Span, name: str, form: str) -> tuple[Span, Span]:
    if not (match := re.match(rf"({name})\s*=", text.text)):
        raise text.error(f"Expected {form}, with a name of letters, digits and underscores.")
    return text.group(match, 1), text.part(match.end()).stripped()


def _items(items: Span, command: str) -> Iterator[tuple[Span, Span | None]]:
    """The name and the value, if it has one, of each entry in a list such as a=1, b = 2 c=3."""
    position = 0
    while position < len(items.text):
        match = _ITEM.match(items.text, position)
        if not match or (match[3] or "").count("(") > (match[3] or "").count(")"):
            if re.fullmatch(r"\d,\d", items.text[max(position - 2, 0) : position + 1]):
                raise items.part(position - 1).error(DECIMAL_COMMA)
            if command in _RANDOM:
                raise items.part(position).error(
                    f"Expected a name, since XPPAUT reads this line as {command}."
                )
            line = "name(0)=formula" if command == "initial" else "!name=formula"
            raise items.part(position).error(
                f"Expected name=number. To compute a value, take it out of this line and add the line {line}."
            )
        position = match.end()
        yield items.group(match, 1), None if match[3] is None else items.group(match, 3)
