"""XPPAUT's tables: values at evenly spaced points, as a function made of choices."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from bifur.models.expression import Expression, apply, constant
from bifur.models.readers.definitions import MAX_OPERATIONS, Formula
from bifur.models.readers.formulas import parse_number
from bifur.models.readers.source import Span

# Of one interval, with the choice that leads to it
OPERATIONS = {"": 8, "i": 4, "s": 16}


@dataclass(frozen=True)
class Grid:
    points: int
    low: float
    high: float
    interpolation: str = ""  # as a data file marks it: "" is linear, "i" steps and "s" cubic

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / (self.points - 1)

    def at(self, entries: Sequence[Expression], x: float) -> Expression:
        position = (x - self.low) / self.spacing
        return self._piece(entries, int(min(max(position, -1), self.points - 1)), constant(position))

    def function(self, entries: Sequence[Expression], x: Expression) -> Expression:
        """A tree of choices among the intervals. Beyond the ends it goes on in a straight line."""
        position = (x - self.low) / self.spacing

        def among(first: int, last: int) -> Expression:
            if first == last:
                return self._piece(entries, first, position)
            middle = (first + last + 1) // 2
            return apply(
                "select", apply("lt", position, middle), among(first, middle - 1), among(middle, last)
            )

        if self.interpolation != "i":
            return among(0, self.points - 2)
        # XPPAUT rounds toward zero, so the first step is twice as wide.
        below = self._piece(entries, -1, position)
        return apply("select", apply("le", position, -1), below, among(0, self.points - 1))

    def _piece(self, y: Sequence[Expression], i: int, position: Expression) -> Expression:
        if self.interpolation == "i" and 0 <= i < self.points - 1:
            return y[i]
        if position is constant(i) and i >= 0:
            return y[i]
        i = min(max(i, 0), self.points - 2)
        s = position - i
        if self.interpolation == "s" and 0 < i < self.points - 2:  # through the four nearest points
            square = 0.5 * (y[i - 1] + y[i + 1]) - y[i]
            cube = (1 / 6) * (y[i + 2] - y[i - 1]) + 0.5 * (y[i] - y[i + 1])
            return y[i] + s * (y[i + 1] - y[i] - square - cube + s * (square + s * cube))
        return y[i] + s * (y[i + 1] - y[i])


@dataclass(eq=False, kw_only=True)
class Table(Formula):
    """Its entries are `numbers`, or else the values of the formula, which is a function of t."""

    grid: Grid
    numbers: Sequence[float] = ()


def read_grid(points: Span, low: Span, high: Span, interpolation: str = "") -> Grid:
    count, start, stop = map(parse_number, (points, low, high))
    if count is None or count < 2 or not count.is_integer():
        raise points.error("Expected the number of points in the table, a whole number from 2 up.")
    if count > MAX_OPERATIONS:
        raise points.error(f"The table has more points than the limit of {MAX_OPERATIONS:,}.")
    if start is None or stop is None:
        raise (low if start is None else high).error("An end of a table must be a plain number.")
    grid = Grid(int(count), start, stop, interpolation)
    if not 0 < grid.spacing < math.inf:
        raise high.error("The upper end of a table must lie above its lower end.")
    return grid


def formula_table(rest: Span) -> tuple[Grid, Span]:
    """From the text that follows the name."""
    match = re.fullmatch(r"%\s*(\S+)\s+(\S+)\s+(\S+)\s+(.+)", rest.text)
    if not match:
        raise rest.error("Expected table name % points low high formula.")
    return read_grid(rest.group(match, 1), rest.group(match, 2), rest.group(match, 3)), rest.group(match, 4)
