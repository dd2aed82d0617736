"""Turns named formulas, given in any order, into expressions of the states and parameters."""

import graphlib
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from bifur.errors import InputError, suggestion
from bifur.models.expression import Expression, constant, substitute, symbol
from bifur.models.model import MAX_EQUATIONS
from bifur.models.names import TIME, normalised, spelled_out
from bifur.models.readers.formulas import DECIMAL_COMMA, Step, parse_formula
from bifur.models.readers.functions import FUNCTIONS, OPERATORS, REFUSED, XPPAUT_FUNCTIONS
from bifur.models.readers.source import Span

MAX_OPERATIONS = 300_000
_COMMA_IN_NUMBER = re.compile(r"(?<![\w.])[0-9]+,[0-9]")


@dataclass(eq=False)
class Formula:
    """The right side of a definition. `arguments` are those of a function."""

    span: Span
    steps: list[Step]
    arguments: tuple[str, ...] = ()
    # For each step: a value, the definition that it uses, or None for an operator or built-in function.
    targets: "list[Expression | Formula | None]" = field(default_factory=list)
    time: Span | None = None  # where t enters, here or in a definition that this one uses

    def place(self, step: Step) -> Span:
        return self.span.part(step.offset, step.offset + len(step.text))

    def uses(self) -> "list[Formula]":
        return [target for target in self.targets if isinstance(target, Formula)]


class Definitions:
    """Collects the statements of a model; `evaluate` then gives the expression of each formula."""

    def __init__(self, xppaut: bool = False, *, ignore_case: bool = False) -> None:
        self.rates: dict[str, Formula] = {}
        self.parameters: dict[str, float] = {}
        self.notes: list[str] = []
        self._xppaut, self._ignore_case = xppaut, xppaut or ignore_case
        self._builtins = XPPAUT_FUNCTIONS if xppaut else FUNCTIONS
        self._formulas: list[Formula] = []
        self._names: dict[str, Span] = {}  # by key, as are the next two
        self._values: dict[str, Expression | Formula] = {}
        self._functions: dict[str, Formula] = {}
        self._operations = 0
        self._held_time: Span | None = None

    def key(self, name: str) -> str:
        return normalised(name, ignore_case=self._ignore_case)

    def add_state(self, name: Span, rate: Span) -> None:
        if len(self.rates) == MAX_EQUATIONS:
            raise name.error(f"There are more equations than the limit of {MAX_EQUATIONS}.")
        self._values[self._declare(name)] = symbol(name.text)
        self.rates[name.text] = self.add_formula(rate)

    def add_parameter(self, name: Span, value: float) -> None:
        """Outside an .ode file, t may be one: the time at which a stimulus is held."""
        if name.text == TIME and not self._xppaut and self._held_time is None:
            self._held_time = name
        else:
            self._values[self._declare(name)] = symbol(name.text)
        self.parameters[name.text] = value

    def add_quantity(self, name: Span, formula: Span) -> None:
        self._values[self._declare(name)] = self.add_formula(formula)

    def add_function(self, name: Span, arguments: list[Span], formula: Span) -> None:
        keys = tuple(self.key(argument.text) for argument in arguments)
        if len(set(keys)) < len(keys):
            raise name.error(f"Two arguments of {name.text} have the same name.")
        self._functions[self._declare(name)] = self.add_formula(formula, keys)

    def add_formula(self, span: Span, arguments: tuple[str, ...] = ()) -> Formula:
        """A formula that no other refers to by name."""
        self.count(span)
        formula = Formula(span, parse_formula(span, self._xppaut, sums=self._xppaut), arguments)
        self._formulas.append(formula)
        return formula

    def count(self, formula: Span) -> None:
        """Holds the text against the limit, before it is parsed."""
        self._operations += len(re.findall(r"[\w.]+|[^\s\w(),]", formula.text))
        check_size(self._operations, formula)

    @property
    def names(self) -> list[str]:
        return [name.text for name in self._names.values()]

    def defines(self, name: str) -> bool:
        return self.key(name) in self._names

    def _declare(self, name: Span) -> str:
        key = self.key(name.text)
        if key == TIME:
            raise name.error(f"{name.text!r} stands for time. Choose another name.")
        if first := self._names.get(key):
            where = f"on line {first.line}" + " of the equations" * (first.source is not name.source)
            case = " (XPPAUT ignores case)" if self._xppaut and first.text != name.text else ""
            raise name.error(f"{name.text!r} is already defined {where}{case}.")
        self._names[key] = name
        return key

    def evaluate(self) -> dict[Formula, Expression]:
        """`expanded`, for a whole model."""
        self._require_rates()
        return self.expanded()

    def _require_rates(self) -> None:
        if not self.rates:
            raise InputError("A model needs at least one differential equation, such as x' = a - x.")

    def expanded(self) -> dict[Formula, Expression]:
        """Expands every definition."""
        self._resolve()
        values: dict[Formula, Expression] = {}
        for formula in self._in_order():
            values[formula] = self._run(formula, values)
            formula.time = formula.time or next((used.time for used in formula.uses() if used.time), None)
        return values

    def _resolve(self) -> None:
        spellings: dict[str, list[str]] = {}
        for key in self._values:
            spellings.setdefault(spelled_out(key), []).append(key)
        for formula in self._formulas:
            formula.targets = [self._target(formula, i, spellings) for i in range(len(formula.steps))]

    def _target(
        self, formula: Formula, index: int, spellings: Mapping[str, list[str]]
    ) -> Expression | Formula | None:
        step = formula.steps[index]
        if step.kind in ("operator", "limits", "total", "index"):
            return None
        if step.kind == "number":
            return constant(float(step.text))
        if step.kind == "call":
            return self._function(formula, step)
        key = self.key(step.text)
        if key in formula.arguments:
            return argument(formula.arguments.index(key))
        if key in self._values:
            return self._values[key]
        if spelled_out(key) in (words := [*map(spelled_out, formula.arguments)]):
            return argument(words.index(spelled_out(key)))
        if len(alike := spellings.get(spelled_out(key), [])) == 1:
            return self._values[alike[0]]
        if key in ("pi", "π"):
            return constant(math.pi)
        place = formula.place(step)
        if key == TIME:
            formula.time = formula.time or place
            return symbol(TIME)
        if key == "e" and not self._xppaut:
            note = "e is read as Euler's number, 2.718…; if it is a parameter, give it a value."
            if not formula.span.text[step.offset + 1 :].lstrip().startswith(("^", "**")):
                self.notes += [note] * (note not in self.notes)
            return constant(math.e)
        if key in self._functions:
            raise place.error(f"{step.text} is a function and needs arguments in brackets.")
        known = [*formula.arguments, *(self._names[other].text for other in self._values)]
        raise place.error(
            f"Unknown name {step.text!r}. {suggestion(step.text, known)} A parameter needs a value."
        )

    def _function(self, formula: Formula, step: Step) -> Formula | None:
        key = self.key(step.text)
        function = self._functions.get(key)
        if function or key in self._builtins:
            expected = len(function.arguments) if function else self._builtins[key][0]
            comma = step.arity > (expected or 2) and _COMMA_IN_NUMBER.search(formula.span.text, step.offset)
            if comma:  # max(x, 0,5) must not pass as the largest of three
                raise formula.span.group(comma).error(f"{DECIMAL_COMMA} Between arguments, add a space.")
            if step.arity == expected or (expected is None and step.arity > 1):
                return function
            count = f"{expected or 'two or more'} argument{'' if expected == 1 else 's'}"
            message = f"{step.text} takes {count}, not {step.arity}."
        elif key in self._values or key in formula.arguments:
            message = (
                f"{step.text} is no function. For a product write {step.text}*(…); "
                "for a state write its name alone, since delays are not supported."
            )
        elif key in REFUSED:
            message = f"{step.text} cannot be used: {REFUSED[key]}."
        else:
            known = [*(self._names[other].text for other in self._functions), *self._builtins]
            message = f"Unknown function {step.text!r}. {suggestion(step.text, known)}"
        raise formula.span.part(step.offset).error(message)

    def _in_order(self) -> list[Formula]:
        """Each formula after those it uses. Counts the expansion of functions before any is expanded."""
        try:
            order = list(graphlib.TopologicalSorter({f: f.uses() for f in self._formulas}).static_order())
        except graphlib.CycleError as error:
            keys = {formula: key for key, formula in (self._values | self._functions).items()}
            names = [self._names[keys[formula]] for formula in reversed(error.args[1])]
            chain = " → ".join(name.text for name in names[:10])
            raise names[0].error(f"{names[0].text} is defined in terms of itself: {chain}.") from None
        sizes: dict[Formula, int] = {}
        total = 0
        for formula in order:
            sizes[formula] = len(formula.steps) + sum(sizes[f] for f in formula.uses() if f.arguments)
            total += sizes[formula]
            check_size(total, formula.span)
        return order

    def _run(self, formula: Formula, values: Mapping[Formula, Expression]) -> Expression:
        stack: list[Expression] = []
        for step, target in zip(formula.steps, formula.targets, strict=True):
            operands = [stack.pop() for _ in range(step.arity)][::-1]
            if isinstance(target, Expression):
                value = target
            elif target:
                value = values[target]
                if operands:
                    [value] = substitute([value], {argument(i).name: x for i, x in enumerate(operands)})
            else:
                value = self.operate(step, operands)
            stack.append(value)
        return stack[0]

    def operate(self, step: Step, operands: list[Expression]) -> Expression:
        """The value of an operator or a built-in function."""
        if step.kind == "call":
            return self._builtins[self.key(step.text)][1](*operands)
        if step.arity == 1:
            return -operands[0] if step.text == "-" else operands[0]
        return OPERATORS[step.text](*operands)


def argument(position: int) -> Expression:
    """What stands for an argument in the formula of a function."""
    return symbol(f"argument {position}")


def check_size(operations: int, formula: Span) -> None:
    if operations > MAX_OPERATIONS:
        raise formula.error(
            "With functions, sums and tables written out, "
            f"the equations pass the limit of {MAX_OPERATIONS:,} operations."
        )
