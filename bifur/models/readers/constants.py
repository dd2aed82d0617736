"""The values of expressions that are known while a file is read."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from bifur.models.expression import Expression, apply, symbol
from bifur.models.tape import Tape


class Known(NamedTuple):
    value: float
    uses_parameters: bool


class Constants:
    """Each node is computed once, since a sum asks about much the same expressions in every term."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self._known: dict[Expression, Known | None] = {
            symbol(name): Known(value, True) for name, value in parameters.items()
        }

    def known(self, root: Expression) -> Known | None:
        """None if it depends on a state or on time."""
        stack = [root]
        while stack:
            if waiting := [a for a in stack[-1].arguments if a not in self._known]:
                stack += waiting
            elif (node := stack.pop()) not in self._known:
                self._known[node] = self._computed(node)
        return self._known[root]

    def number(self, expression: Expression) -> float | None:
        """The value, if it is finite and no parameter changes it."""
        known = self.known(expression)
        return known.value if known and not known.uses_parameters and np.isfinite(known.value) else None

    def _computed(self, node: Expression) -> Known | None:
        if node.operation == "constant":
            return Known(node.value, False)
        operands = [known for argument in node.arguments if (known := self._known[argument])]
        if node.operation == "symbol" or len(operands) < len(node.arguments):
            return None
        values = np.array([[operand.value for operand in operands]])
        value = _tape(node.operation, len(operands))(values, np.zeros(0))[0, 0]
        return Known(float(value), any(operand.uses_parameters for operand in operands))


@cache
def _tape(operation: str, arity: int) -> Tape:
    names = [str(i) for i in range(arity)]
    return Tape({0: apply(operation, *map(symbol, names))}, 1, names, ())
