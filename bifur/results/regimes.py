"""Which attractors exist where in a plane of two parameters."""

from dataclasses import dataclass

from bifur.arrays import Array
from bifur.results.state import EqualByValue


@dataclass(frozen=True, eq=False)
class Regimes(EqualByValue):
    """The numbers of stable equilibria and stable cycles on a grid; −1 where they are not known.

    `x` (columns,) runs over the first varied parameter and `y` (rows,) over the second; `equilibria` and
    `cycles` are integer arrays (rows, columns).
    """

    x: Array
    y: Array
    equilibria: Array
    cycles: Array


def regime_name(equilibria: int, cycles: int, *, population: bool) -> str:
    """The name of the regime with these numbers of attractors."""
    if min(equilibria, cycles) < 0:
        return "unknown"
    if equilibria + cycles > 1:
        return "bistable" if equilibria + cycles == 2 else "multistable"
    if equilibria:
        return "asynchronous" if population else "steady"
    return "oscillating" if cycles else "no stable state found"
