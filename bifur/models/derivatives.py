"""Exact derivatives of expression graphs, by forward accumulation of sparse gradients."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from bifur.models.expression import MINUS_ONE, ONE, ZERO, Expression, apply, in_order

Gradient = dict[int, Expression]  # column → nonzero entry

# dy/dx of y = operation(x), from x and y
_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
    "neg": lambda x, y: MINUS_ONE,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "sqrt": lambda x, y: 0.5 / y,
    "sin": lambda x, y: apply("cos", x),
    "cos": lambda x, y: -apply("sin", x),
    "tan": lambda x, y: 1 + y * y,
    "asin": lambda x, y: 1 / apply("sqrt", 1 - x * x),
    "acos": lambda x, y: -1 / apply("sqrt", 1 - x * x),
    "atan": lambda x, y: 1 / (1 + x * x),
    "sinh": lambda x, y: apply("cosh", x),
    "cosh": lambda x, y: apply("sinh", x),
    "tanh": lambda x, y: 1 - y * y,
    "erf": lambda x, y: 2 / math.sqrt(math.pi) * apply("exp", -(x * x)),
    "erfc": lambda x, y: -2 / math.sqrt(math.pi) * apply("exp", -(x * x)),
    "asinh": lambda x, y: 1 / apply("sqrt", x * x + 1),
    "acosh": lambda x, y: 1 / apply("sqrt", x * x - 1),
    "atanh": lambda x, y: 1 / (1 - x * x),
    "expm1": lambda x, y: apply("exp", x),
    "log1p": lambda x, y: 1 / (1 + x),
    "abs": lambda x, y: 2 * apply("heav", x) - 1,  # one-sided at 0, so that |x|² has its curvature there
}
_WIDE = 14  # entries of a gradient; a narrower one is cheaper to carry along than to apply as a row
_PIECEWISE_CONSTANT = {"sign", "heav", "floor", "lt", "le", "eq"}


def gradients(roots: Sequence[Expression], seeds: Mapping[str, Gradient]) -> list[Gradient]:
    """The gradient of each root, given those of the symbols; symbols without a seed are constant."""
    known: dict[Expression, Gradient] = {}
    for node in in_order(roots):
        known[node] = _gradient(node, known, seeds)
    return [known[root] for root in roots]


def gradients_through_hubs(
    roots: Sequence[Expression], seeds: Mapping[str, Gradient], columns: int
) -> tuple[list[Gradient], list[Gradient]]:
    """As `gradients`, and those of the hubs, which get the columns from `columns` on.

    A hub depends on many symbols and is used more than once, as a population's firing rate is. Taking it as a
    symbol of its own keeps every gradient after it sparse.
    """
    nodes, known, hubs = in_order(roots), dict[Expression, Gradient](), list[Gradient]()
    uses = Counter(argument for node in nodes for argument in node.arguments)
    for node in nodes:
        known[node] = _gradient(node, known, seeds)
        if uses[node] > 1 and len(known[node]) > _WIDE:
            hubs.append(known[node])
            known[node] = {columns + len(hubs) - 1: ONE}
    return [known[root] for root in roots], hubs


def _gradient(
    node: Expression, known: Mapping[Expression, Gradient], seeds: Mapping[str, Gradient]
) -> Gradient:
    if node.operation == "symbol":
        return seeds.get(node.name, {})
    if node.operation in _PIECEWISE_CONSTANT:
        return {}
    parts = [known[a] for a in node.arguments]
    columns = sorted({column for part in parts for column in part})
    entries = {c: _chain_rule(node, [part.get(c, ZERO) for part in parts]) for c in columns}
    return {c: entry for c, entry in entries.items() if entry is not ZERO}


def along(roots: Sequence[Expression], direction: Mapping[str, Expression]) -> list[Expression]:
    """The directional derivative of each root."""
    seeds = {name: {0: component} for name, component in direction.items()}
    return [gradient.get(0, ZERO) for gradient in gradients(roots, seeds)]


def _chain_rule(y: Expression, differentials: list[Expression]) -> Expression:
    a, b, da, db = y.arguments[0], y.arguments[-1], differentials[0], differentials[-1]
    match y.operation:
        case "add" | "sub":
            return apply(y.operation, da, db)
        case "mul":
            return 2 * a * da if a is b else da * b + a * db
        case "damp":
            return apply("damp", da, b) + apply("damp", a, db)
        case "div":  # a steep sigmoid 1/(1 + exp(…)) has y = 0 where db overflows
            return (da - apply("damp", y, db)) / b
        case "pow":
            # The third derivative of xⁿ at n = 2 has the factors 0 and 1/x; it is 0 at x = 0 too.
            slope = b * a ** (b - 1) if b.operation == "constant" else apply("damp", b, a ** (b - 1))
            return apply("damp", da, slope) + apply("damp", db, apply("damp", y, apply("log", a)))
        case "atan2":
            return (b * da - a * db) / (a * a + b * b)
        case "min":
            return apply("select", apply("le", a, b), da, db)
        case "max":
            return apply("select", apply("le", a, b), db, da)
        case "mod":
            return da - apply("floor", a / b) * db
        case "select":
            return ZERO if differentials[1] is db is ZERO else apply("select", a, differentials[1], db)
    slope = _SLOPES[y.operation](a, y)
    return slope if da is ONE else slope * da
