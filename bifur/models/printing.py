"""Writes a model as equation text, and holds what the other notations share."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from bifur.models.expression import Expression, in_order
from bifur.models.names import spelled_out

if TYPE_CHECKING:
    from bifur.models.model import Model

# How tightly a piece of a formula holds together. A piece that starts with a minus sign is a SUM.
SUM, PRODUCT, POWER, ATOM = range(4)
Piece = tuple[str, int]
Terms = list[tuple[int, Piece]]  # a sum: the sign and the rest of each term

_WORTH_NAMING = 12  # operations and operands in a part that appears more than once
COMPARISONS = {"lt": "<", "le": "<=", "eq": "=="}


class Notation:
    """Equation text, which `Model.from_equations` reads back. `names` gives the spelling of each symbol."""

    longest = 150  # operations and operands in one formula
    times, plus, minus, pi = "*", " + ", " - ", "pi"

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names
        self._factors: dict[Piece, tuple[Piece, ...]] = {}  # of each product, sorted
        self._pi_is_free = "pi" not in map(spelled_out, names.values()) and self.pi not in names.values()

    def formulas(self, roots: Sequence[Expression]) -> tuple[list[str], dict[str, str]]:
        """The formula of each root, and of the helper quantities that they use, in the order of need.

        Repeated parts become helpers, since a graph written out in full can be exponentially long.
        """
        nodes = in_order(roots)
        uses = Counter([*roots, *(argument for node in nodes for argument in dict.fromkeys(node.arguments))])
        sums: dict[Expression, Terms] = {}
        sizes: dict[Expression, int] = {}
        helpers: dict[str, str] = {}
        fresh = self.helper_names()

        def name(node: Expression) -> None:
            helper = next(fresh)
            helpers[helper], sums[node], sizes[node] = self._joined(sums[node])[0], [(1, (helper, ATOM))], 1

        for node in nodes:
            while sum(sizes[a] for a in node.arguments) >= self.longest:
                name(max(node.arguments, key=sizes.__getitem__))
            sizes[node] = 1 + sum(sizes[a] for a in node.arguments)
            sums[node] = self._terms(node, [sums[a] for a in node.arguments])
            if uses[node] > 1 and sizes[node] > _WORTH_NAMING:
                name(node)
        return [self._joined(sums[root])[0] for root in roots], helpers

    def helper_names(self) -> Iterator[str]:
        taken = {name.lower() for name in self.names.values()}
        return (f"h{i}" for i in itertools.count(1) if f"h{i}" not in taken)

    def _terms(self, node: Expression, parts: list[Terms]) -> Terms:
        """Signs move to the front of each term, so that no two of them meet."""
        operation = node.operation
        if operation == "symbol":
            return [(1, (self.names[node.name], ATOM))]
        if operation == "constant":
            return [(-1 if node.value < 0 else 1, self._magnitude(abs(node.value)))]
        if operation == "add":
            return parts[0] + parts[1]
        if operation in ("sub", "neg"):
            return (parts[0] if operation == "sub" else []) + [(-sign, piece) for sign, piece in parts[-1]]
        if operation in ("mul", "damp", "div"):
            (sign, a), (other, b) = (
                terms[0] if len(terms) == 1 else (1, self._joined(terms))
                for terms in map(self._collected, parts)
            )
            if operation == "div":
                return [(sign * other, self.quotient(a, b))]
            product = self.power(a, ("2", ATOM)) if a == b else self.product(a, b)
            self._factors[product] = tuple(sorted(self._factors.get(a, (a,)) + self._factors.get(b, (b,))))
            return [(sign * other, product)]
        pieces = [self._joined(terms) for terms in parts]
        return [(1, self.power(*pieces) if operation == "pow" else self.call(operation, pieces))]

    def _collected(self, terms: Terms) -> Terms:
        """Equal terms stand once: a*b + b*a is 2*a*b."""
        groups: dict[tuple[int, tuple[Piece, ...]], list[Piece]] = {}
        for sign, piece in terms:
            groups.setdefault((sign, self._factors.get(piece, (piece,))), []).append(piece)
        return [
            (sign, self.product(self.number(len(equal)), equal[0]) if len(equal) > 1 else equal[0])
            for (sign, _), equal in groups.items()
        ]

    def _joined(self, terms: Terms) -> Piece:
        (sign, first), *rest = self._collected(terms)
        if sign > 0 and not rest:
            return first
        tail = "".join((self.plus if sign > 0 else self.minus) + text for sign, (text, _) in rest)
        return ("" if sign > 0 else "-") + first[0] + tail, SUM

    def _magnitude(self, value: float) -> Piece:
        pi = (self.pi, ATOM)
        if self._pi_is_free:
            for unit, piece in ((math.pi, pi), (math.pi**2, self.power(pi, ("2", ATOM)))):
                if 0 < value < 1000 and round(value / unit) * unit == value:
                    return piece if value == unit else self.product(self.number(round(value / unit)), piece)
        return self.number(value)

    def held(self, piece: Piece, rank: int) -> str:
        """The piece, in brackets unless it holds together at least as tightly as `rank`."""
        return piece[0] if piece[1] >= rank else self.bracket(piece[0])

    def bracket(self, text: str) -> str:
        return f"({text})"

    def number(self, value: float) -> Piece:
        return number_text(value), ATOM

    def product(self, a: Piece, b: Piece) -> Piece:
        return self.held(a, PRODUCT) + self.times + self.held(b, PRODUCT), PRODUCT

    def quotient(self, a: Piece, b: Piece) -> Piece:
        return f"{self.held(a, PRODUCT)}/{self.held(b, POWER)}", PRODUCT

    def power(self, base: Piece, exponent: Piece) -> Piece:
        return f"{self.held(base, ATOM)}^{self.held(exponent, ATOM)}", POWER

    def call(self, operation: str, parts: list[Piece]) -> Piece:
        if operation in COMPARISONS:
            return f"({parts[0][0]} {COMPARISONS[operation]} {parts[1][0]})", ATOM
        return f"{'if' if operation == 'select' else operation}({', '.join(text for text, _ in parts)})", ATOM


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def equation_text(model: "Model") -> str:
    """See `Model.__str__`."""
    names = {name: name for name in (*model.observables, *model.parameters)}
    if model._expressions:
        formulas, helpers = Notation(names).formulas(list(model._expressions.values()))
    else:
        arguments = ", ".join((*model.states, *model.parameters))
        formulas, helpers = [f"f_{name}({arguments})" for name in model.observables], {}
    lines = [
        f"{name}' = {formula}" if name in model.guess else f"{name} = {formula}  # observable"
        for name, formula in zip(model.observables, formulas, strict=True)
    ]
    lines += [f"{name} = {formula}" for name, formula in helpers.items()]
    lines += [f"{name} = {number_text(value)}" for name, value in model.parameters.items()]
    lines += [f"# {name} is an angle, with a turn of {turn:.6g}" for name, turn in model.angles.items()]
    return "\n".join(lines if model._expressions else ["# f is a Python function", *lines])
