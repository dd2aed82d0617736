"""Writes out the formulas of an .ode file, with their sums, shifts, tables and special arrays.

These need the values of their arguments, so a function is run anew at each call. What a shift refers to is known only
then, so a quantity is run when it is first needed. A job yields the jobs that it waits for, so depth is no limit.
"""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bifur.models.expression import ZERO, Expression, constant, symbol, symbols_in
from bifur.models.names import TIME
from bifur.models.readers.constants import Constants
from bifur.models.readers.couplings import Coupling
from bifur.models.readers.definitions import Formula, argument, check_size
from bifur.models.readers.formulas import Step
from bifur.models.readers.ode_definitions import OdeDefinitions, Refusal, Shift, refusal
from bifur.models.readers.source import Span
from bifur.models.readers.tables import OPERATIONS, Table

Value = Expression | Refusal
Job = Generator[Any, Any, Any]


@dataclass
class _Context:
    """What a function takes from its caller."""

    time: Expression = field(default_factory=lambda: symbol(TIME))
    index: Expression | None = None
    overwritten: bool = False  # XPPAUT has one index for all sums, and an inner sum has changed it


class Expansion:
    """`fixed` collects the parameters whose values have decided what the equations are."""

    def __init__(self, definitions: OdeDefinitions) -> None:
        self.fixed: dict[str, float] = {}
        self._definitions = definitions
        self._constants = Constants(definitions.parameters)
        self._results: dict[Formula, Any] = {}  # of a quantity its value, of an array its entries
        self._wholes: set[Expression] = set()
        self._operations = 0

    def value(self, formula: Formula) -> Value:
        jobs = [self._once(formula)]
        result: Any = None
        while jobs:
            try:
                jobs.append(jobs[-1].send(result))
                result = None
            except StopIteration as finished:
                jobs.pop()
                result = finished.value
        assert isinstance(result, Expression | Refusal)
        return result

    def _once(self, target: Expression | Formula) -> Job:
        if isinstance(target, Expression | Refusal):
            return target
        if target not in self._results:
            self._results[target] = refusal(target.span, "Through shift or special, this depends on itself.")
            if isinstance(target, Table):
                job = self._table(target)
            elif isinstance(target, Coupling):
                job = self._coupling(target)
            else:
                job = self._call(target, [], _Context())
            self._results[target] = yield job
        return self._results[target]

    def _spend(self, operations: int, place: Span) -> None:
        self._operations += operations
        check_size(self._operations, place)

    def _call(self, formula: Formula, operands: Sequence[Value], context: _Context) -> Job:
        bound = {argument(i): operand for i, operand in enumerate(operands)} | {symbol(TIME): context.time}
        return self._run(formula, range(len(formula.steps)), bound, context)

    def _run(
        self, formula: Formula, steps: range, bound: Mapping[Expression, Value], context: _Context
    ) -> Job:
        stack: list[Any] = []
        at = steps.start
        while at < steps.stop:
            self._spend(1, formula.span)
            step, target = formula.steps[at], formula.targets[at]
            operands = [stack.pop() for _ in range(step.arity)][::-1]
            if step.kind == "limits":
                term = range(at + 1, at := _end_of_sum(formula.steps, at))
                value = yield self._sum(formula, term, operands, bound, context)
            elif refused := next((x for x in (target, *operands) if isinstance(x, Refusal)), None):
                value = self._chosen(step, target, operands) or refused
            elif isinstance(target, Expression):
                value = bound.get(target, target)
            elif isinstance(target, Shift | Table | Coupling):
                value = yield self._element(target, operands[-1], formula.place(step))
            elif target:
                value = yield self._call(target, operands, context) if operands else self._once(target)
            elif step.kind == "index":
                value = self._index(formula.place(step), context)
            else:
                value = self._definitions.operate(step, operands)
            stack.append(value)
            at += 1
        return stack[0]

    def _chosen(self, step: Step, target: Expression | Formula | None, operands: list[Value]) -> Value | None:
        """A constant condition may guard a shift past the end of an array."""
        if target or step.text.lower() != "if" or isinstance(operands[0], Refusal):
            return None
        condition = self._constants.number(operands[0])
        return None if condition is None else operands[1 if condition else 2]

    def _index(self, place: Span, context: _Context) -> Expression:
        if context.index is None:
            raise place.error("i' is the index of a sum. A derivative can stand only on the left of =.")
        if context.overwritten:
            self._definitions.notes.append(
                f"On line {place.line}, i' after an inner sum is the index of the outer one. "
                "In XPPAUT it keeps the last value of the inner one."
            )
        return context.index

    def _whole(self, value: Value, place: Span) -> int | Refusal:
        """Rounded toward zero, as by XPPAUT."""
        if isinstance(value, Refusal):
            return value
        known = self._constants.known(value)
        if known is None or not math.isfinite(known.value):
            return refusal(
                place, "A limit of a sum, or an index, must be finite and free of states and time."
            )
        if known.uses_parameters and value not in self._wholes:
            self._wholes.add(value)
            self.fixed |= {name: self._definitions.parameters[name] for name in symbols_in([value])}
        return int(known.value)

    def _sum(
        self,
        formula: Formula,
        term: range,
        limits: list[Value],
        bound: Mapping[Expression, Value],
        context: _Context,
    ) -> Job:
        place = formula.place(formula.steps[term.stop])
        first, last = (self._whole(limit, place) for limit in limits)
        if isinstance(first, Refusal) or isinstance(last, Refusal):
            return first if isinstance(first, Refusal) else last
        self._spend(len(term), place)  # the search for its end
        check_size(self._operations + (last - first + 1) * len(term), place)
        total, context.overwritten = ZERO, True
        for i in range(first, last + 1):
            value = yield self._run(formula, term, bound, _Context(context.time, constant(i)))
            if isinstance(value, Refusal):
                return value
            total += value
        return total

    def _element(self, array: Shift | Table | Coupling, where: Expression, place: Span) -> Job:
        entries = [] if isinstance(array, Shift) else (yield self._once(array))
        if isinstance(entries, Refusal):
            return entries
        if isinstance(array, Table):
            if (x := self._constants.number(where)) is not None:
                return array.grid.at(entries, x)
            self._spend(len(entries) * OPERATIONS[array.grid.interpolation], place)
            return array.grid.function(entries, where)
        if isinstance(i := self._whole(where, place), Refusal):
            return i
        if isinstance(array, Shift):
            return (yield self._once(self._definitions.shifted(array.span, i)))
        if not 0 <= i < len(entries):
            return refusal(place, f"{place.text} has the elements 0 to {len(entries) - 1}, and none at {i}.")
        return entries[i]

    def _table(self, table: Table) -> Job:
        grid, entries = table.grid, list(map(constant, table.numbers))
        check_size(self._operations + grid.points * len(table.steps), table.span)
        for i in range(len(entries), grid.points):
            x = constant(grid.low + i * grid.spacing)
            if isinstance(entry := (yield self._call(table, [x], _Context(x))), Refusal):
                return entry
            if not self._constants.known(entry):
                return refusal(table.span, "The formula of a table can depend only on t and on parameters.")
            number = self._constants.number(entry)
            entries.append(entry if number is None else constant(number))
        return entries

    def _coupling(self, coupling: Coupling) -> Job:
        definitions, names = self._definitions, coupling.names
        self._spend(2 * coupling.size * coupling.width, coupling.span)  # a product and a sum for each term
        function = definitions.function_named(names["function"]) if "function" in names else None
        if function and (type(function) is not Formula or len(function.arguments) != 2):
            raise names["function"].error("Expected a function of two arguments: the source and the target.")
        weights = yield self._entries(names["weights"], coupling.weights_needed)
        listed = (
            (yield self._entries(names["indices"], coupling.weights_needed)) if "indices" in names else []
        )
        if isinstance(weights, Refusal) or isinstance(listed, Refusal):
            return weights if isinstance(weights, Refusal) else listed
        indices = []
        for entry in listed:
            if isinstance(index := self._whole(entry, names["indices"]), Refusal):
                return index
            indices.append(index)
        elements = [ZERO] * coupling.size
        for i in range(coupling.size):
            for weight, offset in coupling.terms(i, indices):
                value = yield self._once(definitions.shifted(names["source"], offset))
                if function:
                    target = yield self._once(definitions.shifted(names["target"], i))
                    value = yield self._call(function, [value, target], _Context())
                if isinstance(value, Refusal):
                    return value
                elements[i] += weights[weight] * value
        return elements

    def _entries(self, name: Span, needed: int) -> Job:
        table = self._definitions.function_named(name)
        if not isinstance(table, Table | Refusal):
            raise name.error(f"{name.text} is no table.")
        if isinstance(table, Table) and table.grid.points < needed:
            raise name.error(f"{name.text} has {table.grid.points} points, and {needed} are needed here.")
        return (yield self._once(table))


def _end_of_sum(steps: Sequence[Step], start: int) -> int:
    at, depth = start, 1
    while depth:
        at += 1
        depth += (steps[at].kind == "limits") - (steps[at].kind == "total")
    return at
