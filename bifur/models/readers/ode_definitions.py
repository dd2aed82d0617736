"""The definitions that only .ode files have, and the order in which XPPAUT keeps its variables."""

from dataclasses import dataclass
from functools import cached_property

from bifur.errors import suggestion
from bifur.models.expression import ZERO, Expression
from bifur.models.readers.definitions import Definitions, Formula
from bifur.models.readers.formulas import Step
from bifur.models.readers.functions import REFUSED
from bifur.models.readers.source import Span
from bifur.models.readers.statements import INTEGRAL, NO_INTEGRALS


@dataclass(eq=False, kw_only=True)
class Refusal(Formula):
    """Something unsupported. It passes to all that uses it, and is an error only if it reaches a rate."""

    reason: str


@dataclass(eq=False)
class Shift(Formula):
    """A call of shift. The span is the name from which it counts."""


def refusal(place: Span, reason: str) -> Refusal:
    return Refusal(place, [], reason=reason)


class OdeDefinitions(Definitions):
    def __init__(self) -> None:
        super().__init__(xppaut=True)
        self.quantities: list[Formula] = []
        self._fixed: list[str] = []  # keys, as in the next
        self._constants: list[str] = []

    @property
    def formulas(self) -> list[Formula]:
        return self._formulas

    def add_formula(self, span: Span, arguments: tuple[str, ...] = ()) -> Formula:
        if integral := INTEGRAL.search(span.text):
            self._formulas.append(Refusal(span.group(integral), [], arguments, reason=NO_INTEGRALS))
            return self._formulas[-1]
        return super().add_formula(span, arguments)

    def add_parameter(self, name: Span, value: float) -> None:
        super().add_parameter(name, value)
        self._constants.append(self.key(name.text))

    def add_quantity(self, name: Span, formula: Span) -> None:
        self.quantities.append(self.add_formula(formula))
        self._values[self._declare(name)] = self.quantities[-1]
        self._fixed.append(self.key(name.text))

    def add_constant(self, name: Span, formula: Formula) -> None:
        """A number or a derived parameter; or a random variable, which XPPAUT keeps among these."""
        self._values[self._declare(name)] = formula
        self._constants.append(self.key(name.text))

    def add_array(self, name: Span, array: Formula) -> None:
        """A table or a special array, which formulas call as a function."""
        self._functions[self._declare(name)] = array
        self._formulas.append(array)

    def ordered(self) -> list[Formula]:
        """Once all are added: each formula, with its targets, after those that it names."""
        self._require_rates()
        self._resolve()
        for formula in self._formulas:
            self._resolve_shifts(formula)
        return self._in_order()

    def function_named(self, name: Span) -> Formula:
        if function := self._functions.get(self.key(name.text)):
            return function
        known = [self._names[key].text for key in self._functions]
        raise name.error(f"Unknown table or function {name.text!r}. {suggestion(name.text, known)}")

    def shifted(self, name: Span, offset: int) -> Expression | Formula:
        """What stands `offset` places after a name in XPPAUT's list of variables, or in that of constants."""
        if self.key(name.text) not in self._places:
            raise name.error(f"Expected a state, a quantity or a parameter to count from, not {name.text!r}.")
        keys, place = self._places[self.key(name.text)]
        if not 0 <= place + offset < len(keys):
            ends = f"{self._names[keys[0]].text} to {self._names[keys[-1]].text}"
            return refusal(name, f"{offset} places from {name.text} is outside the list, from {ends}.")
        return self._values[keys[place + offset]]

    @cached_property
    def _places(self) -> dict[str, tuple[list[str], int]]:
        variables = [*map(self.key, self.rates), *self._fixed]
        return {key: (keys, i) for keys in (variables, self._constants) for i, key in enumerate(keys)}

    def _function(self, formula: Formula, step: Step) -> Formula | None:
        key = self.key(step.text)
        if key not in REFUSED or self.defines(key) or key in formula.arguments:
            return super()._function(formula, step)
        if key == "sum":
            raise formula.place(step).error("A sum is written sum(first,last)of(term).")
        if key == "shift":
            return Shift(formula.place(step), [])
        return refusal(formula.place(step), f"{step.text} cannot be used: {REFUSED[key]}.")

    def _resolve_shifts(self, formula: Formula) -> None:
        """The first argument of shift is a place in a list, and the formula does not depend on its value."""
        stack: list[int] = []  # the step that gave each value
        for index, (step, target) in enumerate(zip(formula.steps, formula.targets, strict=True)):
            operands = [stack.pop() for _ in range(step.arity)]
            if isinstance(target, Shift):
                first = formula.steps[operands[-1]]
                if step.arity != 2 or first.kind != "name" or self.key(first.text) in formula.arguments:
                    raise target.span.error("Expected shift(name,places), with the name of a variable.")
                target.span, formula.targets[operands[-1]] = formula.place(first), ZERO
            stack.append(index)
