"""Expressions as a graph in which equal subexpressions are one node.

SymPy prints these and reads into them, but does not differentiate them: importing it takes longer than
a whole diagram, and it unfolds the sharing that keeps a chain of dozens of equations small.
"""

import math
import threading
import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bifur.errors import InputError

# Comparisons give 1 or 0. heav(0) = 1. mod has the sign of its divisor. select(c, a, b) is a if c ≠ 0,
# else b. damp(a, b) is a·b, but 0 where a vanishes and b has overflowed; only derivatives use it.
UNARY = (
    *("neg", "exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "erf", "abs", "sign", "heav", "floor"),
    *("asinh", "acosh", "atanh", "erfc", "expm1", "log1p"),
)
BINARY = ("add", "sub", "mul", "div", "pow", "atan2", "min", "max", "mod", "lt", "le", "eq", "damp")
ARITY = {**dict.fromkeys(UNARY, 1), **dict.fromkeys(BINARY, 2), "select": 3}


class Expression:
    """An immutable node. Build with `symbol`, `constant`, `apply` and the arithmetic operators."""

    __slots__ = ("__weakref__", "arguments", "name", "operation", "value")
    operation: str  # "symbol", "constant" or a key of ARITY
    arguments: tuple["Expression", ...]
    name: str
    value: float

    def __add__(self, other: "Operand") -> "Expression":
        return apply("add", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("add", other, self)

    def __sub__(self, other: "Operand") -> "Expression":
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("sub", other, self)

    def __mul__(self, other: "Operand") -> "Expression":
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return apply("mul", other, self)

    def __truediv__(self, other: "Operand") -> "Expression":
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("div", other, self)

    def __pow__(self, other: "Operand") -> "Expression":
        return apply("pow", self, other)

    def __neg__(self) -> "Expression":
        return apply("neg", self)

    def __abs__(self) -> "Expression":
        return apply("abs", self)


Operand = Expression | float

_nodes: "weakref.WeakValueDictionary[tuple[Any, ...], Expression]" = weakref.WeakValueDictionary()
_lock = threading.Lock()


def _node(
    operation: str, arguments: tuple[Expression, ...], name: str = "", value: float = 0.0
) -> Expression:
    key = (operation, name, value, *map(id, arguments))
    with _lock:
        node = _nodes.get(key)
        if node is None:
            node = _nodes[key] = Expression()
            node.operation, node.arguments, node.name, node.value = operation, arguments, name, value
    return node


def symbol(name: str) -> Expression:
    return _node("symbol", (), name=name)


def constant(value: float) -> Expression:
    return _node("constant", (), value=float(value))


def as_expression(operand: Operand) -> Expression:
    return operand if isinstance(operand, Expression) else constant(operand)


ZERO, ONE, MINUS_ONE = constant(0), constant(1), constant(-1)


def apply(operation: str, *operands: Operand) -> Expression:
    """The node for an operation, with identities such as x + 0 and 1·x removed."""
    arguments = tuple(map(as_expression, operands))
    return _simplified(operation, arguments[0], arguments[-1]) or _node(operation, arguments)


def _simplified(operation: str, a: Expression, b: Expression) -> Expression | None:
    if a.operation == b.operation == "constant" and operation in ("add", "sub", "mul", "neg"):
        x, y = a.value, b.value
        value = {"add": x + y, "sub": x - y, "mul": x * y, "neg": -x}[operation]
        return constant(value) if math.isfinite(value) else None
    match operation:
        case "add":
            return b if a is ZERO else a if b is ZERO else None
        case "sub":
            return a if b is ZERO else -b if a is ZERO else None
        case "mul" | "damp":
            if a is ZERO or b is ZERO:
                return ZERO
            return b if a is ONE else a if b is ONE else -b if a is MINUS_ONE else None
        case "div":
            return a if b is ONE or (a is ZERO and b is not ZERO) else None
        case "pow":
            vanishes = a is ZERO and b.operation == "constant" and b.value > 0
            return a if b is ONE or vanishes else ONE if b is ZERO else None
        case "neg":
            return a.arguments[0] if a.operation == "neg" else None
    return None


def in_order(roots: Iterable[Expression]) -> list[Expression]:
    """Every node under `roots` once, arguments first. No recursion, so depth is no limit."""
    done: dict[Expression, None] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack[-1]
        waiting = [] if node in done else [a for a in reversed(node.arguments) if a not in done]
        if waiting:
            stack.extend(waiting)
        else:
            done[stack.pop()] = None
    return list(done)


def symbols_in(roots: Iterable[Expression]) -> list[str]:
    return [node.name for node in in_order(roots) if node.operation == "symbol"]


def substitute(roots: Sequence[Expression], values: Mapping[str, Operand]) -> list[Expression]:
    """`roots` with the named symbols replaced, all at once."""
    new: dict[Expression, Expression] = {}
    for node in in_order(roots):
        if node.arguments:
            new[node] = apply(node.operation, *(new[a] for a in node.arguments))
        else:
            new[node] = as_expression(values.get(node.name, node)) if node.operation == "symbol" else node
    return [new[root] for root in roots]


def to_rows(roots: Sequence[Expression]) -> tuple[list[list[Any]], list[int]]:
    """The graph as plain data: a row [operation, operands…] for each node, and the rows of the roots."""
    index = {node: i for i, node in enumerate(in_order(roots))}
    rows: list[list[Any]] = []
    for node in index:
        leaf: Any = node.name if node.operation == "symbol" else node.value
        rows.append([node.operation, *([index[a] for a in node.arguments] or [leaf])])
    return rows, [index[root] for root in roots]


def from_rows(rows: Sequence[Sequence[Any]], roots: Sequence[int]) -> list[Expression]:
    """The inverse of `to_rows`. The rows may come from a file, so only known operations pass."""
    nodes: list[Expression] = []
    try:
        for operation, *operands in rows:
            if operation == "symbol":
                nodes.append(symbol(str(operands[0])))
            elif operation == "constant":
                nodes.append(constant(operands[0]))
            elif ARITY[operation] == len(operands):
                nodes.append(apply(operation, *(nodes[i] for i in operands)))
            else:
                raise ValueError(f"{operation} with {len(operands)} arguments")
        return [nodes[i] for i in roots]
    except (LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"The stored equations are damaged ({error}).") from None
